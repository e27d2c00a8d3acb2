"""The table of commands, and the one place where errors become a line and an exit code."""

import gc
import io
import sys
import warnings
from typing import Annotated

import typer

import fejer
from fejer.cli.background import background
from fejer.cli.game import game
from fejer.cli.imaging import deblur, decompose, denoise, inpaint, segment
from fejer.cli.rpca import rpca
from fejer.cli.solve import solve
from fejer.cli.traffic import traffic
from fejer.core import compiling
from fejer.core.errors import InputError, MissingExtra
from fejer.io.text import printable

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@app.callback(invoke_without_command=True)
def _fejer(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Convex optimization, imaging and equilibria by splitting and contraction."""
    if version or context.invoked_subcommand is None:
        print(f"fejer {fejer.__version__}" if version else context.get_help(), flush=True)
        raise typer.Exit


_IMAGING = denoise, deblur, inpaint, decompose, segment
for _command in solve, *_IMAGING, background, rpca, game, traffic:
    app.command()(_command)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            return app(arguments, prog_name="fejer", standalone_mode=False) or 0
    except (InputError, MissingExtra) as error:
        _tell(f"error: {error}")
    except OSError as error:
        _tell(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except MemoryError as error:
        _tell(f"error: the problem does not fit in memory. {error}")
    except typer.TyperException as error:
        _tell(f"error: {error.format_message()}")
    return 2


def _tell(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    notice = "Compiling kernels. This happens once for each kind of job, and takes some seconds."
    compiling.on_first_compile.append(lambda: _tell(notice))
    # Loading Numba makes many objects and little garbage. Sweeping them all, as they are made and
    # again at exit, would take a good part of a short run.
    gc.set_threshold(500_000)
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
