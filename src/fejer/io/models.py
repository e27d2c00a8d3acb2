"""An LP or QP from a file of either kind: MPS text, or MATLAB arrays."""

from typing import Any

import numpy as np
from scipy import sparse

from fejer.core.arrays import Array
from fejer.core.errors import InputError, file_error
from fejer.io.matfile import is_mat, parse_mat
from fejer.io.mps import parse_mps
from fejer.io.text import FilePath, decode, read_bytes, warn
from fejer.qp.problem import QP


def read_model(path: FilePath, *, check_convexity: bool = True) -> QP:
    """The kind is told from the content, whatever the file's name."""
    data = read_bytes(path)
    if not is_mat(data):
        return parse_mps(decode(data, path), path, check_convexity=check_convexity)
    variables = parse_mat(data, path)
    try:
        qp = _from_arrays(variables, check_convexity)
    except InputError as error:
        raise file_error(path, str(error)) from None
    if "r" not in variables:
        warn(path, "there is no r, so the objective's constant is taken as 0; is the file whole?")
    return qp


def _from_arrays(variables: dict[str, Any], check_convexity: bool) -> QP:
    """min ½x'Px + q'x + r subject to l ≤ Ax ≤ u, as the Maros–Mészáros problems are stored."""
    if missing := [name for name in "PqAlu" if name not in variables]:
        raise InputError(
            f"a model needs the arrays P, q, A, l and u; it lacks {', '.join(missing)}"
        )
    if others := sorted(variables.keys() - {*"PqrAlunm"}):
        raise InputError(f"{', '.join(others)}: a model holds only P, q, r, A, l, u, n and m")
    P, A = (sparse.csr_array(_matrix(variables[name], name), dtype=float) for name in "PA")
    q, l, u = (_vector(variables[name], name) for name in "qlu")
    r = _vector(variables.get("r", np.zeros(1)), "r")
    if r.size != 1:
        raise InputError(f"r must be one number, not {r.size}")
    m, n = A.shape
    if not m == l.size == u.size:
        raise InputError(f"A has {m} rows, but l has {l.size} entries and u has {u.size}")

    lb = ub = None
    if m >= n and (A[m - n :] != sparse.eye_array(n, format="csr")).nnz == 0:
        m -= n  # rows of the identity are bounds on the variables
        lb, ub = l[m:], u[m:]
    P = P if P.shape != (0, 0) else None
    return QP(P, q, A[:m], l[:m], u[:m], lb, ub, float(r[0]), check_convexity=check_convexity)


def _matrix(value: Any, name: str) -> Any:
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, not of shape {value.shape}")
    return value


def _vector(value: Any, name: str) -> Array:
    if sum(extent > 1 for extent in value.shape) > 1:
        raise InputError(f"{name} must be a vector, not of shape {value.shape}")
    return (value.toarray() if sparse.issparse(value) else value).astype(float).ravel()
