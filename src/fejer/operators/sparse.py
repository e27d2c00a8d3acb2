"""The sparse solver of the normal equations, which never forms them.

It factorizes the quasi-definite matrix [D + P, K'; K, −W⁻¹], where a dense row of K costs one
dense row of the factor. In K'K it would fill the whole matrix.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.operators.dense import MatrixSolver
from fejer.operators.matrices import column_squares
from fejer.operators.normal import Targets, conjugate_gradients

# Both are relative to the diagonal of the normal equations. A pivot this small spoils the
# factors of a quasi-definite matrix by the rounding error over it.
_LEAST_PIVOT = 1e-7
_REFINE_BELOW = 1e-5
_REFINEMENTS = 50


class SparseLDL(MatrixSolver):
    name = "sparse LDL'"

    @cached_property
    def upper(self) -> Any:
        """The upper triangle with P alone on its diagonal, every entry of which is stored."""
        from scipy import sparse

        blocks = [sparse.csr_array(matrix, dtype=np.float64) for matrix in self.matrices]
        P = sparse.csr_array((self.width, self.width)) if self.P is None else blocks.pop()
        K = sparse.vstack([sparse.csr_array((0, self.width)), *blocks])
        top = sparse.hstack([sparse.triu(P, 1), K.T], format="csr")
        size = top.shape[1]
        top.resize((size, size))
        upper = sparse.csc_array(top + sparse.eye_array(size))
        upper.sort_indices()
        upper.data[upper.indptr[1:] - 1] = np.pad(P.diagonal(), (0, size - self.width))
        return upper

    def work_is_within(self, budget: float) -> bool:
        """Whether a factorization would take at most this many multiplications."""
        if self.upper.shape[0] ** 3 / 6 <= budget:
            return True
        from fejer.operators.compressed import columns_of
        from fejer.operators.ordering import fill_reducing_order

        both = columns_of((self.upper + self.upper.T).tocsc())
        return fill_reducing_order(both, np.zeros(self.upper.shape[0], bool), budget)[1] <= budget

    @cached_property
    def _column_squares(self) -> list[Array]:
        return [column_squares(matrix) for matrix in self.matrices[: len(self.operators)]]

    def factorize(self, diagonal: float | Array, weights: list[float]) -> Any:
        upper = self.upper.copy()
        places = upper.indptr[1:] - 1
        own, flat = upper.data[places[: self.width]], np.ravel(diagonal)
        full = own + flat + sum(w * s for w, s in zip(weights, self._column_squares, strict=True))
        rows = [matrix.shape[0] for matrix in self.matrices[: len(weights)]]
        upper.data[places[self.width :]] = -1 / np.repeat(weights, rows)
        for least in (_LEAST_PIVOT, 1e-5, 1e-3):
            pivots = own + np.maximum(flat, least * full)
            upper.data[places[: self.width]] = np.where(full > 0, pivots, 1.0)
            factors = quasi_definite_factors(upper, self.width)
            if factors is not None:
                refine = least > _LEAST_PIVOT or bool(np.any(flat < _REFINE_BELOW * full))
                return factors, diagonal, weights, refine
        raise InputError("a subproblem has no LDL' factors: its data overflow or it is not convex")

    def solve(self, factors: Any, c: Array, targets: Targets, *_: Any) -> Array:
        ldl, diagonal, weights, refine = factors
        x = self._substitute(ldl, c, targets)
        if not refine:
            return x
        wide = [None if target is None else target.astype(np.float64) for target in targets]
        rhs = self.right_side(weights, c.astype(np.float64), wide)
        multiply = partial(self.multiply, diagonal, weights)
        return _refined(
            x, rhs, multiply, partial(self._substitute, ldl), float(np.finfo(c.dtype).eps)
        )

    def _substitute(self, ldl: Any, c: Array, targets: Sequence[Array | None] = ()) -> Array:
        rhs = np.zeros((self.columns, self.upper.shape[0]))
        rhs[:, : self.width] = self.as_columns(c).T
        begin = self.width
        for matrix, target in zip(self.matrices, targets, strict=False):
            if target is not None:
                rhs[:, begin : begin + matrix.shape[0]] = self.as_columns(target).T
            begin += matrix.shape[0]
        return np.stack([ldl.solve(row)[: self.width] for row in rhs], axis=1).reshape(self.shape)


def _refined(
    x: Array,
    rhs: Array,
    multiply: Callable[[Array], Array],
    solve_nearby: Callable[[Array], Array],
    epsilon: float,
) -> Array:
    """Iterative refinement, and conjugate gradients only where that is too slow.

    Near the rounding level, conjugate gradients would chase the noise of a singular matrix.
    """
    size, previous = float(np.linalg.norm(rhs)), math.inf
    residual = rhs - multiply(x)
    while 10 * epsilon * size < (error := float(np.linalg.norm(residual))) < previous / 4:
        x, previous = x + solve_nearby(residual), error
        residual = rhs - multiply(x)
    return conjugate_gradients(
        multiply, x, residual, 1000 * epsilon * size, _REFINEMENTS, solve_nearby
    )


def quasi_definite_factors(upper: Any, positives: int) -> Any:
    """LDL' factors, or None unless exactly the first `positives` pivots are above zero."""
    import qdldl
    from scipy import sparse

    try:
        ldl = qdldl.Solver(sparse.csc_matrix(upper), upper=True)
    except (RuntimeError, ValueError):  # a zero pivot
        return None
    _, pivots, order = ldl.factors()
    signs = np.where(np.asarray(order) < positives, 1.0, -1.0)
    return ldl if np.all(signs * pivots > 0) and np.isfinite(pivots).all() else None
