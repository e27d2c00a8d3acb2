"""The quasi-definite system [P + diag(upper), A'; A, −diag(lower)], and its LDL' factors."""

from typing import Any, NamedTuple

import numpy as np
import qdldl

from fejer.core.arrays import Array
from fejer.core.jit import kernel, strict_kernel
from fejer.operators.compressed import Columns, columns_of, to_scipy, transpose

_WORK_OF_A_CALL = 150_000


class Factors(NamedTuple):
    L: Columns  # without its unit diagonal
    reciprocals: Array  # of D
    order: Array


class System:
    """Keeps the ordering from one factorization to the next."""

    def __init__(self, P: Columns, A: Columns, rows: int, earlier: "System | None" = None) -> None:
        """`earlier` has the same pattern, and gives up its ordering."""
        self._columns = P.start.size - 1
        triangle = _upper_triangle(P, transpose(A, rows))
        self._matrix = to_scipy(triangle, self._columns + rows)
        self._places = triangle.start[1:].astype(np.intp) - 1
        self._diagonal = triangle.value[self._places]
        self._solver: Any = earlier._solver if earlier else None
        self.work = 0.0  # of a factorization, counted as the steps count theirs

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def factorize(self, upper: Array, lower: Array) -> Factors | None:
        """None if rounding, or a P that is not convex, has given a pivot the wrong sign."""
        self._matrix.data[self._places] = self._diagonal + np.concatenate((upper, -lower))
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except RuntimeError:  # a zero pivot
            return None
        L, pivots, order = self._solver.factors()
        if not (np.where(order < self._columns, pivots, -pivots) > 0).all():
            return None
        if not self.work:
            heights = np.diff(L.indptr).astype(float)
            self.work = _WORK_OF_A_CALL + 20 * self._matrix.nnz + heights @ (heights / 2 + 10)
        return Factors(columns_of(L), 1 / pivots, order.astype(np.uint32))


@kernel
def _upper_triangle(P: Columns, rows: Columns) -> Columns:
    """Of [P, A'; A, 0], given the rows of A. Each column ends with its diagonal entry."""
    n, m = P.start.size - 1, rows.start.size - 1
    room = P.row.size + rows.row.size + n + m
    start, row, value = np.zeros(n + m + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    size = 0
    for k in range(n + m):
        source, column, middle = (P, k, 0.0) if k < n else (rows, k - n, 0.0)
        for p in range(source.start[column], source.start[column + 1]):
            if source.row[p] < k:
                row[size], value[size] = source.row[p], source.value[p]
                size += 1
            elif source.row[p] == k:
                middle = source.value[p]
        row[size], value[size] = k, middle
        size += 1
        start[k + 1] = size
    return Columns(start, row[:size], value[:size])


@strict_kernel
def solve_in_place(factors: Factors, vector: Array, scratch: Array) -> None:
    (start, row, value), reciprocals, order = factors
    for k in range(order.size):
        scratch[k] = vector[order[k]]
    for k in range(order.size):
        known = scratch[k]
        for p in range(start[k], start[k + 1]):
            scratch[row[p]] -= value[p] * known
    one = np.uint32(1)
    for k in range(order.size - 1, -1, -1):
        # Two sums, from the far end: the nearest entries were only just computed.
        even, odd = scratch[k] * reciprocals[k], 0.0
        p, first = np.uint64(start[k + 1]), np.uint64(start[k])
        while p > first + one:
            even -= value[p - one] * scratch[row[p - one]]
            p -= one + one
            odd -= value[p] * scratch[row[p]]
        if p > first:
            even -= value[first] * scratch[row[first]]
        scratch[k] = vector[order[k]] = even + odd
