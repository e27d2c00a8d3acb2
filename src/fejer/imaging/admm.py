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
from fejer.imaging.pacing import Paced, aligned_zeros
from fejer.imaging.spectrum import Filter

if TYPE_CHECKING:
    from fejer.imaging.deblurring import Deblurring
    from fejer.imaging.restoration import Denoising

ALPHA = 1.9
_MOVE_RATIO = 0.65  # of σz's movement to p's, that the warm-up aims at
_LARGEST_RAISE = 2.5


class Split:
    """The state of a split z = ∇u, whose multiplier p lies in the unit ball.

    With σ the penalty, t = p + σz is all that a step needs: p is its projection, and the next
    linear step is pulled by q = p − σz.
    """

    def __init__(self, grid: Grid, t: Array) -> None:
        self.grid, self.t = grid, t
        self.q = aligned_zeros(t.size, t.dtype).reshape(t.shape)
        self.step(np.zeros(grid.packed, t.dtype), 0.0, alpha=0.0)  # leaves t, and sets q

    @property
    def p(self) -> Array:
        return (self.t + self.q) / 2

    def sample(self) -> Array:
        """2p and 2σz, on a few dozen rows."""
        t, q = (a[:, :, :: 1 + self.grid.rows // 64] for a in (self.t, self.q))
        return np.array([t + q, t - q])

    def step(self, u: Array, sigma: float, alpha: float = ALPHA) -> None:
        self.grid.each_row(fields.reflect, self.t, self.q, u, sigma, alpha)


class SpectralADMM(Paced):
    """min ½‖Ku − f‖² + w TV(u), for a blur whose K'K is diagonal in the grid's transform."""

    name = "CustomizedADMM"
    remembered = (*Paced.remembered, "sigma")
    cost = 15
    stride, decay = 60, 2.7
    growth = 1.8
    first_penalty = 3.5  # in units of 1 / (‖∇‖ · the data's deviation)
    warm_up: tuple[int, ...] = (8, 16, 32)  # the steps after which the penalty may rise

    def __init__(
        self, model: "Deblurring | Denoising", blur: Blur, start: Point | None, tol: float
    ) -> None:
        grid = model.grid
        # Rounding in u reaches the multiplier divided by the weight.
        single = model.unit_weight * grid.norm * tol > 1e-8
        shapes = [grid.field, grid.packed] + ([] if blur.exact else [grid.packed])  # t, u and y
        super().__init__(shapes, tol, single)
        self.model, self.blur, self.f = model, blur, model.normalised_data(np.float64)
        self.sigma = self.first_penalty / (grid.norm * float(self.f.std()))
        if tol > 1e-4:  # which the first stride is for
            self.stride = max(20, round(self.stride * (1e-4 / tol) ** (1 / self.decay)))
        t, u, *multipliers = self.parts()
        u[...] = self.f if start is None else model.normalised(start.x)
        if start is not None:
            t[...] = start.dual
            grid.gradient(u, self.sigma, add_to=t)
            for y in multipliers:
                y[...] = blur.apply(u) - self.f
        self.prepare()

    @property
    def rho(self) -> float:
        """The factor of K'K in the linear step."""
        return 1.0

    def prepare(self) -> None:
        t, self.u, *_ = self.parts()
        self.predictor, self.split = self.u, Split(self.model.grid, t)
        self.target = self.blur.adjoint(self.f.astype(self.v.dtype))
        self.right = aligned_zeros(self.u.size, self.v.dtype).reshape(self.u.shape)
        self._invert()

    def _invert(self) -> None:
        spectrum = self.blur.spectrum
        eigenvalues = spectrum.laplacian * (self.model.unit_weight * self.sigma / self.rho)
        eigenvalues += self.blur.power
        self.inverse = Filter(spectrum, np.divide(1 / self.rho, eigenvalues, dtype=self.v.dtype))

    def advance(self, steps: int) -> None:
        end = self.steps + steps
        for mark in self.warm_up:
            if self.steps < mark <= end:
                before = self.split.sample()
                self._take(mark - self.steps)
                self._raise_penalty(self.split.sample() - before)
        self._take(end - self.steps)

    def _raise_penalty(self, moves: Array) -> None:
        """A small penalty finds the edges fast, and a large one flattens what is between them."""
        dual_move, primal_move = (float(np.linalg.norm(move)) for move in moves)
        wanted = _MOVE_RATIO * dual_move
        if wanted > primal_move:
            self._scale_penalty(wanted / max(primal_move, wanted / _LARGEST_RAISE))

    def _take(self, steps: int) -> None:
        for _ in range(steps):
            self.predictor = self._linear_step()
            self.split.step(self.predictor, self.sigma)
        self.steps += steps

    def _scale_penalty(self, factor: float) -> None:
        self.split.step(self.u, 0.0, alpha=1 - factor)  # t ← p + factor (t − p)
        self.sigma *= factor
        self._invert()

    def _linear_step(self) -> Array:
        self.model.grid.divergence(self.split.q, self.model.unit_weight, self.target, self.right)
        return self.inverse(self.right, overwrite=True)

    def forecast(self, assessment: Gap) -> float:
        if assessment.looseness == 1:
            return assessment.error
        return 1.7 * assessment.slack + assessment.rest / 10

    def rebalance(self, assessment: Gap) -> None:
        self._scale_penalty(assessment.dual_step_factor())

    def candidate(self) -> Point:
        return self.model.point(self.model.denormalised(self.predictor), self.split.p)


class ProximalSpectralADMM(SpectralADMM):
    """For a blur with only a diagonal bound M on K'K.

    Ku is split off too, with multiplier y and penalty ρ, and the proximal term ρ(M − K'K) makes
    the linear step diagonal. A small ρ keeps that term from slowing what the blur hides.
    """

    cost = 60
    stride, decay = 40, 2.0
    first_penalty, warm_up = 13.0, ()  # ρ follows σ, and a warm-up gains nothing

    @property
    def rho(self) -> float:
        return 0.5 * self.model.grid.norm * math.sqrt(self.model.unit_weight * self.sigma)

    def _linear_step(self) -> Array:
        grid, blur, (_, u, y) = self.model.grid, self.blur, self.parts()
        toward = (blur.apply(u) - self.f.astype(u.dtype) - y) * (self.rho / (1 + self.rho))
        pull = grid.gradient(u, self.sigma, add_to=self.split.q.copy())
        right = grid.divergence(pull, self.model.unit_weight, plus=-blur.adjoint(y + 2 * toward))
        change = self.inverse(right, overwrite=True)
        predictor = u + change
        y += ALPHA * toward
        u += ALPHA * change
        return predictor
