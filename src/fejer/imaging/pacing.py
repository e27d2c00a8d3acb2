"""What the image iterations share: when to check, and in what precision to work."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment

_WORK_BETWEEN_CHECKS = 3e8  # in primal-dual steps on one sample: a fraction of a second
_SINGLE_PRECISION_GAP = 2e-6  # about the least that float32 reaches without slowing down
_SLOW_DECAY = 0.5  # a gap that falls more slowly than steps^-0.5 may be held up by rounding
_EPOCH_GROWTH = 1.3


class Paced(Iteration):
    """Starts in single precision, which is twice as fast, and leaves it when it must.

    A check costs about ten steps. The gap falls like a power of the step count, so each check
    is put where that law predicts the tolerance.
    """

    keeps_best = False
    patience = 10_000
    stride = 40
    cost = 1  # of a step, in primal-dual steps
    decay = 2.3  # the usual d in gap ∝ steps^-d
    growth = 2.0  # the longest stride, over the steps so far
    remembered: tuple[str, ...] = ("v", "steps", "stride", "last_check", "epoch")

    def __init__(self, shapes: list[tuple[int, ...]], tol: float, single: bool = True) -> None:
        self.shapes, self.tol = shapes, tol
        self.v = aligned_zeros(sum(map(math.prod, shapes)), np.float32 if single else np.float64)
        self.steps = 0
        self.last_check, self.epoch = np.zeros(2), np.zeros(2)  # the steps and the gap, then

    @abstractmethod
    def prepare(self) -> None:
        """Make all that depends on v's memory or its precision."""

    def rebalance(self, assessment: Any) -> None:
        """Move the penalty. Epochs grow geometrically, so this happens ever more rarely."""

    def parts(self) -> list[Array]:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        return [a.reshape(s) for a, s in zip(np.split(self.v, ends[:-1]), self.shapes, strict=True)]

    def forecast(self, assessment: Any) -> float:
        """The figure that must fall to the tolerance."""
        return float(assessment.error)

    def observe(self, assessment: Assessment) -> None:
        steps, gap = self.steps, assessment.error
        if not (steps and self.tol < gap < math.inf):
            return
        self.stride = self._next_stride(self.forecast(assessment))
        rounding = 2 * self.tol < _SINGLE_PRECISION_GAP > gap
        if steps >= _EPOCH_GROWTH * self.epoch[0]:
            late = steps > (200 if gap < 1e-4 else 2000)
            rounding |= late and self._decay(self.epoch, gap) < _SLOW_DECAY
            self.epoch[:] = steps, gap
            self.rebalance(assessment)
        if rounding and self.v.dtype == np.float32:
            self.v = self.v.astype(np.float64)
            self.prepare()

    def _next_stride(self, gap: float) -> int:
        steps = self.steps
        decay = min(max(self._decay(self.last_check, gap), 2.0), 4.0)
        self.last_check[:] = steps, gap
        wanted = steps * (1.03 * (gap / self.tol) ** (1 / decay) - 1)
        longest = max(60, _WORK_BETWEEN_CHECKS / (self.cost * math.prod(self.shapes[0][-3:])))
        return math.ceil(min(max(wanted, 8, steps / 10), self.growth * steps, longest, 20_000))

    def _decay(self, earlier: Array, gap: float) -> float:
        if not 0 < earlier[0] < self.steps:
            return self.decay
        return math.log(earlier[1] / gap) / math.log(self.steps / earlier[0])

    def restore(self, snapshot: Snapshot) -> None:
        self.v = self.v.astype(snapshot["v"].dtype)
        super().restore(snapshot)
        self.prepare()


def aligned_zeros(size: int, dtype: Any) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    memory = np.zeros(size + 16, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][:size]
