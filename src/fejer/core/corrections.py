"""Corrections: how a predictor v~ becomes the next iterate v − αM(v − v~)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fejer.core.arrays import Array
from fejer.core.linear import IDENTITY, Linear

_DENSE_SIZE = 300


@dataclass(frozen=True)
class Correction:
    """A matrix M, with the step to take along it. M = I is the relaxed PPA."""

    M: Linear = IDENTITY
    alpha: float = 1.0  # the default step
    alpha_max: float = 1.0  # G is semidefinite up to here
    converges_at_max: bool = True  # with no anchor


RELAXED = Correction(alpha=1.5, alpha_max=2.0, converges_at_max=False)


def generalized_ppa(Q: Linear, weights: Array) -> Correction:
    """M = Q⁻ᵀ(Q' + Q)/2, which makes a convergent method of any predictor with Q' + Q ≻ 0.

    Q divided on both sides by `weights` must be free of units.
    """
    unscale = Linear(lambda x: x / weights)
    solve = _solver(unscale @ Q.T @ unscale, weights.size)
    solve_transposed = _solver(unscale @ Q @ unscale, weights.size)
    M = 0.5 * (unscale @ Linear(solve, solve_transposed) @ unscale @ Q + 1)
    return Correction(M, alpha=1.4, alpha_max=2.0, converges_at_max=False)


def calculated_step(d: Array, Md: Array, Qd: Array) -> float:
    """d'Qd / ‖Md‖²_H, the step with the largest guaranteed contraction."""
    squared_length = float(Md @ Qd)
    return float(d @ Qd) / squared_length if squared_length > 0 else 1.0


def _solver(matrix: Linear, size: int) -> Callable[[Array], Array]:
    """Solves consistent systems, singular or not: directly if small, and otherwise by GMRES."""
    inverse = None

    def directly(rhs: Array) -> Array:
        nonlocal inverse
        if inverse is None:
            inverse = np.linalg.pinv(matrix.dense(size), 1e-12)
        return (inverse @ rhs).astype(rhs.dtype)

    def iteratively(rhs: Array) -> Array:
        from scipy.sparse.linalg import LinearOperator, gmres

        operator = LinearOperator((size, size), matrix.apply, dtype=rhs.dtype)
        accuracy = float(np.finfo(rhs.dtype).eps) ** 0.6
        return gmres(operator, rhs, rtol=accuracy, restart=50, maxiter=20)[0]

    return directly if size <= _DENSE_SIZE else iteratively
