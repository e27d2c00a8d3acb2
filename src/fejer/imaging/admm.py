"""The customized ADMM on the split z = ∇u, with its linear step solved by a transform."""

from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.imaging import fields
from fejer.imaging.blur import Blur
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap
from fejer.imaging.pacing import Paced

if TYPE_CHECKING:
    from fejer.imaging.deblurring import Deblurring
    from fejer.imaging.restoration import Denoising

ALPHA = 1.9


class Split:
    """The state of a split z = ∇u, whose multiplier p lies in the unit ball.

    With σ the penalty, t = p + σz is all that a step needs: p is its projection, and the next
    linear step is pulled by q = p − σz.
    """

    def __init__(self, grid: Grid, t: Array) -> None:
        self.grid, self.t = grid, t
        self.q = 2 * grid.project(t) - t

    @property
    def p(self) -> Array:
        return (self.t + self.q) / 2

    def step(self, u: Array, sigma: float) -> None:
        self.grid.each_row(fields.reflect, self.t, self.q, u, sigma, ALPHA)


class SpectralADMM(Paced):
    """min ½‖Ku − f‖² + w TV(u). Where K'K is only bounded, a proximal term makes up the rest."""

    name = "CustomizedADMM"
    remembered = (*Paced.remembered, "sigma")
    cost = 20
    growth = 1.8

    def __init__(
        self, model: "Deblurring | Denoising", blur: Blur, start: Point | None, tol: float
    ) -> None:
        grid = model.grid
        super().__init__([grid.packed, grid.field], tol)
        self.model, self.blur = model, blur
        f = model.normalised_data(np.float64)
        self.sigma = 10 / (grid.norm * float(f.std()))
        u, t = self.parts()
        u[...] = f if start is None else model.normalised(start.x)
        if start is not None:
            t[...] = start.dual
            grid.gradient(u, self.sigma, add_to=t)
        self.blurred_back = blur.adjoint(f)
        self.prepare()

    def prepare(self) -> None:
        self.u, t = self.parts()
        self.predictor = self.u
        self.split = Split(self.model.grid, t)
        self.target = self.blurred_back.astype(self.v.dtype, copy=False)
        stiffness = self.model.unit_weight * self.sigma * self.blur.spectrum.laplacian
        self.inverse = (1 / (self.blur.power + stiffness)).astype(self.v.dtype)

    def advance(self, steps: int) -> None:
        grid, blur, weight = self.model.grid, self.blur, self.model.unit_weight
        sigma = self.sigma
        for _ in range(steps):
            if blur.exact:
                right = grid.divergence(self.split.q, weight, plus=self.target)
                self.predictor = blur.spectrum.filtered(right, self.inverse, overwrite=True)
            else:
                pull = grid.gradient(self.u, sigma, add_to=self.split.q.copy())
                right = grid.divergence(
                    pull, weight, self.target - blur.adjoint(blur.apply(self.u))
                )
                change = blur.spectrum.filtered(right, self.inverse, overwrite=True)
                self.predictor = self.u + change
                self.u += ALPHA * change
            self.split.step(self.predictor, sigma)
        self.steps += steps

    def forecast(self, assessment: Gap) -> float:
        """A deblurring gap is loose until the slack is small enough to be worth its repair."""
        return min(assessment.error, max(1.8 * assessment.slack, assessment.error / 100))

    def rebalance(self, assessment: Gap) -> None:
        """A small penalty settles the edges first, and a larger one then flattens what is flat."""
        if assessment.slack < max(self.tol / 4, assessment.error / 500):
            factor = 0.5
        elif assessment.slack > assessment.error / 100:
            factor = (1 + self.stride / self.steps) ** 0.7
        else:
            return
        t, p = self.split.t, self.split.p
        t[...] = p + factor * (t - p)
        self.sigma *= factor
        self.prepare()

    def candidate(self) -> Point:
        return self.model.point(self.model.denormalised(self.predictor), self.split.p)
