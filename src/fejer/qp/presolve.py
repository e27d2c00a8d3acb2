"""Light presolve: empty, free and singleton rows go, and so do fixed and empty columns.

Nothing here declares a problem infeasible or unbounded. A row or column that would show it simply
stays, and the proof comes as for any other problem.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.operators.compressed import Columns
from fejer.qp.program import Program
from fejer.qp.residuals import is_near

_PASSES = 20
_SLACK = 1e-11  # a conflict this small, relative to its terms, is rounding in the data


class Presolved:
    """A smaller program, and the way back to the solution and multipliers of the original."""

    def __init__(self, original: Program, variable_sizes: Array) -> None:
        P, _, A, *_ = self.original = original
        q, l, u, lb, ub = (vector.copy() for vector in (original.q, *original[3:]))
        kept_rows, kept_columns = np.ones(l.size, bool), np.ones(q.size, bool)
        singletons = np.empty((l.size, 2), np.int64)
        self._sources = np.full((q.size, 2), -1)
        work = Program(P, q, A, l, u, lb, ub)
        found = _reduce(work, kept_rows, kept_columns, singletons, self._sources)
        self._singletons, self._lb, self._ub = singletons[:found], lb, ub
        self._sizes = variable_sizes

        rows = self.rows = np.flatnonzero(kept_rows)
        columns = self.columns = np.flatnonzero(kept_columns)
        P, A = _submatrix(P, columns, columns, q.size), _submatrix(A, rows, columns, l.size)
        self.program = Program(P, q[columns], A, l[rows], u[rows], lb[columns], ub[columns])

    def restore(self, x: Array, y: Array, objective: float = 1.0) -> tuple[Array, Array]:
        """The original's x and y. With `objective` zero, y is a certificate of infeasibility."""
        full_x, full_y = self._lb.copy(), np.zeros(self.original.l.size)
        maps = self.rows, self.columns, self._singletons, self._sources
        _restore(
            self.original, self._lb, self._ub, self._sizes, *maps, x, y, objective, full_x, full_y
        )
        return full_x, full_y


@inlined
def _lone_minimiser(curvature: float, slope: float, lower: float, upper: float) -> float:
    """The best value of a variable that nothing else depends on; infinite if there is none."""
    best = -slope / max(curvature, 0.0) if slope != 0 else 0.0
    return min(max(best, lower), upper)


@kernel
def _reduce(
    work: Program, kept_rows: Array, kept_columns: Array, singletons: Array, sources: Array
) -> int:
    """Tighten `work` in place, fixing a column at lb = ub. Returns the number of singleton rows.

    `singletons` gets each one's row and column, in order, and `sources` the rows that gave each
    variable its lower and upper bound.
    """
    P, q, A, l, u, lb, ub = work
    m, n = l.size, q.size
    length, column_of = np.zeros(m, np.int64), np.zeros(m, np.int64)
    entry_of, moved = np.zeros(m), np.zeros(m)
    found = 0
    for _ in range(_PASSES):
        changed = False
        for j in range(n):
            if not kept_columns[j]:
                continue
            coupled, curvature = False, 0.0
            for p in range(P.start[j], P.start[j + 1]):
                if P.row[p] == j:
                    curvature = P.value[p]
                elif kept_columns[P.row[p]]:
                    coupled = True
            for p in range(A.start[j], A.start[j + 1] if lb[j] < ub[j] else A.start[j]):
                i = A.row[p]
                if kept_rows[i] and A.value[p] != 0:
                    length[i], column_of[i], entry_of[i] = length[i] + 1, j, A.value[p]
                    coupled = True
            if coupled and lb[j] < ub[j]:
                continue
            value = _lone_minimiser(curvature, q[j], lb[j], ub[j])
            if abs(value) < math.inf:
                lb[j] = ub[j] = value
                kept_columns[j], changed = False, True
                for p in range(P.start[j], P.start[j + 1]):
                    q[P.row[p]] += P.value[p] * value
                for p in range(A.start[j], A.start[j + 1]):
                    i, term = A.row[p], A.value[p] * value
                    l[i], u[i], moved[i] = l[i] - term, u[i] - term, moved[i] + abs(term)
        for i in range(m):
            entries, length[i] = length[i], 0
            if not kept_rows[i]:
                continue
            if l[i] == -math.inf and u[i] == math.inf:
                kept_rows[i], changed = False, True
            elif entries == 0:
                kept_rows[i] = max(l[i], -u[i]) > _SLACK * moved[i]
            elif entries == 1:
                j, a = column_of[i], entry_of[i]
                lower, upper = min(l[i] / a, u[i] / a), max(l[i] / a, u[i] / a)
                conflict = max(lower - ub[j], lb[j] - upper)
                if conflict > _SLACK * (moved[i] / abs(a) + min(abs(lower), abs(upper))):
                    continue
                if lower > lb[j]:
                    lb[j], sources[j, 0] = min(lower, ub[j]), i
                if upper < ub[j]:
                    ub[j], sources[j, 1] = max(upper, lb[j]), i
                singletons[found, 0], singletons[found, 1] = i, j
                found += 1
                kept_rows[i], changed = False, True
        if not changed:
            break
    return found


@kernel
def _submatrix(matrix: Columns, rows: Array, columns: Array, height: int) -> Columns:
    place = np.zeros(height, np.int64)
    for k in range(rows.size):
        place[rows[k]] = k + 1
    start = np.zeros(columns.size + 1, np.uint32)
    row, value = np.empty(matrix.row.size, np.uint32), np.empty(matrix.row.size)
    size = 0
    for k in range(columns.size):
        for p in range(matrix.start[columns[k]], matrix.start[columns[k] + 1]):
            if place[matrix.row[p]] and matrix.value[p] != 0:
                row[size], value[size] = place[matrix.row[p]] - 1, matrix.value[p]
                size += 1
        start[k + 1] = size
    return Columns(start, row[:size], value[:size])


@kernel
def _restore(
    original: Program,
    lb: Array,
    ub: Array,
    sizes: Array,
    rows: Array,
    columns: Array,
    singletons: Array,
    sources: Array,
    x: Array,
    y: Array,
    objective: float,
    full_x: Array,
    full_y: Array,
) -> None:
    """Last removed first, each singleton row takes the multiplier of the bound that it became."""
    P, q, A, l, u, _, _ = original
    for k in range(columns.size):
        j = columns[k]
        full_x[j] = min(max(x[k], lb[j]), ub[j])
    for k in range(rows.size):
        if abs(u[rows[k]] if y[k] > 0 else l[rows[k]]) < math.inf:
            full_y[rows[k]] = y[k]
    for k in range(len(singletons) - 1, -1, -1):
        i, j = singletons[k, 0], singletons[k, 1]
        gradient, terms, entry = q[j], 0.0, 0.0
        for p in range(P.start[j], P.start[j + 1]):
            gradient += P.value[p] * full_x[P.row[p]]
        gradient *= objective
        for p in range(A.start[j], A.start[j + 1]):
            term = A.value[p] * full_y[A.row[p]]
            gradient, terms = gradient + term, terms + abs(term)
            if A.row[p] == i:
                entry = A.value[p]
        source, bound = (sources[j, 0], lb[j]) if gradient > 0 else (sources[j, 1], ub[j])
        needed = is_near(full_x[j], bound, sizes[j]) if objective else abs(gradient) > 1e-13 * terms
        if source == i and needed:
            full_y[i] = -gradient / entry
