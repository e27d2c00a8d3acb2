"""`ProximalNewton` on a scaled program."""

import math
import os
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.jit import kernel
from fejer.core.problem import Assessment, Point
from fejer.qp.kkt import KKT
from fejer.qp.program import Program

K = dict(rho=1e-10, delta=1e-10, gond=2, same=0, refine=1e-3, frac=0.995, far=1e3, sizes=1, dside=0, verbose=0)


class Sides(NamedTuple):
    """The finite inequalities: sign · (w[where] − bound) ≤ 0 for w = (x, Ax)."""

    where: Array
    sign: Array
    bound: Array


class Direction(NamedTuple):
    dw: Array
    dt: Array
    dz: Array
    primal_step: float
    dual_step: float


class NewtonIteration(Iteration):
    name = "ProximalNewton"
    stride = 1
    patience = 200

    def __init__(self, program: Program, kkt: KKT) -> None:
        self.kkt, self.quadratic = kkt, program.P.row.size > 0
        n = self.n = program.q.size
        lower, upper = np.concatenate([program.lb, program.l]), np.concatenate([program.ub, program.u])
        equal = self.equal = lower == upper
        equal[:n] = False
        low, high = np.flatnonzero(~equal & (lower > -np.inf)), np.flatnonzero(~equal & (upper < np.inf))
        sign = np.concatenate([np.full(low.size, -1.0), np.ones(high.size)])
        self.sides = Sides(np.concatenate([low, high]).astype(np.uint32), sign, np.concatenate([lower[low], upper[high]]))
        self.target = np.where(equal, lower, 0.0)
        self.target[:n] = -program.q
        self.v = np.zeros(lower.size + 2 * sign.size)
        self.w, self.t, self.z = np.split(self.v, [lower.size, lower.size + sign.size])
        self.rho, self.delta = K["rho"], K["delta"]
        self.best, self.since = math.inf, 0
        self.started = False

    def _start(self) -> None:
        where, sign, bound = self.sides
        n, N = self.n, self.w.size
        nonzero = np.abs(np.concatenate([bound, self.target[n:]])); nonzero = nonzero[nonzero > 0]
        far = K["far"] * (np.median(nonzero) if nonzero.size else 1.0)
        weight = 1 / (1 + (np.maximum(sign * bound, 0) / far) ** 2)
        self.t[:], self.z[:] = 1.0, weight
        self._linearise(max(self.rho, 1e-6), max(self.delta, 1e-6))
        d = self._direction(-weight, refine=False) if False else None
        rhs = self.target.copy()
        pull = np.bincount(where, weight * bound, N)
        rhs[:n] += pull[:n]
        rhs[n:] += np.where(self.equal[n:], 0, pull[n:] / np.maximum(self.spring[n:], 1e-300))
        if self.quadratic:
            wp = wd = self.kkt.solve(rhs, None)
        else:
            cost = np.zeros(N); cost[:n] = self.target[:n]
            wp, wd = self.kkt.solve(rhs - cost, None), self.kkt.solve(cost, None)
        self.w[:n], self.w[n:] = wp[:n], wd[n:]
        if not sign.size:
            return
        def values(w):
            a = self.kkt.times(w); a[:n] = w[:n]
            return a[where]
        t = sign * (bound - values(wp))
        z = -t * weight if self.quadratic else sign * values(wd) * weight
        near = weight > 0.5
        t = t + max(-1.5 * t.min(), 0); z = z + max(-1.5 * z.min(), 0)
        if not near.any(): near = ~near
        tn, zn = t[near] + 1e-6, z[near] + 1e-6
        dot = tn @ zn
        t += 1e-6 + 0.5 * dot / zn.sum(); z += 1e-6 + 0.5 * dot / tn.sum()
        mu = (t[near] @ z[near]) / near.sum()
        z[~near] = np.minimum(z[~near], mu / t[~near])
        self.t[:], self.z[:] = t, z
        y = np.bincount(where, sign * z, N)
        self.w[n:] = np.where(self.equal[n:], self.w[n:], y[n:])

    def _linearise(self, rho: float, delta: float) -> None:
        N, k = self.w.size, self.t.size
        self.residual, self.spring, shift = self.kkt.times(self.w), np.zeros(N), np.empty(N)
        self.slack_residual, self.theta = np.empty(k), np.empty(k)
        self.dside = delta * K["dside"] + 1e-30
        _linearise(self.sides, self.equal, self.target, self.n, self.w, self.t, self.z, rho, delta, self.dside,
                   self.residual, self.slack_residual, self.theta, self.spring, shift)
        self.kkt.factor(shift)

    def _direction(self, centring: Array, refine: bool) -> Direction:
        N, k = self.w.size, self.t.size
        rhs, push, dt, dz = np.empty(N), np.zeros(N), np.empty(k), np.empty(k)
        _right_side(self.sides, self.equal, self.n, self.residual, self.slack_residual, self.theta, self.spring, self.z, centring, push, rhs)
        dw = self.kkt.solve(rhs, self.allowed if refine else None)
        steps = _recover(self.sides, self.n, dw, push, self.spring, self.slack_residual, self.theta, self.t, self.z, centring, dt, dz)
        return Direction(dw, dt, dz, *steps)

    def advance(self, steps: int) -> None:
        if not self.started:
            self._start()
            self.started = True
        for _ in range(steps):
            self._step()

    def _step(self) -> None:
        t, z, n = self.t, self.z, self.n
        self._linearise(self.rho, self.delta)
        self.allowed = np.empty(self.w.size)
        rd = np.abs(self.residual[:n]).max(); rp = max(np.abs(self.residual[n:]).max(initial=0), np.abs(self.slack_residual).max(initial=0))
        self.allowed[:n] = max(K["refine"] * rd, 1e-10); self.allowed[n:] = max(K["refine"] * rp, 1e-10)
        products = t * z
        d = self._direction(-products, refine=t.size == 0)
        mu = sigma = 0
        if t.size:
            mu = products.sum() / t.size
            ap, ad = min(d.primal_step, 1), min(d.dual_step, 1)
            sigma = min(((t + ap * d.dt) @ (z + ad * d.dz) / t.size / mu), 1) ** 3
            centring = sigma * mu - products - d.dt * d.dz
            d = self._direction(centring, refine=True)
            for _ in range(int(K["gond"])):
                ap, ad = min(d.primal_step, 1), min(d.dual_step, 1)
                if min(ap, ad) > 0.9:
                    break
                trial = (t + min(1, 1.3 * ap + 0.2) * d.dt) * (z + min(1, 1.3 * ad + 0.2) * d.dz)
                goal = sigma * mu
                better = centring + np.maximum(np.clip(trial, 0.1 * goal, 10 * goal) - trial, -10 * goal)
                e = self._direction(better, refine=True)
                gain = min(e.primal_step, 1) + min(e.dual_step, 1) - ap - ad
                if gain > 0:
                    d, centring = e, better
                if gain < 0.05:
                    break
        ap, ad = min(1, K["frac"] * d.primal_step), min(1, K["frac"] * d.dual_step)
        if self.quadratic and K["same"]:
            ap = ad = min(ap, ad)
        if K["verbose"]:
            print(f"rp {rp:.1e} rd {rd:.1e} mu {mu:.1e} sig {sigma:.1e} a {ap:.3f} {ad:.3f} rep {self.kkt.repaired} err {self.kkt.error:.1e} x {abs(self.w[:n]).max():.1e} y {abs(self.w[n:]).max(initial=0):.1e} reg {self.rho:.0e} {self.delta:.0e}", end=" ")
        self.w[:n] += ap * d.dw[:n]
        self.w[n:] += ad * d.dw[n:]
        t += ap * d.dt
        z += ad * d.dz

    def observe(self, assessment: Assessment) -> None:
        if K["verbose"]:
            print(" ".join(f"{r:.1e}" for r in assessment.residuals.values()), assessment.objective)
        self.since += 1
        self.exhausted = self.since > 120

    def candidate(self) -> Point:
        return Point(self.w[: self.n], self.w[self.n :])


