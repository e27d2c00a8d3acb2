"""The quasi-definite system [P, A'; A, 0] + diag(shift), and its LDL' factors.

qdldl finds the order and the pattern. New values are then factorized in place by a kernel, since
on a small system a round trip through qdldl and SciPy costs as much as eighty steps.
"""

from typing import Any, NamedTuple

import numpy as np
import qdldl

from fejer.core.arrays import Array
from fejer.core.jit import kernel, strict_kernel
from fejer.operators.compressed import Columns, columns_of, to_scipy, transpose


class Factors(NamedTuple):
    L: Columns  # without its unit diagonal
    reciprocals: Array  # of D
    order: Array
    shift: Array  # that these are the factors of; NaN where they are of none


class Rows(NamedTuple):
    """The lower triangles of the permuted matrix and of L, row by row."""

    matrix: Columns
    start: Array
    column: Array
    place: Array  # of the entry in L's columns


class System:
    _L: Columns  # the pattern alone
    _order: Array

    def __init__(self, P: Columns, A: Columns, rows: int, earlier: "System | None" = None) -> None:
        """`earlier` has the same pattern, and lends its order."""
        triangle = _upper_triangle(P, transpose(A, rows))
        self._L, self._order = (earlier._L, earlier._order) if earlier else _pattern(triangle)
        size, entries = self._order.size, self._L.row.size
        places = transpose(self._L._replace(value=np.arange(entries, dtype=float)), size)
        permuted = _permuted(triangle, self._order)
        self.rows = Rows(permuted, places.start, places.row, places.value.astype(np.uint32))
        heights = np.diff(self._L.start).astype(float)
        self.work = float(heights @ (heights / 2 + 3)) + 10 * size  # of a factorization
        self.solve_work = 2 * entries + 4 * size

    def blank(self) -> Factors:
        L, size = self._L._replace(value=np.empty(self._L.row.size)), self._order.size
        return Factors(L, np.empty(size), self._order, np.full(size, np.nan))


def _pattern(triangle: Columns) -> tuple[Columns, Array]:
    """Of L, with the order. Values are the identity's, so that no pivot can fail."""
    size = triangle.start.size - 1
    identity = np.zeros(triangle.value.size)
    identity[triangle.start[1:] - 1] = 1.0
    matrix = to_scipy(triangle._replace(value=identity), size)
    L, _, order = qdldl.Solver(matrix, upper=True).factors()
    return columns_of(L)._replace(value=np.empty(0)), order.astype(np.uint32)


@kernel
def _permuted(triangle: Columns, order: Array) -> Columns:
    """The upper triangle again, after a symmetric permutation."""
    rank, start = np.empty(order.size, np.uint32), np.zeros(order.size + 2, np.uint32)
    for k in range(order.size):
        rank[order[k]] = k
    for j in range(order.size):
        for p in range(triangle.start[j], triangle.start[j + 1]):
            start[max(rank[j], rank[triangle.row[p]]) + 2] += 1
    for k in range(order.size):
        start[k + 2] += start[k + 1]
    row, value = np.empty(triangle.row.size, np.uint32), np.empty(triangle.row.size)
    for j in range(order.size):
        for p in range(triangle.start[j], triangle.start[j + 1]):
            a, b = rank[j], rank[triangle.row[p]]
            to = start[max(a, b) + 1]
            start[max(a, b) + 1] += 1
            row[to], value[to] = min(a, b), triangle.value[p]
    return Columns(start[: order.size + 1], row, value)


@strict_kernel
def factorize(rows: Rows, shift: Array, factors: Factors) -> bool:
    """Redo the rows of `factors` that a new shift reaches. Each pivot must have its shift's sign:
    if rounding or a P that is not convex spoils one, returns False and leaves no factors."""
    (start, row, value), reciprocals, order, held = factors
    line, redone = np.zeros(order.size), np.zeros(order.size, np.bool_)
    for k in range(order.size):
        due = held[order[k]] != shift[order[k]]
        for e in range(rows.start[k], rows.start[k if due else k + 1]):
            due |= redone[rows.column[e]]
        if not due:
            continue
        for p in range(rows.matrix.start[k], rows.matrix.start[k + 1]):
            line[rows.matrix.row[p]] = rows.matrix.value[p]
        pivot, line[k] = line[k] + shift[order[k]], 0.0
        for e in range(rows.start[k], rows.start[k + 1]):
            j = rows.column[e]
            entry, line[j] = line[j], 0.0
            for p in range(start[j], rows.place[e]):
                line[row[p]] -= value[p] * entry
            value[rows.place[e]] = entry * reciprocals[j]
            pivot -= entry * entry * reciprocals[j]
        if not pivot * shift[order[k]] > 0:
            held.fill(np.nan)
            return False
        redone[k], reciprocals[k], held[order[k]] = True, 1 / pivot, shift[order[k]]
    return True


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
    (start, row, value), reciprocals, order, _ = factors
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
        last: Any = np.uint64(start[k + 1])
        first = np.uint64(start[k])
        while last > first + one:
            even -= value[last - one] * scratch[row[last - one]]
            last -= one + one
            odd -= value[last] * scratch[row[last]]
        if last > first:
            even -= value[first] * scratch[row[first]]
        scratch[k] = vector[order[k]] = even + odd
