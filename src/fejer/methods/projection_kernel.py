"""`ProjectionContraction` and `Extragradient` on a sparse LCP, compiled."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.core.threads import in_parts, thread_count
from fejer.methods.projection_steps import NonlinearSteps, Rules
from fejer.operators.compressed import Columns, columns_of
from fejer.problems.lcp import LCP
from fejer.problems.oracle import Oracle

_ENTRIES_WORTH_A_THREAD = 200_000


class SparseSteps(NonlinearSteps):
    def __init__(self, problem: LCP, oracle: Oracle, rules: Rules, nu: float) -> None:
        super().__init__(problem, oracle, rules, nu)
        matrix, size = problem.M.matrix().tocsr().astype(np.float64, copy=False), self.v.size
        self.rows, self.q = columns_of(matrix.T), problem.q.copy()
        self.lower, self.upper = (
            np.full(size, bound, np.float64)
            for bound in (problem.domain.lower, problem.domain.upper)
        )
        self.parts = min(thread_count(), matrix.nnz // _ENTRIES_WORTH_A_THREAD)

    def evaluate(self) -> None:
        if self.rules.mixed:
            self._project(self.v, 0.0, self.v)
        self._multiply(self.v, self.at_v)

    def predict(self) -> tuple[float, float, float]:
        self._project(self.at_v, self.penalty, self.predictor)
        self._multiply(self.predictor, self.at_predictor)
        ee, eg, gg = _sums(self.v, self.predictor, self.at_v, self.at_predictor, self.ease)
        return ee, self.penalty * eg, self.penalty**2 * gg

    def correct(self, length: float) -> None:
        self._project(self.at_predictor, length * self.penalty, self.v)

    def _project(self, direction: Array, length: float, out: Array) -> None:
        _project(self.v, direction, length, self.ease, self.lower, self.upper, out)

    def _multiply(self, x: Array, out: Array) -> None:
        self.oracle.evaluations += 1
        in_parts(
            lambda begin, end: _affine(self.rows, self.q, x, out, begin, end), x.size, self.parts
        )


@kernel
def _affine(rows: Columns, q: Array, x: Array, out: Array, begin: int, end: int) -> None:
    start, column, value = rows
    for i in range(np.uint32(begin), np.uint32(end)):
        total = q[i]
        for k in range(start[i], start[i + 1]):
            total += value[k] * x[column[k]]
        out[i] = total


@kernel
def _project(
    u: Array, direction: Array, length: float, ease: Array, lower: Array, upper: Array, out: Array
) -> None:
    for i in range(u.size):
        out[i] = min(max(u[i] - length * ease[i] * direction[i], lower[i]), upper[i])


@kernel
def _sums(
    u: Array, predictor: Array, at_u: Array, at_predictor: Array, ease: Array
) -> tuple[float, float, float]:
    ee = eg = gg = 0.0
    for i in range(u.size):
        e, change = u[i] - predictor[i], at_u[i] - at_predictor[i]
        ee += e * e / ease[i]
        eg += e * change
        gg += change * change * ease[i]
    return ee, eg, gg
