"""Dense solvers of the normal equations, through a Gram matrix on the smaller side."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.limits import MEMORY
from fejer.operators.base import Operator
from fejer.operators.normal import NormalSolver, Targets, needs_refinement, reciprocal
from fejer.operators.shapes import Shape
from fejer.operators.stacks import stack_rows

Inverse = Callable[[Array], Array]

_CHOLESKYS_PER_EIGH = 12  # about what an eigendecomposition costs


class Combination:
    """Inverts diag(d) + Σ wj Gj for fixed semidefinite matrices Gj and changing d and wj.

    A single matrix whose shift keeps changing is diagonalised, after which changes are free.
    """

    def __init__(self, matrices: list[Array]) -> None:
        self.matrices = matrices
        self._inversions = 0

    def inverse(self, diagonal: float | Array, weights: list[float]) -> Inverse:
        self._inversions += 1
        shifted = len(self.matrices) == 1 and np.ndim(diagonal) == 0 and diagonal > 0
        if shifted and self._inversions > _CHOLESKYS_PER_EIGH:
            values, vectors = self._eigen
            total = diagonal + weights[0] * values
            # Eigenvalues are known only to rounding of the largest, which Cholesky can beat.
            if total[0] > 1e-8 * total[-1]:
                return partial(_apply_eigen, vectors, 1 / total)
        H = weights[0] * self.matrices[0]
        for weight, matrix in zip(weights[1:], self.matrices[1:], strict=True):
            H += weight * matrix
        H[np.diag_indices_from(H)] += diagonal
        return cholesky_inverse(H) or pseudo_inverse(H, _unit_scale(H))

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        return np.linalg.eigh(self.matrices[0])


def cholesky_inverse(H: Array) -> Inverse | None:
    """A solver for H, or None if H is singular to rounding."""
    from scipy.linalg import lapack

    if not H.size:
        return np.copy
    scale = _unit_scale(H)
    unit = H * scale
    unit *= scale[:, None]
    norm = lapack.dlange("1", unit.T)
    factor, failed = lapack.dpotrf(unit.T, lower=True, clean=False, overwrite_a=True)
    if failed or not lapack.dpocon(factor, norm, uplo="L")[0] > _rounding(H):
        return None
    factor /= scale[:, None]
    return partial(_apply_cholesky, factor)


def pseudo_inverse(H: Array, scale: float | Array) -> Inverse:
    """A solver for a singular H, which minimises the residual after weighting it by `scale`."""
    column = np.reshape(scale, (-1, 1))
    values, vectors = np.linalg.eigh(column * H * column.T)
    return partial(_apply_eigen, column * vectors, reciprocal(values, _rounding(H) * values[-1]))


def _unit_scale(H: Array) -> Array:
    """With a unit diagonal, a small eigenvalue means dependence and not a choice of units."""
    return reciprocal(np.sqrt(np.maximum(H.diagonal(), 0)))


def _rounding(H: Array) -> float:
    return 4 * float(np.finfo(H.dtype).eps) * len(H) ** 0.5


def _apply_cholesky(factor: Array, rhs: Array) -> Array:
    from scipy.linalg import blas, lapack

    if rhs.shape[1] > 1:
        return lapack.dpotrs(factor, rhs, lower=True)[0]
    half = blas.dtrsv(factor, rhs[:, 0], lower=True)  # several times faster for one column
    return blas.dtrsv(factor, half, lower=True, trans=1, overwrite_x=True)[:, None]


def _apply_eigen(vectors: Array, inverse_values: Array, rhs: Array) -> Array:
    return vectors @ (inverse_values[:, None] * (vectors.T @ rhs))


def gram(matrix: Any) -> Array:
    """matrix' matrix, dense and in float64."""
    side = matrix.shape[1]
    MEMORY.check(32 * side**2, f"a dense factorization of order {side}")
    matrix = matrix.astype(np.float64, copy=False)
    return dense(matrix.T @ matrix)


def dense(matrix: Any) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), np.float64)


