"""The residuals of min Σk fk(xk) + Σi gi(Σk Aik xk).

Each optimality condition says that a slope g is a subgradient of a function at a point u. One
prox gives a pair (p, g + (u − p)/t) for which that is true. With t = (size of u)/(size of g), the
residual |u − p|/(size of u) is the relative distance to that pair in both coordinates at once.
Rows are the case of a box, where this is their violation and their complementarity.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Assessment
from fejer.functions.base import Function
from fejer.functions.blocks import SeparableSum
from fejer.operators.base import Operator
from fejer.problems.magnitudes import Magnitude, Probe, magnitudes
from fejer.problems.structure import Structure, curvature
from fejer.problems.units import Equilibration, Unit

T = TypeVar("T")

_HIDING = 100.0  # large entries may raise the size of a small one to this multiple of the data's
_ZERO = 0.01  # a variable is zero when within tol of this share of the smallest data
_SURELY_ZERO = 1e-6  # a tighter tol does not make that test stricter
_GAP_FLOOR = 0.01  # share of Σ|x||λ| against which the gap is measured when the objective is 0


class Sizes(NamedTuple):
    """The least sizes of an entry of x and of λ, in the equilibrated units."""

    x: float
    lam: float
    rounding: float  # an entry is never measured against less than this share of what it came from


class Misfit(NamedTuple):
    error: float
    gap: float  # what the error of the point is worth in the objective
    tilt: float  # and what that of the slope is worth, from zero to the point
    value: float


@dataclass(frozen=True)
class Gauge(Probe):
    """Measures how far a slope is from being a subgradient of one function."""

    def measure(self, u: Array, g: Array, sizes: Sizes) -> Misfit:
        if isinstance(self.f, SeparableSum):
            parts = zip(self._parts, self.f.split(u), self.f.split(g), strict=True)
            return _together([part.measure(at, slope, sizes) for part, at, slope in parts])
        if not (np.isfinite(u).all() and np.isfinite(g).all()):
            return Misfit(math.nan, math.nan, math.nan, math.nan)
        if self.curvature is not None or self.f.lipschitz is not None:
            return self._by_gradient(u, g, sizes)
        return self._by_prox(u, g, sizes)

    @cached_property
    def _parts(self) -> list["Gauge"]:
        assert isinstance(self.f, SeparableSum)
        split, shapes = self.f.split, self.f.shapes
        units, slope_units = (split(np.full(self.shape, u)) for u in (self.unit, self.slope_unit))
        curvatures = map(curvature, self.f.functions, shapes)
        return list(map(Gauge, self.f.functions, shapes, units, slope_units, curvatures))

    @cached_property
    def _gradient_at_zero(self) -> Array:
        return np.abs(self.f.gradient(np.zeros(self.shape)))

    def _by_gradient(self, u: Array, g: Array, sizes: Sizes) -> Misfit:
        steepness: Any = self.f.lipschitz if self.curvature is None else self.curvature
        cancelled = self._gradient_at_zero + steepness * np.abs(u)
        size = np.abs(g) + sizes.lam * self.slope_unit + sizes.rounding * cancelled
        difference = self.f.gradient(u) - g
        error = float(np.max(np.abs(difference) / size, initial=0.0))
        return Misfit(error, 0.0, abs(float(np.vdot(difference, u))), self.f.value(u))

    def _by_prox(self, u: Array, g: Array, sizes: Sizes) -> Misfit:
        f = self.f
        own = np.abs if f.elementwise else _root_mean_square
        size = (own(u / self.unit) + sizes.x) * self.unit
        step = f.admissible_step(size / ((own(g / self.slope_unit) + sizes.lam) * self.slope_unit))
        p = f.prox(np.asarray(u + step * g), step)
        error = float(np.max(own((u - p) / size), initial=0.0))
        linear, tilt = float(np.vdot(g, u - p)), abs(float(np.vdot((u - p) / step, p)))
        if f.is_set:
            return Misfit(error, abs(linear), tilt, 0.0)
        at_u, at_p = f.value(u), f.value(p)
        gap = abs(at_u - at_p - linear if at_u < math.inf and at_p < math.inf else linear)
        # Where f(u) is infinite f is a constraint, and `error` has measured its violation.
        return Misfit(error, gap, tilt, at_p if at_u == math.inf else at_u)


@dataclass(frozen=True)
class BlockGauge(Gauge):
    """A block's share of the work. Only arrays of the coupling's size go in or out."""

    operators: list[Operator]

    def images(self, x: Array) -> tuple[list[Array], float]:
        return [A.apply(x) for A in self.operators], float(np.abs(x / self.unit).sum())

    def misfit(self, x: Array, y: list[Array], sizes: Sizes) -> Misfit:
        slope = np.zeros_like(x)
        for A, part in zip(self.operators, y, strict=True):
            slope -= A.adjoint(part)
        return self.measure(x, slope, sizes)


class Judge:
    def __init__(self, structure: Structure) -> None:
        self.saddle, self.epsilon = structure.saddle, float(np.finfo(structure.dtype).eps)
        self.equilibration = Equilibration(structure)
        units = self.equilibration.units
        self.row_units = units.rows
        self.blocks = [
            BlockGauge(
                f,
                structure.block_shapes[k],
                units.columns[k],
                self.equilibration.gain(k) / units.columns[k],
                structure.block_curvatures[k],
                structure.column(k),
            )
            for k, f in enumerate(structure.functions)
        ]
        self.terms = [self._term(structure, i, unit) for i, unit in enumerate(units.rows)]
        self.x_count = max(1, sum(map(math.prod, structure.block_shapes)))
        self.y_count = max(1, sum(map(math.prod, structure.term_shapes)))
        sides: Any = (self.blocks, self.terms) if self.saddle else ([*self.blocks, *self.terms], [])
        self.x_size, self.lam_size = magnitudes(*sides)

    def _term(self, structure: Structure, i: int, unit: Unit) -> Gauge:
        shape = structure.term_shapes[i]
        if not self.saddle:
            return Gauge(structure.terms[i], shape, 1 / unit, unit, structure.term_curvatures[i])
        g: Function = structure.terms[i].conjugate()
        return Gauge(g, shape, unit, 1 / unit, curvature(g, shape))

    def each_block(self, task: Callable[..., T], x: list[Array], *shared: Any) -> list[T]:
        """`task(gauge, block, *shared)` for each block: the one place where their work is done."""
        return [task(gauge, _wide(xk), *shared) for gauge, xk in zip(self.blocks, x, strict=True)]

    @np.errstate(all="ignore")
    def assess(self, x: list[Array], y: list[Array], tol: float) -> Assessment:
        y = [_wide(part) for part in y]
        shares, totals = zip(*self.each_block(BlockGauge.images, x), strict=True)
        images = [sum(parts[1:], parts[0]) for parts in zip(*shares, strict=True)]
        mean_x = sum(totals) / self.x_count
        mean_y = sum(np.abs(p / unit).sum() for p, unit in zip(y, self.row_units, strict=True))
        mean_y = float(mean_y) / self.y_count
        if not math.isfinite(mean_x + mean_y):
            return Assessment(math.nan, dict.fromkeys(("primal", "dual", "gap"), math.nan))
        rounding = min(max(1e-6, 100 * self.epsilon / tol), 1.0)
        readings = product(
            _readings(mean_x, self.x_size, rounding, tol),
            _readings(mean_y, self.lam_size, rounding, tol),
        )
        verdicts = [
            self._measure(x, y, images, Sizes(of_x, of_y, rounding), (x_excess, y_excess))
            for (of_x, x_excess), (of_y, y_excess) in readings
        ]
        return min(verdicts, key=lambda verdict: verdict.error)

    def _measure(
        self, x: Any, y: list[Array], images: list[Array], sizes: Sizes, least: tuple[float, float]
    ) -> Assessment:
        blocks = self.each_block(BlockGauge.misfit, x, y, sizes)
        pairs = list(zip(self.terms, images, y, strict=True))
        if self.saddle:
            swapped = Sizes(sizes.lam, sizes.x, sizes.rounding)
            terms = [gauge.measure(slope, u, swapped) for gauge, u, slope in pairs]
            values = [-m.value for m in terms] + [float(np.vdot(u, s)) for _, u, s in pairs]
        else:
            terms = [gauge.measure(u, slope, sizes) for gauge, u, slope in pairs]
            values = [m.value for m in terms]
        values += [m.value for m in blocks]
        primal, dual = _together(terms), _together(blocks)
        worth = sum(map(abs, values)) + _GAP_FLOOR * self.y_count * sizes.x * sizes.lam
        # Near a solution a wrong slope costs only its square. But far along a ray on which the
        # objective falls for ever, even one that is too small to see is worth all of it.
        gap, tilt = np.divide([primal.gap + dual.gap, primal.tilt + dual.tilt], worth)
        residuals = {
            "primal": max(primal.error, least[0]),
            "dual": max(dual.error, least[1]),
            "gap": float(gap + tilt**2),
        }
        return Assessment(sum(values), residuals)


def _readings(
    mean: float, data: Magnitude, rounding: float, tol: float
) -> Iterator[tuple[float, float]]:
    """Sizes to measure a variable against, each with the residual that it costs to assume it.

    A variable is measured against itself. One that tends to zero never passes that test, so it
    may be measured against the data instead, if it is itself within the tolerance of zero.
    """
    floor = max(_ZERO * data.low, rounding * data.typical)
    if mean > 1e-6 * rounding * floor:
        yield max(min(mean, _HIDING * data.low), rounding * mean), 0.0
    if mean < floor:
        yield floor, mean / floor * min(1.0, tol / _SURELY_ZERO)


def _together(misfits: list[Misfit]) -> Misfit:
    errors, *others = np.reshape(misfits, (-1, len(Misfit._fields))).T
    error = errors.max(initial=0.0)  # unlike the built-in max, this keeps a NaN
    return Misfit(float(error), *(float(column.sum()) for column in others))


def _root_mean_square(x: Array) -> float:
    return math.sqrt(float(np.vdot(x, x)) / max(x.size, 1))


def _wide(x: Array) -> Array:
    return np.asarray(x, np.float64)
