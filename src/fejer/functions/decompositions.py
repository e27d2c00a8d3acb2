"""The dense decompositions behind functions of a matrix.

LAPACK raises an error on NaN. These return it instead, so that a diverging method can say so.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
from fejer.functions.checks import largest, total

_PARTIAL_FROM = 80  # the order from which computing fewer eigenvectors repays the extra calls


def matrix(x: Array) -> Array:
    if x.ndim != 2 or not x.size:
        raise InputError(f"this function takes a matrix, not an array of shape {x.shape}")
    if x.size > 10**4:
        MEMORY.check(6 * x.nbytes, f"decomposing a {x.shape[0]} × {x.shape[1]} matrix")
    return x


def square(x: Array) -> Array:
    if matrix(x).shape[0] != x.shape[1]:
        raise InputError(f"this function takes a square matrix, not one of shape {x.shape}")
    return x


def symmetric_part(x: Array) -> Array:
    part = square(x) + x.T
    part /= 2
    return part


def eigh(x: Array) -> tuple[Array, Array]:
    """Of the symmetric part."""
    part = symmetric_part(x)
    return np.linalg.eigh(part) if np.isfinite(part).all() else (np.full(len(x), math.nan), part)


def largest_eigenvalue(x: Array) -> float:
    """Of the symmetric part."""
    part = symmetric_part(x)
    return float(np.linalg.eigvalsh(part)[-1]) if np.isfinite(part).all() else math.nan


def log_det(x: Array) -> float:
    """Of the symmetric part; minus infinity unless that is definite."""
    try:
        pivots = np.linalg.cholesky(symmetric_part(x.astype(np.float64, copy=False))).diagonal()
    except np.linalg.LinAlgError:
        return -math.inf
    return 2 * total(np.log(pivots)) if np.isfinite(pivots).all() else -math.inf


def compose(values: Array, vectors: Array) -> Array:
    """V diag(values) V' for values ≥ 0: exactly symmetric, at a cost that follows the rank."""
    kept = values != 0
    root = vectors[:, kept] * np.sqrt(values[kept])
    return root @ root.T


def positive_part(x: Array) -> Array:
    """The nearest positive semidefinite matrix."""
    if len(square(x)) >= _PARTIAL_FROM and 1e-15 < largest(x) < 1e15:
        try:
            return _positive_part_from_one_side(symmetric_part(x))
        except np.linalg.LinAlgError:  # the tridiagonal solver can fail on tight clusters
            pass
    values, vectors = eigh(x)
    return compose(np.maximum(values, 0), vectors)


def _positive_part_from_one_side(S: Array) -> Array:
    """Uses only the eigenvectors of the rarer sign, since S₊ = S + (−S)₊."""
    from scipy import linalg

    n = len(S)
    sytrd, ormqr = linalg.get_lapack_funcs(("sytrd", "ormqr"), (S,))
    reflectors, diagonal, beside, tau, _ = sytrd(S.T, lower=True, lwork=32 * n)
    diagonal, beside = diagonal.astype(np.float64), beside.astype(np.float64)
    positives = _count_positive(diagonal, beside)

    def part(sign: int, count: int) -> Array:
        if count == 0:
            return np.zeros_like(S)
        few = {"select": "i", "select_range": (n - count, n - 1), "lapack_driver": "stemr"}
        values, vectors = linalg.eigh_tridiagonal(
            sign * diagonal, sign * beside, check_finite=False, **(few if count < n / 8 else {})
        )
        root = (vectors[:, -count:] * np.sqrt(np.maximum(values[-count:], 0))).astype(S.dtype)
        root[1:] = ormqr("L", "N", reflectors[1:, :-1], tau, root[1:], 64 * (n + 65))[0]
        return root @ root.T

    if 2 * positives > n:
        result = S + part(-1, n - positives)
        if 10 * result.diagonal().max() > largest(S):  # or else too much has cancelled
            return result
    return part(1, positives)


def _count_positive(diagonal: Array, beside: Array) -> int:
    """The positive eigenvalues of a tridiagonal matrix are as many as its positive pivots."""
    count, pivot = 0, 1.0
    for entry, squared in zip(diagonal.tolist(), [0.0, *(beside**2).tolist()], strict=True):
        pivot = (entry - squared / pivot) or -1e-200
        count += pivot > 0
    return count


def svd(x: Array) -> tuple[Array, Array, Array]:
    if np.isfinite(matrix(x)).all():
        return np.linalg.svd(x, full_matrices=False)
    return np.ones((len(x), 1)), np.full(1, math.nan), np.ones((1, x.shape[1]))


def singular_values(x: Array) -> Array:
    return np.linalg.svdvals(x) if np.isfinite(matrix(x)).all() else np.full(1, math.nan)


def shrink_singular_values(z: Array, threshold: float) -> Array:
    """Through the Gram matrix of the shorter side where that loses little, and else by an SVD."""
    if matrix(z).shape[0] < z.shape[1]:
        return shrink_singular_values(z.T, threshold).T.copy()
    if threshold > 0 and 1e-100 < largest(z) < 1e100:
        wide = z.astype(np.float64, copy=False)
        squares, vectors = np.linalg.eigh(wide.T @ wide)
        # Squaring multiplies the rounding error by (largest singular value) / threshold.
        if math.sqrt(squares[-1]) < (1e3 if z.dtype == np.float64 else 1e6) * threshold:
            kept = np.sqrt(np.abs(squares)) > threshold
            basis = vectors[:, kept].astype(z.dtype, copy=False)
            factors = (1 - threshold / np.sqrt(squares[kept])).astype(z.dtype)
            return np.linalg.multi_dot([z, basis * factors, basis.T])
    left, values, right = svd(z)
    rank = np.count_nonzero(~(values <= threshold))
    return (left[:, :rank] * (values[:rank] - threshold)) @ right[:rank]
