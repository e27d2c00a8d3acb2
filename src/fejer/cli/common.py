"""What all commands share: options, checks of output paths, the summary and the exit code."""

import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from os.path import realpath
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from fejer.core.errors import file_error, import_extra
from fejer.core.result import Result, Status
from fejer.io.results import to_json
from fejer.io.text import printable

Tol = Annotated[float, typer.Option("--tol", help="Relative tolerance of the residuals.")]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop then, with the best point so far."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Checkpoint = Annotated[
    Path | None,
    typer.Option("--checkpoint", help="Save the state in this file; resume from it if it exists."),
]
Plot = Annotated[
    Path | None, typer.Option("--plot", help="Draw the residuals in a .png, .svg or .pdf file.")
]
Header = Annotated[
    bool | None,
    typer.Option("--header/--no-header", help="Whether a first row of numbers names the columns."),
]
Labels = Annotated[
    bool | None,
    typer.Option("--labels/--no-labels", help="Whether the first column names the rows."),
]

_NAMES_SHOWN = 12
# The library's advice, in the words of the command line.
_ADVICE = {
    Status.TIME_LIMIT: "The time ran out. Raise --time-limit or loosen --tol.",
    Status.STOPPED: "Stopped on request, with the best point so far.",
}


def show_progress() -> bool:
    """The `progress` argument of a solve: a live bar only where a person is watching."""
    return sys.stderr.isatty()


def check_outputs(inputs: Iterable[Path | None], *outputs: Path | None) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace another file."""
    taken = [(path, "an input") for path in inputs if path is not None]
    for path in filter(None, outputs):
        for other, role in taken:
            both_exist = path.exists() and other.exists()
            if realpath(path) == realpath(other) or (both_exist and path.samefile(other)):
                raise file_error(path, f"this is also {role}; choose another name for the output")
        if path.exists() and not path.is_file():
            raise file_error(path, "this is a folder or a device; name a file to write")
        if not path.parent.is_dir():
            raise file_error(path, f"the folder {path.parent} does not exist")
        taken.append((path, "another output"))
        _check_writable(path)


def _check_writable(path: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise file_error(path, f"cannot be written: {error.strerror}") from None


def check_suffix(path: Path | None, *suffixes: str) -> None:
    """Refuse an output whose name does not say which of the formats to write."""
    if path is not None and path.suffix.lower() not in suffixes:
        raise file_error(path, f"the name must end in {' or '.join(suffixes)}")


def check_plot(path: Path | None) -> None:
    if path is not None:
        check_suffix(path, ".png", ".svg", ".pdf")
        import_extra("matplotlib", "plot")


def save_plot(path: Path | None, result: Result, tol: float | None, title: str) -> None:
    if path is not None:
        from fejer.io.plots import plot_residuals

        plot_residuals(path, result, tol, title)


def finish(result: Result, as_json: bool, details: Mapping[str, object] | None = None) -> NoReturn:
    """Print the summary of `result` and the command's own `details`; exit 0 only if optimal.

    Keys are written for JSON, as in "relative_gap". A detail that is None is left out.
    """
    message = _ADVICE.get(result.status, result.message)
    summary: dict[str, object] = {
        "status": str(result.status),
        "objective": result.objective,
        "residuals": result.residuals,
        "method": result.method,
        "choice": result.choice or None,
        "iterations": result.iterations,
        "seconds": round(result.seconds, 4),
        **(details or {}),
        "message": message if as_json or result.status != Status.OPTIMAL else None,
    }
    summary = {key: value for key, value in summary.items() if value is not None}
    print(to_json(summary, indent=1) if as_json else _table(summary), flush=True)
    raise typer.Exit(0 if result.status == Status.OPTIMAL else 1)


def _table(summary: Mapping[str, object]) -> str:
    width = max(map(len, summary))
    return "\n".join(
        f"{key.replace('_', ' '):<{width}}  "
        + printable(_shown(value, ".1e" if key == "residuals" else ".10g"))
        for key, value in summary.items()
    )


def _shown(value: object, style: str) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return format(value, style)
    style = ".6g" if style == ".10g" else style
    if isinstance(value, Mapping):
        return _listed([f"{key} {_shown(entry, style)}" for key, entry in value.items()])
    if isinstance(value, list | tuple):
        return _listed([_shown(entry, style) for entry in value])
    return str(value)


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _NAMES_SHOWN
    return ", ".join(items[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
