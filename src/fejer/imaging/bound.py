"""A lower bound on the objective of deblurring, from a dual point that is nearly feasible."""

from collections.abc import Callable

import numpy as np

from fejer.core.arrays import Array
from fejer.imaging.admm import ALPHA, Split
from fejer.imaging.blur import Blur
from fejer.imaging.spectrum import Filter

_MOST_REPAIRS = 30
_CG_STEPS = 16
_SINGLE_PRECISION_ROOM = 1e-6  # that repairs in float32 can be relied on to get within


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
        """The bound at a point near (y, p), whose reach was about 1 + room before shrinking. Overwrites y."""
        if self.blur.exact:
            p = self._repair(y, p, room)
        p = p.astype(np.float64)
        excesses: list[float] = []
        while True:
            self._project(y, p)
            excesses.append(self.grid.reach(p) - 1)
            if self.blur.exact or _done(excesses, room):
                break
            p += ALPHA * (self.grid.project(p) - p)
        shrinkage = 1 / max(1 + excesses[-1], 1)
        return -shrinkage * float(shrinkage * np.vdot(y, y) / 2 + np.vdot(y, self.f))

    def _repair(self, y: Array, p: Array, room: float) -> Array:
        """Reflect in the ball and project, by ADMM's kernels. Moves y, and returns the new p."""
        grid, weight = self.grid, self.weight
        real = np.float32 if room > _SINGLE_PRECISION_ROOM else np.float64
        split, shift = Split(grid, p.astype(real)), np.zeros(grid.packed, real)
        step = grid.divergence(split.q, weight, plus=-self.blur.adjoint(y.astype(real)))
        cut = np.empty_like(split.t)
        excesses: list[float] = []
        while True:
            step = self.inverse(step, overwrite=True)
            shift += step
            split.step(step, self.sigma / 2, alpha=2.0)  # t ← q + σ∇step
            np.subtract(split.q, split.t, out=cut)
            excesses.append(float(max(cut.max(), -cut.min())) / 2)
            if _done(excesses, room):
                y += self.blur.apply(shift)
                return split.q
            grid.divergence(cut, weight, out=step)

    def _project(self, y: Array, p: Array) -> None:
        """Move y and p in place, so that K'y = w div p."""
        grid, blur, weight = self.grid, self.blur, self.weight
        step = self._solve(grid.divergence(p, -weight, plus=blur.adjoint(y)))
        grid.gradient(step, -self.sigma, add_to=p)
        y -= blur.apply(step)
        y -= y.mean(axis=(1, 2), keepdims=True)
        if not blur.exact:  # p takes up what the inexact solve has left
            p += blur.spectrum.field_with_divergence(
                grid.divergence(p, -1, blur.adjoint(y) / weight)
            )

    def _solve(self, right: Array) -> Array:
        """(K'K + wσ∇'∇)⁻¹ right: by `inverse` alone, or by a few conjugate gradients."""
        grid, blur, stiffness = self.grid, self.blur, self.weight * self.sigma
        if blur.exact:
            return self.inverse(right, overwrite=True)
        from scipy.sparse.linalg import LinearOperator, cg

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
