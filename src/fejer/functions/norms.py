"""Norms, and the balls that are their conjugates."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive
from fejer.functions.base import ConvexSet, Function, indicator
from fejer.functions.checks import (
    Parameter,
    Step,
    checked_map,
    checked_prox,
    checked_value,
    largest,
    nonnegative,
    rounding,
    total,
)
from fejer.functions.projections import (
    Axis,
    axes_of,
    ball_factor,
    checked_axis,
    clip,
    lengths,
    onto_l1_ball,
    onto_l2_ball,
    soft_threshold,
)


class Norm(Function):
    """weight·‖x‖. Its conjugate is the indicator of the dual norm's ball of radius `weight`."""

    weight: Parameter

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive("weight", weight, or_zero=True)

    @abstractmethod
    def _sizes(self, x: Array) -> Parameter:
        """The terms whose sum is the norm."""

    def _dual_sizes(self, y: Array) -> Parameter:
        """The terms whose maximum is the dual norm: the same ones, for a sum of sizes."""
        return self._sizes(y)

    @abstractmethod
    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array: ...

    @checked_value
    def value(self, x: Array) -> float:
        return total(self.weight * self._sizes(x))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return z - self._onto_dual_ball(z, step * self.weight)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return indicator(np.all(self._dual_sizes(y) <= self.weight * (1 + rounding(y))))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self._onto_dual_ball(z, self.weight)


class L1(Norm):
    """Σ weight·|x|."""

    elementwise = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = nonnegative("weight", weight)
        self._take_shape(weight=self.weight)

    def _sizes(self, x: Array) -> Array:
        return np.abs(x)

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        return clip(z, -radius, radius)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return soft_threshold(z, step * self.weight)


class GroupNorm(Norm):
    """weight times the sum of the Euclidean lengths along `axis`."""

    def __init__(self, weight: float = 1.0, *, axis: Axis = 0) -> None:
        super().__init__(weight)
        self.axis = checked_axis(axis)

    def _sizes(self, x: Array) -> Array:
        return lengths(x, self.axis)

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        return onto_l2_ball(z, radius, self.axis)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return z * (1 - ball_factor(lengths(z, self.axis), step * self.weight))

    def admissible_step(self, step: Step) -> Step:
        return step_per_group(step, self.axis)


def step_per_group(step: Step, axis: Axis) -> Step:
    if not isinstance(step, np.ndarray) or axis is None:
        return float(np.min(step))
    return np.broadcast_to(step.min(axes_of(step, axis), keepdims=True), step.shape)


class L2(GroupNorm):
    """weight·‖x‖₂, over all entries."""

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(weight, axis=None)


class LInf(Norm):
    """weight·max |x|."""

    def _sizes(self, x: Array) -> float:
        return largest(x)

    def _dual_sizes(self, y: Array) -> float:
        return total(np.abs(y))

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        return onto_l1_ball(z, float(radius))


class Ball(ConvexSet):
    """The ball that is the conjugate of a norm, whose weight is its radius."""

    def __init__(self, radius: Parameter, dual_norm: Norm) -> None:
        self.radius, self._dual = radius, dual_norm
        self.shape, self.dtype = dual_norm.shape, dual_norm.dtype
        self.elementwise = dual_norm.elementwise

    @checked_map
    def project(self, z: Array) -> Array:
        return self._dual.conjugate_prox(z, 1.0)

    @checked_value
    def value(self, x: Array) -> float:
        return self._dual.conjugate_value(x)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self._dual.value(y)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self._dual.prox(z, step)

    def admissible_step(self, step: Step) -> Step:
        return self._dual.admissible_step(step)


class L1Ball(Ball):
    """Σ |x| ≤ radius."""

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(positive("radius", radius, or_zero=True), LInf(radius))


class L2Ball(Ball):
    """‖x‖₂ ≤ radius: over all entries, or for each group along `axis`."""

    def __init__(self, radius: float = 1.0, *, axis: Axis = None) -> None:
        super().__init__(positive("radius", radius, or_zero=True), GroupNorm(radius, axis=axis))
        self.axis = axis


class LInfBall(Ball):
    """|x| ≤ radius in every entry."""

    def __init__(self, radius: ArrayLike = 1.0) -> None:
        super().__init__(nonnegative("radius", radius), L1(radius))
