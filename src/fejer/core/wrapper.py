"""Iterations that steer another one."""

from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point


class Wrapper(Iteration):
    """Passes everything on to `inner`. A checkpoint holds its own state under `prefix`."""

    prefix: str

    def __init__(self, inner: Iteration) -> None:
        self.inner = inner
        self.name, self.v = inner.name, inner.v
        self.stride, self.patience, self.keeps_best = inner.stride, inner.patience, inner.keeps_best

    def candidate(self) -> Point:
        return self.inner.candidate()

    def observe(self, assessment: Assessment) -> None:
        self.inner.observe(assessment)
        self.stride, self.exhausted = self.inner.stride, self.inner.exhausted

    def snapshot(self) -> Snapshot:
        own = {f"{self.prefix}.{name}": value for name, value in super().snapshot().items()}
        return self.inner.snapshot() | own

    def restore(self, snapshot: Snapshot) -> None:
        self.inner.restore(snapshot)
        super().restore({name: snapshot[f"{self.prefix}.{name}"] for name in self.remembered})


class Rationed(Wrapper):
    """Gives way to the next stage once, after `ration` steps."""

    prefix, remembered = "ration", ("left",)

    def __init__(self, inner: Iteration, ration: int) -> None:
        super().__init__(inner)
        self.left = ration
        self.spent = False

    def advance(self, steps: int) -> None:
        self.inner.advance(steps)
        self.spent = 0 < self.left <= steps
        self.left = max(self.left - steps, 0)

    def observe(self, assessment: Assessment) -> None:
        super().observe(assessment)
        self.exhausted = self.exhausted or self.spent
