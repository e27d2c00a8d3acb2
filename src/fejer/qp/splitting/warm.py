"""What a re-solve keeps: the scaling, the order, the factors, the last solution and its active set.

There is no presolve here, since its reductions depend on the bounds.
"""

import math
from collections.abc import Iterator

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.jit import kernel
from fejer.core.problem import Assessment, Point
from fejer.core.restarts import Restarted
from fejer.methods import CustomizedADMM
from fejer.operators.compressed import transpose
from fejer.qp.program import Program, quietly
from fejer.qp.scaling import Scaling, equilibrate
from fejer.qp.sizes import diagonal
from fejer.qp.splitting.active import Guess, settle
from fejer.qp.splitting.admm import FusedADMM
from fejer.qp.splitting.fused import clip, products
from fejer.qp.splitting.system import System

_MOST_SETS = 25
_STEPS_FOR_SETS = 300  # the active sets may cost as much as these steps of ADMM
_LEAST_BUDGET = 500
_FACTORIZATIONS_OF_NEWTON = 30


class Workspace:
    """Takes and gives points in the user's units."""

    system: System

    def __init__(self, program: Program, sign: float, earlier: "Workspace | None") -> None:
        """`earlier`, for other values in the same pattern, lends its order."""
        self.program, self.sign, self.scaling = program, sign, _scaling(program)
        self.scaled = P, q, A, l, *_ = self.scaling.apply(program)
        self.system = System(P, A, l.size, earlier.system if earlier else None)
        self.factors, self.guess = self.system.blank(), Guess(*np.zeros((2, q.size + l.size)))
        self.steps_of_a_factorization = self.system.work / self.system.solve_work
        self.sets = math.ceil(min(_STEPS_FOR_SETS / self.steps_of_a_factorization, _MOST_SETS))

    def has_pattern_of(self, program: Program) -> bool:
        mine, theirs = ((*p.P[:2], *p.A[:2]) for p in (self.program, program))
        return all(map(np.array_equal, mine, theirs))

    @quietly
    def load(self, program: Program) -> None:
        """Take on the vectors of `program`."""
        (row, column, cost), old, scaled = self.scaling, self.program, self.scaled
        if program.q is not old.q:
            np.multiply(cost * column, program.q, scaled.q)
        if program.l is not old.l or program.u is not old.u:
            np.multiply(row, program.l, scaled.l)
            np.multiply(row, program.u, scaled.u)
        if program.lb is not old.lb or program.ub is not old.ub:
            np.divide(program.lb, column, scaled.lb)
            np.divide(program.ub, column, scaled.ub)
        self.program = program

    def inward(self, point: Point) -> Point:
        row, column, cost = self.scaling
        return Point(point.x / column, self.sign * cost * point.dual / row)

    def outward(self, x: Array, y: Array) -> Point:
        (_, _, _, l, u, lb, ub), (row, column, cost) = self.program, self.scaling
        to_x, to_y = np.empty(x.size), np.empty(y.size)
        _unscale(x, y, l, u, lb, ub, row, column, cost, self.sign, to_x, to_y)
        return Point(to_x, to_y)

    @quietly
    def guess_from(self, point: Point) -> None:
        """A bound is held if its multiplier exceeds its distance."""
        (x, y), (P, q, A, l, u, lb, ub) = self.inward(point), self.scaled
        value = np.concatenate((x, products(transpose(A, l.size), x)))
        pushed = value + np.concatenate((-(products(P, x) + q + products(A, y)), y))
        self.guess.w[...] = np.concatenate((x, y))
        self.guess.side[...] = pushed > np.concatenate((ub, u))
        self.guess.side[pushed < np.concatenate((lb, l))] = -1.0

    def stages(self, start: Point, tol: float) -> Iterator[Iteration]:
        """The active set from the guess; failing that, ADMM from `start`."""
        yield _ActiveSet(self, tol)
        try:
            admm = self._admm(start)
        except InputError:  # rounding spoilt the factors; the methods that follow repair theirs
            return
        yield _Splitting(self, admm)

    @quietly
    def _admm(self, start: Point) -> FusedADMM:
        return FusedADMM(CustomizedADMM(), self.scaled, self.inward(start), self.system)


class _ActiveSet(Iteration):
    name = "ActiveSet"
    stride = 1
    exhausted = True

    def __init__(self, workspace: Workspace, tol: float) -> None:
        self.workspace, self.v, self.accuracy = workspace, workspace.guess.w, 1e-3 * tol

    def advance(self, steps: int) -> None:
        kept = self.workspace
        settle(kept.scaled, kept.system.rows, kept.factors, kept.guess, kept.sets, self.accuracy)

    def candidate(self) -> Point:
        n = self.workspace.program.q.size
        return self.workspace.outward(self.v[:n], self.v[n:])


class _Splitting(Iteration):
    """Gives up where a fresh solve costs less."""

    def __init__(self, workspace: Workspace, admm: FusedADMM) -> None:
        self.workspace, self.admm, self.inner = workspace, admm, Restarted(admm)
        self.name, self.v, self.stride = admm.name, admm.v, admm.stride
        newton = _FACTORIZATIONS_OF_NEWTON * workspace.steps_of_a_factorization
        self.budget = max(newton, _LEAST_BUDGET)

    @quietly
    def advance(self, steps: int) -> None:
        self.inner.advance(steps)

    def candidate(self) -> Point:
        return self.workspace.outward(*self.inner.candidate())

    @quietly
    def observe(self, assessment: Assessment) -> None:
        self.inner.observe(assessment)
        self.stride, self.exhausted = self.inner.stride, self.admm.steps >= self.budget


@quietly
def _scaling(program: Program) -> Scaling:
    """It must suit right-hand sides yet to come, so only the objective's own size enters."""
    curvature = diagonal(program.P)
    terms = np.abs(curvature if curvature.any() else program.q)
    cost = 1 / float(np.median(terms[terms > 0])) if terms.any() else 1.0
    return equilibrate(program, Scaling(np.ones(program.l.size), np.ones(program.q.size), cost))


@kernel
def _unscale(
    x: Array,
    y: Array,
    l: Array,
    u: Array,
    lb: Array,
    ub: Array,
    row: Array,
    column: Array,
    cost: float,
    sign: float,
    to_x: Array,
    to_y: Array,
) -> None:
    """x comes out within its bounds, and y zero where it would price an infinite bound."""
    for j in range(x.size):
        to_x[j] = clip(column[j] * x[j], lb[j], ub[j])
    for i in range(y.size):
        bound = u[i] if y[i] > 0 else l[i]
        to_y[i] = sign * y[i] * row[i] / cost if abs(bound) < math.inf else 0.0
