"""`CustomizedADMM` on the split (x, Ax) = z, with the objective on x and every bound on z.

Entry k of the split has the penalty ρ_k = β·weight_k, which is the plain method on rows scaled by
√weight. v holds z and its multipliers, with the sign that QP gives them.

At a restart each weight moves as β does, toward its own ratio of dual to primal distance. A bound
that holds on becomes an equality, and one that is slack fades away: near the solution a step is
then almost a solve on the active set.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Snapshot
from fejer.core.jit import kernel
from fejer.core.problem import Point
from fejer.methods import CustomizedADMM
from fejer.operators.compressed import transpose
from fejer.qp.program import Program
from fejer.qp.splitting.fused import (
    Fused,
    Iterates,
    Schedule,
    clip,
    correct,
    largest_move,
    products,
    shares,
)
from fejer.qp.splitting.system import Factors, System, factorize, solve_in_place

_HEAVIEST = 1e3  # the weight of an equality; a free variable has its reciprocal
_LEAST_SHARE = 0.03
_FACTORIZATION_SHARE = 0.2  # of its own work, that steps must do before the next factorization


class _Split(NamedTuple):
    q: Array
    lower: Array
    upper: Array
    rho: Array
    reciprocal: Array  # of rho
    delta: float


class FusedADMM(Fused):
    remembered = (*Fused.remembered, "weight", "moves", "factorized_at")

    def __init__(
        self,
        method: CustomizedADMM,
        program: Program,
        start: Point | None,
        system: System | None = None,
    ) -> None:
        P, q, A, l, u, lb, ub = program
        lower, upper = np.concatenate((lb, l)), np.concatenate((ub, u))
        rho, reciprocal = np.empty((2, lower.size))
        self.split = _Split(q, lower, upper, rho, reciprocal, float(method.delta))
        self.system = system or System(P, A, l.size)
        self.reweighs, self.moves, self.factorized_at = method.scales, 0, 0
        self._proposal: Array | None = None
        if not self._factorize(method.beta or 1.0, np.ones(rho.size)):
            raise InputError("CustomizedADMM cannot factorize: is P convex, and beta not extreme?")
        x, y = start or (np.zeros(q.size), np.zeros(l.size))
        z = np.concatenate((x, products(transpose(A, l.size), x))).clip(lower, upper)
        bound_duals = -(products(P, x) + q + products(A, y)) if start else x
        v = np.concatenate((z, bound_duals, y))
        super().__init__(method, program, v, self.system.solve_work + 6 * z.size)

    def _factorize(self, beta: float, weight: Array) -> bool:
        """Change to these penalties, unless rounding spoils their factors. Pins some weights."""
        q, lower, upper, *_ = self.split
        weight[lower == upper] = _HEAVIEST
        weight[np.isinf(lower) & np.isinf(upper)] = 1 / _HEAVIEST
        rho, factors = beta * weight, self.system.blank()
        if not factorize(
            self.system.rows, np.concatenate((rho[: q.size], -1 / rho[q.size :])), factors
        ):
            return False
        self.beta, self.weight, self.factors = beta, weight, factors
        self.split.rho[...], self.split.reciprocal[...] = rho, 1 / rho
        return True

    def next_penalty(self, penalty: float, anchor: Array, initial: float) -> float:
        if (self.steps - self.factorized_at) * self.work < _FACTORIZATION_SHARE * self.system.work:
            return penalty
        limit = largest_move(self.moves)
        if self.reweighs:
            dz, dy = (self.v - anchor).reshape(2, -1)
            root = np.sqrt(self.weight)
            ratio = (shares(dy / root) + _LEAST_SHARE) / (shares(dz * root) + _LEAST_SHARE)
            weight = self.weight * np.sqrt(ratio).clip(1 / limit, limit)
            self._proposal = weight.clip(1 / _HEAVIEST, _HEAVIEST)
        return super().next_penalty(penalty, anchor, initial)

    def set_penalty(self, penalty: float) -> None:
        self._factorize(penalty, self.weight if self._proposal is None else self._proposal)
        self._proposal, self.moves, self.factorized_at = None, self.moves + 1, self.steps
        super().set_penalty(self.beta)

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.moves, self.factorized_at = int(snapshot["moves"]), int(snapshot["factorized_at"])

    @property
    def weights(self) -> Array:
        """The metric in which Anderson mixing measures v."""
        return np.sqrt(np.concatenate((self.split.rho, self.split.reciprocal)))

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
