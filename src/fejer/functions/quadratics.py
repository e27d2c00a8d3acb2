"""Linear and quadratic functions."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive, real_array
from fejer.core.errors import InputError
from fejer.functions.base import Function, QuadraticForm, computed, indicator
from fejer.functions.checks import (
    Parameter,
    Step,
    checked_map,
    checked_prox,
    checked_value,
    is_negligible,
    nonnegative,
    number,
    parameter,
    rounding,
    total,
)
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator, is_scalar
from fejer.operators.normal import reciprocal
from fejer.operators.semidefinite import semidefinite_operator
from fejer.operators.shapes import Shape, common_dtype
from fejer.operators.systems import LeastSquaresSystem


class Linear(Function):
    """q'x + constant."""

    elementwise = True
    lipschitz = 0.0

    def __init__(self, q: ArrayLike, constant: float = 0.0) -> None:
        self.q, self.constant = parameter("q", q), number("constant", constant)
        self._take_shape(q=self.q)

    @checked_value
    def value(self, x: Array) -> float:
        return total(self.q * x) + self.constant

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return z - step * self.q

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return (
            indicator(is_negligible(np.subtract(y, self.q, dtype=y.dtype), self.q)) - self.constant
        )

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return np.full_like(z, self.q)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return np.full_like(x, self.q)

    def quadratic_form(self) -> QuadraticForm:
        return QuadraticForm(linear=self.q)


class Zero(Linear):
    """0, for a free block."""

    def __init__(self) -> None:
        super().__init__(0.0)

    def __repr__(self) -> str:
        return "Zero()"


class SquaredL2(Function):
    """½ Σ weight·(x − center)²."""

    elementwise = True

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike = 0.0) -> None:
        self.weight, self.center = nonnegative("weight", weight), parameter("center", center)
        self._take_shape(weight=self.weight, center=self.center)
        self.lipschitz = float(np.max(self.weight, initial=0.0))
        self.strong_convexity = float(np.min(self.weight, initial=self.lipschitz))

    @checked_value
    def value(self, x: Array) -> float:
        return total(self.weight * np.square(x - self.center, dtype=np.float64)) / 2

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        pull = step * self.weight
        return (z + pull * self.center) / (1 + pull)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        if self.strong_convexity == 0 and np.any((self.weight == 0) & (y != 0)):
            return math.inf
        return total(y * (self.center + y * reciprocal(np.asarray(2 * self.weight))))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return (z - step * self.center) * (self.weight / (self.weight + step))

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * (x - self.center)

    def quadratic_form(self) -> QuadraticForm:
        return QuadraticForm(self.weight, -self.weight * self.center)


class CoupledQuadratic(Function):
    """A quadratic whose prox is a linear solve, with factors that are kept between calls."""

    shape: Shape
    _form: QuadraticForm

    def quadratic_form(self) -> QuadraticForm:
        return self._form

    @cached_property
    def _system(self) -> LeastSquaresSystem:
        form = self._form
        return LeastSquaresSystem(self.shape, [form.K] if form.K else [], form.diagonal, form.P)

    def _minimiser(self, shift: float, c: Array, guess: Array | None = None) -> Array:
        """argmin f(x) + (shift/2)‖x‖² − c'x."""
        form = self._form
        c = np.subtract(c, form.linear, dtype=c.dtype)
        if form.K is None:
            return self._system.solve(shift, [], c, [], guess)
        return self._system.solve(
            shift, [form.weight], c, [np.asarray(form.target, c.dtype)], guess
        )

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self._minimiser(1 / float(step), z / step, guess=z)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        wide = y.astype(np.float64)
        x = self._stationary._minimiser(0.0, wide)
        sizes = (wide, self.gradient(np.zeros_like(wide)))
        # The solve squares a condition number, so the usual tolerance would be too strict.
        error = np.linalg.norm(self.gradient(x) - wide)
        if not error <= max(1e-8, rounding(y)) * max(np.linalg.norm(size) for size in sizes):
            return math.inf
        return total(wide * x) - self.value(x)

    @cached_property
    def _stationary(self) -> "CoupledQuadratic":
        """A copy with factors of its own, so that the conjugate does not evict the prox's."""
        twin = object.__new__(type(self))
        vars(twin).update({name: v for name, v in vars(self).items() if name != "_system"})
        return twin

    @computed
    def exact_prox(self) -> bool:
        return self._system.exact

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in ("_system", "_stationary")}


class Quadratic(CoupledQuadratic):
    """½ x'Px + q'x + constant, for a symmetric positive semidefinite matrix or operator P."""

    def __init__(self, P: Any, q: ArrayLike = 0.0, constant: float = 0.0) -> None:
        self.q: Parameter = parameter("q", 0.0 if q is None else q)
        self.constant = number("constant", constant)
        self._take_shape(q=self.q)
        if is_scalar(P) and self.shape is None:
            raise InputError("P is a number and so is q, so x has no shape; use SquaredL2")
        self.P, diagonal = semidefinite_operator("P", P, self.shape)
        self.shape, self.dtype = self.P.input_shape, common_dtype(self.dtype, self.P.dtype)
        if diagonal is None:
            self._form = QuadraticForm(linear=self.q, P=self.P)
        else:
            self._form = QuadraticForm(diagonal, self.q)
            self.elementwise, self.strong_convexity = True, float(np.min(diagonal))

    @checked_value
    def value(self, x: Array) -> float:
        return total(x * (self.P.apply(x) / 2 + self.q)) + self.constant

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        if self.elementwise:
            return (z - step * self.q) / (1 + step * self._form.diagonal)
        return super().prox(z, step)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.P.apply(x) + self.q

    @computed
    def lipschitz(self) -> float:
        return self.P.norm()


class LeastSquares(CoupledQuadratic):
    """(weight/2)‖Ax − b‖², for a matrix or operator A."""

    def __init__(self, A: Any, b: ArrayLike, weight: float = 1.0) -> None:
        self.A, self.b = operator_and_target(A, b)
        self.weight = positive("weight", weight)
        self.shape = self.A.input_shape
        self.dtype = common_dtype(self.A.dtype, None if np.ndim(b) == 0 else self.b.dtype)
        self._form = QuadraticForm(K=self.A, target=self.b, weight=self.weight)

    @checked_value
    def value(self, x: Array) -> float:
        return self.weight * total(np.square(self.A.apply(x) - self.b, dtype=np.float64)) / 2

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * self.A.adjoint(np.subtract(self.A.apply(x), self.b, dtype=x.dtype))

    @computed
    def lipschitz(self) -> float:
        return self.weight * self.A.norm() ** 2

    @computed
    def strong_convexity(self) -> float:
        return self.weight * self._least_eigenvalue

    @cached_property
    def _least_eigenvalue(self) -> float:
        """Of A'A, where structure gives it for nothing, and otherwise 0."""
        spectrum = self.A.gram_spectrum()
        values = self.A.gram_diagonal() if spectrum is None else spectrum.values
        return 0.0 if values is None else float(np.min(values))


def operator_and_target(A: Any, b: ArrayLike) -> tuple[Operator, Array]:
    """A as an operator onto the shape of b, where one number stands for a constant b."""
    target = real_array("b", b)
    operator = as_operator(A, output_shape=target.shape or None)
    return operator, np.broadcast_to(target, operator.output_shape)
