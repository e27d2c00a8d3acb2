"""`CustomizedADMM` kept at work while the vectors of its program change.

It runs without presolve, whose reductions depend on the bounds. Most re-solves end within a few
plain steps on the standing factorization. A slow one goes on with restarts and weights of its own,
which fit one active set and are dropped afterwards. Only β learns from the whole sequence.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration
from fejer.core.jit import kernel
from fejer.core.problem import Assessment, Point
from fejer.core.restarts import Restarted
from fejer.methods import CustomizedADMM
from fejer.qp.program import Program
from fejer.qp.scaling import Scaling, equilibrate
from fejer.qp.sizes import diagonal
from fejer.qp.splitting.admm import FusedADMM
from fejer.qp.splitting.fused import clip

_METHOD = CustomizedADMM(alpha=1.4)
_PLAIN_STEPS = 60
_LEAST_BUDGET = 400
_FACTORIZATIONS_OF_NEWTON = 30
_VOTES_FOR_A_MOVE = 3.0


class WarmADMM(Iteration):
    """Takes and gives points in the user's units. It gives up where a fresh solve costs less."""

    def __init__(self, program: Program, sign: float, earlier: "WarmADMM | None") -> None:
        """`earlier`, for other values in the matrices, passes on its β and its ordering."""
        self.program, self.sign, self.scaling = program, sign, _scaling(program)
        self.admm = FusedADMM(
            _METHOD, self.scaling.apply(program), None, earlier.admm if earlier else None
        )
        self.name, self.v = self.admm.name, self.admm.v
        self.inner: Iteration = self.admm
        self.standing = self.admm.metric
        self.expected: float = earlier.expected if earlier else 20.0
        self.steps, self.votes = 0, 0.0

    def has_pattern_of(self, program: Program) -> bool:
        mine, theirs = ((*p.P[:2], *p.A[:2]) for p in (self.program, program))
        return all(map(np.array_equal, mine, theirs))

    def move_to(self, point: Point | None) -> None:
        row, column, cost = self.scaling
        self.admm.move_to(point and Point(point.x / column, self.sign * cost * point.dual / row))

    def load(self, program: Program) -> None:
        """Take on the vectors of `program`, and count steps afresh."""
        admm, self.program = self.admm, program
        if self.inner is not admm:
            admm.adopt(self.standing)
        _, q, _, l, u, lb, ub = program
        new_kinds = _scale(q, l, u, lb, ub, *self.scaling, *admm.split[:3])
        if new_kinds or abs(self.votes) >= _VOTES_FOR_A_MOVE:
            move = math.exp(min(max(self.votes / 5, -2.5), 2.5))
            admm.factorize(min(max(admm.beta * move, 1e-8), 1e8), np.ones(admm.weight.size))
            self.standing, self.votes = admm.metric, 0.0
        self.inner, self.steps, self.stride = admm, 0, round(self.expected)
        self.exhausted, self.anchor = False, self.v

    def advance(self, steps: int) -> None:
        admm = self.admm
        if self.steps == 0:
            self.expected = max(0.98 * self.expected, 2.0)
        elif self.inner is admm:
            self.expected = min(self.expected + 0.2 * steps, _PLAIN_STEPS)
            if self.steps >= _PLAIN_STEPS and self.anchor is not self.v:
                admm.start_adapting(self.steps)
                self.inner = Restarted(admm)
            self.anchor = self.v.copy()
        self.inner.advance(steps)
        if self.steps and self.inner is admm:
            self._vote()
        self.steps += steps

    def _vote(self) -> None:
        """What still moves this late is what the present β serves worst."""
        primal, dual = self.admm.distances(self.anchor)
        if 0 < primal + dual < math.inf:
            weighed = self.admm.beta * primal
            self.votes += math.log((dual + 0.05 * weighed) / (weighed + 0.05 * dual))

    def candidate(self) -> Point:
        _, q, _, l, u, lb, ub = self.program
        x, y = np.empty(q.size), np.empty(l.size)
        _unscale(self.admm.predictor, l, u, lb, ub, *self.scaling, self.sign, x, y)
        return Point(x, y)

    def observe(self, assessment: Assessment) -> None:
        admm = self.admm
        if self.inner is not admm:
            self.inner.observe(assessment)
            budget = _FACTORIZATIONS_OF_NEWTON * admm.system.work / admm.work
            self.exhausted = self.steps >= max(budget, _LEAST_BUDGET)
        self.stride = max(5, self.steps // 3) if self.inner is admm else self.inner.stride


def _scaling(program: Program) -> Scaling:
    """It must suit right-hand sides yet to come, so only the objective's own size enters."""
    curvature = diagonal(program.P)
    terms = np.abs(curvature if curvature.any() else program.q)
    cost = 1 / float(np.median(terms[terms > 0])) if terms.any() else 1.0
    return equilibrate(program, Scaling(np.ones(program.l.size), np.ones(program.q.size), cost))


@kernel
def _scale(
    q: Array,
    l: Array,
    u: Array,
    lb: Array,
    ub: Array,
    row: Array,
    column: Array,
    cost: float,
    scaled_q: Array,
    lower: Array,
    upper: Array,
) -> bool:
    """Fills the last three. Returns whether an entry became, or ceased to be, fixed or free."""
    n, changed = q.size, False
    for k in range(lower.size):
        if k < n:
            scaled_q[k] = cost * column[k] * q[k]
            low, high = lb[k] / column[k], ub[k] / column[k]
        else:
            low, high = row[k - n] * l[k - n], row[k - n] * u[k - n]
        changed |= (low == high) != (lower[k] == upper[k])
        changed |= (min(-low, high) == math.inf) != (min(-lower[k], upper[k]) == math.inf)
        lower[k], upper[k] = low, high
    return changed


@kernel
def _unscale(
    predictor: Array,
    l: Array,
    u: Array,
    lb: Array,
    ub: Array,
    row: Array,
    column: Array,
    cost: float,
    sign: float,
    x: Array,
    y: Array,
) -> None:
    """Fills x, within its bounds, and y, which is zero where it would price an infinite bound."""
    for j in range(x.size):
        x[j] = clip(column[j] * predictor[j], lb[j], ub[j])
    for i in range(y.size):
        multiplier = predictor[predictor.size - y.size + i]
        bound = u[i] if multiplier > 0 else l[i]
        y[i] = sign * multiplier * row[i] / cost if abs(bound) < math.inf else 0.0
