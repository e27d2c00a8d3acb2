"""`fejer rpca`: split a matrix into a low-rank and a sparse part."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import fejer
from fejer.cli import common
from fejer.cli.common import Checkpoint, Header, Json, Labels, Plot, TimeLimit
from fejer.core.errors import file_error


def rpca(
    file: Annotated[
        Path,
        typer.Argument(
            help="A matrix as CSV, .npy, .mtx or .mat. Empty cells and NaN are missing."
        ),
    ],
    weight: Annotated[
        float | None,
        typer.Option(help="Weight of the sparse part. By default it follows from the size."),
    ] = None,
    noise: Annotated[
        float | None, typer.Option(help="Standard deviation of dense noise in the entries.")
    ] = None,
    tol: Annotated[
        float | None,
        typer.Option(help="Relative tolerance: by default 5e-4, and less where that is cheap."),
    ] = None,
    time_limit: TimeLimit = None,
    low_rank: Annotated[
        Path | None,
        typer.Option(
            "--low-rank", "--output", "-o", help="Write the low-rank part to a .csv or .npy file."
        ),
    ] = None,
    sparse: Annotated[
        Path | None, typer.Option(help="Write the sparse part to a .csv or .npy file.")
    ] = None,
    header: Header = None,
    labels: Labels = None,
    as_json: Json = False,
    plot: Plot = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Split a matrix into a low-rank and a sparse part (robust PCA)."""
    import numpy as np

    from fejer.io.tables import dense, read_table, write_table

    common.check_suffix(low_rank, ".csv", ".npy")
    common.check_suffix(sparse, ".csv", ".npy")
    common.check_plot(plot)
    common.check_outputs([file], low_rank, sparse, plot, checkpoint)
    table = read_table(file, missing=True, header=header, labels=labels)
    matrix = dense(table.values, file)
    observed = ~np.isnan(matrix)
    if not observed.any():
        raise file_error(file, "every entry is missing")
    result = fejer.robust_pca(
        matrix,
        weight,
        None if observed.all() else observed,
        noise=noise,
        tol=tol,
        time_limit=time_limit,
        progress=common.show_progress(),
        checkpoint=checkpoint,
    )

    for path, part in (low_rank, result.low_rank), (sparse, result.sparse):
        if path is not None:
            write_table(path, replace(table, values=part))
    common.save_plot(plot, result, tol, file.name)
    m, n = matrix.shape
    details = {
        "size": {"rows": m, "columns": n, "missing": m * n - int(observed.sum())},
        "weight": result.weight,
        "rank": result.rank,
        "sparse_nonzeros": int(np.count_nonzero(result.sparse)),
    }
    common.finish(result, as_json, details)
