"""A lower bound on the objective of deblurring, from a dual point that is nearly feasible."""

from collections.abc import Callable

import numpy as np

from fejer.core.arrays import Array
from fejer.imaging.admm import ALPHA, Split
from fejer.imaging.blur import Blur
from fejer.imaging.spectrum import Filter

_MOST_REPAIRS = 30
_CG_STEPS = 16


class DualBound:
    """The dual objective −½‖y‖² − ⟨y, f⟩, where K'y = w div p and p is in the unit ball.

    Projections on the equation and on the ball alternate until p's reach, its largest length, is
    near enough to one. Shrinking the pair does the rest. Only the last projection and the
    shrinking make the bound true, so the repairs before them may be rough.
    """

    def __init__(self, blur: Blur, f: Array, weight: float) -> None:
        spectrum = blur.spectrum
        self.grid, self.blur, self.f, self.weight = spectrum.grid, blur, f, weight
        # The smaller σ is, the more a projection moves y rather than p; but CG then needs longer.
        self.sigma = (0.05 if blur.exact else 3) / self.grid.norm
        self.inverse = Filter(spectrum, 1 / (blur.power + weight * self.sigma * spectrum.laplacian))

    def near(self, y: Array, p: Array, room: float) -> float:
        """The bound at a point near (y, p), repaired to a reach near 1 + room. Overwrites y."""
        reach = (self._repair if self.blur.exact else self._repair_by_cg)(y, p, room)
        shrinkage = 1 / max(reach, 1)
        return -shrinkage * float(shrinkage * np.vdot(y, y) / 2 + np.vdot(y, self.f))

    def _repair(self, y: Array, p: Array, room: float) -> float:
        """Move y in place, and return the reach of a field that meets the equation with it."""
        pull = self.blur.adjoint(y)
        p = self._aimed(p, pull, room).astype(np.float64, copy=False)
        self._move(y, p, self.inverse(self.grid.divergence(p, -self.weight, pull), overwrite=True))
        return self.grid.reach(p)

    def _aimed(self, p: Array, pull: Array, room: float) -> Array:
        """A field near p whose projection on the equation, where K'y = pull, is near the ball."""
        grid, weight = self.grid, self.weight
        # Rounding must stay below the room in p, and below the weight in y.
        real = np.float32 if room > 1e-6 and weight * grid.norm > 1e-8 else np.float64
        split, shift = Split(grid, p.astype(real)), np.zeros(grid.packed, real)
        step = grid.divergence(split.q, weight, plus=np.negative(pull, dtype=real))
        cut = np.empty_like(split.t)  # twice what the ball cuts off
        excesses: list[float] = []
        while True:
            step = self.inverse(step, overwrite=True)
            shift += step
            split.step(step, self.sigma / ALPHA)  # t ← t + α(P(t) − t) + σ∇step
            np.subtract(split.q, split.t, out=cut)
            excesses.append(float(max(cut.max(), -cut.min())) / 2)  # near enough
            if _done(excesses, room):
                split.step(shift, -self.sigma / ALPHA)  # a last cut, less all the projections
                return split.t
            grid.divergence(cut, weight * ALPHA / 2, out=step)

    def _repair_by_cg(self, y: Array, p: Array, room: float) -> float:
        """`_repair` for a blur with only a diagonal bound on K'K."""
        grid, blur, weight = self.grid, self.blur, self.weight
        p, pull = p.astype(np.float64), blur.adjoint(y)
        excesses: list[float] = []
        while True:
            self._move(y, p, self._solved_by_cg(grid.divergence(p, -weight, pull)))
            pull = blur.adjoint(y)  # p takes up what the inexact solve has left
            p += blur.spectrum.field_with_divergence(grid.divergence(p, -1, pull / weight))
            excesses.append(grid.reach(p) - 1)
            if _done(excesses, room):
                return 1 + excesses[-1]
            p += ALPHA * (grid.project(p) - p)

    def _move(self, y: Array, p: Array, step: Array) -> None:
        """The projection on the equation, if (K'K + wσ∇'∇) step = K'y − w div p."""
        self.grid.gradient(step, -self.sigma, add_to=p)
        y -= self.blur.apply(step)
        y -= y.mean(axis=(1, 2), keepdims=True)

    def _solved_by_cg(self, right: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, cg

        grid, blur, stiffness = self.grid, self.blur, self.weight * self.sigma

        def flat(action: Callable[[Array], Array]) -> LinearOperator:
            shape = (grid.size, grid.size)
            return LinearOperator(shape, lambda u: action(u.reshape(grid.packed)), dtype=float)

        system = flat(
            lambda u: grid.divergence(grid.gradient(u), -stiffness, blur.adjoint(blur.apply(u)))
        )
        solution = cg(system, right.ravel(), maxiter=_CG_STEPS, M=flat(self.inverse))[0]
        return solution.reshape(grid.packed)


def _done(excesses: list[float], room: float) -> bool:
    hopeless = len(excesses) > 3 and excesses[-1] > 0.7 * excesses[-4]
    return not excesses[-1] > room or hopeless or len(excesses) == _MOST_REPAIRS
