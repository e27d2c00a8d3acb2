"""The test that P is positive semidefinite, up to rounding in the data."""

import warnings

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.operators.compressed import Columns, to_scipy
from fejer.operators.ordering import fill_reducing_order
from fejer.operators.supernodal import SupernodalLDL
from fejer.qp.program import Program
from fejer.qp.sizes import Sizes, diagonal

# Data printed to six digits or so leaves eigenvalues this far below zero, on a unit diagonal.
_OWN_SHARE = 1e-4
_SHARE_OF_LARGEST = 1e-10
_AFFORDABLE_WORK = 5e10


def require_convex(program: Program, sizes: Sizes, maximize: bool) -> None:
    curvature, squares = diagonal(program.P), np.clip(sizes.variable, 1e-50, 1e50) ** 2
    squares /= squares.max()
    floor = _SHARE_OF_LARGEST * max(np.max(curvature * squares), 1e-200) / squares
    shifted = curvature + _OWN_SHARE * np.abs(curvature) + floor
    if shifted.min() <= 0:
        j = int(shifted.argmin())
        cause = f"P[{j}, {j}] = {-curvature[j] if maximize else curvature[j]}"
    elif not _is_definite(program.P, shifted):
        cause = f"P has a {'positive' if maximize else 'negative'} eigenvalue"
    else:
        return
    shape = "concave, as a maximum needs" if maximize else "convex"
    raise InputError(
        f"the objective is not {shape}: {cause}. If that is only rounding, "
        "pass check_convexity=False"
    )


def _is_definite(P: Columns, new_diagonal: Array) -> bool:
    """Whether P, with its diagonal replaced, is positive definite."""
    n, scale = new_diagonal.size, 1 / np.sqrt(new_diagonal)
    column = np.repeat(np.arange(n), np.diff(P.start))
    coupling = np.where(P.row == column, 0.0, P.value * scale[P.row] * scale[column])
    if np.bincount(column, np.abs(coupling), n).max() < 1:  # diagonally dominant
        return True
    off_diagonal = Columns(P.start, P.row, coupling)
    order, work = fill_reducing_order(off_diagonal, np.zeros(n, bool), _AFFORDABLE_WORK)
    if work <= _AFFORDABLE_WORK:
        return SupernodalLDL(off_diagonal, order).factor(np.ones(n)) == 0
    return _least_ritz_value(off_diagonal) > -1


def _least_ritz_value(matrix: Columns) -> float:
    """An upper bound on the least eigenvalue: it refuses nothing wrongly, but may miss a fault."""
    from scipy.sparse.linalg import lobpcg

    n = matrix.start.size - 1
    start = np.random.default_rng(0).standard_normal((n, 1))
    with warnings.catch_warnings(action="ignore"):  # that it has not converged
        return float(lobpcg(to_scipy(matrix, n), start, largest=False, maxiter=200)[0][0])
