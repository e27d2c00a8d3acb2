"""Functions of a matrix's singular values or eigenvalues."""

import math

import numpy as np

from fejer.core.arrays import Array, positive
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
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
from fejer.functions.norms import Ball, Norm
from fejer.functions.projections import onto_l1_ball, onto_simplex, positive_root


class NuclearNorm(Norm):
    """weight times the sum of the singular values."""

    def _sizes(self, x: Array) -> Array:
        return _singular_values(x)

    _dual_sizes = _sizes

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        left, values, right = _svd(z)
        return (left * np.minimum(values, radius)) @ right

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        threshold = float(step * self.weight)
        if _matrix(z).shape[0] < z.shape[1]:
            return _shrink_tall(z.T, threshold).T.copy()
        return _shrink_tall(z, threshold)


def _shrink_tall(z: Array, threshold: float) -> Array:
    """Singular value shrinkage, through the small Gram matrix where that loses little."""
    size = largest(z)
    if threshold > 0 and 1e-100 < size < 1e100:
        wide = z.astype(np.float64, copy=False)
        squares, vectors = np.linalg.eigh(wide.T @ wide)
        # Squaring multiplies the rounding error by (largest singular value) / threshold.
        if math.sqrt(squares[-1]) < (1e3 if z.dtype == np.float64 else 1e6) * threshold:
            kept = squares > threshold**2
            basis = vectors[:, kept].astype(z.dtype, copy=False)
            factors = (1 - threshold / np.sqrt(squares[kept])).astype(z.dtype)
            return np.linalg.multi_dot([z, basis * factors, basis.T])
    left, values, right = _svd(z)
    rank = np.count_nonzero(~(values <= threshold))
    return (left[:, :rank] * (values[:rank] - threshold)) @ right[:rank]


class SpectralNorm(Norm):
    """weight times the largest singular value."""

    def _sizes(self, x: Array) -> float:
        return largest(_singular_values(x))

    def _dual_sizes(self, y: Array) -> float:
        return total(_singular_values(y))

    def _onto_dual_ball(self, z: Array, radius: Parameter) -> Array:
        left, values, right = _svd(z)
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
        values, vectors = _eigh(z)
        return _compose(np.maximum(values, 0), vectors)

    @checked_value
    def value(self, x: Array) -> float:
        return indicator(_is_symmetric(x) and _is_semidefinite(x))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        """The polar cone also holds every skew matrix, so only the symmetric part counts."""
        return indicator(_is_semidefinite(-y))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return (z - _square(z).T) / 2 - self.project(-z)


class Spectraplex(ConvexSet):
    """Symmetric positive semidefinite matrices of the given trace."""

    def __init__(self, trace: float = 1.0) -> None:
        self.trace = positive("trace", trace)

    @checked_map
    def project(self, z: Array) -> Array:
        values, vectors = _eigh(z)
        return _compose(onto_simplex(values, self.trace), vectors)

    @checked_value
    def value(self, x: Array) -> float:
        error = abs(total(_square(x).diagonal()) - self.trace)
        return indicator(
            error <= rounding(x) * self.trace and _is_symmetric(x) and _is_semidefinite(x)
        )

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.trace * _eigenvalues(y)[-1]


class NegLogDet(Function):
    """−weight·log det X, on symmetric positive definite matrices."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive("weight", weight)

    @checked_value
    def value(self, x: Array) -> float:
        return -self.weight * _log_det(x) if _is_symmetric(x) else math.inf

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        values, vectors = _eigh(z)
        return _compose(positive_root(values, step * self.weight), vectors)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return -self.weight * (_log_det(-y) + len(y) * (1 - math.log(self.weight)))

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return (z - _square(z).T) / 2 - self.prox(-z, step)


def _matrix(x: Array) -> Array:
    if x.ndim != 2 or not x.size:
        raise InputError(f"this function takes a matrix, not an array of shape {x.shape}")
    if x.size > 10**4:
        MEMORY.check(6 * x.nbytes, f"decomposing a {x.shape[0]} × {x.shape[1]} matrix")
    return x


def _square(x: Array) -> Array:
    if _matrix(x).shape[0] != x.shape[1]:
        raise InputError(f"this function takes a square matrix, not one of shape {x.shape}")
    return x


def _symmetric_part(x: Array) -> Array:
    part = _square(x) + x.T
    part /= 2
    return part


def _is_symmetric(x: Array) -> bool:
    return is_negligible(_square(x) - x.T, x)


def _is_semidefinite(x: Array) -> bool:
    """Of the symmetric part, to rounding. Cholesky's method costs a tenth of the eigenvalues."""
    shift = rounding(x) * np.linalg.norm(_square(x).astype(np.float64))
    return shift == 0 or _log_det(x + shift * np.eye(len(x))) > -math.inf


def _log_det(x: Array) -> float:
    """Of the symmetric part; minus infinity unless that is definite."""
    try:
        pivots = np.linalg.cholesky(_symmetric_part(x.astype(np.float64, copy=False))).diagonal()
    except np.linalg.LinAlgError:
        return -math.inf
    return 2 * total(np.log(pivots)) if np.isfinite(pivots).all() else -math.inf


def _compose(values: Array, vectors: Array) -> Array:
    """V diag(values) V' for values ≥ 0: exactly symmetric, at a cost that follows the rank."""
    kept = values != 0
    root = vectors[:, kept] * np.sqrt(values[kept])
    return root @ root.T


# LAPACK raises an error on NaN. A diverging method needs the NaN back, so that it can say so.


def _eigh(x: Array) -> tuple[Array, Array]:
    part = _symmetric_part(x)
    return np.linalg.eigh(part) if np.isfinite(part).all() else (np.full(len(x), math.nan), part)


def _eigenvalues(x: Array) -> Array:
    part = _symmetric_part(x)
    return np.linalg.eigvalsh(part) if np.isfinite(part).all() else np.full(len(x), math.nan)


def _svd(x: Array) -> tuple[Array, Array, Array]:
    if np.isfinite(_matrix(x)).all():
        return np.linalg.svd(x, full_matrices=False)
    return np.ones((len(x), 1)), np.full(1, math.nan), np.ones((1, x.shape[1]))


def _singular_values(x: Array) -> Array:
    return np.linalg.svdvals(x) if np.isfinite(_matrix(x)).all() else np.full(1, math.nan)
