"""Polyhedral sets and the second-order cone."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive, real_array
from fejer.core.errors import InputError
from fejer.functions.base import ConvexSet, SelfDualCone, indicator
from fejer.functions.checks import (
    Step,
    checked_map,
    checked_prox,
    checked_value,
    is_negligible,
    largest,
    number,
    parameter,
    require,
    rounding,
    total,
)
from fejer.functions.norms import step_per_group
from fejer.functions.projections import Axis, axes_of, checked_axis, clip, lengths, onto_simplex
from fejer.functions.quadratics import operator_and_target
from fejer.operators.shapes import common_dtype
from fejer.operators.systems import LeastSquaresSystem


class Box(ConvexSet):
    """lower ≤ x ≤ upper. Bounds may be infinite, and None means no bound."""

    elementwise = True

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self.lower = parameter("lower", -math.inf if lower is None else lower, infinite=True)
        self.upper = parameter("upper", math.inf if upper is None else upper, infinite=True)
        self._take_shape(lower=self.lower, upper=self.upper)
        require("lower", self.lower, np.less(self.lower, math.inf), "below infinity")
        require("upper", self.upper, np.greater(self.upper, -math.inf), "above minus infinity")
        require("lower", self.lower, np.less_equal(self.lower, self.upper), "at most upper")

    @checked_map
    def project(self, z: Array) -> Array:
        return clip(z, self.lower, self.upper)

    @checked_value
    def value(self, x: Array) -> float:
        nearest = self.project(x)
        return indicator(np.all(np.abs(x - nearest) <= rounding(x) * np.abs(nearest)))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return total(y * np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0.0)))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return z - clip(z, step * self.lower, step * self.upper)


class NonNegative(Box):
    """The orthant x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0)

    @checked_map
    def project(self, z: Array) -> Array:
        return np.maximum(z, 0)


class Singleton(Box):
    """x = point."""

    def __init__(self, point: ArrayLike = 0.0) -> None:
        checked = parameter("point", point)
        super().__init__(checked, checked)


class Simplex(ConvexSet):
    """x ≥ 0 and Σ x = total: over all entries, or for each group along `axis`."""

    def __init__(self, total: float = 1.0, *, axis: Axis = None) -> None:
        self.total, self.axis = positive("total", total), checked_axis(axis)

    @checked_map
    def project(self, z: Array) -> Array:
        if not z.size:
            raise InputError("a simplex with no entries is empty")
        return onto_simplex(z, self.total, self.axis)

    @checked_value
    def value(self, x: Array) -> float:
        slack = rounding(x) * self.total
        sums = x.sum(axes_of(x, self.axis), dtype=np.float64)
        return indicator(x.min(initial=0) >= -slack and largest(sums - self.total) <= slack)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.total * total(y.max(axes_of(y, self.axis)))

    def admissible_step(self, step: Step) -> Step:
        return step_per_group(step, self.axis)


class Slab(ConvexSet):
    """lower ≤ a'x ≤ upper."""

    def __init__(self, a: ArrayLike, lower: float, upper: float) -> None:
        self.a = real_array("a", a)
        self._take_shape(a=self.a)
        self.lower = number("lower", lower, infinite=True)
        self.upper = number("upper", upper, infinite=True)
        length = lengths(self.a.astype(np.float64), None).item()
        if length == 0:
            raise InputError("a must not be zero")
        self._unit = self.a.astype(np.float64) / length
        Box(self.lower, self.upper)  # refuses an empty interval
        self._range = (self.lower / length, self.upper / length)

    def _excess(self, x: Array) -> float:
        level = float(np.vdot(self._unit, x))
        return level - min(max(level, self._range[0]), self._range[1])

    @checked_map
    def project(self, z: Array) -> Array:
        x = z.astype(np.float64)
        for _ in range(3):  # from far away, the first move leaves an error as large as z's rounding
            x -= self._excess(x) * self._unit
        return x

    @checked_value
    def value(self, x: Array) -> float:
        return indicator(
            abs(self._excess(x)) <= rounding(x) * total(np.abs(self._unit * x)) < math.inf
        )

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        level = float(np.vdot(self._unit, y))
        if not is_negligible((y - level * self._unit).astype(y.dtype), y):
            return math.inf
        return level * self._range[level > 0] if level else 0.0

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return step * self._excess(z / step) * self._unit


