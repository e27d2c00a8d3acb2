"""What the image iterations share: when to check, when to rebalance, and in what precision."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.penalty import toward_distance_ratio
from fejer.core.problem import Assessment

_FIRST_STRIDE = 30
_WORK_BETWEEN_CHECKS = 3e8  # in primal-dual steps on one sample: a fraction of a second
_SINGLE_PRECISION_GAP = 2e-6  # about the least that float32 reaches without slowing down
_SLOW_DECAY = 0.5  # a gap that falls more slowly than steps^-0.5 may be held up by rounding


class Paced(Iteration):
    """Starts in single precision, which is twice as fast, and leaves it when it must.

    A check costs about ten steps. The gap falls like a power of the step count, so each check
    is put where that law predicts the tolerance.
    """

    keeps_best = False
    patience = 5000
    cost = 1  # of a step, in primal-dual steps
    remembered: tuple[str, ...] = ("v", "anchor", "penalties", "steps", "stride", "marks")

    def __init__(self, shapes: list[tuple[int, ...]], tol: float, single: bool = True) -> None:
        self.shapes, self.tol = shapes, tol
        self.v = _aligned_zeros(sum(map(math.prod, shapes)), np.float32 if single else np.float64)
        self.anchor = np.empty(0)  # v when the epoch began, if there are penalties to balance
        self.penalties = np.empty(0)
        self.steps, self.stride = 0, _FIRST_STRIDE
        self.marks = np.zeros((2, 2))  # steps and gap at the last check, and when the epoch began

    @abstractmethod
    def prepare(self) -> None:
        """Make all that depends on v's memory, its precision or the penalties."""

    @abstractmethod
    def distances(self) -> list[tuple[float, float]]:
        """For each penalty, the primal and dual lengths of v − anchor."""

    def set_penalties(self, penalties: Array) -> None:
        self.penalties = penalties

    def balance(self, *penalties: float) -> None:
        """Start from these penalties, and move them after each epoch."""
        self.penalties, self._initial = np.array(penalties), penalties

    def parts(self, v: Array) -> list[Array]:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        return [a.reshape(s) for a, s in zip(np.split(v, ends[:-1]), self.shapes, strict=True)]

    def observe(self, assessment: Assessment) -> None:
        now = self.steps, assessment.error
        if not (self.steps and self.tol < assessment.error < math.inf):
            return
        self.stride = self._next_stride(*now)
        self.marks[0] = now
        slow = False
        if self.steps >= 1.5 * self.marks[1, 0]:
            slow = self.steps > 200 and _decay(*self.marks[1], *now) < _SLOW_DECAY
            self.marks[1] = now
            self._rebalance()
        near_floor = assessment.error < _SINGLE_PRECISION_GAP > self.tol * 2
        if self.v.dtype == np.float32 and (slow or near_floor):
            self.v = self.v.astype(np.float64)
            self.prepare()

    def _next_stride(self, steps: int, gap: float) -> int:
        decay = min(max(_decay(*self.marks[0], steps, gap), 1.5), 4.0)
        wanted = steps * (1.03 * (gap / self.tol) ** (1 / decay) - 1)
        longest = max(40, _WORK_BETWEEN_CHECKS / (self.cost * math.prod(self.shapes[0][-3:])))
        growth = 1 if len(self.penalties) else 3
        return math.ceil(min(max(wanted, 5, steps / 16), growth * steps, longest, 20_000))

    def _rebalance(self) -> None:
        if not len(self.penalties):
            return
        if len(self.anchor):
            moves = zip(self.penalties, self.distances(), self._initial, strict=True)
            self.set_penalties(np.array([toward_distance_ratio(b, *d, b0) for b, d, b0 in moves]))
        self.anchor = self.v.copy()

    def restore(self, snapshot: Snapshot) -> None:
        self.v = self.v.astype(snapshot["v"].dtype)
        super().restore(snapshot)
        self.prepare()


def _decay(earlier_steps: float, earlier_gap: float, steps: float, gap: float) -> float:
    """The exponent d in gap ∝ steps^-d."""
    if not 0 < earlier_steps < steps:
        return 2.0
    return math.log(earlier_gap / gap) / math.log(steps / earlier_steps)


def _aligned_zeros(size: int, dtype: Any) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    memory = np.zeros(size + 16, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][:size]
