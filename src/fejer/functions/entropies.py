"""Entropies, divergences and the logarithmic barrier: sums over the entries of x ≥ 0."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive
from fejer.functions.base import Function
from fejer.functions.checks import (
    Step,
    checked_prox,
    checked_value,
    nonnegative,
    parameter,
    require,
    total,
)
from fejer.functions.projections import positive_root


class LogBarrier(Function):
    """−Σ weight·log x."""

    elementwise = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = parameter("weight", weight)
        require("weight", self.weight, np.greater(self.weight, 0), "positive")
        self._take_shape(weight=self.weight)

    @checked_value
    def value(self, x: Array) -> float:
        return -total(self.weight * np.log(x)) if np.all(x > 0) else math.inf

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return positive_root(z, step * self.weight)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.value(-y / self.weight) - total(np.broadcast_to(self.weight, y.shape))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return -positive_root(-z, step * self.weight)


class KullbackLeibler(Function):
    """weight·Σ (x − b + b·log(b/x)): the misfit of Poisson counts b to their means x."""

    elementwise = True

    def __init__(self, b: ArrayLike, weight: float = 1.0) -> None:
        self.b, self.weight = nonnegative("b", b), positive("weight", weight)
        self._take_shape(b=self.b)

    @checked_value
    def value(self, x: Array) -> float:
        from scipy.special import kl_div

        return self.weight * total(kl_div(self.b, x.astype(np.float64, copy=False)))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        pull = step * self.weight
        return positive_root(z - pull, pull * self.b)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        from scipy.special import xlog1py

        if not np.all(y <= self.weight):
            return math.inf
        return -self.weight * total(xlog1py(self.b, -y.astype(np.float64) / self.weight))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        # The domain is open where b > 0, and rounding must not put the result on its edge.
        least = self.weight * float(np.finfo(z.dtype).eps)
        room = positive_root(self.weight - z, step * self.weight * self.b)
        return self.weight - np.maximum(room, least)


class RelativeEntropy(Function):
    """weight·Σ (x·log(x/reference) − x + reference): the divergence of x from a prior."""

    elementwise = True

    def __init__(self, reference: ArrayLike, weight: float = 1.0) -> None:
        self.reference, self.weight = (
            nonnegative("reference", reference),
            positive("weight", weight),
        )
        self._take_shape(reference=self.reference)
        with np.errstate(divide="ignore"):
            self._log_reference = np.log(self.reference, dtype=np.float64)

    @checked_value
    def value(self, x: Array) -> float:
        from scipy.special import kl_div

        return self.weight * total(kl_div(x.astype(np.float64, copy=False), self.reference))

    def _omega(self, z: Array, pull: Step) -> Array:
        """The u with u + log(pull·u/reference) = z/pull, by Wright's omega function."""
        from scipy.special import wrightomega

        return wrightomega(z.astype(np.float64) / pull + self._log_reference - np.log(pull))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        pull = step * self.weight
        return pull * self._omega(z, pull)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        with np.errstate(over="ignore"):
            growth = np.expm1(y.astype(np.float64) / self.weight)
        return self.weight * total(self.reference * np.where(self.reference, growth, 0))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        pull = self.weight / step
        u = self._omega(z / step, pull)
        # Moreau's identity cancels for large u, where the gradient at the prox does not.
        slope = np.log(pull * np.maximum(u, 1)) - self._log_reference
        return np.where(u > 1, self.weight * slope, z - self.weight * u)


class Entropy(RelativeEntropy):
    """weight·Σ x·log x."""

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(1 / math.e, weight)

    @checked_value
    def value(self, x: Array) -> float:
        from scipy.special import entr

        return -self.weight * total(entr(x))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        with np.errstate(over="ignore"):
            return self.weight * total(np.exp(y.astype(np.float64) / self.weight - 1))
