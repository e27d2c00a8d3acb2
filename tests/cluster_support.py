"""Seeded problems with blocks. Workers import this module to run the loaders."""

import os
import signal
from functools import partial

import numpy as np

import fejer
from fejer.functions import L1, LeastSquares, SquaredL2

ROWS = 6


def column_block(k, width=20, smooth=False):
    rng = np.random.default_rng(k)
    A = rng.normal(size=(ROWS, width)) * 10 ** rng.uniform(-1, 1, width)
    if k % 3 == 0 and not smooth:
        return L1(), A
    if k % 2:
        return SquaredL2(1.0, rng.normal(size=width)), A
    return LeastSquares(rng.normal(size=(2 * width, width)), rng.normal(size=2 * width)), A


def columns(count=4, sense="==", **options):
    blocks = [column_block(k, **options) for k in range(count)]
    return fejer.Separable(blocks, np.arange(1.0, ROWS + 1), sense)


def lazy_columns(count=4, sense="==", loader=column_block, **options):
    loaders = [partial(loader, k, **options) for k in range(count)]
    return fejer.LazySeparable(loaders, np.arange(1.0, ROWS + 1), sense)


def row_block(k, rows=150, width=8, labels=True):
    """Features that are correlated, off centre and in different units, with a column of ones."""
    model, rng = np.random.default_rng(99), np.random.default_rng(k)
    mixing = np.eye(width) + 0.3 * model.normal(size=(width, width))
    Z = rng.normal(size=(rows, width)) @ mixing
    score = Z @ (model.normal(size=width) * (np.arange(width) % 2)) + rng.logistic(size=rows)
    X = (Z + 0.5) * 10 ** model.uniform(-1, 1, width)
    X[:, 0] = 1
    return X, np.sign(score) if labels else score


def all_rows(count=3, **options):
    X, y = zip(*(row_block(k, **options) for k in range(count)), strict=True)
    return np.vstack(X), np.concatenate(y)


def logged(loader, folder, k, **options):
    """`loader`, which leaves a file named for its block and its process."""
    with (folder / f"{k}-{os.getpid()}").open("a") as log:
        log.write("x")
    return loader(k, **options)


def loads(folder):
    """For each process, the blocks that it loaded, as often as it did."""
    found = {}
    for path in sorted(folder.glob("*-*")):
        block, process = map(int, path.name.split("-"))
        found.setdefault(process, []).extend([block] * path.stat().st_size)
    return found


def missing_file(k):
    raise FileNotFoundError(f"no data for block {k}")


def solve_until_killed(path, step):
    """For a child process: it dies at `step`, with no chance to clean up."""
    from fejer.core import resuming

    resuming.SECONDS_BETWEEN_CHECKPOINTS = resuming._WORK_PER_SAVE = 0

    def die(progress):
        if progress.iteration >= step:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    fejer.solve(columns(), fejer.methods.BalancedALM(), 1e-9, callback=die, checkpoint=path)


def assert_same_run(result, expected, within=1e-9):
    assert (result.status, result.iterations) == (expected.status, expected.iterations)
    for mine, theirs in zip([*result.x, result.dual], [*expected.x, expected.dual], strict=True):
        assert np.shape(mine) == np.shape(theirs)
        np.testing.assert_allclose(mine, theirs, rtol=within, atol=within)
