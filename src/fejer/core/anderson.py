"""Safeguarded Anderson mixing: an accelerator for any iteration, also one whose steps vary."""

import math
from contextlib import suppress

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point

_REGULARIZATION = 1e-10
# A mixed point is undone if its step is longer than the one before by this factor. It must show a
# gain after a long leap, since far from the solution all steps may be of one length; and when no
# step has been the shortest yet for long, since mixing can cycle.
_GROWTH, _GAIN = 2.0, 0.999
_LONG_LEAP = 100.0  # steps
_IDLE_STEPS = 30
_LEAP_BUDGET = 1e6
_LEAP_DECAY = 1.01


class Mixed(Iteration):
    """Moves v to the combination of the last `memory` steps that would move least.

    A step of `inner` must depend on v alone, and write it in place. If `inner` has `weights`, they
    multiply every move before it is measured. If it has a `penalty`, a change in that empties the
    memory; the weights may change only with it.

    There are two safeguards. A mixed point whose next step is long is undone. And the leaps away
    from the plain iterates have a finite sum, so a Fejér monotone method stays quasi-Fejér, and
    converges.
    """

    remembered = (
        *("moves", "images", "gram", "move", "image"),
        *("stored", "length", "first_length", "leaps", "longest", "shortest", "idle", "penalty"),
    )

    def __init__(self, inner: Iteration, memory: int = 10) -> None:
        self.inner = inner
        self.name, self.v = inner.name, inner.v
        self.stride, self.patience, self.keeps_best = inner.stride, inner.patience, inner.keeps_best
        size = inner.v.size
        # Differences between successive steps, in a ring: of T(v) − v, and of T(v).
        self.moves, self.images = np.zeros((2, min(memory, size), size), like=inner.v)
        self.gram = np.zeros((len(self.moves), len(self.moves)))
        self.move, self.image = np.zeros((2, size), like=inner.v)
        self.stored = -1  # differences so far; −1 until there is a step to subtract
        self.length = self.first_length = 0.0
        self.leaps = self.idle = 0
        self.shortest = math.inf
        self.longest = math.inf  # of the next step, if the last leap is to stand
        self.penalty = self._inner_penalty()

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            before = self.v.copy()
            self.inner.advance(1)
            with np.errstate(over="ignore", invalid="ignore"):  # the loop reports divergence
                self._mix(self._weighted(self.v - before))

    def _weighted(self, move: Array) -> Array:
        return move * getattr(self.inner, "weights", 1.0)

    def _mix(self, move: Array) -> None:
        length = math.sqrt(move @ move)
        longest, self.longest = self.longest, math.inf
        if (penalty := self._inner_penalty()) != self.penalty:
            if penalty < self.penalty:  # the step may be short only because the leap forced a cut
                longest *= penalty / self.penalty
            self.penalty, self.stored, self.shortest = penalty, -1, math.inf
        if longest < math.inf and not length <= longest:
            self.v[...] = self.image
            self.stored = -1
        elif 0 < length < math.inf:
            self.length, self.first_length = length, max(self.first_length, length)
            self.idle = 0 if length < _GAIN * self.shortest else self.idle + 1
            self.shortest = min(self.shortest, length)
            self._store(move)
            if self.stored > 0:
                with suppress(np.linalg.LinAlgError):  # near overflow, the plain step stands
                    self._leap()

    def _store(self, move: Array) -> None:
        if self.stored >= 0:
            slot = self.stored % len(self.moves)
            change = move - self.move
            scale = 1 / (math.sqrt(change @ change) + 1e-12 * self.length)
            self.moves[slot] = scale * change
            self.images[slot] = scale * (self.v - self.image)
            self.gram[slot] = self.gram[:, slot] = self.moves @ self.moves[slot]
        self.move[...], self.image[...] = move, self.v
        self.stored += 1

    def _leap(self) -> None:
        used = min(self.stored, len(self.moves))
        gram = self.gram[:used, :used] + _REGULARIZATION * np.eye(used)
        leap = np.linalg.solve(gram, self.moves[:used] @ self.move) @ self.images[:used]
        allowed = _LEAP_BUDGET * self.first_length / (self.leaps + 1) ** _LEAP_DECAY
        distance = np.linalg.norm(self._weighted(leap))
        if distance <= allowed:
            self.v -= leap
            self.leaps += 1
            doubted = distance > _LONG_LEAP * self.length or self.idle > _IDLE_STEPS
            self.longest = self.length * (_GAIN if doubted else _GROWTH)

    def _inner_penalty(self) -> float:
        return getattr(self.inner, "penalty", None) or 0.0

    def candidate(self) -> Point:
        return self.inner.candidate()

    def observe(self, assessment: Assessment) -> None:
        self.inner.observe(assessment)
        self.stride, self.exhausted = self.inner.stride, self.inner.exhausted
        self.patience = self.inner.patience

    def snapshot(self) -> Snapshot:
        return self.inner.snapshot() | {f"mixing.{k}": v for k, v in super().snapshot().items()}

    def restore(self, snapshot: Snapshot) -> None:
        self.inner.restore(snapshot)
        super().restore({name: snapshot[f"mixing.{name}"] for name in self.remembered})
