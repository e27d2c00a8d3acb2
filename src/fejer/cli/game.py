"""`fejer game`: a two-player zero-sum game from its payoff matrix."""

from pathlib import Path
from typing import Annotated

import typer

import fejer
from fejer.cli import common
from fejer.cli.common import Header, Json, Labels, Plot, TimeLimit, Tol
from fejer.core import limits
from fejer.io.results import write_csv, write_json

_BYTES_PER_STRATEGY = 1000  # the solver's vectors, the names and the output


def game(
    file: Annotated[
        Path,
        typer.Argument(help="What the column player pays the row player: CSV, .npy, .mtx or .mat."),
    ],
    tol: Tol = 1e-6,
    time_limit: TimeLimit = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write both strategies to a .csv or .json file."),
    ] = None,
    header: Header = None,
    labels: Labels = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Find the value and the optimal strategies of a zero-sum game."""
    from fejer.io.tables import read_table

    common.check_suffix(output, ".csv", ".json")
    common.check_plot(plot)
    common.check_outputs([file], output, plot)
    table = read_table(file, missing=False, header=header, labels=labels)
    m, n = table.values.shape
    limits.MEMORY.check(_BYTES_PER_STRATEGY * (m + n), f"{file} as a game")
    result = fejer.matrix_game(
        table.values, tol=tol, time_limit=time_limit, progress=common.show_progress()
    )

    players = {
        "row": (table.row_names or _numbered(m), result.row_strategy.tolist()),
        "column": (table.column_names or _numbered(n), result.column_strategy.tolist()),
    }
    verdict = {"value": result.value, "exploitability": result.exploitability}
    strategies: dict[str, object] = {}
    for player, (names, probabilities) in players.items():
        strategies |= {f"{player}_names": names, f"{player}_strategy": probabilities}
    if output is not None and output.suffix.lower() == ".json":
        write_json(output, {"status": result.status} | verdict | strategies)
    elif output is not None:
        records = (
            (player, *entry)
            for player, play in players.items()
            for entry in zip(*play, strict=True)
        )
        write_csv(output, ["player", "strategy", "probability"], records)
    common.save_plot(plot, result, tol, file.name)
    if not as_json:
        strategies = {f"{player}_player": _most_played(*play) for player, play in players.items()}
    common.finish(result, as_json, {"size": {"rows": m, "columns": n}} | verdict | strategies)


def _numbered(count: int) -> list[str]:
    return [str(k + 1) for k in range(count)]


def _most_played(names: list[str], probabilities: list[float]) -> list[str]:
    shares = [round(probability, 4) for probability in probabilities]
    ranked = sorted(zip(names, shares, strict=True), key=lambda entry: -entry[1])
    return [f"{name} ({share:.2%})" for name, share in ranked if share > 0 or ranked[0][1] == 0]
