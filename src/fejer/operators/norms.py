"""An upper bound on an operator's norm.

A power iteration approaches the norm from below, and steps chosen from it can diverge. Here a
small operator gets its exact norm, and a large one a Lanczos estimate with a proven margin.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array

if TYPE_CHECKING:
    from fejer.operators.base import Operator

_EXACT_DENSE_SIDE = 400  # up to here a dense Gram matrix costs less than the Lanczos steps
_MARGIN = 0.04  # on the squared norm
_FAILURE_PROBABILITY = 1e-9
_ROUNDING = 1 + 1e-12


def norm_bound(operator: Operator) -> float:
    if min(operator.input_size, operator.output_size) == 0:
        return 0.0
    narrow = operator if operator.input_size <= operator.output_size else operator.T
    diagonal = narrow.gram_diagonal()
    if diagonal is not None:
        return math.sqrt(np.max(diagonal))
    spectrum = narrow.gram_spectrum()
    if spectrum is not None:
        return math.sqrt(spectrum.values.max())
    matrix = narrow.matrix()
    if isinstance(matrix, np.ndarray) and narrow.input_size <= _EXACT_DENSE_SIDE:
        return _ROUNDING * dense_norm(matrix)
    bound = _krylov_bound(narrow) * (1 + 1e-6 if operator.dtype == np.float32 else _ROUNDING)
    sums = None if isinstance(matrix, np.ndarray) else operator.absolute_sums()
    if sums is not None:  # ‖A‖² ≤ ‖A‖₁‖A‖∞, which is nearly tight for stencils and graphs
        bound = min(bound, math.sqrt(sums[0].max()) * math.sqrt(sums[1].max()))
    return bound


def dense_norm(matrix: Array) -> float:
    """The norm of a matrix with few columns."""
    scale = float(max(matrix.max(), -matrix.min()))
    if scale == 0:
        return 0.0
    unit = np.divide(matrix, scale, dtype=np.float64)
    return scale * math.sqrt(np.linalg.eigvalsh(unit.T @ unit)[-1])


def _krylov_bound(operator: Operator) -> float:
    """Golub–Kahan steps from a random vector, which are Lanczos steps on A'A.

    After k of them the estimate of ‖A‖² is short by a factor 1 − ε with probability at most
    1.648 √n exp(−(2k − 1)√ε), whatever the spectrum (Kuczyński and Woźniakowski 1992).
    """
    size = operator.input_size
    exponent = math.log(1.648 * math.sqrt(size) / _FAILURE_PROBABILITY)
    steps = math.ceil((exponent / math.sqrt(_MARGIN) + 1) / 2)
    if size <= steps:
        return dense_norm(operator.to_dense())
    dtype = operator.dtype or np.float64  # a float64 vector would convert a float32 matrix
    v = np.random.default_rng(0).standard_normal(operator.input_shape).astype(dtype)
    v /= np.linalg.norm(v)
    u, beta = np.zeros(operator.output_shape, dtype), 0.0
    bidiagonal = np.zeros((steps, steps + 1))
    for k in range(steps):
        u, alpha = _normalized(operator.apply(v) - beta * u)
        v, beta = _normalized(operator.adjoint(u) - alpha * v)
        bidiagonal[k, k : k + 2] = alpha, beta
        if beta == 0:
            break
    return dense_norm(bidiagonal) / math.sqrt(1 - _MARGIN)


def _normalized(vector: Array) -> tuple[Array, float]:
    length = float(np.linalg.norm(vector.astype(np.float64, copy=False)))
    return (vector / length if length else vector), length
