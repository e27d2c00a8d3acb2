"""When a solve writes its checkpoint, and how it goes on from one."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

import numpy as np

from fejer import __version__
from fejer.core.checkpoint import Checkpoint, Saved
from fejer.core.compiling import clock
from fejer.core.errors import InputError, InputWarning
from fejer.core.iteration import Iteration, Plan, Snapshot
from fejer.core.problem import Point

SECONDS_BETWEEN_CHECKPOINTS = 5.0
_WORK_PER_SAVE = 20  # a large state is saved less often, so that saving takes 5% of the time


class Resumable:
    """The stages of a plan, from where a checkpoint left them."""

    def __init__(self, path: str | PathLike[str], problem: object, plan: Plan) -> None:
        self.file, self.plan = Checkpoint(path, problem), plan
        self.saved = self.file.load()
        self.steps = self.saved.iterations if self.saved else 0
        self.best: Point | None = None  # the saved point, where the solve goes on exactly
        self.begun: Counter[str] = Counter()
        self.due = -math.inf

    def stages(self) -> Iterator[Iteration]:
        saved, self.saved = self.saved, None
        stages = self._counted()
        if saved is not None:
            if stage := self._restored(stages, saved):
                yield stage
            else:
                self.plan, self.begun = self._restarted(saved), Counter()
                stages = self._counted()
        yield from stages

    def _counted(self) -> Iterator[Iteration]:
        for stage in self.plan.stages:
            self.begun[stage.name] += 1
            yield stage

    def _restored(self, stages: Iterator[Iteration], saved: Saved) -> Iteration | None:
        """The stage that was running, in the state that it had. None if that is of no use."""
        if saved.release != __version__ and self.plan.restart:
            return None  # even the same arrays may be in other units
        if saved.request != self.plan.request:
            writer = saved.request or f"the default choice, {saved.method}"
            raise self.file.refusal(f"this checkpoint was written by another method: {writer}")
        # A plan that decides as it goes may not come by the same stages again.
        found = (s for s in stages if s.name == saved.method and self.begun[s.name] > saved.repeat)
        stage = next(found, None)
        if stage is None or stage.snapshot().keys() != saved.state.keys():
            return None
        if _took_state(stage, saved):
            self.best = saved.point if stage.keeps_best else None
            return stage
        if saved.repeat:
            return None
        raise self._misfit(saved)

    def _restarted(self, saved: Saved) -> Plan:
        if self.plan.restart is None:
            raise self._misfit(saved)
        try:
            return self.plan.restart(saved.point)
        except InputError as error:
            raise self._misfit(saved) from error

    def _misfit(self, saved: Saved) -> InputError:
        return self.file.refusal(f"the arrays in this checkpoint do not fit {saved.method}")

    def save(self, stage: Iteration, steps: int, best: Point, final: bool) -> None:
        began = clock()
        if not final and began < self.due:
            return
        saved = Saved(
            method=stage.name,
            request=self.plan.request,
            repeat=self.begun[stage.name] - 1,
            iterations=steps,
            point=best,
            state=stage.snapshot(),
        )
        try:
            self.file.save(saved)
        except ConnectionError:  # of a cluster, from which the point is fetched
            raise
        except OSError as error:
            fault = f"{self.file.path}: the checkpoint could not be written: {error.strerror}"
            if self.due == -math.inf:
                raise InputError(fault) from error
            # A full disk must not end a long solve.
            warnings.warn(fault, InputWarning, stacklevel=1)
        self.due = clock() + max(SECONDS_BETWEEN_CHECKPOINTS, _WORK_PER_SAVE * (clock() - began))


def _took_state(stage: Iteration, saved: Saved) -> bool:
    if _ranks(stage.snapshot()) != _ranks(saved.state):
        return False
    try:
        stage.restore(saved.state)
    except (ValueError, TypeError):
        return False
    return not stage.keeps_best or _shapes(saved.point[:2]) == _shapes(stage.candidate()[:2])


def _shapes(item: Any) -> Any:
    if isinstance(item, Sequence):
        return [_shapes(part) for part in item]
    return None if item is None else np.shape(item)


def _ranks(state: Snapshot) -> dict[str, int]:
    return {name: array.ndim for name, array in state.items()}
