"""One method on one problem, and the iteration that predicts and corrects with it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import Correction, calculated_step, generalized_ppa
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.linear import Entry, Linear, block_matrix
from fejer.core.penalty import balance_residuals
from fejer.core.problem import Point
from fejer.core.restarts import Contraction

_RESTING = 0.1


class Prediction(NamedTuple):
    """The predictor w~ = (x, λ), and its essential part v~. All are flat."""

    v: Array
    x: Array
    lam: Array


class Scheme(ABC):
    """The formulas of a method. The essential variable v is a primal part, then λ."""

    sizes: tuple[int, int]  # of the two parts of v
    penalty: float | None = None  # β or √(r/s), which an accelerator may change between steps
    fixed = True  # false if Q varies from step to step, or there is none: then no accelerator fits
    stride, patience = Iteration.stride, Iteration.patience  # fewer where a step is costly
    remembered: tuple[str, ...] = ()  # what a checkpoint must hold, besides the penalty

    @abstractmethod
    def predict(self, v: Array) -> Prediction:
        """w~ with θ(x) − θ(x~) + (w − w~)'F(w~) ≥ (v − v~)'Q(vk − v~) for all w."""

    @abstractmethod
    def essential(self, x: Array, lam: Array) -> Array:
        """The v of a point w = (x, λ). It is linear in w."""

    @property
    def Q(self) -> Linear:
        raise NotImplementedError(f"{type(self).__name__} is fixed, so it must define Q")

    def correction(self) -> Correction:
        """The method's own M and α."""
        return generalized_ppa(self.Q, self.weights)

    def loss(self) -> Linear | None:
        """What G loses where a term is used through its gradient: half its Lipschitz constant."""
        return None

    def matrix(self, rows: list[list[Entry]], sizes: list[int] | None = None) -> Linear:
        """A block matrix that acts on v: 2 × 2, unless `sizes` cuts v into more parts."""
        return block_matrix(rows, sizes or self.sizes)

    def split(self, v: Array) -> tuple[Array, Array]:
        return v[: self.sizes[0]], v[self.sizes[0] :]

    @property
    def weights(self) -> Array:
        """Factors that bring the entries of v to common units."""
        root = math.sqrt(self.penalty or 1.0)
        return np.repeat([root, 1 / root], self.sizes)

    def distances(self, d: Array) -> tuple[float, float]:
        """The primal and dual lengths of a move, in the measure whose ratio is the best penalty."""
        primal, dual = self.split(d)
        return length(primal), length(dual)

    def residuals(self, d: Array) -> tuple[float, float] | None:
        """The primal and dual residuals of a step d = v − v~, for the self-adaptive penalty."""
        return None


def length(x: Array) -> float:
    return float(np.linalg.norm(x))


class PredictCorrect(Contraction):
    """Runs any scheme: v ← v − αM(v − v~)."""

    remembered = ("v", "x", "lam", "steps")

    def __init__(
        self,
        name: str,
        scheme: Scheme,
        start: tuple[Array, Array],
        recover: Callable[[Array, Array], Point],
        *,
        correction: Callable[[], Correction],
        alpha: float,
        calculated: bool = False,
        ergodic: bool = False,
        self_adaptive: bool = False,
    ) -> None:
        """With `calculated`, `alpha` is the factor γ on the calculated step.

        With `self_adaptive` the penalty balances the scheme's residuals, and not its distances.
        """
        self.self_adaptive = self_adaptive
        self.name, self.scheme, self.recover = name, scheme, recover
        self.make_correction, self.correction = correction, correction()
        self.alpha, self.calculated, self.ergodic = alpha, calculated, ergodic
        self.penalty, self.stride, self.patience = scheme.penalty, scheme.stride, scheme.patience
        self.x, self.lam = start
        self.v = scheme.essential(*start).copy()
        self.weights = scheme.weights
        self.steps = 0
        # Of the last step: the predictor, d = v − v~, and Md.
        self.predictor, self.d, self.Md = self.v.copy(), 0 * self.v, 0 * self.v

    def _predict(self) -> None:
        self.predictor, x, lam = self.scheme.predict(self.v)
        self.d = self.v - self.predictor
        self.Md = self.correction.M @ self.d
        self.steps += 1
        if self.ergodic:
            x, lam = self.x + (x - self.x) / self.steps, self.lam + (lam - self.lam) / self.steps
        self.x, self.lam = x, lam

    # Overflow is no fault here: the loop reports it as divergence.
    @np.errstate(over="ignore", invalid="ignore")
    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._predict()
            alpha = self.alpha
            if self.calculated:
                alpha *= calculated_step(self.d, self.Md, self.scheme.Q @ self.d)
            self.v -= alpha * self.Md

    @np.errstate(over="ignore", invalid="ignore")
    def advance_anchored(self, steps: int, anchor: Array, age: int) -> None:
        for k in range(age, age + steps):
            self._predict()
            self.v -= self.correction.alpha_max * self.Md
            self.v += (anchor - self.v) / (k + 2)

    def movement(self) -> float:
        # ‖Md‖²_H = (Md)'(Qd), since HM = Q.
        return math.sqrt(abs(float(self.Md @ (self.scheme.Q @ self.d))))

    def settle(self) -> None:
        self.v[...] = self.predictor + (self.d - min(1.0, self.correction.alpha_max) * self.Md)

    def distances(self, anchor: Array) -> tuple[float, float]:
        primal, dual = self.scheme.distances(self.v - anchor)
        # A side that rests, as x does at a kink, is waiting for the other to take longer steps.
        penalty = self.penalty or 1.0
        return primal or _RESTING * dual / penalty, dual or _RESTING * primal * penalty

    def next_penalty(self, penalty: float, anchor: Array, initial: float) -> float:
        residuals = self.scheme.residuals(self.d) if self.self_adaptive else None
        if residuals is None:
            return super().next_penalty(penalty, anchor, initial)
        return balance_residuals(penalty, *residuals)

    def set_penalty(self, penalty: float) -> None:
        self.penalty = self.scheme.penalty = penalty
        self.correction, self.weights = self.make_correction(), self.scheme.weights

    def candidate(self) -> Point:
        return self.recover(self.x, self.lam)

    def snapshot(self) -> Snapshot:
        names = self.scheme.remembered + (() if self.scheme.penalty is None else ("penalty",))
        own = {f"scheme.{name}": np.asarray(getattr(self.scheme, name)) for name in names}
        return super().snapshot() | own

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for name, saved in snapshot.items():
            if name.startswith("scheme."):
                setattr(self.scheme, name.removeprefix("scheme."), saved.item())
        if self.penalty is not None and self.scheme.penalty is not None:
            self.set_penalty(self.scheme.penalty)
