"""What is public keeps working. A line of public_surface.txt may be added or extended, never lost.

After adding a name or an optional argument, run this file as a script to rewrite the list.
"""

import dataclasses
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import typer

import fejer
from fejer.cli.app import app

PINNED = Path(__file__).with_name("public_surface.txt")
RESULTS = {
    "qp.problem": "QPResult",
    "problems.vi": "VIResult",
    "games": "GameResult",
    "lowrank.problem": "RobustPCAResult",
}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"<.*?>", "...", str(inspect.Signature(bare)))


def describe(name, item):
    if inspect.ismodule(item):
        for member in sorted(item.__all__):
            yield from describe(f"{name}.{member}", getattr(item, member))
    elif item is fejer.Status:
        yield f"{name}: {', '.join(item)}"
    elif inspect.isclass(item) and issubclass(item, fejer.Result):
        fields = [field.name for field in dataclasses.fields(item) if field.name[0] != "_"]
        yield f"{name}: {', '.join(fields)}"
    elif inspect.isclass(item) and issubclass(item, Exception | Warning):
        yield f"{name} < {item.__base__.__name__}"
    else:
        yield name + signature(item)


def surface():
    yield from describe("fejer", fejer)
    for method in ("update", "solve"):
        yield from describe(f"fejer.QPSolver.{method}", getattr(fejer.QPSolver, method))
    yield from describe(
        "fejer.interfaces.cvxpy.Fejer", import_module("fejer.interfaces.cvxpy").Fejer
    )
    for module, name in RESULTS.items():
        yield from describe(name, getattr(import_module(f"fejer.{module}"), name))
    for name, command in typer.main.get_command(app).commands.items():
        flags = ["/".join(p.opts + p.secondary_opts) for p in command.params]
        yield f"fejer {name} {' '.join(flags)}"


def test_names_and_signatures_are_as_pinned():
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_importing_the_package_and_the_command_loads_nothing_heavy():
    code = (
        "import sys, fejer, fejer.cli.app; print(*{'numpy', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in surface()), encoding="utf-8")
