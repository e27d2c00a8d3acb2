"""The steps of the projection and contraction methods.

They work in a diagonal metric: unknown i takes the step β · ease[i], and lengths are those of
weights · u, where weights² · ease = 1. Without scaling both are 1.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point
from fejer.methods.projection_scaling import equilibrated
from fejer.operators.convert import dot_test
from fejer.problems.lcp import LCP
from fejer.problems.oracle import Oracle
from fejer.problems.vi import VI

_AIM = 0.8  # a cut of β aims the ratio at this share of its bound
_DEEPEST_CUT = 0.1
_SLACK, _SLACK_WHEN_MIXED, _FAR_TOO_SHORT = 0.4, 0.1, 1e-3  # ratios below which β is raised
_LINEAR_BOUND = 2.0
_RESCALE_AT = (0, 30, 100, 300, 1000, 3000, 10_000)
_DRIFT, _MOST_RESCALINGS = 100.0, 50
_RUNAWAY = 1e120  # for β, and for ‖u‖²
_SHORTEST = 1e-200
_WILD = 1e6
_PATIENCE_WITHOUT_THEORY = 1000
_UNKNOWNS_BETWEEN_CHECKS = 10**7


class Rules(NamedTuple):
    name: str
    beta: float
    gamma: float | None  # None holds γα at 1
    longest: float  # a bound on γα
    twin: bool
    mixed: bool
    scaling: bool
    check_every: int | None


class Steps(Iteration):
    """What the linear and the nonlinear method share: the metric, and the raising of β."""

    remembered: tuple[str, ...] = (
        *("v", "predictor", "taken", "penalty", "slack_steps", "wait", "raised"),
        *("ease", "scaled_penalty", "rescalings", "stride"),
    )

    def __init__(self, problem: VI, oracle: Oracle, rules: Rules) -> None:
        self.problem, self.oracle, self.rules, self.name = problem, oracle, rules, rules.name
        self.v, self.predictor = oracle.start.copy(), oracle.start.copy()
        self._set_ease(np.ones(self.v.size))
        self.penalty = self.scaled_penalty = rules.beta
        self.stride = rules.check_every or 1
        self.taken = self.slack_steps = self.rescalings = 0
        self.wait, self.raised = 1, False

    @abstractmethod
    def step(self) -> None: ...

    def advance(self, steps: int) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(steps):
                self.exhausted = not self.predictor @ self.predictor < _RUNAWAY
                if self.exhausted:
                    return
                if self.rules.scaling and self._metric_may_be_stale():
                    self._rescale()
                self.step()
                self.taken += 1

    def _metric_may_be_stale(self) -> bool:
        """F's slopes change on the way, and β shows it. Convergence needs the changes to end."""
        drifted = not 1 / _DRIFT < self.penalty / self.scaled_penalty < _DRIFT
        return self.rescalings < _MOST_RESCALINGS and (drifted or self.taken in _RESCALE_AT)

    def _rescale(self) -> None:
        scaled = equilibrated(self.problem, self.oracle, self.predictor, self.ease, self.taken)
        if scaled is not None:
            self._set_ease(scaled)
            self.penalty, self.wait = 0.5, 1  # the rows now have a length of about 1
        self.scaled_penalty = self.penalty
        self.rescalings += 1

    def _set_ease(self, ease: Array) -> None:
        self.ease, self.weights = ease, ease**-0.5

    def _cut(self, ratio: float, bound: float) -> None:
        aim = _AIM * bound
        self.penalty *= aim / ratio if ratio < aim / _DEEPEST_CUT else _DEEPEST_CUT
        if self.raised and self.rules.mixed:  # each change costs the mixing its memory
            self.wait *= 4
        self.raised = False

    def _raise_if_slack(self, ratio: float) -> None:
        slack = _SLACK_WHEN_MIXED if self.rules.mixed else _SLACK
        self.slack_steps = self.slack_steps + 1 if ratio < slack else 0
        if self.slack_steps >= self.wait and self.penalty < _RUNAWAY:
            self.penalty *= 10 if ratio < _FAR_TOO_SHORT else 1.5
            self.slack_steps, self.raised = 0, True

    def _length(self, alpha: float) -> float:
        gamma = self.rules.gamma
        return 1.0 if gamma is None else min(gamma * alpha, self.rules.longest)

    def _prox_step(self, direction: Array, length: float) -> Array:
        step = length * self.ease
        return self.oracle.prox(self.v - step * direction, step)

    def _sums(self, e: Array, change: Array) -> tuple[float, float, float]:
        """‖e‖², e'g and ‖g‖² in the metric, where g = β · ease · change."""
        beta = self.penalty
        scaled_e, scaled_g = e * self.weights, beta * change / self.weights
        return float(scaled_e @ scaled_e), float(scaled_e @ scaled_g), float(scaled_g @ scaled_g)

    def candidate(self) -> Point:
        return self.oracle.point(self.predictor)

    def observe(self, assessment: Assessment) -> None:
        longest = min(100, max(4, _UNKNOWNS_BETWEEN_CHECKS // self.v.size))
        wanted = 1 + self.taken // 16 + self.v.size // 100_000
        self.stride = self.rules.check_every or min(wanted, longest)
        if self.oracle.witnesses:
            self.patience = _PATIENCE_WITHOUT_THEORY

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._set_ease(self.ease)


class NonlinearSteps(Steps):
    """`evaluate`, `predict` and `correct` hold all the work on vectors, for a kernel to replace."""

    remembered = (*Steps.remembered, "force")

    def __init__(self, problem: VI, oracle: Oracle, rules: Rules, nu: float) -> None:
        super().__init__(problem, oracle, rules)
        self.nu = nu
        self.force = 0.0  # the largest ‖F‖² at any predictor
        self.at_v, self.at_predictor = np.empty((2, self.v.size))

    def step(self) -> None:
        self.evaluate()
        if self._is_lost():
            self.oracle.forgive(self.at_v)
            self.v[:] = self.predictor
            self.evaluate()
            self.oracle.require_finite(self.at_v, "where it was finite before")
        ee, eg, gg = self.predict()
        if not math.isfinite(gg):
            self.oracle.forgive(self.at_predictor)
            self.raised = False
        while not gg <= self.nu**2 * ee < math.inf:
            if ee == 0 or self.penalty < _SHORTEST:
                self.oracle.require_finite(self.at_predictor, "however short the step")
                return
            self._cut(math.sqrt(gg / ee), self.nu)
            ee, eg, gg = self.predict()
        self.force = max(self.force, float(self.at_predictor @ self.at_predictor))
        if eg < 0 and not self.oracle.witnesses:
            self.oracle.test_monotonicity(self.v, self.at_v, self.predictor, self.at_predictor)
        if (dd := ee - 2 * eg + gg) > 0:
            self.correct(self._length((ee - eg) / dd))
        self._raise_if_slack(math.sqrt(gg / ee) if ee > 0 else 0.0)

    def _is_lost(self) -> bool:
        """Whether v lies where F is not finite, or has been thrown where it would crush β."""
        force = self.at_v @ self.at_v
        if self.rules.mixed and force > _WILD * self.force > 0:
            return True
        return not (math.isfinite(force) or np.isfinite(self.at_v).all())

    def evaluate(self) -> None:
        if self.rules.mixed and self.oracle.domain.is_set:  # F may not be defined outside
            self.v[:] = self.oracle.prox(self.v, self.ease)
        self.at_v = self.oracle.evaluate(self.v)

    def predict(self) -> tuple[float, float, float]:
        self.predictor = self._prox_step(self.at_v, self.penalty)
        self.at_predictor = self.oracle.evaluate(self.predictor)
        return self._sums(self.v - self.predictor, self.at_v - self.at_predictor)

    def correct(self, length: float) -> None:
        if self.rules.twin:
            self.v[:] = self._prox_step(self.at_predictor, length * self.penalty)
        else:
            g = self.penalty * self.ease * (self.at_v - self.at_predictor)
            self.v -= length * (self.v - self.predictor - g)


class LinearSteps(Steps):
    def __init__(self, problem: LCP, oracle: Oracle, rules: Rules) -> None:
        super().__init__(problem, oracle, rules)
        self.M = problem.M
        if self.M.matrix() is None:
            dot_test(self.M, "M")

    def step(self) -> None:
        beta, at_v = self.penalty, self.oracle.evaluate(self.v)
        self.predictor = self._prox_step(at_v, beta)
        e = self.v - self.predictor
        turned = self._transposed(e)
        ee, eg, gg = self._sums(e, turned)
        if ee == 0:
            self._raise_if_slack(0.0)
            return
        if eg < -1e-3 * math.sqrt(ee * gg) and not self.oracle.witnesses:
            self._test_monotonicity()
        length = self._length(ee / max(ee + 2 * eg + gg, ee))
        if self.rules.twin:
            self.v[:] = self._prox_step(turned + at_v, length * beta)
        else:
            self.v -= length * (e + beta * self.ease * turned)
        ratio = math.sqrt(gg / ee)
        if ratio > _LINEAR_BOUND:
            self._cut(ratio, _LINEAR_BOUND / 1.6)
        self._raise_if_slack(ratio)

    def _transposed(self, e: Array) -> Array:
        """The transpose of the linear part of G, times e."""
        self.oracle.evaluations += 1
        x, dual = self.oracle.point(e)
        if not self.oracle.constraints:
            return self.M.adjoint(x)
        A = self.oracle.constraints.A
        return np.append(self.M.adjoint(x) + A.adjoint(dual), -A.apply(x))

    def _test_monotonicity(self) -> None:
        oracle, inside = self.oracle, self.oracle.prox(self.v, 1.0)
        values = oracle.evaluate(inside), oracle.evaluate(self.predictor)
        oracle.test_monotonicity(inside, values[0], self.predictor, values[1])
