"""The matrices X' diag(weights) X of a block of rows, dense or sparse."""

from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.operators.matrices import Matrix
from fejer.operators.systems import LeastSquaresSystem

_LARGEST_GRAM = 4000
_STRIP_ENTRIES = 2**18


def has_small_gram(X: Any) -> bool:
    rows, width = X.shape
    return 0 < width <= min(rows, _LARGEST_GRAM) and width**2 <= 4 * X.size


def strips(X: Any) -> list[slice]:
    height = max(_STRIP_ENTRIES // max(X.shape[1], 1), X.shape[1])
    return [slice(begin, begin + height) for begin in range(0, X.shape[0], height)]


def weighted_gram(X: Any, weights: Array | None = None) -> Array:
    """Dense and in double precision, with no copy of more than a strip."""
    total, buffer = np.zeros((X.shape[1],) * 2), None
    for rows in strips(X):
        strip, roots = X[rows], np.float64(1) if weights is None else np.sqrt(weights[rows, None])
        if not isinstance(strip, np.ndarray):
            strip = strip.astype(np.float64, copy=False) * roots
        elif weights is not None or strip.dtype != np.float64:
            # One buffer, as a Dask worker returns freed memory to the system at once.
            buffer = np.empty(strip.shape) if buffer is None else buffer
            strip = np.multiply(strip, roots, out=buffer[: len(strip)])
        total += strip.T @ strip
    return total


class Hessian:
    """basis' X' diag(weights) X basis, with the factors of its last shift."""

    def __init__(self, roots: list[Matrix], whole: Matrix | None, width: int) -> None:
        self.system, self.terms = LeastSquaresSystem((width,), roots, P=whole), len(roots)

    @classmethod
    def of_gram(cls, gram: Array, basis: Any) -> "Hessian":
        return cls([], Matrix(basis.T @ gram @ basis), len(gram))

    @classmethod
    def of_rows(cls, X: Any, weights: Array, basis: Any) -> "Hessian":
        if not weights.any():
            return cls([], None, X.shape[1])
        if not weights.all():
            X, weights = X[np.flatnonzero(weights)], weights[weights > 0]
        if has_small_gram(X) or (isinstance(basis, np.ndarray) and len(weights) > len(basis)):
            return cls.of_gram(weighted_gram(X, weights), basis)
        return cls([Matrix((X * np.sqrt(weights[:, None])) @ basis)], None, X.shape[1])

    def solve(self, shift: float, rhs: Array) -> Array:
        return self.system.solve(shift, [1.0] * self.terms, rhs, [None] * self.terms)
