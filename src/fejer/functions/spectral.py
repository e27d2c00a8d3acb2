"""Functions of a matrix's singular values or eigenvalues."""

import math

import numpy as np

from fejer.core.arrays import Array, positive
from fejer.functions.base import ConvexSet, Function, SelfDualCone, indicator
from fejer.functions.checks import (
    Parameter,
    Step,
    checked_map,
    checked_prox,
    checked_value,
    is_negligible,
    largest,
    rounding,
    total,
)
from fejer.functions.decompositions import (
    compose,
    eigh,
    largest_eigenvalue,
    log_det,
    positive_part,
    shrink_singular_values,
    singular_values,
    square,
    svd,
)
from fejer.functions.norms import Ball, Norm
from fejer.functions.projections import onto_l1_ball, onto_simplex, positive_root


class NuclearNorm(Norm):
    """weight times the sum of the singular values."""

    def _sizes(self, x: Array) -> Array:
        return singular_values(x)

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        left, values, right = svd(z)
        return (left * np.minimum(values, radius)) @ right

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return shrink_singular_values(z, float(step * self.weight))


class SpectralNorm(Norm):
    """weight times the largest singular value."""

    def _sizes(self, x: Array) -> float:
        return largest(singular_values(x))

    def _dual_sizes(self, y: Array) -> float:
        return total(singular_values(y))

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        left, values, right = svd(z)
        if total(values) <= radius:
            return z.copy()
        return (left * onto_l1_ball(values, float(radius))) @ right


class NuclearBall(Ball):
    """Matrices whose singular values sum to at most `radius`."""

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(positive("radius", radius, or_zero=True), SpectralNorm(radius))


class SpectralBall(Ball):
    """Matrices with no singular value above `radius`."""

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(positive("radius", radius, or_zero=True), NuclearNorm(radius))


class SemidefiniteCone(SelfDualCone):
    """Symmetric positive semidefinite matrices."""

    @checked_map
    def project(self, z: Array) -> Array:
        return positive_part(z)

    @checked_value
    def value(self, x: Array) -> float:
        return indicator(_is_symmetric(x) and _is_semidefinite(x))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        """The polar cone also holds every skew matrix, so only the symmetric part counts."""
        return indicator(_is_semidefinite(-y))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return (z - square(z).T) / 2 - self.project(-z)


class Spectraplex(ConvexSet):
    """Symmetric positive semidefinite matrices of the given trace."""

    def __init__(self, trace: float = 1.0) -> None:
        self.trace = positive("trace", trace)

    @checked_map
    def project(self, z: Array) -> Array:
        values, vectors = eigh(z)
        return compose(onto_simplex(values, self.trace), vectors)

    @checked_value
    def value(self, x: Array) -> float:
        error = abs(total(square(x).diagonal()) - self.trace)
        return indicator(
            error <= rounding(x) * self.trace and _is_symmetric(x) and _is_semidefinite(x)
        )

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.trace * largest_eigenvalue(y)


class NegLogDet(Function):
    """−weight·log det X, on symmetric positive definite matrices."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive("weight", weight)

    @checked_value
    def value(self, x: Array) -> float:
        return -self.weight * log_det(x) if _is_symmetric(x) else math.inf

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        values, vectors = eigh(z)
        return compose(positive_root(values, step * self.weight), vectors)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return -self.weight * (log_det(-y) + len(y) * (1 - math.log(self.weight)))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return (z - square(z).T) / 2 - self.prox(-z, step)


def _is_symmetric(x: Array) -> bool:
    return is_negligible(square(x) - x.T, x)


def _is_semidefinite(x: Array) -> bool:
    """Of the symmetric part, to rounding. Cholesky's method costs a tenth of the eigenvalues."""
    shift = rounding(x) * np.linalg.norm(square(x).astype(np.float64))
    return shift == 0 or log_det(x + shift * np.eye(len(x))) > -math.inf
