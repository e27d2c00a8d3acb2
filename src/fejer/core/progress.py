"""A live progress bar on standard error."""

import math

from fejer.core.result import Record


class ProgressBar:
    """Shows how far the largest residual has come toward `tol`, on a logarithmic scale."""

    def __init__(self, tol: float) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        self._tol = tol
        self._first_error = 0.0
        self._display = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=16),
            TextColumn("{task.fields[figures]}", markup=False),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._task = self._display.add_task("setting up", total=1.0, figures="")
        self._display.start()

    def show(self, record: Record, error: float) -> None:
        done = 0.0
        if self._tol < error < math.inf:
            self._first_error = max(self._first_error, error)
            done = math.log(self._first_error / error) / math.log(self._first_error / self._tol)
        figures = f"step {record.iteration:,}  residual {error:.1e}"
        self._display.update(self._task, description=record.method, completed=done, figures=figures)

    def close(self) -> None:
        self._display.stop()