@kernel
def _linearise(sides, equal, target, n, w, t, z, rho, delta, dside, residual, slack_residual, theta, spring, shift):
    where, sign, bound = sides
    for k in range(t.size):
        i = where[k]
        slack_residual[k] = sign[k] * ((w[i] if i < n else residual[i]) - bound[k]) + t[k]
        theta[k] = 1 / (t[k] / z[k] + dside)
        spring[i] += theta[k]
    for i in range(w.size):
        if i < n:
            residual[i], shift[i] = residual[i] - target[i], spring[i] + rho
        elif equal[i]:
            residual[i], shift[i] = residual[i] - target[i], -delta
        else:
            residual[i], shift[i] = 0.0, -1 / spring[i]
    for k in range(t.size):
        if where[k] < n:
            residual[where[k]] += sign[k] * z[k]


@kernel
def _right_side(sides, equal, n, residual, slack_residual, theta, spring, z, centring, push, rhs):
    for k in range(z.size):
        push[sides.where[k]] += sides.sign[k] * theta[k] * (slack_residual[k] + centring[k] / z[k])
    for i in range(rhs.size):
        rhs[i] = -residual[i] - (push[i] if i < n or equal[i] else push[i] / spring[i])


@kernel
def _recover(sides, n, dw, push, spring, slack_residual, theta, t, z, centring, dt, dz):
    fastest_t = fastest_z = 0.0
    for k in range(t.size):
        i = sides.where[k]
        move = dw[i] if i < n else (dw[i] - push[i]) / spring[i]
        dz[k] = theta[k] * (sides.sign[k] * move + slack_residual[k] + centring[k] / z[k])
        dt[k] = (centring[k] - t[k] * dz[k]) / z[k]
        fastest_t, fastest_z = max(fastest_t, -dt[k] / t[k]), max(fastest_z, -dz[k] / z[k])
    return 1 / fastest_t, 1 / fastest_z
