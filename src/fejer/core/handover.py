"""The default accelerator: Anderson mixing while it pays, and restarts from then on."""

import math

from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point
from fejer.core.restarts import Restarted

_PATIENCE = 200  # steps in which the error must fall tenfold, for mixing to go on


class Handover(Iteration):
    """Mixing is several times faster where the steps are nearly linear, as they are once the
    active set is known. Where it keeps changing, only the anchor makes steady progress.
    """

    remembered = ("mixing", "steps", "mark", "mark_step", "best", "best_error", "best_penalty")

    def __init__(self, mixed: Iteration, restarted: Restarted) -> None:
        """Both run the same contraction."""
        self.mixed, self.restarted = mixed, restarted
        self.name, self.v = mixed.name, mixed.v
        self.stride, self.patience, self.keeps_best = mixed.stride, mixed.patience, mixed.keeps_best
        self.mixing, self.steps = True, 0
        self.mark, self.mark_step = math.inf, 0
        self.best, self.best_error = self.v.copy(), math.inf
        self.best_penalty = restarted.inner.penalty or 0.0

    @property
    def current(self) -> Iteration:
        return self.mixed if self.mixing else self.restarted

    def advance(self, steps: int) -> None:
        self.current.advance(steps)
        self.steps += steps

    def candidate(self) -> Point:
        return self.current.candidate()

    def observe(self, assessment: Assessment) -> None:
        self.current.observe(assessment)
        self.stride, self.exhausted = self.current.stride, self.current.exhausted
        if not self.mixing:
            return
        if assessment.error < self.best_error / 2:
            self.best[...], self.best_error = self.v, assessment.error
            self.best_penalty = self.restarted.inner.penalty or 0.0
        if assessment.error < self.mark / 10:
            self.mark, self.mark_step = assessment.error, self.steps
        elif self.steps >= self.mark_step + _PATIENCE:
            self._hand_over()

    def _hand_over(self) -> None:
        """Go back to the last clear gain: along a flat direction, mixing can leap far away."""
        self.mixing = False
        self.v[...] = self.restarted.anchor[...] = self.best
        self.restarted.total = self.steps
        if self.best_penalty:
            self.restarted.inner.set_penalty(self.best_penalty)

    def snapshot(self) -> Snapshot:
        restarted = self.restarted.snapshot()  # first, since it may move v
        own = {f"handover.{name}": value for name, value in super().snapshot().items()}
        return restarted | self.mixed.snapshot() | own

    def restore(self, snapshot: Snapshot) -> None:
        self.mixed.restore(snapshot)
        self.restarted.restore(snapshot)
        super().restore({name: snapshot[f"handover.{name}"] for name in self.remembered})
