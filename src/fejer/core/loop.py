"""The one loop: limits, stopping, history, callbacks, progress, checkpoints and Ctrl-C."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from fejer.core.arrays import count, positive
from fejer.core.checkpoint import Checkpoint, Saved
from fejer.core.compiling import clock
from fejer.core.errors import InputError, file_error
from fejer.core.interrupt import Interrupt
from fejer.core.iteration import Iteration, Plan
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.progress import ProgressBar
from fejer.core.result import MESSAGES, Record, Result, Status, Step

Callback = Callable[[Step], bool | None]

SECONDS_BETWEEN_CHECKPOINTS = 5.0
_PROGRESS = 0.8  # a fall of the error to this share counts as progress
_STALL = 4  # no progress while the steps grow by this factor is a stall


@dataclass(frozen=True)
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
        positive("tol", self.tol)
        if self.max_iter is not None:
            count("max_iter", self.max_iter, least=0)
        if self.time_limit not in (None, math.inf):
            positive("time_limit", self.time_limit, or_zero=True)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")


def run(problem: Problem, plan: Plan, settings: Settings) -> Result:
    """Run the stages of `plan` until `problem` accepts a candidate or a limit is reached."""
    loop = _Loop(problem, settings)
    try:
        with loop.interrupt:
            status = loop.run(plan.stages)
    except KeyboardInterrupt:
        if loop.best is None:
            raise
        status = Status.STOPPED
    finally:
        if loop.bar:
            loop.bar.close()
    return problem.report(loop.result(status, plan.choice))


class _Loop:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.steps = 0
        self.history: list[Record] = []
        self.best: tuple[Point, Assessment, str] | None = None
        self.interrupt = Interrupt()
        self.checkpoint = Checkpoint(settings.checkpoint, problem) if settings.checkpoint else None
        self.saved_at = -math.inf
        self.bar = ProgressBar(settings.tol) if settings.progress else None

    def run(self, stages: Iterable[Iteration]) -> Status:
        status = Status.STALLED
        for iteration in self._resumed(iter(stages)):
            status = self._run_stage(iteration)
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
            assessment, status = self._check(iteration)
            error, age = assessment.error, self.steps - first_step
            if not error < math.inf and not np.isfinite(iteration.v).all():
                return Status.DIVERGED
            iteration.observe(assessment)
            self._save(iteration, final=status is not None)
            if status is not None:
                return status
            if error < _PROGRESS * progress_error:
                progress_step, progress_error = age, error
            if iteration.exhausted or age > _STALL * progress_step + iteration.patience:
                return Status.STALLED

    def _check(self, iteration: Iteration) -> tuple[Assessment, Status | None]:
        settings = self.settings
        point = iteration.candidate()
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

    def _save(self, iteration: Iteration, final: bool) -> None:
        if self.checkpoint and (final or clock() >= self.saved_at + SECONDS_BETWEEN_CHECKPOINTS):
            self.checkpoint.save(Saved(iteration.name, self.steps, iteration.snapshot()))
            self.saved_at = clock()

    def _resumed(self, stages: Iterator[Iteration]) -> Iterator[Iteration]:
        """The stages, from the one that the checkpoint was written in."""
        if self.checkpoint and (saved := self.checkpoint.load()):
            iteration = next((stage for stage in stages if stage.name == saved.method), None)
            shapes = iteration and {name: a.ndim for name, a in iteration.snapshot().items()}
            if iteration is None or shapes != {n: a.ndim for n, a in saved.snapshot.items()}:
                other = f"this checkpoint was written by {saved.method}, or with other options"
                raise file_error(self.checkpoint.path, other)
            iteration.restore(saved.snapshot)
            self.steps = saved.iterations
            yield iteration
        yield from stages

    def result(self, status: Status, choice: str) -> Result:
        assert self.best is not None
        point, assessment, method = self.best
        return Result(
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
