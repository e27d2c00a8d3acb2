"""`ProximalNewton` on a scaled program: one predictor-corrector Newton step per proximal step."""

import math

import numpy as np

from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.qp.barrier import barrier_of, blank_equations, block_norms, linearise, move
from fejer.qp.direction import Direction, blank_direction, find_direction, side_steps
from fejer.qp.kkt import KKT
from fejer.qp.newton_start import starting_point
from fejer.qp.proximal_weights import first_weights, reweigh

_TO_BOUNDARY = 0.995
_ALIKE = 0.9  # a ratio of the two step lengths at which their difference gains little
_SHORT, _SHORT_RUN = 0.3, 3  # a step length, and how many such steps in a row call for action
_EARLY = 1e-2  # the share of the first μ down to which short steps are blamed on the start
_SOLVE_ACCURACY = 1e-3  # relative to the residual that the step is to remove
_ROUNDING = 1e-13
_LEAST_MU = 1e-200  # from here on steps only head for an underflow
_QUICK_WORK = 1e8  # a factorization short enough to take several between two checks
_QUICK_ENTRIES = 2000  # a factor so small that a solve is a slight part of a step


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
        self.barrier, self.is_curved = barrier_of(kkt.program), kkt.program.P.row.size > 0
        size, sides = self.barrier.target.size, self.barrier.where.size
        self.v = np.zeros(size + 2 * sides)
        self.w, self.t, self.z = self.v[:size], self.v[size : size + sides], self.v[size + sides :]
        self.at = blank_equations(self.barrier)
        self.directions = blank_direction(self.barrier), blank_direction(self.barrier)
        self.weights = first_weights(self.is_curved)
        self.started, self.idle, self.short_steps = False, 0, 0
        self.first = np.zeros(3)  # the dual residual, the primal one and μ, at the start
        self.least_error, self.least_merits = math.inf, np.full(2, math.inf)
        ldl = kkt.prepare()
        self.triangles = ldl.triangles
        # Gondzio's correctors each cost a solve, and pay as a factorization costs more solves.
        self.correctors = min(int(math.log2(2 + ldl.work / (8 * ldl.entries))), 5)
        # Under a QP's small weights, rounding in the predictor would show in the answer's digits.
        self.refines = self.is_curved and ldl.entries <= _QUICK_ENTRIES

    def advance(self, steps: int) -> None:
        if not self.started:
            self.v[:] = np.concatenate(starting_point(self.barrier, self.kkt))
            self.started = True
        for _ in range(steps):
            self._step()

    def _step(self) -> None:
        w, t, z, kkt = self.w, self.t, self.z, self.kkt
        rho, delta = self.weights.tolist()
        dual, primal, mu = linearise(self.barrier, w, t, z, kkt.times(w), rho, delta, self.at)
        if t.size and mu < _LEAST_MU:
            self.idle = self.patience
            return
        kkt.factor(self.at.shift)
        self._note_progress(dual, primal, mu)

        best, share, *rooms = find_direction(
            self.barrier, self.at, kkt.matrix, self.triangles, t, z, mu,
            self.cautious, self.refines, self.correctors, self.directions,
        )  # fmt: skip
        step = self.directions[best]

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
                step.dw[:] = dw
                rooms[:] = side_steps(self.barrier, self.at, t, z, share, step)
            self._move(step, mu, *rooms)

    def _move(self, step: Direction, mu: float, t_room: float, z_room: float) -> None:
        w, t, z = self.w, self.t, self.z
        ap, ad = min(_TO_BOUNDARY * t_room, 1.0), min(_TO_BOUNDARY * z_room, 1.0)
        if self.is_curved and min(ap, ad) > _ALIKE * max(ap, ad):
            ap = ad = min(ap, ad)  # or (ap − ad)·P·dx stays in the dual residual, and masks ρ·dx
        if self.short_steps < _SHORT_RUN:
            is_stuck = max(ap, ad) < _SHORT and mu > _EARLY * self.first[2]
            self.short_steps = self.short_steps + 1 if is_stuck else 0
            if self.short_steps == _SHORT_RUN:  # the start was too small: once, back off the bounds
                z += 3 * math.sqrt(z @ z / z.size)
                t += np.median(t)
                self.least_merits[:] = math.inf
        move(self.barrier, w, t, z, step.dw, step.dt, step.dz, ap, ad)

    def _note_progress(self, *measures: float) -> None:
        """Early on the relative residuals stand still, while the absolute ones fall."""
        if not any(self.first.tolist()):
            self.first = np.maximum(measures, 1e-3 * max(measures))
        shares = (measures / self.first).tolist()
        self.idle += 1
        for k, share in enumerate((shares[1], max(shares))):
            if (merit := max(share, _ROUNDING)) < 0.9 * self.least_merits[k]:
                self.least_merits[k], self.idle = merit, 0

    def observe(self, assessment: Assessment) -> None:
        error = assessment.error
        if error < 0.8 * self.least_error:
            self.least_error, self.idle = error, 0
        self.exhausted = self.idle >= self.idle_limit
        # A step gains little over two digits, so a check before then would be wasted.
        skip = self.t.size and self.kkt.work < _QUICK_WORK and self.tol < error < math.inf
        self.stride = int(min(max(math.log10(error / self.tol) / 2, 1), 3)) if skip else 1

    def candidate(self) -> Point:
        return Point(self.w[: self.kkt.n], self.w[self.kkt.n :])
