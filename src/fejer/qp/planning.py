"""Which methods to run on a QP, and in what order.

Every choice rests on counted work, never on the clock, so the same input gives the same answer.
Work is counted in multiplications at the speed of a sparse product.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Method, Plan
from fejer.core.problem import Point
from fejer.methods.newton import ProximalNewton
from fejer.qp.kkt import KKT
from fejer.qp.newton import NewtonIteration
from fejer.qp.program import Program
from fejer.qp.sizes import Sizes, natural_sizes
from fejer.qp.stages import Given, Reduced, Stage

if TYPE_CHECKING:
    from fejer.qp.problem import QP

_NEWTON_STEPS = 25
_DENSE_SPEEDUP = 12  # of a supernodal factorization over a sparse product
_STEPS_PER_DIGIT = 600  # what a factorization-free method typically takes
_LIGHT_WORK = 1e8  # a factorization this small is never worth avoiding
_HEAVY_WORK = 3e11  # and one beyond this is never chosen
_WARM_STEPS = 200
_FAR = 1e6  # a bound that may stand for infinity
_SUSPICIOUS_STEPS = 2000  # without progress: time to ask whether there is a solution at all
_SUSPICIOUS_NEWTON_STEPS = 12


def plan_for(problem: "QP", method: Method | None, start: Point | None, tol: float) -> Plan:
    plan = Plan(())
    planner = _Planner(problem.program, problem.sizes, problem.sign, tol, plan)
    plan.stages = chain(planner.stages(method, start), _last_tries(problem, method, tol, plan))
    return plan


def _last_tries(
    problem: "QP", method: Method | None, tol: float, plan: Plan
) -> Iterator[Iteration]:
    """The sizes may have misled: try without bounds written for infinity, then in given units."""
    P, q, A, l, u, lb, ub = problem.program
    relaxed = Program(P, q, A, *_opened(l, u), *_opened(lb, ub))
    guesses = [Sizes(np.ones(l.size), np.ones(q.size), np.ones(q.size), 1.0)]
    if not all(map(np.array_equal, relaxed[3:], (l, u, lb, ub))):
        guesses.insert(0, natural_sizes(relaxed))
    for sizes in guesses:
        yield from _Planner(relaxed, sizes, problem.sign, tol, plan).stages(method, None)


def _opened(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Far bounds made infinite, unless the whole interval lies far out."""
    low, high = lower <= -_FAR, upper >= _FAR
    return (
        np.where(low & (upper > -_FAR), -np.inf, lower),
        np.where(high & (lower < _FAR), np.inf, upper),
    )


class _Planner:
    def __init__(self, program: Program, sizes: Sizes, sign: float, tol: float, plan: Plan) -> None:
        self.reduced = Reduced(program, sizes, sign)
        self.program, self.tol, self.plan = self.reduced.program, tol, plan

    def stages(self, method: Method | None, start: Point | None) -> Iterator[Iteration]:
        program = self.program
        if program.q.size == 0:
            self.plan.choice = "presolve fixed every variable"
            yield Given("presolve", self.reduced.outward(program.q, np.zeros(program.l.size)))
            yield from self._proofs(ProximalNewton(), math.inf)
            return
        if start is not None:
            start = self.reduced.inward(start)
            self.plan.choice = "" if method else "the start needed only to be checked"
            yield Given("start", self.reduced.outward(*start))
        if method is None:
            yield from self._chosen(start)
        elif isinstance(method, ProximalNewton):
            yield from self._newton(KKT(program))
        else:
            yield from self._to_the_end(self._splitting(method, start), method)

    def _chosen(self, start: Point | None) -> Iterator[Iteration]:
        """Newton steps if they cost less than the splitting steps that they would replace."""
        kkt = KKT(self.program)
        expected = _STEPS_PER_DIGIT * max(-math.log10(self.tol), 1.0)
        affordable = kkt.is_within(self._worth(expected))
        if affordable and start is None:
            self.plan.choice = f"a factorization takes only {kkt.work:.0e} multiplications"
            yield from self._newton(kkt)
            return

        from fejer.qp.splitting import choose_splitting

        method, reason = choose_splitting(self.program, kkt.work <= _LIGHT_WORK)
        self.plan.choice = f"splitting makes use of the start, and {reason}" if start else reason
        stage = self._splitting(method, start)
        stage.budget = _WARM_STEPS if affordable else expected / 2
        while stage.budget < math.inf:
            yield stage
            # A rate seen over few steps is trusted only a few times as far.
            to_go = min(stage.steps_to(self.tol), 8 * stage.budget)
            if affordable or kkt.is_within(self._worth(to_go)):
                self.plan.choice = (
                    f"after {stage.steps:,} steps of {stage.name}, "
                    "factorizing was the cheaper way to finish"
                )
                yield from self._newton(kkt)
                return
            hopeless = self._worth(to_go) >= _HEAVY_WORK
            stage.budget = math.inf if hopeless else 2 * stage.budget
        yield from self._to_the_end(stage, method)

    def _worth(self, steps: float) -> float:
        """The work of a factorization at which a Newton solve costs as much as these steps."""
        P, q, A, l, *_ = self.program
        step = P.row.size + 2 * A.row.size + 4 * (q.size + l.size)
        return min(max(steps * step * _DENSE_SPEEDUP / _NEWTON_STEPS, _LIGHT_WORK), _HEAVY_WORK)

    def _splitting(self, method: Method, start: Point | None) -> Stage:
        from fejer.qp.splitting import splitting_iteration

        return Stage(splitting_iteration(self.program, method, start), self.reduced)

    def _newton(self, kkt: KKT) -> Iterator[Iteration]:
        newton = NewtonIteration(kkt, self.tol)
        idle_limit, newton.idle_limit = newton.idle_limit, _SUSPICIOUS_NEWTON_STEPS
        yield Stage(newton, self.reduced)
        yield from self._proofs(ProximalNewton(), math.inf)
        newton.idle_limit = idle_limit
        yield Stage(newton, self.reduced)
        yield Stage(NewtonIteration(kkt, self.tol, cautious=True), self.reduced)

    def _to_the_end(self, stage: Stage, method: Method) -> Iterator[Iteration]:
        patience, stage.patience = stage.patience, min(stage.patience, _SUSPICIOUS_STEPS)
        yield stage
        yield from self._proofs(method, max(stage.steps, _SUSPICIOUS_STEPS))
        stage.patience = patience
        yield stage

    def _proofs(self, method: Method, steps: float) -> Iterator[Iteration]:
        """Search for a proof, at about the cost of `steps` steps of `method`."""
        from fejer.qp.proofs import proof_stages

        def solver(program: Program) -> Iteration:
            if program.q.size == 0:
                return Given("presolve", Point(program.q, np.zeros(program.l.size)))
            kkt = KKT(program)
            if isinstance(method, ProximalNewton) or kkt.is_within(self._worth(steps)):
                return NewtonIteration(kkt, math.inf)
            from fejer.qp.splitting import splitting_iteration

            return splitting_iteration(program, method, None)

        for stage in proof_stages(self.reduced, solver):
            stage.budget = 4 * steps
            yield stage
