"""PDHG and the customized PPA on the fused kernel, for data terms that act pixel by pixel."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.core.threads import in_parts
from fejer.imaging.model import Gap
from fejer.imaging.pacing import Paced, aligned_zeros
from fejer.imaging.sweep import sweep

if TYPE_CHECKING:
    from fejer.imaging.pointwise import Pointwise

_CACHE_BYTES = 2**20  # that the slabs of one pass should fit in
_SLAB_SAMPLES = 1024  # at least, in each channel: shorter loops are mostly overhead
STEPS_PER_PASS = (4, 32)
_THINNEST_STRIP = 16


class _Swept(Paced):
    def __init__(self, model: "Pointwise", start: Point | None, tol: float) -> None:
        grid = model.grid
        super().__init__([grid.packed, grid.field], tol, single=1e-6 < model.strength < 1e6)
        self.model = model
        self.prepare()
        self.x = np.empty(grid.packed)  # for all candidates: fresh memory costs several steps
        if start is None:
            self.u[...] = model.first_guess(self.f)
        else:
            self.u[...], self.p[...] = model.normalised(start.x), start.dual

    @abstractmethod
    def schedule(self, steps: int) -> Array:
        """τ, σ, θ and α for each of the next steps."""

    def prepare(self) -> None:
        self.u, self.p = self.parts()
        self.f = self.model.normalised_data(self.v.dtype)
        self.leap = aligned_zeros(self.u.size, self.v.dtype).reshape(self.u.shape)

    def advance(self, steps: int) -> None:
        grid = self.model.grid
        layer = grid.rows // grid.extent[0] if grid.rows > 1 else 1  # rows in one first index
        height = layer * math.ceil(_SLAB_SAMPLES / (layer * grid.extent[-1]))
        slabs = math.ceil(grid.rows / height)
        fitting = _CACHE_BYTES * slabs // (self.v.nbytes + 2 * self.u.nbytes)
        per_pass = min(max(fitting, STEPS_PER_PASS[0]), STEPS_PER_PASS[1])
        strips = max(1, min(grid.sweeping_threads, slabs // _THINNEST_STRIP))
        if strips > 1:
            per_pass = min(per_pass, slabs // (4 * strips))
        schedule = self.schedule(steps)
        schedule[-1, 3] = 1.0  # so that v is a predictor, which lies in the sets
        for batch in np.array_split(schedule, math.ceil(steps / per_pass)):
            self._pass(batch, height, slabs, strips)
        self.steps += steps

    def _pass(self, batch: Array, height: int, slabs: int, strips: int) -> None:
        model = self.model
        state = model.term, self.u, self.p, self.leap, self.f, model.unit_weight
        work = (*state, batch, model.grid.stencil, height)

        def strip(begin: int, end: int) -> int:
            sweep(*work, (begin, end), (int(begin > 0), -int(end < slabs)))
            return begin

        for seam in in_parts(strip, slabs, strips)[1:]:
            sweep(*work, (seam, seam), (-1, 1))

    def candidate(self) -> Point:
        return self.model.point(self.model.denormalised(self.u, out=self.x), self.p)


class Accelerated(_Swept):
    """For a strongly convex data term: the primal step shrinks, and the gap falls as 1/k².

    Relaxation saves two steps in five here, but has no proof while the steps vary. So it ends
    after `relaxed_steps`, and Chambolle and Pock's theorem holds from there.
    """

    name = "PDHG"
    remembered = (*Paced.remembered, "tau")
    convexity = 0.6  # the true modulus is 1; counting on less of it takes fewer steps
    tau = 1.0
    alpha, relaxed_steps = 1.8, 2000
    stride, decay = 30, 3.2

    def schedule(self, steps: int) -> Array:
        product = 1 / (self.model.unit_weight * self.model.grid.norm**2)
        rows = []
        for step in range(self.steps, self.steps + steps):
            theta = 1 / math.sqrt(1 + 2 * self.convexity * self.tau)
            alpha = self.alpha if step < self.relaxed_steps else 1.0
            rows.append((self.tau, product / (theta * self.tau), theta, alpha))
            self.tau *= theta
        return np.array(rows)


class Relaxed(_Swept):
    """For any data term. The ratio of the steps follows the two parts of the gap."""

    name = "CustomizedPPA"
    remembered = (*Paced.remembered, "ratio")
    alpha = 1.9
    growth = 0.6

    def __init__(self, model: "Pointwise", start: Point | None, tol: float) -> None:
        super().__init__(model, start, tol)
        self.ratio = model.step_ratio

    def schedule(self, steps: int) -> Array:
        norm = self.model.grid.norm
        tau = 1 / (self.ratio * norm * self.model.unit_weight)
        return np.tile([tau, self.ratio / norm, 1.0, self.alpha], (steps, 1))

    def rebalance(self, assessment: Gap) -> None:
        self.ratio *= assessment.dual_step_factor()
