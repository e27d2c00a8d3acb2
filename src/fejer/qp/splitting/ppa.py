"""`CustomizedPPA` on min f(x) + g(Ax) + ½‖Lx‖², where f holds q and the bounds, and P = L'L.

L is never formed: the multiplier of the last term stays in its range, as Lμ, and v = (x, y, μ).
A diagonal P goes into f instead, and μ is empty.

The inverse steps are β·r_j for x, s_i/β for y and 1/β for Lμ. For any positive weights c and b,

    r = (|A|'b + |P|c) / c,    s = |A|c / b

keep Q definite; with unit weights that is Pock and Chambolle's preconditioning. At a restart each
weight moves toward the distance that its entry covered, so entries at rest give way to the others.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Snapshot
from fejer.core.jit import kernel
from fejer.core.problem import Point
from fejer.core.threads import in_parts, thread_count
from fejer.methods import CustomizedPPA
from fejer.operators.compressed import Columns, transpose
from fejer.qp.program import Program
from fejer.qp.splitting.fused import (
    Fused,
    Iterates,
    Schedule,
    add_products,
    clip,
    correct,
    first_penalty,
    largest_move,
    products,
    shares,
    split_curvature,
    squared_length,
)

_MARGIN = 1.001  # keeps Q definite
_HEAVIEST = 100.0
_LEAST_SHARE = 0.1
_POWER = 0.4
_WORK_OF_A_THREAD = 400_000
_BLOCK = 4096  # entries that go through every pass of a half step while they are in the cache


class _Data(NamedTuple):
    program: Program  # with the part of P that is not in `curvature`
    rows: Columns
    curvature: Array  # empty if it is zero
    step: Array  # for x, of the prox with its curvature; then for y
    extrapolated: Array  # 2x~ − x


class FusedPPA(Fused):
    remembered = (*Fused.remembered, "weight", "moves")

    def __init__(self, method: CustomizedPPA, program: Program, start: Point | None) -> None:
        P, q, A, l, _, lb, ub = program
        n, m = q.size, l.size
        self.curvature, P = split_curvature(P)
        curvature = self.curvature if self.curvature.any() else np.empty(0)
        program, rows = program._replace(P=P), transpose(A, m)
        self.data = _Data(program, rows, curvature, np.empty(n + m), np.empty(n))
        self._magnitudes = [M._replace(value=np.abs(M.value)) for M in (A, rows, P)]
        self.weight, self.moves, self.reweighs = np.ones(n + m), 0, method.scales
        self.r, self.s = self._inverse_steps()
        x, y = start or (np.zeros(n), np.zeros(m))
        x = np.clip(x, lb, ub)
        v = np.concatenate((x, y, x if P.value.size else ()))
        self.beta = first_penalty(program)
        super().__init__(method, program, v, 2 * A.value.size + P.value.size + 4 * v.size)
        self.set_penalty(self.beta)
        self.threads = min(thread_count(), self.work // _WORK_OF_A_THREAD)

    def _parts(self, v: Array) -> tuple[Array, Array, Array]:
        n, m = self.data.program.q.size, self.data.program.l.size
        return v[:n], v[n : n + m], v[n + m :]

    def _inverse_steps(self) -> tuple[Array, Array]:
        (columns, rows, P), (c, b, _) = self._magnitudes, self._parts(self.weight)
        r, s = (products(columns, b) + products(P, c)) / c, products(rows, c) / b
        return _MARGIN * np.where(r > 0, r, 1.0), _MARGIN * np.where(s > 0, s, 1.0)

    def next_penalty(self, penalty: float, anchor: Array, initial: float) -> float:
        penalty = super().next_penalty(penalty, anchor, initial)
        primal, dual = self.distances(anchor)
        if not (self.reweighs and 0 < primal < math.inf and 0 < dual < math.inf):
            return penalty
        limit, self.moves = largest_move(self.moves), self.moves + 1
        weights, moves = self._parts(self.weight)[:2], self._parts(self.v - anchor)[:2]
        for weight, moved in zip(weights, moves, strict=True):
            weight *= ((shares(moved / weight) + _LEAST_SHARE) ** _POWER).clip(1 / limit, limit)
            weight /= np.exp(np.log(weight).sum() / max(weight.size, 1))
        self.weight.clip(1 / _HEAVIEST, _HEAVIEST, out=self.weight)
        self.r, self.s = self._inverse_steps()
        new_primal, new_dual = self.distances(anchor)
        # β keeps its place relative to the ratio of distances, which the new weights have changed.
        self.set_penalty(penalty * (new_dual / new_primal) / (dual / primal))
        return self.beta

    def set_penalty(self, penalty: float) -> None:
        super().set_penalty(penalty)
        self.data.step[...] = np.concatenate(
            (1 / (penalty * self.r + self.curvature), penalty / self.s)
        )

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.r, self.s = self._inverse_steps()
        self.set_penalty(self.beta)

    def take(self, schedule: Schedule) -> None:
        state = self.data, self.iterates, schedule
        if self.threads < 2:
            return _steps(*state, self.beta)
        for step in range(schedule.steps):
            in_parts(partial(_primal_half, *state, step), self.program.q.size, self.threads)
            in_parts(partial(_dual_half, *state, step), self.program.l.size, self.threads)
            _quadratic_half(*state, step, self.beta)

    def _lengths(self, d: Array) -> tuple[float, float]:
        dx, dy, dmu = self._parts(d)
        return self.r @ dx**2, self.s @ dy**2 + squared_length(self.program.P, dmu)

    def movement(self) -> float:
        dx, dy, dmu = self._parts(self.difference)
        primal, dual = self._lengths(self.difference)
        coupling = dx @ (products(self.program.A, dy) + products(self.program.P, dmu))
        return math.sqrt(abs(self.beta * primal - 2 * coupling + dual / self.beta))

    def distances(self, anchor: Array) -> tuple[float, float]:
        primal, dual = self._lengths(self.v - anchor)
        return math.sqrt(primal), math.sqrt(dual)

    def candidate(self) -> Point:
        x, y, _ = self._parts(self.predictor)
        return Point(x.copy(), y.copy())


@kernel
def _steps(data: _Data, iterates: Iterates, schedule: Schedule, beta: float) -> None:
    start: Any = np.int64(0)  # a literal would compile each half a second time
    for step in range(schedule.steps):
        _primal_half(data, iterates, schedule, step, start, data.program.q.size)
        _dual_half(data, iterates, schedule, step, start, data.program.l.size)
        _quadratic_half(data, iterates, schedule, step, beta)


@kernel
def _primal_half(
    data: _Data, iterates: Iterates, schedule: Schedule, step: int, first: int, last: int
) -> None:
    program, v = data.program, iterates.v
    n, m = program.q.size, program.l.size
    for begin in range(first, last, _BLOCK):
        end = min(begin + _BLOCK, last)
        x, new, bar = v[begin:end], iterates.predictor[begin:end], data.extrapolated[begin:end]
        q, curvature, tau = program.q[begin:end], data.curvature[begin:end], data.step[begin:end]
        lb, ub = program.lb[begin:end], program.ub[begin:end]
        for j in range(x.size):
            new[j] = q[j]
        for j in range(curvature.size):
            new[j] += curvature[j] * x[j]
        add_products(program.A, v[n:], begin, new)
        add_products(program.P, v[n + m :], begin, new)
        for j in range(x.size):
            new[j] = clip(x[j] - tau[j] * new[j], lb[j], ub[j])
        for j in range(x.size):
            bar[j] = 2 * new[j] - x[j]
        correct(iterates, schedule, step, begin, end)


@kernel
def _dual_half(
    data: _Data, iterates: Iterates, schedule: Schedule, step: int, first: int, last: int
) -> None:
    n = data.program.q.size
    for begin in range(first, last, _BLOCK):
        end = min(begin + _BLOCK, last)
        y, new = iterates.v[n + begin : n + end], iterates.predictor[n + begin : n + end]
        l, u = data.program.l[begin:end], data.program.u[begin:end]
        sigma = data.step[n + begin : n + end]
        for i in range(y.size):
            new[i] = y[i] / sigma[i]
        add_products(data.rows, data.extrapolated, begin, new)
        for i in range(y.size):
            new[i] = sigma[i] * (new[i] - clip(new[i], l[i], u[i]))
        correct(iterates, schedule, step, n + begin, n + end)


@kernel
def _quadratic_half(
    data: _Data, iterates: Iterates, schedule: Schedule, step: int, beta: float
) -> None:
    begin = data.step.size
    mu, new = iterates.v[begin:], iterates.predictor[begin:]
    for j in range(mu.size):
        new[j] = (mu[j] + beta * data.extrapolated[j]) / (1 + beta)
    correct(iterates, schedule, step, begin, begin + mu.size)
