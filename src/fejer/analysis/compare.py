"""Running several methods on one problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from fejer.core.errors import InputError, import_extra
from fejer.core.files import atomic_path
from fejer.core.iteration import Method, described
from fejer.core.loop import Settings
from fejer.core.problem import Problem
from fejer.core.result import Result
from fejer.solving import solve

_HEADER = ("method", "status", "iterations", "seconds", "objective", "residual")


@dataclass(frozen=True, repr=False)
class Comparison:
    """The results by label. Printing it gives a table."""

    results: dict[str, Result]
    refusals: dict[str, str]  # why each of the other methods could not take the problem

    def __str__(self) -> str:
        rows = [_HEADER, *(_row(label, result) for label, result in self.results.items())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = (str.ljust, str.ljust) + (str.rjust,) * 4
        lines = ["  ".join(map(lambda pad, *cell: pad(*cell), align, row, widths)) for row in rows]
        return "\n".join(lines + [f"{name} refused: {why}" for name, why in self.refusals.items()])

    __repr__ = __str__

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """A Matplotlib figure of the residuals by step and by time, saved if given a path."""
        figure = import_extra("matplotlib.figure", "plot").Figure((10, 4), layout="constrained")
        by_step, by_time = figure.subplots(1, 2, sharey=True)
        for result in self.results.values():
            errors = [_largest(record.residuals) for record in result.history]
            by_step.plot([record.iteration for record in result.history], errors, marker=".")
            by_time.plot([record.seconds for record in result.history], errors, marker=".")
        by_step.set(xlabel="iterations", ylabel="largest residual", yscale="log")
        by_time.set(xlabel="seconds")
        for text in by_time.legend(by_time.lines, list(self.results)).get_texts():
            text.set_parse_math(False)
        if path is not None:
            with atomic_path(path) as scratch:
                figure.savefig(scratch, format=scratch.suffix[1:].lower() or "png")
        return figure


def compare(
    problem: Problem,
    methods: Sequence[Method | None] | Mapping[str, Method | None],
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Any = None,
) -> Comparison:
    """Solve `problem` with each method, under the same limits.

    `methods` is a list, or a dict from labels to methods. None stands for the automatic choice.
    """
    results, refusals = {}, {}
    Settings(tol, max_iter, time_limit)  # a bad limit is no method's refusal
    for label, method in _labelled(methods).items():
        try:
            results[label] = solve(problem, method, tol, max_iter, time_limit, start)
        except InputError as error:
            refusals[label] = str(error)
    if not results:
        raise InputError(next(iter(refusals.values())))
    return Comparison(results, refusals)


def _labelled(methods: Any) -> dict[str, Method | None]:
    entries = list(methods.values()) if isinstance(methods, Mapping) else methods
    if not (isinstance(entries, Sequence) and entries):
        raise InputError("methods must be a list or a dict with at least one method")
    for method in entries:
        if not isinstance(method, Method | None):
            raise InputError(f"each method must be like fejer.methods.ADMM(), not {method!r}")
    if isinstance(methods, Mapping):
        return {str(label): method for label, method in methods.items()}
    return {_label(method): method for method in methods}


def _label(method: Method | None) -> str:
    return "automatic" if method is None else described(method).removesuffix("()")


def _row(label: str, result: Result) -> tuple[str, ...]:
    figures = (
        f"{result.seconds:.3f}",
        f"{result.objective:.8g}",
        f"{_largest(result.residuals):.1e}",
    )
    return label, str(result.status), str(result.iterations), *figures


def _largest(residuals: dict[str, float]) -> float:
    return float(np.max(list(residuals.values())))
