"""min G(u) + w TV(u), for a data term G that acts pixel by pixel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap, ImageModel
from fejer.imaging.primal_dual import Relaxed
from fejer.imaging.terms import measure_term

_NEGLIGIBLE = 1e-9


class Pointwise(ImageModel):
    term: int  # one of `terms`
    step_ratio: float  # a first guess at (distance for p to go) / (distance for u to go)

    def __init__(self, grid: Grid, data: Array, weight: float) -> None:
        super().__init__(grid, data)
        self.weight = weight

    @property
    def unit_weight(self) -> float:
        """The weight in the units of the iterations."""
        return self.weight / self.data_scale

    @property
    def strength(self) -> float:
        """The weight, free of units and of spacing."""
        return self.unit_weight * self.grid.norm

    def objective(self, unit_objective: float) -> float:
        return unit_objective * self.data_scale * self.data_scale

    def normalised_data(self, dtype: Any) -> Array:
        return self.normalised(self.data, dtype)

    def first_guess(self, f: Array) -> Array:
        """A minimiser of G alone, for the data f in any units."""
        return f

    def flat(self) -> tuple[Array, Array]:
        """The best constant image, and there a subgradient of G that sums to zero."""
        f = self.normalised(self.data)
        mean = np.nanmean(f, axis=(1, 2), keepdims=True)
        return self.denormalised(np.broadcast_to(mean, f.shape)), np.nan_to_num(mean - f)

    def may_be_flat(self) -> bool:
        return self.strength > 4

    def closed_forms(self) -> Iterator[Point]:
        grid = self.grid
        if self.strength < _NEGLIGIBLE or self.constant:
            x = self.first_guess(self.data).copy()
            yield self.point(x, grid.directions(self.normalised(x)))
        elif self.may_be_flat():
            from fejer.imaging.spectrum import Spectrum

            x, slope = self.flat()
            yield self.point(x, Spectrum(grid).field_with_divergence(slope / self.unit_weight))

    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        yield Relaxed(self, start, tol)

    def assess(self, point: Point, tol: float) -> Assessment:
        grid, weight = self.grid, self.unit_weight
        x, p = grid.pack(point.x), grid.pack(point.dual)
        tv = grid.variation(x, p, 1 / self.scale)
        rows = np.empty((grid.rows, 2))
        data = self.data, weight, 1 / self.data_scale, (self.low, self.high)
        grid.each_row(measure_term, self.term, x, p, *data, rows)
        fit, excess = map(float, rows.sum(axis=0))
        # The dual function is concave, and zero at p = 0: dividing by p's reach keeps the bound.
        dual = (fit - excess + weight * tv.pairing) / max(tv.reach, 1)
        primal = fit + weight * tv.total
        return Gap.between(self.objective(primal), primal, dual, weight * tv.slack)
