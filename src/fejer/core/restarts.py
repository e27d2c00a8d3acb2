"""Halpern's anchor with restarts: one accelerator for every method with fixed Q and M."""

import math
from abc import abstractmethod

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.penalty import toward_distance_ratio
from fejer.core.wrapper import Wrapper

_SUFFICIENT_DECAY = 0.2
_NECESSARY_DECAY = 0.6
_LONGEST_SHARE = 0.25


class Contraction(Iteration):
    """An iteration v ← T(v) = v − αM(v − v~), with T nonexpansive in the norm H."""

    penalty: float | None = None  # β or √(r/s); None if there is none, or it must stay fixed

    @abstractmethod
    def advance_anchored(self, steps: int, anchor: Array, age: int) -> None:
        """For k = age, age + 1, …: v ← ((k + 1) T(v) + anchor) / (k + 2), with α = α_max."""

    @abstractmethod
    def movement(self) -> float:
        """‖M(v − v~)‖_H of the last step."""

    @abstractmethod
    def settle(self) -> None:
        """Redo the last correction with α = min(1, α_max) and no anchor: a point to restart at."""

    def distances(self, anchor: Array) -> tuple[float, float]:
        """The primal and dual lengths of v − anchor, whose ratio is the balanced penalty."""
        return 0.0, 0.0

    def next_penalty(self, penalty: float, anchor: Array, initial: float) -> float:
        return toward_distance_ratio(penalty, *self.distances(anchor), initial)

    def set_penalty(self, penalty: float) -> None:
        self.penalty = penalty


class Restarted(Wrapper):
    """Runs a contraction in anchored epochs, and moves its penalty between them."""

    inner: Contraction
    prefix = "epoch"
    remembered = ("anchor", "age", "total", "first", "previous")

    def __init__(self, inner: Contraction) -> None:
        super().__init__(inner)
        self.initial_penalty = inner.penalty
        self.anchor = inner.v.copy()
        self.age = self.total = 0
        self.first = self.previous = math.inf
        self.due = False

    def advance(self, steps: int) -> None:
        if self.due:  # put off until now, so that the last check of a solve costs no factorization
            self._restart()
        self.total += steps
        if self.age == 0:
            self._take(1)
            self.first = self.previous = self.inner.movement()
            steps -= 1
        if steps:
            self._take(steps)
        self.due = self._epoch_is_over(self.inner.movement())

    def _take(self, steps: int) -> None:
        self.inner.advance_anchored(steps, self.anchor, self.age)
        self.age += steps

    def _epoch_is_over(self, movement: float) -> bool:
        rising, self.previous = movement > self.previous, movement
        return self.age > 1 and (
            movement <= _SUFFICIENT_DECAY * self.first
            or (movement <= _NECESSARY_DECAY * self.first and rising)
            or self.age >= _LONGEST_SHARE * self.total
        )

    def _restart(self) -> None:
        inner = self.inner
        inner.settle()
        if inner.penalty is not None and self.initial_penalty is not None:
            penalty = inner.next_penalty(inner.penalty, self.anchor, self.initial_penalty)
            if penalty != inner.penalty:
                inner.set_penalty(penalty)
        self.anchor[...] = inner.v
        self.age, self.due = 0, False

    def snapshot(self) -> Snapshot:
        if self.due:
            self._restart()
        return super().snapshot()
