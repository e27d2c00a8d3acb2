"""Test problems and the judge of their answers. Nothing here uses fejer."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Problem(NamedTuple):
    """min ½x'Px + q'x + offset subject to l ≤ Ax ≤ u and lb ≤ x ≤ ub."""

    P: Any
    q: np.ndarray
    A: Any
    l: np.ndarray
    u: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    offset: float = 0.0


class Entry(NamedTuple):
    name: str
    path: Path
    reference: float


def entries(folder, names=None):
    """The problems in `folder` that its reference.csv gives an optimal objective for."""
    with (folder / "reference.csv").open(newline="") as file:
        return [
            Entry(row["name"], folder / row["file"], float(row["objective"]))
            for row in csv.DictReader(file)
            if row["status"] == "optimal" and (not names or row["name"] in names)
        ]


def load(path):
    return _load_mat(path) if path.suffix == ".mat" else _load_mps(path)


def _load_mat(path):
    data = scipy.io.loadmat(path)
    q, l, u = (data[key].astype(float).ravel() for key in "qlu")
    l, u = (np.where(abs(v) >= 9e19, np.copysign(np.inf, v), v) for v in (l, u))
    P, A = (sp.csc_matrix(data[key], dtype=float) for key in "PA")
    m = A.shape[0] - q.size  # the last rows are the identity, and carry the bounds
    return Problem(P, q, A[:m], l[:m], u[:m], l[m:], u[m:], float(data["r"].item()))


def _load_mps(path):
    import highspy  # only here: it cannot share a process with OR-Tools

    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    lp, n = highs.getLp(), highs.getNumCol()
    if highs.getHessianNumNz() or lp.sense_ != highspy.ObjSense.kMinimize:
        raise SystemExit(f"{path}: an MPS file must hold an LP to minimise")
    matrix = lp.a_matrix_
    A = sp.csc_matrix((matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, n))
    A.sort_indices()
    bounds = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    return Problem(sp.csc_matrix((n, n)), np.array(lp.col_cost_), A, *bounds, lp.offset_)


def objective(problem, x):
    return 0.5 * x @ (problem.P @ x) + problem.q @ x + problem.offset


def error(problem, x, reference):
    """The worst of each row's and bound's violation over 1 + |a|·|x|, and the objective's error
    over 1 + |reference|."""
    if x is None or np.shape(x) != problem.q.shape or not np.isfinite(x).all():
        return np.inf
    activity = problem.A @ x
    rows = np.maximum(problem.l - activity, activity - problem.u) / (1 + abs(problem.A) @ abs(x))
    bounds = np.maximum(problem.lb - x, x - problem.ub) / (1 + abs(x))
    value = abs(objective(problem, x) - reference) / (1 + abs(reference))
    return float(np.concatenate((rows, bounds, [value])).max())


def warm_up_problems():
    """Small and dense enough between them that a solver loads all its code before it is timed."""
    rng = np.random.default_rng(0)
    for n, density in ((8, 0.5), (300, 0.2)):
        A = sp.random(n // 2, n, density, "csc", random_state=rng)
        b, ones = A @ rng.random(n), np.ones(n)
        for P in (sp.csc_matrix((n, n)), sp.csc_matrix(A.T @ A)):
            yield Problem(P, rng.normal(size=n), A, b, b + (b > np.median(b)), 0 * ones, ones)
