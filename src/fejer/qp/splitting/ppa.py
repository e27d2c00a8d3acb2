"""`CustomizedPPA` on min f(x) + g(Ax) + ½‖Lx‖², where f holds q and the bounds, and P = L'L.

L is never formed: the multiplier of the last term stays in its range, as Lμ, and v = (x, y, μ).
A diagonal P goes into f instead, and μ is empty. Pock and Chambolle's diagonal preconditioning is
applied to the data, which leaves ‖[A; L]‖ ≤ 1 and the steps r = penalty, s = 1/penalty.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.core.problem import Point
from fejer.core.threads import in_parts, thread_count
from fejer.operators.compressed import Columns, transpose
from fejer.qp.program import Program
from fejer.qp.scaling import Scaling
from fejer.qp.splitting.fused import (
    Fused,
    Iterates,
    Schedule,
    add_products,
    clip,
    correct,
    first_penalty,
    products,
    split_curvature,
    squared_length,
)

_MARGIN = 1.002  # keeps rs above the squared norm
_WORK_OF_A_THREAD = 600_000
_BLOCK = 1024  # entries that go through every pass of a half step while they are in the cache


class _Data(NamedTuple):
    program: Program  # with the part of P that is not in `curvature`
    rows: Columns
    curvature: Array
    extrapolated: Array  # 2x~ − x


class FusedPPA(Fused):
    name = "CustomizedPPA"

    def __init__(self, program: Program, start: Point | None, alpha: float) -> None:
        self.scaling = _preconditioner(program)
        program = self.scaling.apply(program)
        P, q, A, l, _, lb, ub = program
        curvature, P = split_curvature(P)
        self.data = _Data(program._replace(P=P), transpose(A, l.size), curvature, np.empty(q.size))
        x, y = start or (np.zeros(q.size), np.zeros(l.size))
        x, y = np.clip(x / self.scaling.column, lb, ub), y / self.scaling.row
        v = np.concatenate((x, y, x if P.value.size else ()))
        super().__init__(program, v, alpha, 2 * A.value.size + P.value.size + 3 * v.size)
        self.penalty = first_penalty(program)
        self.threads = min(thread_count(), self.work // _WORK_OF_A_THREAD)

    def take(self, schedule: Schedule) -> None:
        state = self.data, self.iterates, schedule, self.penalty
        if self.threads < 2:
            return _steps(*state)
        for step in range(schedule.steps):
            in_parts(partial(_primal_half, *state, step), self.program.q.size, self.threads)
            in_parts(partial(_dual_half, *state, step), self.program.l.size, self.threads)
            _quadratic_half(*state, step)

    def _parts(self, v: Array) -> tuple[Array, Array, Array]:
        n, m = self.program.q.size, self.program.l.size
        return v[:n], v[n : n + m], v[n + m :]

    def movement(self) -> float:
        dx, dy, dmu = self._parts(self.difference)
        coupling, dual = dy @ products(self.data.rows, dx), dy @ dy
        if dmu.size:
            image = products(self.program.P, dmu)
            coupling, dual = coupling + dx @ image, dual + dmu @ image
        return math.sqrt(abs(self.penalty * (dx @ dx) - 2 * coupling + dual / self.penalty))

    def distances(self, anchor: Array) -> tuple[float, float]:
        dx, dy, dmu = self._parts(self.v - anchor)
        return math.sqrt(dx @ dx), math.sqrt(dy @ dy + squared_length(self.program.P, dmu))

    def candidate(self) -> Point:
        x, y, _ = self._parts(self.predictor)
        return Point(x * self.scaling.column, y * self.scaling.row)


def _preconditioner(program: Program) -> Scaling:
    A, P = program.A, split_curvature(program.P)[1]
    m, n = program.l.size, program.q.size
    sizes = np.abs(A.value)
    rows = np.bincount(A.row, sizes, m)
    columns = products(A._replace(value=sizes), np.ones(m))
    columns += products(P._replace(value=np.abs(P.value)), np.ones(n))
    row, column = (1 / np.sqrt(_MARGIN * np.where(s > 0, s, 1.0)) for s in (rows, columns))
    return Scaling(row, column, 1.0)


@kernel
def _steps(data: _Data, iterates: Iterates, schedule: Schedule, r: float) -> None:
    for step in range(schedule.steps):
        _primal_half(data, iterates, schedule, r, step, 0, data.program.q.size)
        _dual_half(data, iterates, schedule, r, step, 0, data.program.l.size)
        _quadratic_half(data, iterates, schedule, r, step)


@kernel
def _primal_half(
    data: _Data, iterates: Iterates, schedule: Schedule, r: float, step: int, first: int, last: int
) -> None:
    program, v = data.program, iterates.v
    n, m = program.q.size, program.l.size
    for begin in range(first, last, _BLOCK):
        end = min(begin + _BLOCK, last)
        x, new, bar = v[begin:end], iterates.predictor[begin:end], data.extrapolated[begin:end]
        q, curvature = program.q[begin:end], data.curvature[begin:end]
        lb, ub = program.lb[begin:end], program.ub[begin:end]
        for j in range(x.size):
            new[j] = q[j]
        add_products(program.A, v[n:], begin, new)
        add_products(program.P, v[n + m :], begin, new)
        for j in range(x.size):
            new[j] = clip((r * x[j] - new[j]) / (r + curvature[j]), lb[j], ub[j])
            bar[j] = 2 * new[j] - x[j]
        correct(iterates, schedule, step, begin, end)


@kernel
def _dual_half(
    data: _Data, iterates: Iterates, schedule: Schedule, r: float, step: int, first: int, last: int
) -> None:
    n = data.program.q.size
    for begin in range(first, last, _BLOCK):
        end = min(begin + _BLOCK, last)
        y, new = iterates.v[n + begin : n + end], iterates.predictor[n + begin : n + end]
        l, u = data.program.l[begin:end], data.program.u[begin:end]
        for i in range(y.size):
            new[i] = y[i] / r
        add_products(data.rows, data.extrapolated, begin, new)
        for i in range(y.size):
            new[i] = r * (new[i] - clip(new[i], l[i], u[i]))
        correct(iterates, schedule, step, n + begin, n + end)


@kernel
def _quadratic_half(
    data: _Data, iterates: Iterates, schedule: Schedule, r: float, step: int
) -> None:
    begin = data.program.q.size + data.program.l.size
    mu, new = iterates.v[begin:], iterates.predictor[begin:]
    for j in range(mu.size):
        new[j] = (mu[j] + r * data.extrapolated[j]) / (1 + r)
    correct(iterates, schedule, step, begin, begin + mu.size)
