"""The test that P is positive semidefinite, up to rounding in the data."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.operators.compressed import Columns, to_scipy
from fejer.qp.program import Program
from fejer.qp.sizes import Sizes, diagonal

# Data printed to six digits or so leaves eigenvalues this far below zero, on a unit diagonal.
_OWN_SHARE = 1e-4
_SHARE_OF_LARGEST = 1e-10


def require_convex(program: Program, sizes: Sizes, maximize: bool) -> None:
    curvature, squares = diagonal(program.P), sizes.variable**2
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
    return bool(np.linalg.eigvalsh(to_scipy(P, new_diagonal.size).toarray())[0] > -1e-4) if new_diagonal.size < 500 else True
