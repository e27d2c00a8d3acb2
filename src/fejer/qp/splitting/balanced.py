"""`BalancedALM` on min f(x) + g(z) + ½‖t‖² subject to Ax = z and Lx = t, where P = L'L.

f holds q and the bounds, and z is a constant on equality rows. L is never formed: t = Lω and its
multiplier Lμ stay in its range, and v = (x, z, ω, y, μ). A diagonal P goes into f instead, and
then ω and μ are empty. δ moves with 1/r, so one factorization of H0 serves every penalty r; it is
taken in quasi-definite form, where a dense column of A does no harm.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.jit import inlined, kernel
from fejer.core.problem import Point
from fejer.methods import BalancedALM
from fejer.operators.compressed import transpose
from fejer.qp.program import Program
from fejer.qp.splitting.fused import (
    Fused,
    Iterates,
    Schedule,
    add_products,
    clip,
    correct,
    products,
    split_curvature,
    squared_length,
)
from fejer.qp.splitting.system import Factors, System, factorize, solve_in_place

_SHIFT = 1e-4  # δr


class _Data(NamedTuple):
    program: Program  # with the part of P that is not in `curvature`
    curvature: Array
    shift: float


class FusedBalancedALM(Fused):
    def __init__(self, method: BalancedALM, program: Program, start: Point | None) -> None:
        P, q, A, l, u, lb, ub = program
        self.beta = method.r or 1.0
        shift = method.delta * self.beta if method.delta else _SHIFT
        curvature, P = split_curvature(P)
        self.data, self.has_slack = _Data(program._replace(P=P), curvature, shift), l < u
        system = System(P._replace(value=P.value / (1 + shift)), A, l.size)
        self.factors = system.blank()
        shifts = np.concatenate((np.ones(q.size), -shift - self.has_slack))
        if not factorize(system.rows, shifts, self.factors):
            raise InputError("BalancedALM cannot factorize H0: raise delta; is P convex?")
        x, y = start or (np.zeros(q.size), np.zeros(l.size))
        x = np.clip(x, lb, ub)
        z, lifted = np.clip(products(transpose(A, l.size), x), l, u), x if P.value.size else ()
        v = np.concatenate((x, z, lifted, y, lifted))
        self.edges = np.cumsum((q.size, l.size, len(lifted), l.size))
        entries = system.solve_work + A.value.size + 2 * P.value.size
        super().__init__(method, program, v, entries + 6 * v.size)

    def take(self, schedule: Schedule) -> None:
        _steps(self.data, self.factors, self.iterates, schedule, self.beta)

    def movement(self) -> float:
        dx, dz, domega, dy, dmu = np.split(self.difference, self.edges)
        r, P = self.beta, self.data.program.P
        dx, dz = (
            r * dx - products(self.program.A, dy) - products(P, dmu),
            r * dz + self.has_slack * dy,
        )
        primal = dx @ dx + dz @ dz + squared_length(P, r * domega + dmu)
        return math.sqrt((primal + self.data.shift * (dy @ dy + squared_length(P, dmu))) / r)

    def distances(self, anchor: Array) -> tuple[float, float]:
        dx, dz, domega, dy, dmu = np.split(self.v - anchor, self.edges)
        P = self.data.program.P
        # In the norm of H0, the multipliers count through their image under the adjoint.
        image = products(self.program.A, dy) + products(P, dmu)
        dual = image @ image + (self.has_slack + self.data.shift) @ dy**2 + squared_length(P, dmu)
        return math.sqrt(dx @ dx + dz @ dz + squared_length(P, domega)), math.sqrt(dual)

    def candidate(self) -> Point:
        x, _, _, y, _ = np.split(self.predictor, self.edges)
        return Point(x.copy(), y.copy())


@inlined
def _parts(v: Array, n: int, m: int) -> tuple[Array, Array, Array, Array, Array]:
    duals = (v.size + n) // 2
    return v[:n], v[n : n + m], v[n + m : duals], v[duals : duals + m], v[duals + m :]


@kernel
def _steps(data: _Data, factors: Factors, iterates: Iterates, schedule: Schedule, r: float) -> None:
    (P, q, A, l, u, lb, ub), curvature, shift = data
    n, m = q.size, l.size
    x, z, omega, y, mu = _parts(iterates.v, n, m)
    new_x, new_z, new_omega, new_y, new_mu = _parts(iterates.predictor, n, m)
    side, scratch = np.empty(n + m), np.empty(n + m)
    top, bottom = side[:n], side[n:]
    for step in range(schedule.steps):
        for j in range(n):
            new_x[j] = q[j]
        add_products(A, y, 0, new_x)
        add_products(P, mu, 0, new_x)
        for j in range(n):
            new_x[j] = clip((r * x[j] - new_x[j]) / (r + curvature[j]), lb[j], ub[j])
            top[j] = r * (2 * new_x[j] - x[j])
        for i in range(m):
            new_z[i] = clip(z[i] + y[i] / r, l[i], u[i])
            bottom[i] = r * (2 * new_z[i] - z[i])
        for j in range(mu.size):
            new_omega[j] = (r * omega[j] + mu[j]) / (1 + r)
            new_mu[j] = r * (2 * new_omega[j] - omega[j]) / (1 + shift)
        add_products(P, new_mu, 0, top)
        solve_in_place(factors, side, scratch)
        for i in range(m):
            new_y[i] = y[i] + bottom[i]
        for j in range(mu.size):
            new_mu[j] = mu[j] + top[j] / (1 + shift) - new_mu[j]
        correct(iterates, schedule, step, 0, iterates.v.size)
