"""Left-looking supernodal LDL' of a quasi-definite matrix whose diagonal changes often.

Most pivots of a KKT matrix are leaves, for which a supernode's bookkeeping would cost more than the
arithmetic. Their panels keep the matrix's own entries, not divided by the pivot, and their updates
go to places that are worked out once.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel, signed, strict_kernel, unsigned
from fejer.core.limits import MEMORY
from fejer.operators.blas import address, subtract_product
from fejer.operators.compressed import Columns
from fejer.operators.supernodes import WIDEST, Pattern, analyse

_BLAS_WORK = 400  # multiplications from which a call to BLAS pays
_BLOCK = 8
_NOISE = 1e-15  # a pivot below this share of the terms that cancelled in it is rounding


class Triangles(NamedTuple):
    """What `substitute` needs, for a kernel to solve with the factors."""

    pattern: Pattern
    L: Array
    D: Array
    reals: Array  # scratch


class SupernodalLDL:
    """Factors `matrix`, symmetric with both triangles given, under any new diagonal."""

    def __init__(self, matrix: Columns, order: Array) -> None:
        self.pattern, count = analyse(matrix, order)
        self.entries = int(self.pattern.offset[-1])
        self.work = 0.5 * float(np.square(count, dtype=float).sum())
        MEMORY.check(8 * self.entries, "the sparse factorization")
        n = order.size
        L, leaves = np.zeros(self.entries), self.pattern.leaves
        lengths, pairs = count[:leaves], np.zeros(leaves + 1, np.int64)
        pairs[1:] = (lengths * (lengths + 1) // 2).cumsum()
        self._targets = np.empty(pairs[-1], np.uint32 if self.entries < 2**32 else np.uint64)
        self._slots, self._values = _scatter(matrix, self.pattern, L, pairs, self._targets)
        self._integers = np.empty((4, n + 7), np.int32)
        reals = np.empty(n + WIDEST * (int(count.max(initial=0)) + 3 * WIDEST) + 2)
        self.triangles = Triangles(self.pattern, L, np.empty(n), reals)

    def factor(self, diagonal: Array) -> int:
        """Returns how many pivots lacked the sign of their diagonal entry, and were given it."""
        pattern, L, D, reals = self.triangles
        _factor_leaves(pattern, self._slots, self._values, self._targets, diagonal, L, D, reals)
        return _factor(pattern, diagonal, L, D, self._integers, reals)

    def solve(self, rhs: Array) -> Array:
        solution = np.empty(rhs.size)
        substitute(self.triangles, rhs, solution)
        return solution


@kernel
def _scatter(
    matrix: Columns, pattern: Pattern, L: Array, pairs: Array, targets: Array
) -> tuple[Array, Array]:
    """The places in L of the entries below the diagonal, and their values; a leaf's go straight in.

    `targets` gets the place that each pair of a leaf's entries updates, from pairs[leaf] on.
    """
    order, first, top, bottom, offset, rows, _, leaves = pattern
    slots, values = np.empty(matrix.row.size // 2, np.int64), np.empty(matrix.row.size // 2)
    local, place = np.empty(order.size, np.int64), np.empty(order.size, np.int64)
    for k in range(order.size):
        place[order[k]], local[k] = k, 0
    size = 0
    for s in range(leaves, bottom.size):
        height = signed(bottom[s] - top[s])
        for r in range(height):
            local[rows[top[s] + r]] = r
        for j in range(signed(first[s]), signed(first[s + 1])):
            column = offset[s] + (j - first[s]) * height
            for p in range(matrix.start[order[j]], matrix.start[order[j] + 1]):
                i = place[matrix.row[p]]
                if i > j:
                    slots[size], values[size] = column + local[i], matrix.value[p]
                    size += 1
                elif i < leaves:
                    local[i] += 1  # a leaf is no row here, so this counts its entries
                    L[offset[i] + local[i]] = matrix.value[p]
                    for r in range(top[i] + local[i], bottom[i]):
                        targets[pairs[i]] = column + local[rows[r]]
                        pairs[i] += 1
    return slots[:size], values[:size]


@strict_kernel
def _factor_leaves(
    pattern: Pattern, slots: Array, values: Array, targets: Array,
    diagonal: Array, L: Array, D: Array, cancelled: Array,
) -> None:  # fmt: skip
    """Set the other panels to the matrix, less the leaves' updates.

    A leaf's panel lies at the same places in L as its rows do in `rows`.
    """
    for p in range(unsigned(pattern.offset[pattern.leaves]), unsigned(L.size)):
        L[p] = 0.0
    for p in range(slots.size):
        L[slots[p]] = values[p]
    for k in range(D.size):
        cancelled[k] = 0.0
    pair, one = unsigned(0), unsigned(1)
    for s in range(pattern.leaves):
        D[s] = diagonal[pattern.order[s]]
        reciprocal, end = 1 / D[s], unsigned(pattern.bottom[s])
        for c in range(pattern.top[s] + one, end):
            scale = L[c] * reciprocal
            cancelled[pattern.rows[c]] += abs(scale * L[c])
            for r in range(c, end):
                L[targets[pair]] -= scale * L[r]
                pair += one


@inlined
def _extent(pattern: Pattern, s: int) -> tuple[int, int, int, int, int]:
    """A supernode's first column, width, first place in `rows`, height and first place in L."""
    column, top = signed(pattern.first[s]), signed(pattern.top[s])
    return column, pattern.first[s + 1] - column, top, pattern.bottom[s] - top, pattern.offset[s]


