"""The sizes that a problem's data suggest for its variables and for its multipliers.

They give a first penalty, and say when a variable is small enough to count as zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.base import Function
from fejer.functions.rules import PlusQuadratic
from fejer.operators.shapes import Shape
from fejer.problems.units import Unit

_SHORT, _LONG = 1e-24, 1e24  # steps at which a prox finds the domain, and the minimiser
_STANDS_FOR_INFINITY = 1e19
_PRESSED = 1e-9  # a probe this near zero has met a barrier there, and its size means nothing
_LOW_QUANTILE = 0.01
_OUTLYING = 10


class Magnitude(NamedTuple):
    low: float  # of the smallest data
    typical: float


@dataclass(frozen=True)
class Probe:
    """Finds the sizes in one function: of its argument in `unit`, of its slope in `slope_unit`."""

    f: Function
    shape: Shape
    unit: Unit
    slope_unit: Unit
    curvature: Array | None

    def place(self) -> Magnitude | None:
        """How far from zero f puts its argument."""
        zero = np.zeros(self.shape)
        if self.curvature is not None:
            curved = np.where(self.curvature > 0, self.curvature, np.inf)
            return _summary(self.f.gradient(zero) / curved / self.unit)
        if self.f.is_set:
            return _summary(self._prox(zero, 1.0) / self.unit)
        if self.f.lipschitz and (pull := self.f.gradient(zero)).any():
            return _summary(pull / self.f.lipschitz / self.unit)
        if gamma := self.f.strong_convexity:
            return _summary(self._prox(zero, 1e12 / gamma) / self.unit)
        minimiser = _summary(self._limit(zero, _LONG) / self.unit)
        return minimiser or _summary(self._limit(zero, _SHORT) / self.unit)

    def _prox(self, z: Array, step: float) -> Array:
        """The probes make the first calls to a user's own prox, so they check what it returns."""
        p = self.f.prox(z.copy(), step)
        if not isinstance(p, np.ndarray | np.floating) or p.shape != z.shape:
            found = f"shape {p.shape}" if isinstance(p, np.ndarray) else f"a {type(p).__name__}"
            raise InputError(
                f"the prox of {type(self.f).__name__} must return an array of shape {z.shape}, "
                f"not {found}"
            )
        return p

    def _limit(self, z: Array, step: float) -> Array:
        """The prox, with 0 where it still depends on the step, as it does near a barrier."""
        near, far = self._prox(z, step), self._prox(z, 100 * step)
        settled = (np.abs(far - near) <= 0.5 * np.abs(near)) & (np.abs(near) < _STANDS_FOR_INFINITY)
        return np.where(settled, near, 0)

    def extent(self) -> Magnitude | None:
        """The size of the domain, if it is small."""
        if self.curvature is not None:
            return None
        far = self._random(1.0)
        near = self._limit(far, _SHORT)
        return _summary(np.where(np.abs(near) < 0.1 * np.abs(far), near, 0) / self.unit)

    def slope(self, reach: float) -> Magnitude | None:
        """How steep f is at the distance `reach` from zero."""
        if self.f.is_set:
            return None
        f = self.f
        if self.curvature is not None:
            return self._quadratic_slope(f.gradient(np.zeros(self.shape)), self.curvature, reach)
        if isinstance(f, PlusQuadratic) and f.f.is_set:
            return self._quadratic_slope(f.q - f.weight * f.center, f.weight, reach)
        step = f.admissible_step(reach * self.unit / self.slope_unit)
        z = f.prox(self._random(reach), _SHORT * step)
        size = float(np.abs(z / self.unit).max(initial=0))
        if size < _PRESSED * reach:
            size = reach
        for _ in range(12):  # look for a step that moves z by a small part of its size
            move = z - f.prox(z, step)
            share = float(np.abs(move / self.unit).max(initial=0)) / size
            if 1e-4 <= share <= 0.2:
                return _summary(move / step / self.slope_unit)
            step = step * (min(0.01 / share, 1e8) if share > 0 else 1e8)
        return None

    def _quadratic_slope(self, at_zero: Unit, curvature: Unit, reach: float) -> Magnitude | None:
        far = curvature * reach * self.unit
        return _summary(at_zero / self.slope_unit) or _summary(far / self.slope_unit)

    def _random(self, reach: float) -> Array:
        rng = np.random.default_rng(0)
        sizes = rng.uniform(0.5, 1.5, self.shape) * rng.choice([-1.0, 1.0], self.shape)
        return np.asarray(reach * self.unit * sizes)


@np.errstate(all="ignore")  # the probes go to extremes, and what is not finite is left out
def magnitudes(primal: list[Probe], dual: list[Probe]) -> tuple[Magnitude, Magnitude]:
    """The sizes of x and of λ, from functions of each."""
    x = _pooled([probe.place() for probe in primal])
    lam = _pooled([probe.place() for probe in dual])
    reach_x, reach_lam = x or _fallback(primal), lam or _fallback(dual)
    of_lam = _pooled([lam] + [probe.slope(reach_x.typical) for probe in primal])
    of_x = _pooled([x] + [probe.slope((of_lam or reach_lam).typical) for probe in dual])
    return of_x or reach_x, of_lam or reach_lam


def _fallback(probes: list[Probe]) -> Magnitude:
    """With no size in the data, any will do that no domain contradicts."""
    return _pooled([probe.extent() for probe in probes]) or Magnitude(1.0, 1.0)


def _summary(values: Unit) -> Magnitude | None:
    sizes = np.abs(np.extract(np.isfinite(values), values))
    sizes = sizes[sizes > 1e-14 * sizes.max(initial=0)]  # the rest is rounding
    if not sizes.size:
        return None
    low, middle = int(_LOW_QUANTILE * sizes.size), sizes.size // 2
    sizes.partition([0, low, middle])
    # Of evenly spread data the least is `low` times below the quantile. One far below that counts.
    least = min(sizes[low], (1 + _OUTLYING * low) * sizes[0])
    return Magnitude(float(least), float(sizes[middle]))


def _pooled(found: list[Magnitude | None]) -> Magnitude | None:
    known = [magnitude for magnitude in found if magnitude]
    if not known:
        return None
    typical = math.exp(sum(math.log(m.typical) for m in known) / len(known))
    return Magnitude(min(m.low for m in known), typical)
