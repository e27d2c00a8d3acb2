"""Losses and penalties of statistics, each a sum over entries."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive
from fejer.functions.base import Function, computed
from fejer.functions.checks import (
    Step,
    checked_map,
    checked_prox,
    checked_value,
    largest,
    nonnegative,
    parameter,
    require,
    total,
)
from fejer.functions.norms import L1
from fejer.functions.projections import clip
from fejer.functions.rules import PlusQuadratic
from fejer.functions.sets import Box
from fejer.operators.normal import reciprocal


class ElasticNet(PlusQuadratic):
    """Σ l1·|x| + ½ l2·x²."""

    def __init__(self, l1: ArrayLike = 1.0, l2: ArrayLike = 1.0) -> None:
        super().__init__(L1(nonnegative("l1", l1)), nonnegative("l2", l2))


class Huber(Function):
    """Σ weight·h(x), where h is ½x² for |x| ≤ delta and delta·(|x| − delta/2) beyond."""

    elementwise = True

    def __init__(self, delta: float = 1.0, weight: ArrayLike = 1.0) -> None:
        self.delta, self.weight = positive("delta", delta), nonnegative("weight", weight)
        self._take_shape(weight=self.weight)
        self.lipschitz = largest(self.weight)
        self._slopes = Box(-self.weight * self.delta, self.weight * self.delta)

    @checked_value
    def value(self, x: Array) -> float:
        inner = clip(x, -self.delta, self.delta)
        return total(self.weight * inner * (x - inner / 2))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        pull = step * self.weight
        inner = z / (1 + pull)
        return np.where(np.abs(inner) <= self.delta, inner, z - np.copysign(pull * self.delta, z))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self._slopes.value(y) + total(y * y * reciprocal(np.asarray(self.weight))) / 2

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self._slopes.project(z * (self.weight / (self.weight + step)))

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * clip(x, -self.delta, self.delta)


class Quantile(Function):
    """The pinball loss Σ weight·max(level·x, (level − 1)·x)."""

    elementwise = True

    def __init__(self, level: ArrayLike = 0.5, weight: ArrayLike = 1.0) -> None:
        self.level, self.weight = nonnegative("level", level), nonnegative("weight", weight)
        require("level", self.level, np.less_equal(self.level, 1), "at most 1")
        self._take_shape(level=self.level, weight=self.weight)
        self._slopes = Box(self.weight * (self.level - 1), self.weight * self.level)

    def value(self, x: Array) -> float:
        return self._slopes.conjugate_value(x)

    def prox(self, z: Array, step: Step) -> Array:
        return self._slopes.conjugate_prox(z, step)

    def conjugate_value(self, y: Array) -> float:
        return self._slopes.value(y)

    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self._slopes.project(z)


class MarginLoss(Function):
    """Σ weight·loss(labels·x), for labels of +1 and −1.

    Subclasses work with the margin u = labels·x, and with slopes per unit of weight.
    """

    elementwise = True
    _steepest: float  # the least slope of the loss; the greatest is 0

    def __init__(self, weight: ArrayLike = 1.0, *, labels: ArrayLike = 1.0) -> None:
        self.weight, self.labels = nonnegative("weight", weight), parameter("labels", labels)
        require("labels", self.labels, np.abs(self.labels) == 1, "+1 or -1")
        self._take_shape(weight=self.weight, labels=self.labels)
        self.dtype = getattr(self.weight, "dtype", None)  # signs are exact in any precision
        self._slopes = Box(np.where(np.equal(self.weight, 0), 0, self._steepest) * self.weight, 0)

    @abstractmethod
    def _loss(self, u: Array) -> Array: ...

    @abstractmethod
    def _conjugate(self, slope: Array) -> Array: ...

    @abstractmethod
    def _prox(self, u: Array, step: Step) -> Array: ...

    @abstractmethod
    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        """The prox of the weighted loss's conjugate."""

    def _signed(self, x: Array) -> Array:
        return np.multiply(self.labels, x, dtype=x.dtype)

    @checked_value
    def value(self, x: Array) -> float:
        return total(self.weight * self._loss(self._signed(x)))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self.labels * self._prox(self._signed(z), step * self.weight)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        v = self._signed(y)
        if self._slopes.value(v) > 0:
            return math.inf
        slope = np.maximum(v * reciprocal(np.asarray(self.weight)), self._steepest)
        return total(self.weight * self._conjugate(slope))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self.labels * self._conjugate_prox(self._signed(z), step)


class Hinge(MarginLoss):
    """Σ weight·max(0, 1 − labels·x)."""

    _steepest = -1.0

    def _loss(self, u: Array) -> Array:
        return np.maximum(1 - u, 0)

    def _conjugate(self, slope: Array) -> Array:
        return slope

    def _prox(self, u: Array, step: Step) -> Array:
        return np.maximum(u, np.minimum(u + step, 1))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._slopes.project(v - step)


class SquaredHinge(MarginLoss):
    """½ Σ weight·max(0, 1 − labels·x)²."""

    _steepest = -math.inf

    def _loss(self, u: Array) -> Array:
        return np.maximum(1 - u, 0) ** 2 / 2

    def _conjugate(self, slope: Array) -> Array:
        return slope + slope**2 / 2

    def _prox(self, u: Array, step: Step) -> Array:
        return np.maximum(u, (u + step) / (1 + step))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.minimum(v - step, 0) * (self.weight / (self.weight + step))

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * self.labels * np.minimum(self._signed(x) - 1, 0)

    @computed
    def lipschitz(self) -> float:
        return largest(self.weight)


class Logistic(MarginLoss):
    """Σ weight·log(1 + exp(−labels·x))."""

    _steepest = -1.0

    def _loss(self, u: Array) -> Array:
        return np.logaddexp(0, -u)

    def _conjugate(self, slope: Array) -> Array:
        from scipy.special import xlog1py, xlogy

        return xlogy(-slope, -slope) + xlog1py(1 + slope, slope)

    def _prox(self, u: Array, step: Step) -> Array:
        """Newton's method on x − u = step·σ(−x).

        A reflection makes the root positive. There the equation is concave, so that steps from a
        lower bound rise to the root and never pass it.
        """
        u = np.asarray(u, np.float64)
        reflected = u < -step / 2
        u = np.where(reflected, -u - step, u)
        log_step = np.log(np.maximum(step / 2, 1e-300, dtype=np.float64))
        x = np.maximum(np.maximum(u, 0), log_step - np.log(np.maximum(log_step - u, 1)))
        for _ in range(20):
            decay = np.exp(-x)
            pull = step * decay / (1 + decay)
            move = (u - x + pull) / (1 + pull / (1 + decay))
            x = x + move
            if not largest(move) > 1e-8:  # the error left is about its square
                break
        return np.where(reflected, -x, x)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self.weight * _logistic_slope(self._prox(v.astype(float) / step, self.weight / step))

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * self.labels * _logistic_slope(self._signed(x))

    @computed
    def lipschitz(self) -> float:
        return largest(self.weight) / 4


def _logistic_slope(u: Array) -> Array:
    decay = np.exp(-np.abs(u))
    return -np.where(u > 0, decay, 1) / (1 + decay)
