"""Singular value shrinkage of a tall matrix W without its full SVD.

Shrinking by t gives W V diag(1 − t/σ) V' over the σ > t, so only the right vectors are needed.
"""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.lowrank import kernels
from fejer.lowrank.strips import serial_blas, strips, sum_over_strips

_PARTIAL_FROM = 300  # columns; below this a full eigendecomposition costs little
_PARTIAL_SHARE = 0.2  # of the columns: the widest block worth iterating on
_SPARE = 10  # vectors followed beyond the rank
_SWEEPS = 6
_THREADED_FROM = 500  # below this, LAPACK's threads mostly wait for each other on a busy machine


class Spectrum(NamedTuple):
    """Leading singular values, falling, and their right vectors as columns."""

    values: Array
    vectors: Array

    def rank(self, threshold: float) -> int:
        return int(np.count_nonzero(self.values > threshold))


class Shrinkage:
    """The map from rows of W to the same rows of the shrunk matrix, `rows @ into @ back`."""

    def __init__(self, spectrum: Spectrum, threshold: float, dtype: np.dtype) -> None:
        self.rank = spectrum.rank(threshold)
        kept = spectrum.vectors[:, : self.rank]
        self.into = (kept * (1 - threshold / spectrum.values[: self.rank])).astype(dtype)
        self.back = kept.T.astype(dtype)
        self.norm = float(np.linalg.norm(spectrum.values[: self.rank] - threshold))
        self._product = self.into @ self.back if 2 * self.rank > len(kept) else None

    def __call__(self, rows: Array) -> Array:
        return rows @ self.into @ self.back if self._product is None else rows @ self._product


def gram(matrix: Array) -> Array:
    """M'M, with the strips' products summed in double precision."""
    return sum_over_strips(lambda rows: _square(matrix[rows]), matrix.shape)


def _square(rows: Array) -> Array:
    return (rows.T @ rows).astype(np.float64, copy=False)


def from_gram(square: Array) -> Spectrum:
    with serial_blas() if len(square) < _THREADED_FROM else nullcontext():
        values, vectors = np.linalg.eigh(square)
    return Spectrum(np.sqrt(np.maximum(values[::-1], 0)), vectors[:, ::-1])


def by_gram(matrix: Array, leading: Array) -> Spectrum:
    """The spectrum from W'W. `leading` is a guess at the first vector.

    One singular value, a video's still background, often dwarfs the others. Taking its direction
    out before squaring keeps their digits.
    """
    n = matrix.shape[1]
    direction = leading.astype(matrix.dtype)

    def square(rows: slice) -> Array:
        deflated = np.empty((len(matrix[rows]), n + 1), matrix.dtype)
        kernels.deflate(matrix[rows], direction, deflated)
        return _square(deflated)

    parts = sum_over_strips(square, matrix.shape)
    cross = np.outer(parts[n, :n] + parts[n, n] / 2 * direction, direction)
    return from_gram(parts[:n, :n] + cross + cross.T)


def gram_error(spectrum: Spectrum, threshold: float, dtype: np.dtype) -> float:
    """About how far rounding in `by_gram` moves a singular value at the threshold, relatively."""
    ratios = spectrum.values / threshold
    first, second = ratios[0], ratios[1:2].sum()
    rounding = float(np.finfo(dtype).eps) * (first + second**2) + np.finfo(float).eps * first**2
    return float(rounding / np.sqrt(len(ratios)))


def by_svd(matrix: Array) -> Spectrum:
    """The spectrum with nothing squared: the SVD of the triangle of a QR factorization."""
    triangle = matrix[:0]
    for rows in strips(matrix.shape):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, matrix[rows]]), mode="r"))
    _, values, vectors = np.linalg.svd(triangle)
    return Spectrum(values, vectors.T)


def by_subspace(matrix: Array, guess: Spectrum, threshold: float, error: float) -> Spectrum | None:
    """The part of the spectrum above `threshold`, by subspace iteration from `guess`.

    None if that part is too wide to pay, or if the shrunk matrix is not soon within `error`.
    """
    n = matrix.shape[1]
    width = guess.rank(threshold) * 5 // 4 + _SPARE
    if n < _PARTIAL_FROM or width > _PARTIAL_SHARE * n:
        return None
    vectors = guess.vectors[:, :width]
    fresh = np.random.default_rng(width).standard_normal((n, width - vectors.shape[1]))
    image = matrix @ np.hstack([vectors, fresh]).astype(matrix.dtype)
    for _ in range(_SWEEPS):
        basis = np.linalg.qr(image).Q
        vectors, values, rotation = np.linalg.svd(matrix.T @ basis, full_matrices=False)
        if values[-1] > threshold:
            return None
        rounding = 10 * np.finfo(matrix.dtype).eps * np.linalg.norm(values)
        image = matrix @ vectors
        residuals = image - basis @ (rotation.T * values)
        kept = 1 - threshold / np.maximum(values, threshold)
        if np.linalg.norm(residuals * kept) <= error + rounding:
            return Spectrum(values.astype(float), vectors.astype(float))
    return None
