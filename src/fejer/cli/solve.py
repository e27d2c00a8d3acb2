"""`fejer solve`: an LP or QP from a file."""

import inspect
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import fejer
from fejer.cli import common
from fejer.cli.common import Checkpoint, Json, Plot, TimeLimit, Tol
from fejer.core.errors import InputError
from fejer.core.result import Status
from fejer.io.results import write_csv, write_json
from fejer.io.text import quoted

if TYPE_CHECKING:
    from fejer.core.arrays import Array
    from fejer.core.iteration import Method
    from fejer.qp.problem import QP, QPResult


def solve(
    file: Annotated[Path, typer.Argument(help="An MPS, QPS or .mat file; it may be compressed.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of fejer.methods. By default, fejer chooses."),
    ] = None,
    tol: Tol = 1e-6,
    time_limit: TimeLimit = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the values by name to a .csv or .json file."),
    ] = None,
    as_json: Json = False,
    plot: Plot = None,
    checkpoint: Checkpoint = None,
    assume_convex: Annotated[
        bool, typer.Option("--assume-convex", help="Skip the check that the objective is convex.")
    ] = False,
) -> None:
    """Solve a linear or convex quadratic program."""
    from fejer.io.models import read_model

    common.check_suffix(output, ".csv", ".json")
    common.check_plot(plot)
    common.check_outputs([file], output, plot, checkpoint)
    chosen = None if method is None else _method_named(method)
    qp = read_model(file, check_convexity=not assume_convex)
    result = fejer.solve(
        qp,
        chosen,
        tol=tol,
        time_limit=time_limit,
        progress=common.show_progress(),
        checkpoint=checkpoint,
    )

    m, n = qp.A.shape
    row_names = list(qp.row_names or (f"r{i + 1}" for i in range(m)))
    column_names = list(qp.column_names or (f"x{j + 1}" for j in range(n)))
    if output is not None:
        _write_solution(output, qp, cast("QPResult", result), row_names, column_names)
    common.save_plot(plot, result, tol, qp.name or file.name)
    details: dict[str, object] = {
        "sense": "maximize" if qp.maximize else "minimize",
        "size": {"rows": m, "columns": n, "nonzeros": qp.A.nnz},
    }
    if result.status == Status.INFEASIBLE:
        # Weighing by each row's size makes the order independent of the row's units.
        sizes = abs(qp.A).sum(axis=1)
        weights = result.certificate * (sizes + (sizes == 0))
        details["conflicting_rows"] = _largest_first(row_names, weights)
    if result.status == Status.UNBOUNDED:
        details["unbounded_columns"] = _largest_first(column_names, result.certificate)
    common.finish(result, as_json, details)


def _method_named(name: str) -> "Method":
    """Case, dashes and underscores do not matter: balanced-alm is BalancedALM."""
    from fejer.core.iteration import Method

    def is_method(known: str) -> bool:
        entry = getattr(fejer.methods, known)
        return (
            inspect.isclass(entry) and issubclass(entry, Method) and not inspect.isabstract(entry)
        )

    for known in fejer.methods.__all__:
        if known.lower() == re.sub(r"[\W_]", "", name.lower()) and is_method(known):
            return getattr(fejer.methods, known)()
    choices = ", ".join(filter(is_method, fejer.methods.__all__))
    raise InputError(f"there is no method {quoted(name)}; the methods are {choices}")


def _largest_first(names: list[str], weights: "Array") -> list[str]:
    return [names[k] for k in (-abs(weights)).argsort(kind="stable") if weights[k] != 0]


def _write_solution(
    path: Path, qp: "QP", result: "QPResult", row_names: list[str], column_names: list[str]
) -> None:
    columns = {"value": result.x, "dual": result.bound_dual}
    rows = {"value": qp.A @ result.x, "dual": result.dual}
    if result.certificate is not None:
        (rows if result.status == Status.INFEASIBLE else columns)["certificate"] = (
            result.certificate
        )
    quantities = list(columns | rows)
    tables = {
        kind: {
            name: {quantity: float(values[k]) for quantity, values in arrays.items()}
            for k, name in enumerate(names)
        }
        for kind, names, arrays in [("column", column_names, columns), ("row", row_names, rows)]
    }
    if path.suffix.lower() == ".json":
        verdict = {"status": result.status, "objective": result.objective}
        write_json(path, verdict | {"columns": tables["column"], "rows": tables["row"]})
    else:
        records = (
            [kind, name, *map(entry.get, quantities)]
            for kind, table in tables.items()
            for name, entry in table.items()
        )
        write_csv(path, ["kind", "name", *quantities], records)
