"""The table of commands, and the one place where errors become a line and an exit code."""

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec

import typer

from fejer.core import compiling
from fejer.core.errors import InputError, MissingExtra

_COMMANDS = {
    "solve": ["solve"],
    "imaging": ["denoise", "deblur", "inpaint", "decompose", "segment"],
    "background": ["background"],
    "rpca": ["rpca"],
    "game": ["game"],
    "traffic": ["traffic"],
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _fejer() -> None:
    """Convex optimization, imaging and equilibria by splitting and contraction."""


for _module, _names in _COMMANDS.items():
    if find_spec(f"fejer.cli.{_module}"):
        for _name in _names:
            app.command()(getattr(import_module(f"fejer.cli.{_module}"), _name))


def main() -> None:
    compiling.on_first_compile.append(lambda: print("Compiling kernels...", file=sys.stderr))
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        app()
    except (InputError, MissingExtra, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