@inlined
def _subtract_multiple(y: Array, to: int, scale: float, x: Array, at: int, size: int) -> None:
    for r in range(size):
        y[unsigned(to + r)] -= scale * x[unsigned(at + r)]


@kernel
def _factor(
    pattern: Pattern, diagonal: Array, L: Array, D: Array, integers: Array, reals: Array
) -> int:
    rows, n = pattern.rows, D.size
    local, waiting, next_waiting, cursor = integers[0], integers[1], integers[2], integers[3]
    cancelled, scaled = reals[:n], reals[n : n + WIDEST * WIDEST]
    product, blas_integers, blas_reals = reals[n + WIDEST * WIDEST :], local[n:], reals[-2:]
    for k in range(n):
        waiting[k] = -1
    repaired = 0
    for s in range(pattern.leaves, pattern.bottom.size):
        column, width, top, height, panel = _extent(pattern, s)
        for r in range(height):
            local[rows[unsigned(top + r)]] = r

        # Subtract the update of each earlier supernode that has rows among these columns.
        d = signed(waiting[s])
        while d >= 0:
            d_column, d_width, d_top, d_height, d_panel = _extent(pattern, d)
            begin = end = signed(cursor[d])
            while end < d_height and rows[unsigned(d_top + end)] < column + width:
                end += 1
            across, down = end - begin, d_height - begin
            by_blas = d_width > 1 and d_width * across * down >= _BLAS_WORK
            if by_blas:
                for k in range(d_width):
                    for c in range(across):
                        entry = L[unsigned(d_panel + k * d_height + begin + c)]
                        scaled[unsigned(k * across + c)] = entry * D[unsigned(d_column + k)]
                subtract_product(
                    address(product, 0), down, 0.0, address(L, d_panel + begin), d_height,
                    address(scaled, 0), down, across, d_width, blas_integers, blas_reals,
                )  # fmt: skip
            for c in range(begin, end):
                target = panel + (rows[unsigned(d_top + c)] - column) * height
                if by_blas:
                    source = (c - begin) * down - begin
                    for r in range(c, d_height):
                        i = local[rows[unsigned(d_top + r)]]
                        L[unsigned(target + i)] += product[unsigned(source + r)]
                    continue
                for k in range(d_width):
                    source = d_panel + k * d_height
                    scale = L[unsigned(source + c)] * D[unsigned(d_column + k)]
                    for r in range(c, d_height):
                        i = local[rows[unsigned(d_top + r)]]
                        L[unsigned(target + i)] -= scale * L[unsigned(source + r)]
            following = next_waiting[d]
            if end < d_height:
                later = pattern.owner[rows[unsigned(d_top + end)]]
                cursor[d], next_waiting[d], waiting[later] = end, waiting[later], d
            d = following

        # Factor the panel, a block of columns at a time.
        for j in range(width):
            block, own = j - j % _BLOCK, panel + j * height + j
            if j == block and j > 0:
                across = min(_BLOCK, width - j)
                for k in range(j):
                    for c in range(across):
                        entry = L[unsigned(panel + k * height + j + c)]
                        scaled[unsigned(k * across + c)] = entry * D[unsigned(column + k)]
                subtract_product(
                    address(L, own), height, 1.0, address(L, panel + j), height,
                    address(scaled, 0), height - j, across, j, blas_integers, blas_reals,
                )  # fmt: skip
            for k in range(block, j):
                source = panel + k * height + j
                scale = L[unsigned(source)] * D[unsigned(column + k)]
                _subtract_multiple(L, own, scale, L, source, height - j)
            given = diagonal[pattern.order[unsigned(column + j)]]
            pivot, noise = L[unsigned(own)] + given, _NOISE * cancelled[unsigned(column + j)]
            if not pivot * math.copysign(1.0, given) > noise:
                pivot = math.copysign(max(abs(pivot), abs(given), 100 * noise), given)
                repaired += 1
            D[unsigned(column + j)] = pivot
            for r in range(1, height - j):
                entry = L[unsigned(own + r)]
                L[unsigned(own + r)] = entry / pivot
                cancelled[rows[unsigned(top + j + r)]] += entry * entry / abs(pivot)
        if width < height:
            later = pattern.owner[rows[unsigned(top + width)]]
            cursor[s], next_waiting[s], waiting[later] = width, waiting[later], s
    return repaired


