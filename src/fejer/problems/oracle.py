"""A variational inequality in one flat vector w = (x, λ), with its evaluations of F counted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, entry_name, first_index, real_array
from fejer.core.errors import InputError
from fejer.core.problem import Point
from fejer.functions.base import Function
from fejer.functions.checks import Step
from fejer.functions.sets import Box
from fejer.operators.base import Operator

_MOST_FAILURES = 100
_CLEAR_ANGLE = 1e-3  # a cosine this far below zero is beyond the error of any fair F
_ROUNDING = 1e-6  # and so is this share of F's size, even in single precision
_CLEAR_MOVE = 1e-3  # of the point's length; a shorter move may show only noise


class Constraints(NamedTuple):
    A: Operator
    b: Array
    signs: Box  # where the flat multipliers lie


class Oracle:
    """G(w) = (F(x) − A'λ, Ax − b), and the prox of the domain of w."""

    def __init__(
        self,
        F: Callable[[Array], ArrayLike],
        domain: Function,
        constraints: Constraints | None,
        start: Point,
    ) -> None:
        self.F, self.domain, self.constraints = F, domain, constraints
        self.shape, size = start.x.shape, start.x.size
        self.blocks = [(slice(size), domain, self.shape)]
        if constraints:
            self.blocks.append((slice(size, None), constraints.signs, (constraints.A.output_size,)))
        self.evaluations = self.failures = 0
        self.witnesses: tuple[Array, Array] | None = None  # two points that refute monotonicity
        self._last = np.empty(0), np.empty(0)
        self.start = self.flat(start)
        if domain.is_set or not np.isfinite(domain.value(start.x)):
            self.start = self.prox(self.start, 1.0)

    def flat(self, point: Point) -> Array:
        if not self.constraints:
            return np.ravel(point.x)
        rows = self.constraints.A.output_shape
        dual = np.zeros(rows) if point.dual is None else real_array("start.dual", point.dual)
        if dual.shape != rows:
            raise InputError(f"start.dual has shape {dual.shape}, but Ax has shape {rows}")
        return np.append(point.x, dual)

    def point(self, w: Array) -> Point:
        x, *dual = (w[part].copy() for part, _, _ in self.blocks)
        if not self.constraints:
            return Point(x.reshape(self.shape))
        return Point(x.reshape(self.shape), dual[0].reshape(self.constraints.A.output_shape))

    def evaluate(self, w: Array) -> Array:
        """G(w), which must not be written to. It need not be finite: see `forgive`."""
        if np.array_equal(w, self._last[0]):
            return self._last[1]
        self.evaluations += 1
        x, dual = self.point(w)  # copies, so F may do as it likes with its argument
        with np.errstate(all="ignore"):
            value = self._checked(self.F(x))
            if self.constraints:
                A, b, _ = self.constraints
                x = w[: x.size].reshape(self.shape)
                value = np.append(value - A.adjoint(dual), A.apply(x) - b)
        self._last = w.copy(), value.ravel()
        return self._last[1]

    def _checked(self, value: ArrayLike) -> Array:
        try:
            array = np.array(value).astype(np.float64, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputError(f"F must return real numbers, not {value!r:.80}") from None
        if array.shape != self.shape:
            raise InputError(f"F returned shape {array.shape} for an x of shape {self.shape}")
        return array

    def forgive(self, value: Array) -> None:
        """Let a method step back from a `value` that is not finite, unless NaN keeps coming."""
        self.failures += bool(np.isnan(value).any())
        if self.failures > _MOST_FAILURES:
            self.require_finite(value, f"at {self.failures} steps")

    def require_finite(self, value: Array, where: str) -> None:
        of_x = value[self.blocks[0][0]].reshape(self.shape)
        if not np.isfinite(of_x).all():
            index = first_index(~np.isfinite(of_x))
            raise InputError(
                f"{entry_name('F(x)', index)} is {of_x[index]} {where}; F must be finite on the "
                "domain, or at least around the start and the solution"
            )

    def prox(self, z: Array, step: Step) -> Array:
        parts = [
            f.prox(z[part].reshape(shape), _share(step, part, shape)).ravel()
            for part, f, shape in self.blocks
        ]
        return np.concatenate(parts) if self.constraints else parts[0]

    def admissible(self, step: Array) -> Array:
        """The largest step that `prox` takes and that nowhere exceeds `step`."""
        allowed = np.empty_like(step)
        for part, f, shape in self.blocks:
            allowed[part] = np.ravel(f.admissible_step(step[part].reshape(shape)))
        return allowed

    def test_monotonicity(self, u: Array, at_u: Array, v: Array, at_v: Array) -> None:
        """Keep u and v as witnesses if they lie in the domain and G turns against their move."""
        first, second = self.point(u).x, self.point(v).x
        move, change = u - v, at_u - at_v
        noise = _CLEAR_ANGLE * np.linalg.norm(change) + _ROUNDING * np.linalg.norm(at_u)
        if (
            move @ change < -noise * np.linalg.norm(move)
            and np.linalg.norm(move) > _CLEAR_MOVE * np.linalg.norm(u)
            and np.isfinite(self.domain.value(first) + self.domain.value(second))
        ):
            self.witnesses = first, second


def _share(step: Step, part: slice, shape: tuple[int, ...]) -> Step:
    return step[part].reshape(shape) if isinstance(step, np.ndarray) else step
