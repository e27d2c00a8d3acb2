"""The one loop: limits, stopping, history, callbacks, progress, checkpoints and Ctrl-C."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from fejer.core.arrays import count, positive
from fejer.core.compiling import clock
from fejer.core.errors import InputError
from fejer.core.interrupt import Interrupt
from fejer.core.iteration import Iteration, Plan
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.progress import ProgressBar
from fejer.core.result import MESSAGES, Record, Result, Status, Step
from fejer.core.resuming import Resumable

Callback = Callable[[Step], bool | None]

_PROGRESS = 0.8  # a fall of the error to this share counts as progress
_STALL = 4  # no progress while the steps grow by this factor is a stall


@dataclass(slots=True)
class Settings:
    """When to stop and whom to tell. The time limit counts from the making of this object."""

    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    callback: Callback | None = None
    progress: bool = False
    checkpoint: str | PathLike[str] | None = None
    began: float = field(default_factory=clock, init=False)

    def __post_init__(self) -> None:
        if type(self.tol) is not float or not 0 < self.tol < math.inf:
            positive("tol", self.tol)
        if self.max_iter is not None:
            count("max_iter", self.max_iter, least=0)
        if self.time_limit not in (None, math.inf):
            positive("time_limit", self.time_limit, or_zero=True)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.checkpoint is not None and not isinstance(self.checkpoint, str | PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {self.checkpoint!r}")


def run(problem: Problem, plan: Plan, settings: Settings) -> Result:
    """Run the stages of `plan` until `problem` accepts a candidate or a limit is reached."""
    loop = _Loop(problem, plan, settings)
    try:
        with loop.interrupt:
            status = loop.run()
    except KeyboardInterrupt:
        if loop.best is None:
            raise
        status = Status.STOPPED
    finally:
        if loop.bar:
            loop.bar.close()
    followed = loop.checkpoint.plan if loop.checkpoint else plan
    return problem.report(loop.result(status, followed.choice))


class _Loop:
    def __init__(self, problem: Problem, plan: Plan, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        path = settings.checkpoint
        self.checkpoint = None if path is None else Resumable(path, problem, plan)
        self.stages = self.checkpoint.stages() if self.checkpoint else plan.stages
        self.steps = self.checkpoint.steps if self.checkpoint else 0
        self.history: list[Record] = []
        self.best: tuple[Point, Assessment, str] | None = None
        self.interrupt = Interrupt()
        self.bar = ProgressBar(settings.tol) if settings.progress else None

    def run(self) -> Status:
        status = Status.STALLED
        for iteration in self.stages:
            status = self._check_saved(iteration) or self._run_stage(iteration)
            if status not in (Status.STALLED, Status.DIVERGED):
                break
        return status

    def _run_stage(self, iteration: Iteration) -> Status:
        max_iter = self.settings.max_iter
        first_step, progress_step, progress_error = self.steps, 0, math.inf
        while True:
            steps = iteration.stride
            if max_iter is not None:
                steps = min(steps, max_iter - self.steps)
            if steps > 0:
                iteration.advance(steps)
                self.steps += steps
            assessment, status = self._check(iteration, iteration.candidate())
            error, age = assessment.error, self.steps - first_step
            if not error < math.inf and not np.isfinite(iteration.v).all():
                return Status.DIVERGED
            iteration.observe(assessment)
            if error < _PROGRESS * progress_error:
                progress_step, progress_error = age, error
            if iteration.exhausted or age > _STALL * progress_step + iteration.patience:
                status = status or Status.STALLED
            if self.checkpoint and self.best:
                self.checkpoint.save(iteration, self.steps, self.best[0], final=status is not None)
            if status is not None:
                return status

    def _check_saved(self, iteration: Iteration) -> Status | None:
        """Judge the point of a checkpoint, which may need no more steps."""
        if self.checkpoint is None or self.checkpoint.best is None or self.best is not None:
            return None
        return self._check(iteration, self.checkpoint.best)[1]

    def _check(self, iteration: Iteration, point: Point) -> tuple[Assessment, Status | None]:
        settings = self.settings
        assessment = self.problem.assess(point, settings.tol)
        error, seconds = assessment.error, clock() - settings.began
        if (
            self.best is None
            or assessment.proved
            or not iteration.keeps_best
            or error <= self.best[1].error
        ):
            self.best = point, assessment, iteration.name
        figures = self.steps, seconds, assessment.objective, assessment.residuals
        self.history.append(Record(*figures, iteration.name))
        if self.bar:
            self.bar.show(self.history[-1], error)
        asked = settings.callback is not None and settings.callback(Step(*figures, *point[:2]))

        if assessment.proved:
            return assessment, assessment.proved
        if error <= settings.tol:
            return assessment, Status.OPTIMAL
        if asked is True or asked is np.True_ or self.interrupt.requested:
            return assessment, Status.STOPPED
        if settings.max_iter is not None and self.steps >= settings.max_iter:
            return assessment, Status.ITERATION_LIMIT
        if settings.time_limit is not None and seconds >= settings.time_limit:
            return assessment, Status.TIME_LIMIT
        return assessment, None

    def result(self, status: Status, choice: str) -> Result:
        assert self.best is not None
        point, assessment, method = self.best
        result = Result(
            status=status,
            message=assessment.message or MESSAGES[status],
            x=point.x,
            dual=point.dual,
            objective=assessment.objective,
            residuals=assessment.residuals,
            iterations=self.steps,
            seconds=clock() - self.settings.began,
            method=method,
            choice=choice,
            history=self.history,
            certificate=assessment.certificate,
        )
        return assessment.annotate(result)
