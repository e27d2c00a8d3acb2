"""Figures, drawn without a display."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from fejer.core.errors import import_extra
from fejer.core.files import atomic_path
from fejer.core.result import Result
from fejer.io.text import FilePath, printable


@contextmanager
def figure(path: FilePath, title: str, size: tuple[float, float] = (7, 4.5)) -> Iterator[Any]:
    """Yield Matplotlib axes, then save them. No text in the figure is read as markup."""
    style = import_extra("matplotlib", "plot").rc_context
    with style({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        axes = drawing.subplots()
        axes.set_title(printable(title))
        yield axes
        with atomic_path(path) as scratch:
            drawing.savefig(scratch, dpi=150)


def plot_residuals(path: FilePath, result: Result, tol: float | None, title: str) -> None:
    with figure(path, title) as axes:
        for name in dict.fromkeys(name for record in result.history for name in record.residuals):
            checks = [record for record in result.history if name in record.residuals]
            # Zero has no place on a logarithmic axis, so it is drawn at rounding level.
            values = [max(record.residuals[name], 1e-16) for record in checks]
            axes.plot([record.iteration for record in checks], values, ".-", ms=3, label=name)
        if tol is not None:
            axes.axhline(tol, color="grey", linestyle="--", label="tolerance")
        stages = [next(stage) for _, stage in groupby(result.history, lambda r: r.method)]
        for first in stages[1:]:
            axes.axvline(first.iteration, color="black", linestyle=":", label=first.method)
        axes.set(xlabel="iteration", ylabel="relative residual", yscale="log")
        axes.yaxis.set_major_formatter("{x:.0e}")
        axes.yaxis.set_minor_formatter("")
        axes.locator_params(axis="x", integer=True)
        axes.legend()