class MatrixSolver(NormalSolver):
    """`matrices` are those of the operators and then of P. They may act on x column by column."""

    def __init__(
        self, shape: Shape, operators: list[Operator], P: Operator | None, matrices: list[Any]
    ) -> None:
        super().__init__(shape, operators, P)
        self.matrices = matrices
        self.width = matrices[0].shape[1]
        self.columns = int(np.prod(shape)) // max(self.width, 1)

    def as_columns(self, x: Array) -> Array:
        return x.reshape(-1, self.columns)


class DenseNormal(MatrixSolver):
    name = "dense Cholesky"

    @cached_property
    def _combination(self) -> Combination:
        grams = [gram(matrix) for matrix in self.matrices[: len(self.operators)]]
        if self.P is not None:
            MEMORY.check(32 * self.width**2, f"a dense factorization of order {self.width}")
            grams.append(dense(self.matrices[-1]))
        return Combination(grams)

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        flat = diagonal.ravel() if isinstance(diagonal, np.ndarray) else diagonal
        return weights, self._combination.inverse(flat, weights + [1.0] * (self.P is not None))

    def solve(self, factors: Any, c: Array, targets: Targets, *_: Any) -> Array:
        weights, inverse = factors
        return inverse(self.as_columns(self.right_side(weights, c, targets)))


class DenseWoodbury(MatrixSolver):
    """For few rows: x = x0 + D⁻¹K'(W⁻¹ + KD⁻¹K')⁻¹(t − Kx0), where x0 = D⁻¹c.

    Unlike the textbook identity applied to c + K'Wt, this does not cancel when D is small.
    """

    name = "dense Cholesky (Woodbury)"

    @cached_property
    def _stacked(self) -> Any:
        return stack_rows(self.matrices)

    @cached_property
    def _combination(self) -> Combination:
        return Combination([gram(self._stacked.T)])

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        rows = [matrix.shape[0] for matrix in self.matrices]
        W = weights[0] if len(weights) == 1 else np.repeat(weights, rows)
        D: float | Array
        if isinstance(diagonal, np.ndarray):
            D, ridge = diagonal.reshape(-1, 1).astype(np.float64), 1 / W
            combination = Combination([gram(self._stacked.T * D**-0.5)])
        elif diagonal > 0:
            D, ridge, combination = diagonal, diagonal / W, self._combination
        else:
            return None, np.reshape(W, (-1, 1)), self._weighted_pseudo_inverse(W), False
        refine = needs_refinement(ridge, combination.matrices[0].diagonal())
        return D, np.reshape(W, (-1, 1)), combination.inverse(ridge, [1.0]), refine

    def _weighted_pseudo_inverse(self, W: float | Array) -> Inverse:
        """With dependent rows and no D, the weights decide among targets that conflict."""
        H = self._combination.matrices[0]
        return cholesky_inverse(H) or pseudo_inverse(H, np.sqrt(W))

    def solve(self, factors: Any, c: Array, targets: Targets, *_: Any) -> Array:
        D, W, inverse, refine = factors
        K, c = self._stacked, self.as_columns(c)
        parts = [
            np.zeros((matrix.shape[0], self.columns)) if t is None else self.as_columns(t)
            for matrix, t in zip(self.matrices, targets, strict=True)
        ]
        target = parts[0] if len(parts) == 1 else np.vstack(parts)
        if D is None:
            # A minimiser exists only if c = K'u, and u then acts as a shift of the target.
            if c.any():
                target = target + inverse(K @ c) / W
            return K.T @ inverse(target).astype(c.dtype, copy=False)

        def minimiser(c: Array, target: float | Array) -> Array:
            start = np.divide(c, D, dtype=c.dtype)
            move = K.T @ inverse(target - K @ start).astype(c.dtype, copy=False)
            return start + (move / D if isinstance(D, np.ndarray) else move)

        x = minimiser(c, target)
        if refine and c.dtype == np.float64:
            x += minimiser(c - D * x + K.T @ (W * (target - K @ x)), 0.0)
        return x
