"""Which methods to run on a QP, and in what order.

Every choice rests on counted work, never on the clock, so the same input gives the same answer.
Work is counted in multiplications at the speed of a sparse product.
"""

import math
from collections.abc import Iterator
from itertools import chain, islice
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
_PLACEHOLDER = 1e7  # and one that probably does, if it is the largest and recurs
_SUSPICIOUS_STEPS = 2000  # without progress: time to ask whether there is a solution at all
_SUSPICIOUS_NEWTON_STEPS = 12


def plan_for(problem: "QP", method: Method | None, start: Point | None, tol: float) -> Plan:
    plan = Plan(())
    planner = _Planner(problem.program, problem.sizes, problem.sign, tol, plan)
    plan.stages = chain(planner.stages(method, start), _last_tries(problem, method, tol, plan))
    if start is None and isinstance(method, ProximalNewton | None):
        plan.stages = chain(_first_try(problem, method, tol, plan), plan.stages)
    return plan


def _first_try(problem: "QP", method: Method | None, tol: float, plan: Plan) -> Iterator[Iteration]:
    """One huge number in several bounds stands for infinity, and a barrier would draw x to it."""
    l, u, lb, ub = problem.program[3:]
    reaches = np.concatenate((-l, u, -lb, ub))
    far = reaches.max(initial=0.0, where=reaches < np.inf)
    if far < _PLACEHOLDER or np.count_nonzero(reaches == far) < 2:
        return
    if (relaxed := _relaxed(problem.program, far)) is not problem.program:
        planner = _Planner(relaxed, natural_sizes(relaxed), problem.sign, tol, plan)
        yield from planner.newton_alone(method)


def _last_tries(
    problem: "QP", method: Method | None, tol: float, plan: Plan
) -> Iterator[Iteration]:
    """The sizes may have misled: try without bounds written for infinity, then in given units."""
    relaxed, (m, n) = _relaxed(problem.program, _FAR), problem.A.shape
    guesses = [Sizes(np.ones(m), np.ones(n), np.ones(n), 1.0)]
    if relaxed is not problem.program:
        guesses.insert(0, natural_sizes(relaxed))
    for sizes in guesses:
        yield from _Planner(relaxed, sizes, problem.sign, tol, plan).stages(method, None)


def _relaxed(program: Program, far: float) -> Program:
    """Without the bounds from `far` on; `program` itself if it has none."""
    P, q, A, l, u, lb, ub = program
    relaxed = Program(P, q, A, *_opened(l, u, far), *_opened(lb, ub, far))
    return program if all(map(np.array_equal, relaxed[3:], program[3:])) else relaxed


def _opened(lower: Array, upper: Array, far: float) -> tuple[Array, Array]:
    """Far bounds made infinite, unless the whole interval lies far out."""
    low, high = lower <= -far, upper >= far
    return (
        np.where(low & (upper > -far), -np.inf, lower),
        np.where(high & (lower < far), np.inf, upper),
    )


class _Planner:
    def __init__(self, program: Program, sizes: Sizes, sign: float, tol: float, plan: Plan) -> None:
        self.reduced = Reduced(program, sizes, sign)
        self.program, self.tol, self.plan = self.reduced.program, tol, plan
        self.expected_steps = _STEPS_PER_DIGIT * max(-math.log10(tol), 1.0)  # of splitting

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

    def newton_alone(self, method: Method | None) -> Iterator[Iteration]:
        """One run of Newton steps, if they are asked for or chosen, and a search for a conflict."""
        if self.program.q.size:
            kkt = KKT(self.program)
            if method or self._affords(kkt):
                yield from islice(self._newton(kkt), 2)

    def _affords(self, kkt: KKT) -> bool:
        if kkt.is_within(self._worth(self.expected_steps)):
            self.plan.choice = f"a factorization takes only {kkt.work:.0e} multiplications"
            return True
        return False

    def _chosen(self, start: Point | None) -> Iterator[Iteration]:
        """Newton steps if they cost less than the splitting steps that they would replace."""
        kkt = KKT(self.program)
        affordable = self._affords(kkt)
        if affordable and start is None:
            yield from self._newton(kkt)
            return

        from fejer.qp.splitting import choose_splitting

        method, reason = choose_splitting(self.program, kkt.work <= _LIGHT_WORK)
        self.plan.choice = f"splitting makes use of the start, and {reason}" if start else reason
        stage = self._splitting(method, start)
        stage.budget = _WARM_STEPS if affordable else self.expected_steps / 2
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

        yield from proof_stages(self.reduced, solver, 4 * steps)
