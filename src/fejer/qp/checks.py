"""Checks on the data of a QP, made at set-up and at every update."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.jit import kernel
from fejer.operators.compressed import columns_of, transpose

INFINITE = 1e19  # other solvers write infinity as 1e20 or 1e30, sometimes rounded down
_DOUBLE = np.dtype(float)
_ASYMMETRY = 1e-6  # allows for single precision


def vector(name: str, value: ArrayLike, size: int | None, *, infinite: bool = False) -> Array:
    """A copy of `value` as a flat vector; a single number stands for `size` equal ones."""
    array = real_array(name, value, np.float64, infinite=infinite)
    if array.ndim == 0:
        return np.full(1 if size is None else size, array)
    if array.size != max(array.shape) and array.size > 0:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} entries, but the problem needs {size}")
    return array.flatten()


def number(name: str, value: ArrayLike) -> float:
    return float(vector(name, value, 1)[0])


@kernel
def _are_regular(lower: Array, upper: Array) -> bool:
    regular = True
    for k in range(lower.size):
        regular &= lower[k] <= upper[k]
        regular &= abs(lower[k]) < INFINITE or lower[k] == -np.inf
        regular &= abs(upper[k]) < INFINITE or upper[k] == np.inf
    return regular


def _is_plain(value: Any, size: int) -> bool:
    return type(value) is np.ndarray and value.dtype == _DOUBLE and value.shape == (size,)


def bounds(names: tuple[str, str], lower: Any, upper: Any, size: int) -> tuple[Array, Array]:
    if _is_plain(lower, size) and _is_plain(upper, size):  # a small re-solve notices this short cut
        lower, upper = lower.copy(), upper.copy()
        if _are_regular(lower, upper):
            return lower, upper
    lower = vector(names[0], -np.inf if lower is None else lower, size, infinite=True)
    upper = vector(names[1], np.inf if upper is None else upper, size, infinite=True)
    lower[lower <= -INFINITE] = -np.inf
    upper[upper >= INFINITE] = np.inf
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():
        i = int(crossed.argmax())
        raise InputError(
            f"crossed bounds: no number lies between {names[0]}[{i}] = {lower[i]} "
            f"and {names[1]}[{i}] = {upper[i]}"
        )
    return lower, upper


def matrix(name: str, value: Any, columns: int, rows: int | None = None) -> Any:
    """A copy of `value` as a canonical CSC array. None has no entries."""
    if not scipy.sparse.issparse(value):
        value = real_array(name, [] if value is None else value, np.float64)
        if value.size == 0 and value.ndim == 1:
            return scipy.sparse.csc_array((rows or 0, columns))
        value = np.atleast_2d(value)
    if value.ndim != 2 or value.shape[1] != columns or rows not in (None, value.shape[0]):
        need = f"{columns} columns" if rows is None else f"shape ({rows}, {columns})"
        raise InputError(f"{name} has shape {value.shape}, but the problem needs {need}")
    if value.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but its type is {value.dtype}")
    if getattr(value, "format", None) == "csc":  # from its parts, SciPy checks it only once
        parts = value.data.astype(np.float64), value.indices.copy(), value.indptr.copy()
        result = scipy.sparse.csc_array(parts, shape=value.shape)
    else:
        result = scipy.sparse.csc_array(value, dtype=np.float64, copy=True)
    result.sum_duplicates()
    finite = np.isfinite(result.data)
    if not finite.all():
        p = int(finite.argmin())
        i, j = result.indices[p], np.searchsorted(result.indptr, p, side="right") - 1
        raise InputError(f"{name}[{i}, {j}] is {result.data[p]}; it must be finite")
    return result


def symmetric(P: Any) -> Any:
    """P, made exactly symmetric if it was so up to rounding."""
    columns = columns_of(P)
    if P.nnz == 0 or all(map(np.array_equal, columns, transpose(columns, P.shape[0]))):
        return P
    skew, roots = (P - P.T).tocoo(), np.sqrt(np.abs(P.diagonal()))
    excess = np.abs(skew.data) - _ASYMMETRY * roots[skew.row] * roots[skew.col]
    if excess.size and excess.max() > np.finfo(float).eps * np.abs(P.data).max():
        i, j = skew.row[excess.argmax()], skew.col[excess.argmax()]
        raise InputError(
            f"P is not symmetric: P[{i}, {j}] = {P[i, j]} but P[{j}, {i}] = {P[j, i]}; "
            "give both triangles"
        )
    return matrix("P", (P + P.T) / 2, *P.shape)


def labels(name: str, value: Any, size: int) -> list[str] | None:
    if value is not None and len(value) != size:
        raise InputError(f"{name} has {len(value)} entries, but the problem needs {size}")
    return None if value is None else list(value)