class HalfSpace(Slab):
    """a'x ≤ b."""

    def __init__(self, a: ArrayLike, b: float) -> None:
        super().__init__(a, -math.inf, number("b", b))


class Hyperplane(Slab):
    """a'x = b."""

    def __init__(self, a: ArrayLike, b: float) -> None:
        super().__init__(a, number("b", b), b)


class AffineSet(ConvexSet):
    """Ax = b, for a matrix or operator A whose rows may be dependent."""

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.A, self.b = operator_and_target(A, b)
        self.shape = self.A.input_shape
        self.dtype = common_dtype(self.A.dtype, None if np.ndim(b) == 0 else self.b.dtype)
        self._system = LeastSquaresSystem(self.A.output_shape, [self.A.T])
        self.exact_prox = self._system.exact
        sums = self.A.absolute_sums()
        self._row_sizes = self.A.norm() * math.sqrt(self.A.input_size) if sums is None else sums[0]
        # AA' squares the condition number. Two moves from a random point show what that costs.
        probe = np.random.default_rng(0).standard_normal(self.shape)
        self._error_of_a_move = max(largest(self._move(probe - self._move(probe, 0.0), 0.0)), 1e-16)
        self._nearest_zero = self._nearest(np.zeros(self.shape), self.b)
        # Dependent rows agree only to the precision of the data.
        self._tolerance = rounding(np.empty(0, self.dtype))
        if not self._holds(self._nearest_zero, self._tolerance):
            raise InputError("Ax = b has no solution, or A is too ill-conditioned to find one")

    def _move(self, x: Array, b: Any) -> Array:
        return self.A.adjoint(self._system.solve(0.0, [1.0], self.A.apply(x) - b, [None]))

    def _nearest(self, z: Array, b: Any) -> Array:
        """The point with Ax = b nearest to z, in float64."""
        x = z.astype(np.float64)
        for _ in range(6):
            move = self._move(x, b)
            x -= move
            if not self._error_of_a_move * largest(move) > 1e-13 * largest(x):
                break
        return x

    def _holds(self, x: Array, tolerance: float) -> bool:
        error = np.abs(self.A.apply(x) - self.b)
        return largest(x) < math.inf and bool(
            np.all(error <= tolerance * largest(x) * self._row_sizes)
        )

    @checked_value
    def value(self, x: Array) -> float:
        return indicator(self._holds(x, max(rounding(x), self._tolerance)))

    @checked_map
    def project(self, z: Array) -> Array:
        return self._nearest(z, self.b)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        if not is_negligible(self._nearest(y, 0.0).astype(y.dtype), y):
            return math.inf
        return total(y * self._nearest_zero)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        y = z - step * self._nearest_zero
        for _ in range(2):
            y = y - self._nearest(y, 0.0)
        return y


class SecondOrderCone(SelfDualCone):
    """‖x[1:]‖₂ ≤ x[0]. A matrix holds one cone in each column."""

    @checked_map
    def project(self, z: Array) -> Array:
        if z.ndim == 0 or len(z) == 0:
            raise InputError(f"a second-order cone needs a first axis, not shape {z.shape}")
        head, length = z[:1], lengths(z[1:], 0)
        height = np.maximum((head + length) / 2, 0)
        outside = length > np.abs(head)
        factor = np.divide(height, length, out=(head > 0).astype(z.dtype), where=outside)
        return np.concatenate([np.where(outside, height, factor * head), factor * z[1:]])

    def admissible_step(self, step: Step) -> Step:
        return step_per_group(step, 0)
