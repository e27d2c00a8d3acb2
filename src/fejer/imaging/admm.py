"""The customized ADMM on the split z = ∇u, with its linear step solved by a transform."""

import math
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
    """min ½‖Ku − f‖² + w TV(u), for a blur whose K'K is diagonal in the grid's transform."""

    name = "CustomizedADMM"
    remembered = (*Paced.remembered, "sigma")
    cost = 20
    decay = 2.0
    growth = 1.8

    def __init__(
        self, model: "Deblurring | Denoising", blur: Blur, start: Point | None, tol: float
    ) -> None:
        grid = model.grid
        # Rounding in u reaches the multiplier divided by the weight.
        single = model.unit_weight * grid.norm * tol > 1e-8
        shapes = [grid.field, grid.packed] + ([] if blur.exact else [grid.packed])  # t, u and y
        super().__init__(shapes, tol, single)
        self.model, self.blur, self.f = model, blur, model.normalised_data(np.float64)
        self.sigma = 13 / (grid.norm * float(self.f.std()))
        t, u, *multipliers = self.parts()
        u[...] = self.f if start is None else model.normalised(start.x)
        if start is not None:
            t[...] = start.dual
            grid.gradient(u, self.sigma, add_to=t)
            for y in multipliers:
                y[...] = blur.apply(u) - self.f
        self.blurred_back = blur.adjoint(self.f)
        self.prepare()

    @property
    def rho(self) -> float:
        """The factor of K'K in the linear step."""
        return 1.0

    def prepare(self) -> None:
        t, self.u, *_ = self.parts()
        self.predictor, self.split = self.u, Split(self.model.grid, t)
        self.target = self.blurred_back.astype(self.v.dtype, copy=False)
        stiffness = self.model.unit_weight * self.sigma * self.blur.spectrum.laplacian
        self.inverse = (1 / (self.rho * self.blur.power + stiffness)).astype(self.v.dtype)

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self.predictor = self._linear_step()
            self.split.step(self.predictor, self.sigma)
        self.steps += steps

    def _linear_step(self) -> Array:
        right = self.model.grid.divergence(self.split.q, self.model.unit_weight, plus=self.target)
        return self.blur.spectrum.filtered(right, self.inverse, overwrite=True)

    def forecast(self, assessment: Gap) -> float:
        if assessment.looseness == 1:
            return assessment.error
        return 1.7 * assessment.slack + assessment.rest / 10

    def rebalance(self, assessment: Gap) -> None:
        factor = assessment.dual_step_factor()
        t, p = self.split.t, self.split.p
        t[...] = p + factor * (t - p)
        self.sigma *= factor
        self.prepare()

    def candidate(self) -> Point:
        return self.model.point(self.model.denormalised(self.predictor), self.split.p)


class ProximalSpectralADMM(SpectralADMM):
    """For a blur with only a diagonal bound M on K'K.

    Ku is split off too, with multiplier y and penalty ρ, and the proximal term ρ(M − K'K) makes
    the linear step diagonal. A small ρ keeps that term from slowing what the blur hides.
    """

    cost = 60

    @property
    def rho(self) -> float:
        return 0.5 * self.model.grid.norm * math.sqrt(self.model.unit_weight * self.sigma)

    def _linear_step(self) -> Array:
        grid, blur, (_, u, y) = self.model.grid, self.blur, self.parts()
        toward = (blur.apply(u) - self.f.astype(u.dtype) - y) * (self.rho / (1 + self.rho))
        pull = grid.gradient(u, self.sigma, add_to=self.split.q.copy())
        right = grid.divergence(pull, self.model.unit_weight, plus=-blur.adjoint(y + 2 * toward))
        change = blur.spectrum.filtered(right, self.inverse, overwrite=True)
        predictor = u + change
        y += ALPHA * toward
        u += ALPHA * change
        return predictor
