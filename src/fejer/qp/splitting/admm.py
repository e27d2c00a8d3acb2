"""`CustomizedADMM` on the split (x, Ax) = z, with the objective on x and every bound on z.

Entry k of the split has the penalty ρ_k = β·weight_k, which is the plain method on rows scaled by
√weight. v holds z and its multipliers, with the sign that QP gives them.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.core.problem import Point
from fejer.qp.program import Program
from fejer.qp.splitting.fused import (
    Fused,
    Iterates,
    Schedule,
    clip,
    correct,
    first_penalty,
    products,
)
from fejer.qp.splitting.system import Factors, System, solve_in_place
from fejer.operators.compressed import transpose

_EQUALITY_WEIGHT = 1e3
_FREE_WEIGHT = 1e-3


class _Split(NamedTuple):
    q: Array
    lower: Array
    upper: Array
    rho: Array
    reciprocal: Array  # of rho
    delta: float


class FusedADMM(Fused):
    name = "CustomizedADMM"

    def __init__(
        self, program: Program, start: Point | None, alpha: float, beta: float | None, delta: float
    ) -> None:
        P, q, A, l, u, lb, ub = program
        lower, upper = np.concatenate((lb, l)), np.concatenate((ub, u))
        self.weight = np.where(lower == upper, _EQUALITY_WEIGHT, 1.0)
        self.weight[np.isinf(lower) & np.isinf(upper)] = _FREE_WEIGHT
        self.system = System(P, A, l.size)
        self.split = _Split(q, lower, upper, np.empty(lower.size), np.empty(lower.size), delta)
        self.factors = None
        self.set_penalty(beta or first_penalty(program))
        x, y = start or (np.zeros(q.size), np.zeros(l.size))
        z = np.clip(np.concatenate((x, products(transpose(A, l.size), x))), lower, upper)
        v = np.concatenate((z, np.zeros(q.size), y))
        if start:
            v[z.size : z.size + q.size] = -(products(P, x) + q + products(A, y))
        super().__init__(program, v, alpha, 2 * self.factors.L.value.size + 8 * z.size)

    def set_penalty(self, penalty: float) -> None:
        n = self.split.q.size
        rho = penalty * self.weight
        factors = self.system.factorize(rho[:n], 1 / rho[n:])
        if factors is not None:
            self.penalty, self.factors = penalty, factors
            self.split.rho[...], self.split.reciprocal[...] = rho, 1 / rho

    def take(self, schedule: Schedule) -> None:
        _steps(self.split, self.factors, self.iterates, schedule)

    def movement(self) -> float:
        dz, dy = self.difference.reshape(2, -1)
        rho = self.split.rho
        return math.sqrt(rho @ ((dz - dy / rho) ** 2 + self.split.delta * dz**2))

    def distances(self, anchor: Array) -> tuple[float, float]:
        dz, dy = (self.v - anchor).reshape(2, -1)
        return math.sqrt(self.weight @ dz**2), math.sqrt(dy @ (dy / self.weight))

    def candidate(self) -> Point:
        n, size = self.split.q.size, self.weight.size
        return Point(self.predictor[:n].copy(), self.predictor[size + n :].copy())


@kernel
def _steps(split: _Split, factors: Factors, iterates: Iterates, schedule: Schedule) -> None:
    q, lower, upper, rho, reciprocal, delta = split
    n, size = q.size, rho.size
    z, y = iterates.v[:size], iterates.v[size:]
    new_z, new_y = iterates.predictor[:size], iterates.predictor[size:]
    scratch, shrink = np.empty(size), 1 / (1 + delta)
    for step in range(schedule.steps):
        for k in range(size):
            new_y[k] = z[k] - reciprocal[k] * y[k]
        for j in range(n):
            new_y[j] = rho[j] * new_y[j] - q[j]
        solve_in_place(factors, new_y, scratch)  # x~, then the multipliers of the rows
        for j in range(n):
            new_y[j] = y[j] + rho[j] * (new_y[j] - z[j])
        for k in range(size):
            target = z[k] + shrink * reciprocal[k] * (2 * new_y[k] - y[k])
            new_z[k] = clip(target, lower[k], upper[k])
        correct(iterates, schedule, step, 0, 2 * size)
