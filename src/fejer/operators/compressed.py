"""Sparse matrices as three bare arrays, which kernels take and SciPy's overhead never touches."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.jit import kernel


class Columns(NamedTuple):
    """Compressed columns. Unsigned indices spare each access Numba's test for a negative one."""

    start: Array
    row: Array
    value: Array


def columns_of(matrix: Any) -> Columns:
    """A view of a SciPy CSC matrix of float64."""
    if matrix.nnz >= 2**31:
        raise InputError(f"a matrix with {matrix.nnz:,} nonzeros is too large: the limit is 2^31")
    start, row = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return Columns(start.view(np.uint32), row.view(np.uint32), matrix.data)


def to_scipy(matrix: Columns, rows: int) -> Any:
    parts = matrix.value, matrix.row.view(np.int32), matrix.start.view(np.int32)
    return scipy.sparse.csc_array(parts, shape=(rows, matrix.start.size - 1))


def no_entries(columns: int) -> Columns:
    return Columns(np.zeros(columns + 1, np.uint32), np.empty(0, np.uint32), np.empty(0))


@kernel
def transpose(matrix: Columns, rows: int) -> Columns:
    start = np.zeros(rows + 2, np.uint32)
    for i in matrix.row:
        start[i + 2] += 1
    for i in range(rows):
        start[i + 2] += start[i + 1]
    column, value = np.empty(matrix.row.size, np.uint32), np.empty(matrix.row.size)
    for j in range(matrix.start.size - 1):
        for p in range(matrix.start[j], matrix.start[j + 1]):
            to = start[matrix.row[p] + 1]
            start[matrix.row[p] + 1] += 1
            column[to], value[to] = j, matrix.value[p]
    return Columns(start[: rows + 1], column, value)
