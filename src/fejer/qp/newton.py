"""`ProximalNewton` on a scaled program: one predictor-corrector Newton step per proximal step."""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.qp.barrier import (
    Linearised,
    barrier_of,
    block_norms,
    linearise,
    move,
    recentre,
    right_side,
    side_steps,
)
from fejer.qp.kkt import KKT
from fejer.qp.newton_start import starting_point
from fejer.qp.proximal_weights import first_weights, reweigh

_TO_BOUNDARY = 0.995
_SHORT, _SHORT_RUN = 0.3, 3  # a step length, and how many such steps in a row call for action
_SOLVE_ACCURACY = 1e-3  # relative to the residual that the step is to remove
_ROUNDING = 1e-13
_QUICK_WORK = 1e8  # a factorization short enough to take several between two checks


class _Direction(NamedTuple):
    centring: Array
    rhs: Array
    push: Array
    dw: Array
    dt: Array
    dz: Array
    primal_room: float
    dual_room: float

    @property
    def lengths(self) -> tuple[float, float]:
        return min(self.primal_room, 1.0), min(self.dual_room, 1.0)


class NewtonIteration(Iteration):
    """If `cautious`, infeasibility falls only as fast as μ. That takes more steps, but keeps the
    iterates bounded when the feasible set has no interior."""

    name = "ProximalNewton"
    stride = 1
    patience = 300
    idle_limit = 30  # steps in which nothing falls
    remembered = (
        *("v", "weights", "started", "short_steps"),
        *("idle", "first", "least_error", "least_merits"),
    )

    def __init__(self, kkt: KKT, tol: float, cautious: bool = False) -> None:
        self.kkt, self.tol, self.cautious = kkt, tol, cautious
        self.barrier = barrier_of(kkt.program)
        size, sides = self.barrier.target.size, self.barrier.where.size
        self.v = np.zeros(size + 2 * sides)
        self.w, self.t, self.z = self.v[:size], self.v[size : size + sides], self.v[size + sides :]
        self.weights = first_weights()
        self.started, self.idle, self.short_steps = False, 0, 0
        self.first = np.zeros(3)  # the dual residual, the primal one and μ, at the start
        self.least_error, self.least_merits = math.inf, np.full(2, math.inf)
        # Gondzio's correctors each cost a solve, and pay as a factorization costs more solves.
        ldl = kkt.prepare()
        self.correctors = min(int(math.log2(2 + ldl.work / (8 * ldl.entries))), 5)

    def advance(self, steps: int) -> None:
        with np.errstate(all="ignore"):  # the loop reports an overflow
            if not self.started:
                self.v[:] = np.concatenate(starting_point(self.barrier, self.kkt))
                self.started = True
            for _ in range(steps):
                self._step()

    def _step(self) -> None:
        w, t, z, kkt = self.w, self.t, self.z, self.kkt
        at, shift, dual, primal = linearise(self.barrier, w, t, z, kkt.times(w), *self.weights)
        kkt.factor(shift)
        products = t * z
        mu = products.sum() / max(t.size, 1)
        self._note_progress(np.array([dual, primal, mu]))

        step, share = self._direction(at, -products, 1.0), 1.0
        if t.size:
            ap, ad = step.lengths
            sigma = min((t + ap * step.dt) @ (z + ad * step.dz) / (t.size * mu), 1.0) ** 3
            share = 1 - sigma if self.cautious else 1.0
            trust = min(3 * math.sqrt(ap * ad), 1.0)  # a short predictor says little of curvature
            step = self._direction(at, sigma * mu - products - trust * step.dt * step.dz, share)
            step = self._recentred(at, step, sigma * mu, share)

        x_size, y_size = block_norms(w, kkt.n)
        rounding = _ROUNDING * (1 + y_size), _ROUNDING * (1 + x_size)
        allowed = _SOLVE_ACCURACY * dual + rounding[0], _SOLVE_ACCURACY * primal + rounding[1]
        dw, errors = kkt.refine(step.rhs, step.dw, allowed)
        harmless = (
            max(0.1 * dual, mu / (x_size + 1e-9), rounding[0]),
            max(0.1 * primal, mu / (y_size + 1e-9), rounding[1]),
        )
        if reweigh(self.weights, errors, block_norms(dw, kkt.n), harmless):
            if dw is not step.dw:
                step = self._completed(at, step.centring, share, step.rhs, step.push, dw)
            self._move(step)

    def _move(self, step: _Direction) -> None:
        w, t, z = self.w, self.t, self.z
        ap, ad = min(_TO_BOUNDARY * step.primal_room, 1.0), min(_TO_BOUNDARY * step.dual_room, 1.0)
        if self.short_steps < _SHORT_RUN:
            self.short_steps = self.short_steps + 1 if max(ap, ad) < _SHORT else 0
            if self.short_steps == _SHORT_RUN:  # the start was too small: once, back off the bounds
                z += 3 * math.sqrt(z @ z / z.size)
                t += np.median(t)
                self.least_merits[:] = math.inf
        move(self.barrier, w, t, z, step.dw, step.dt, step.dz, ap, ad)

    def _direction(self, at: Linearised, centring: Array, share: float) -> _Direction:
        rhs, push = right_side(self.barrier, at, self.z, centring, share)
        return self._completed(at, centring, share, rhs, push, self.kkt.solve(rhs))

    def _completed(
        self, at: Linearised, centring: Array, share: float, rhs: Array, push: Array, dw: Array
    ) -> _Direction:
        sides = side_steps(self.barrier, at, self.t, self.z, centring, share, push, dw)
        return _Direction(centring, rhs, push, dw, *sides)

    def _recentred(self, at: Linearised, step: _Direction, goal: float, share: float) -> _Direction:
        """Gondzio's correctors, for as long as they lengthen the step."""
        for _ in range(self.correctors):
            ap, ad = step.lengths
            if min(ap, ad) > 0.9:
                break
            longer = min(1.3 * ap + 0.2, 1.0), min(1.3 * ad + 0.2, 1.0)
            centring = recentre(self.t, self.z, step.dt, step.dz, *longer, goal, step.centring)
            other = self._direction(at, centring, share)
            gain = sum(other.lengths) - ap - ad
            if gain > 0:
                step = other
            if not gain > 0.05:
                break
        return step

    def _note_progress(self, measures: Array) -> None:
        """Early on the relative residuals stand still, while the absolute ones fall."""
        if not self.first.any():
            self.first = np.maximum(measures, 1e-3 * measures.max())
        shares = measures / self.first
        merits = np.maximum((shares[1], shares.max()), _ROUNDING)
        fallen = merits < 0.9 * self.least_merits
        self.least_merits[fallen] = merits[fallen]
        self.idle = 0 if fallen.any() else self.idle + 1

    def observe(self, assessment: Assessment) -> None:
        error = assessment.error
        if error < 0.8 * self.least_error:
            self.least_error, self.idle = error, 0
        self.exhausted = self.idle >= self.idle_limit
        # A step gains little over two digits, so a check before then would be wasted.
        skip = self.t.size and self.kkt.work < _QUICK_WORK and self.tol < error < math.inf
        self.stride = min(max(int(math.log10(error / self.tol) / 2), 1), 3) if skip else 1

    def candidate(self) -> Point:
        return Point(self.w[: self.kkt.n], self.w[self.kkt.n :])
