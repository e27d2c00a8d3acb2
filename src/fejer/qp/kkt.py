"""The KKT matrix [P, A'; A, 0] plus a diagonal: its ordering, factorization and refined solves."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel, strict_kernel
from fejer.operators.compressed import Columns, transpose
from fejer.operators.ordering import fill_reducing_order
from fejer.operators.supernodal import SupernodalLDL, Triangles, substitute
from fejer.qp.program import Program
from fejer.qp.sizes import diagonal

_SHORT_COLUMN = 40
_LIGHT_WORK = 100  # per nonzero: below this, a better order would not repay the search
_REFINEMENTS = 15
_SLOW_REFINEMENTS = 5  # in a row that fail to halve the error


class KKT:
    def __init__(self, program: Program) -> None:
        P, q, A, l, _, lb, ub = self.program = program
        self.n = q.size
        self.matrix = _assemble(P, A, transpose(A, l.size))
        self._diagonal = np.concatenate([diagonal(P), np.zeros(l.size)])
        self._shift = self._zero = np.zeros(self._diagonal.size)
        self._order: Array | None = None
        self.work = math.inf  # multiplications in a factorization, once known

        # A variable with a bound or curvature has a sound pivot of its own. Taking those first
        # gives the normal equations, which are stabler than any order that mixes the two signs.
        lengths, curved = np.diff(A.start), self._diagonal[: self.n] != 0
        short = lengths <= max(_SHORT_COLUMN, 3 * A.row.size / self.n)
        sound = curved | (lb > -np.inf) | (ub < np.inf)
        self._leading = np.zeros(self._diagonal.size, bool)
        self._leading[: self.n] = short & sound & (np.diff(P.start) <= curved)

    def is_within(self, budget: float) -> bool:
        """Whether a factorization takes at most `budget` multiplications. Finds the order."""
        if self._order is None:
            order, work = fill_reducing_order(self.matrix, self._leading, budget)
            if work > _LIGHT_WORK * self.matrix.row.size and self._leading.any():
                worth = work / 2 if work <= budget else budget
                free = fill_reducing_order(self.matrix, np.zeros_like(self._leading), worth)
                order, work = free if free[1] <= worth else (order, work)
            if work <= budget:
                self._order, self.work = order, work
        return self.work <= budget

    def prepare(self) -> SupernodalLDL:
        if not hasattr(self, "_ldl"):
            self.is_within(1e300)
            assert self._order is not None
            self._ldl = SupernodalLDL(self.matrix, self._order)
        return self._ldl

    def factor(self, shift: Array) -> None:
        """Add `shift` to the diagonal: positive for the variables, and negative for the rows."""
        self._shift = shift
        self._ldl.factor(self._diagonal + shift)

    def times(self, w: Array) -> Array:
        """(Px + A'y, Ax) for w = (x, y)."""
        product = np.empty(w.size)
        _residual(self.matrix, self.n, self._zero, -w, self._zero, product)
        return product

    def solve(self, rhs: Array) -> Array:
        return self._ldl.solve(rhs)

    def refine(
        self, rhs: Array, solution: Array, allowed: tuple[float, float]
    ) -> tuple[Array, tuple[float, float]]:
        """A solution with the errors of its two blocks within `allowed`, or as near as it gets.

        This is the generalised conjugate residual method. Where a few pivots were lost to rounding,
        it takes about a step for each, while plain refinement stands still.
        """
        residual = np.empty(rhs.size)
        errors = _residual(self.matrix, self.n, self._shift, solution, rhs, residual)
        least = max(errors[0] / allowed[0], errors[1] / allowed[1])
        if not least > 1:
            return solution, errors
        units = np.repeat(allowed, (self.n, rhs.size - self.n))
        basis: list[tuple[Array, Array]] = []  # directions whose images are orthonormal
        refined, slow = solution, 0
        while least > 1 and slow < _SLOW_REFINEMENTS and len(basis) < _REFINEMENTS:
            direction = self.solve(residual)
            image = (self.times(direction) + self._shift * direction) / units
            for earlier, its_image in basis:
                overlap = its_image @ image
                direction -= overlap * earlier
                image -= overlap * its_image
            length = np.sqrt(image @ image)
            basis.append((direction / length, image / length))
            refined = refined + image @ (residual / units) / length**2 * direction
            after = _residual(self.matrix, self.n, self._shift, refined, rhs, residual)
            excess = max(after[0] / allowed[0], after[1] / allowed[1])
            slow = 0 if excess < least / 2 else slow + 1
            if excess < least and np.isfinite(refined).all():
                solution, errors, least = refined, after, excess
        return solution, errors


@inlined
def refine_once(
    matrix: Columns, n: int, shift: Array, triangles: Triangles, rhs: Array, solution: Array
) -> None:
    """One sweep of plain refinement, in place. Where pivots were lost it fails, and is dropped."""
    residual, refined = np.empty(rhs.size), np.empty(rhs.size)
    before = _residual(matrix, n, shift, solution, rhs, residual)
    substitute(triangles, residual, refined)
    for i in range(rhs.size):
        refined[i] += solution[i]
    after = _residual(matrix, n, shift, refined, rhs, residual)
    if after[0] + after[1] < 0.1 * (before[0] + before[1]):
        for i in range(rhs.size):
            solution[i] = refined[i]


@kernel
def _assemble(P: Columns, A: Columns, At: Columns) -> Columns:
    n, m = A.start.size - 1, At.start.size - 1
    start = np.zeros(n + m + 1, np.uint32)
    row = np.empty(P.row.size + 2 * A.row.size, np.uint32)
    value, size = np.empty(row.size), 0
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


@strict_kernel
def _residual(
    matrix: Columns, n: int, shift: Array, w: Array, rhs: Array, residual: Array
) -> tuple[float, float]:
    """Fills `residual`, and returns its largest entries among the first n and among the rest."""
    in_columns = in_rows = 0.0
    for j in range(w.size):
        total = rhs[j] - shift[j] * w[j]
        for p in range(matrix.start[j], matrix.start[j + 1]):
            total -= matrix.value[p] * w[matrix.row[p]]
        residual[j] = total
        size = abs(total) if total == total else math.inf  # `max` would drop a NaN
        if j < n:
            in_columns = max(in_columns, size)
        else:
            in_rows = max(in_rows, size)
    return in_columns, in_rows
