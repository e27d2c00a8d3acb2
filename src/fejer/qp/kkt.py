"""The KKT matrix [P, A'; A, 0] plus a diagonal: its factorization and refined solves."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.operators.compressed import Columns, transpose
from fejer.operators.ordering import fill_reducing_order
from fejer.operators.supernodal import SupernodalLDL
from fejer.qp.program import Program
from fejer.qp.sizes import diagonal

_REFINEMENTS = 4


class KKT:
    def __init__(self, program: Program) -> None:
        m = program.l.size
        self.matrix = _assemble(program.P, program.A, transpose(program.A, m))
        self._own_diagonal = np.concatenate([diagonal(program.P), np.zeros(m)])
        self._shift = np.zeros(self._own_diagonal.size)
        self._zero = self._shift
        self.solves = 0

    def analyse(self, budget: float = math.inf) -> bool:
        """Prepare to factor, unless that would take more than `budget` multiplications."""
        order = fill_reducing_order(self.matrix, budget)
        if order is not None:
            self.ldl = SupernodalLDL(self.matrix, order)
        return order is not None

    def factor(self, shift: Array) -> None:
        """Add `shift` to the diagonal: positive for the variables, and negative for the rows."""
        self._shift = shift
        self.repaired = self.ldl.factor(self._own_diagonal + shift)

    def times(self, w: Array) -> Array:
        """(Px + A'y, Ax) for w = (x, y)."""
        product = np.empty(w.size)
        _residual(self.matrix, self._zero, -w, self._zero, product)
        return product

    def solve(self, rhs: Array, allowed: Array | None) -> Array:
        solution = self.ldl.solve(rhs)
        self.solves += 1
        if allowed is None:
            return solution
        residual = np.empty(rhs.size)
        _residual(self.matrix, self._shift, solution, rhs, residual)
        error = (np.abs(residual) / allowed).max()
        for _ in range(_REFINEMENTS):
            if not error > 1:
                break
            refined = solution + self.ldl.solve(residual)
            self.solves += 1
            _residual(self.matrix, self._shift, refined, rhs, residual)
            before, error = error, (np.abs(residual) / allowed).max()
            if error < before:
                solution = refined
            if error > before / 2:
                break
        self.error = error
        return solution


@kernel
def _assemble(P: Columns, A: Columns, At: Columns) -> Columns:
    n, m = A.start.size - 1, At.start.size - 1
    entries = P.row.size + 2 * A.row.size
    start, row, value = np.zeros(n + m + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)
    size = 0
    for j in range(n):
        for p in range(P.start[j], P.start[j + 1]):
            row[size], value[size] = P.row[p], P.value[p]
            size += 1
        for p in range(A.start[j], A.start[j + 1]):
            row[size], value[size] = n + A.row[p], A.value[p]
            size += 1
        start[j + 1] = size
    for i in range(m):
        for p in range(At.start[i], At.start[i + 1]):
            row[size], value[size] = At.row[p], At.value[p]
            size += 1
        start[n + i + 1] = size
    return Columns(start, row, value)


@kernel
def _residual(matrix: Columns, shift: Array, w: Array, rhs: Array, residual: Array) -> None:
    for j in range(w.size):
        total = rhs[j] - shift[j] * w[j]
        for p in range(matrix.start[j], matrix.start[j + 1]):
            total -= matrix.value[p] * w[matrix.row[p]]
        residual[j] = total
