"""Functions and operators in other units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.functions.base import Function, QuadraticForm
from fejer.functions.checks import Step
from fejer.functions.quadratics import CoupledQuadratic
from fejer.functions.sets import Box
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator
from fejer.operators.matrices import Diagonal, Identity, Matrix
from fejer.operators.shapes import Shape, join
from fejer.operators.stacks import VStack
from fejer.problems.structure import diagonal_entries, is_coupled_quadratic, without_factor
from fejer.problems.units import Unit


def rescaled(f: Function, unit: Unit, shape: Shape) -> Function:
    """The function x ↦ f(unit·x)."""
    if np.ndim(unit) == 0 and unit == 1:
        return f
    if type(f) is Box:
        return Box(f.lower / unit, f.upper / unit)
    form = f.quadratic_form()
    if form is not None and is_coupled_quadratic(f):
        return QuadraticSum(_rescaled_form(form, unit, shape), shape)
    return Rescaled(f, unit, shape)


def scaled_operator(A: Operator, rows: Unit, columns: Unit) -> Operator:
    """diag(rows)·A·diag(columns), with as much of A's structure as that leaves."""
    diagonal = diagonal_entries(A)
    if diagonal is not None:
        entries = np.broadcast_to(rows * diagonal * columns, A.input_shape)
        if entries.size and np.all(entries == entries.flat[0]):
            return Identity(A.input_shape, entries.flat[0])
        return Diagonal(entries.copy())
    factor, core = without_factor(A)
    if np.ndim(rows) == np.ndim(columns) == 0:
        factor *= float(rows * columns)
        return core if factor == 1 else factor * core
    left, right = np.full(A.output_shape, factor * rows), np.full(A.input_shape, columns)
    if not (isinstance(core, Matrix) and core.columns == 1):
        return Diagonal(left) @ core @ Diagonal(right)
    matrix = core.entries * left.reshape(-1, 1).astype(core.dtype)
    return Matrix(matrix * right.ravel().astype(core.dtype), A.input_shape, A.output_shape)


class Rescaled(Function):
    """f(unit·x). Where f couples entries, they have the same unit."""

    def __init__(self, f: Function, unit: Unit, shape: Shape) -> None:
        self.f, self.unit, self.square, self.shape = f, unit, unit * unit, shape
        self.elementwise, self.is_set, self.exact_prox = f.elementwise, f.is_set, f.exact_prox

    def value(self, x: Array) -> float:
        return self.f.value(self.unit * x)

    def prox(self, z: Array, step: Step) -> Array:
        return self.f.prox(self.unit * z, step * self.square) / self.unit

    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self.unit * self.f.conjugate_prox(z / self.unit, step / self.square)

    def gradient(self, x: Array) -> Array:
        return self.unit * self.f.gradient(self.unit * x)

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        form = self.quadratic_form()
        if form is not None:
            return float(np.max(form.diagonal))
        return self.f.lipschitz and self.f.lipschitz * float(np.max(self.square))

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self.f.strong_convexity * float(np.min(self.square))

    def admissible_step(self, step: Step) -> Step:
        return self.f.admissible_step(step)

    def quadratic_form(self) -> QuadraticForm | None:
        form = self.f.quadratic_form()
        return form and _rescaled_form(form, self.unit, self.shape or ())


class QuadraticSum(CoupledQuadratic):
    """The function that a quadratic form stands for."""

    def __init__(self, form: QuadraticForm, shape: Shape) -> None:
        self._form, self.shape = form, shape

    def value(self, x: Array) -> float:
        return float(np.vdot(x, self.gradient(x) - self.hessian(x) / 2))

    def gradient(self, x: Array) -> Array:
        return self._affine(x, self._form.linear, self._form.target)

    def hessian(self, x: Array) -> Array:
        return self._affine(x, 0.0, 0.0)

    def _affine(self, x: Array, linear: Any, target: Any) -> Array:
        form = self._form
        slope = form.diagonal * x + linear
        if form.P is not None:
            slope = slope + form.P.apply(x)
        if form.K is not None:
            slope = slope + form.weight * form.K.adjoint(form.K.apply(x) - target)
        return slope.astype(x.dtype, copy=False)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        form = self._form
        of_K = 0.0 if form.K is None else form.weight * form.K.norm() ** 2
        return float(np.max(form.diagonal)) + of_K + (0.0 if form.P is None else form.P.norm())


def is_summable(g: Function, K: Operator) -> bool:
    """Whether `quadratic_sum` takes the term g(Kx)."""
    form = g.quadratic_form()
    if form is None or form.P is not None:
        return False
    return form.K is None or diagonal_entries(K) is not None


def quadratic_sum(
    f: Function, terms: Sequence[tuple[Function, Operator]], shape: Shape
) -> QuadraticSum:
    """f(x) + Σ g(Kx), for quadratic functions."""
    forms: list[Any] = [f.quadratic_form(), *(_composed(g, K) for g, K in terms)]
    squares = [(math.sqrt(form.weight), form) for form in forms if form.K is not None]
    total = QuadraticForm(
        sum(form.diagonal for form in forms), sum(form.linear for form in forms), forms[0].P
    )
    if len(squares) == 1:
        only = squares[0][1]
        total = replace(total, K=only.K, target=only.target, weight=only.weight)
    elif squares:
        K = VStack([root * as_operator(form.K, shape) for root, form in squares])
        target = join(np.full(form.K.output_shape, root * form.target) for root, form in squares)
        total = replace(total, K=K, target=target)
    return QuadraticSum(total, shape)


def _composed(g: Function, K: Operator) -> QuadraticForm:
    """The form of x ↦ g(Kx)."""
    form, diagonal = g.quadratic_form(), diagonal_entries(K)
    assert form is not None
    if diagonal is not None:
        return _rescaled_form(form, diagonal, K.input_shape)
    # ½du² + lu is ½(√d·u + l/√d)², less a constant, wherever d > 0.
    root = np.sqrt(form.diagonal)
    flat = np.full(K.output_shape, np.where(root > 0, 0.0, form.linear))
    linear = K.adjoint(flat) if flat.any() else 0.0
    if not np.any(root):
        return QuadraticForm(linear=linear)
    target = np.full(K.output_shape, -form.linear / np.where(root > 0, root, np.inf))
    rows = root if np.ptp(root) else float(np.max(root))
    return QuadraticForm(linear=linear, K=scaled_operator(K, rows, 1.0), target=target)


def _rescaled_form(form: QuadraticForm, unit: Unit, shape: Shape) -> QuadraticForm:
    P, K = form.P, form.K
    return replace(
        form,
        diagonal=form.diagonal * unit * unit if np.any(form.diagonal) else 0.0,
        linear=form.linear * unit,
        P=None if P is None else scaled_operator(as_operator(P, shape, shape), unit, unit),
        K=None if K is None else scaled_operator(as_operator(K, shape), 1.0, unit),
    )