@kernel
def substitute(triangles: Triangles, rhs: Array, solution: Array) -> None:
    pattern, L, D, reals = triangles
    rows, leaves, n, one = pattern.rows, pattern.leaves, D.size, unsigned(1)
    x, dense = reals[:n], reals[n:]
    for k in range(n):
        x[k] = rhs[pattern.order[k]]
    for s in range(leaves):
        known = x[s] / D[s]
        for r in range(pattern.top[s] + one, unsigned(pattern.bottom[s])):
            x[rows[r]] -= known * L[r]
    for s in range(leaves, pattern.bottom.size):
        column, width, top, height, panel = _extent(pattern, s)
        if width < 4:
            for j in range(width):
                known = x[unsigned(column + j)]
                for r in range(j + 1, height):
                    x[rows[unsigned(top + r)]] -= known * L[unsigned(panel + j * height + r)]
            continue
        for r in range(height):
            dense[r] = x[rows[unsigned(top + r)]]
        for j in range(width):
            _subtract_multiple(
                dense, j + 1, dense[j], L, panel + j * height + j + 1, height - j - 1
            )
        for r in range(height):
            x[rows[unsigned(top + r)]] = dense[r]
    for k in range(leaves, n):
        x[k] /= D[k]
    for s in range(pattern.bottom.size - 1, leaves - 1, -1):
        column, width, top, height, panel = _extent(pattern, s)
        for r in range(height if width >= 4 else 0):
            dense[r] = x[rows[unsigned(top + r)]]
        for j in range(width - 1, -1, -1):
            total = x[unsigned(column + j)]
            if width < 4:
                for r in range(j + 1, height):
                    total -= L[unsigned(panel + j * height + r)] * x[rows[unsigned(top + r)]]
            else:
                for r in range(j + 1, height):
                    total -= L[unsigned(panel + j * height + r)] * dense[unsigned(r)]
                dense[unsigned(j)] = total
            x[unsigned(column + j)] = total
    for s in range(leaves):
        total = x[s]
        for r in range(pattern.top[s] + one, unsigned(pattern.bottom[s])):
            total -= L[r] * x[rows[r]]
        x[s] = total / D[s]
    for k in range(n):
        solution[pattern.order[k]] = x[k]
