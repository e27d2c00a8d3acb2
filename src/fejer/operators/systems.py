"""Regularised least squares, solved by whatever the operators' structure allows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.limits import MEMORY
from fejer.operators.base import Multiple, Operator
from fejer.operators.dense import DenseNormal, DenseWoodbury
from fejer.operators.matrices import Matrix
from fejer.operators.normal import (
    ConjugateGradients,
    DiagonalSolver,
    NormalSolver,
    TransformSolver,
    TransformWoodbury,
)
from fejer.operators.shapes import Shape
from fejer.operators.sparse import SparseLDL
from fejer.operators.stacks import VStack, shared_spectrum

_SMALL_SIDE = 150  # a dense solve of this size costs no more than the call to a sparse one
_HARMLESS_FILL_SIDE = 600  # full factors of this size cost less than predicting them
_LARGEST_DENSE_SIDE = 6000
_DENSE_SPEEDUP = 15  # of a multiplication in LAPACK over one in the sparse factorization
_MOST_SPARSE_WORK = 5e9  # multiplications: some seconds


class LeastSquaresSystem:
    """Minimises ½x'(D + shift·I + P)x − c'x + Σ (wj/2)‖Kj x − tj‖² over arrays of `shape`.

    The diagonal D ≥ 0, P ⪰ 0 and the Kj are fixed, and all else may change from call to call. A
    singular system gives one of its solutions. Nothing is factorized before the first solve.
    """

    def __init__(
        self,
        shape: Shape,
        operators: Sequence[Operator],
        diagonal: float | Array = 0.0,
        P: Operator | None = None,
    ) -> None:
        self._shape, self._operators, self._diagonal = shape, list(operators), diagonal
        self._pieces = [piece for K in operators for piece, _, _ in _pieces(K, 1.0, None)]
        self._grams = [piece.gram_diagonal() for piece in self._pieces]
        coupled = [K for K, gram in zip(self._pieces, self._grams, strict=True) if gram is None]
        pattern = sum((gram for gram in self._grams if gram is not None), diagonal)
        self._solver = _choose(shape, coupled, P, pattern)
        self._factored: tuple[Any, Any] = (None, None)
        self.name, self.exact = self._solver.name, self._solver.exact

    def solve(
        self,
        shift: float,
        weights: Sequence[float],
        c: Array,
        targets: Sequence[Array | None],
        guess: Array | None = None,
        iteration: int | None = None,
    ) -> Array:
        """The minimiser, in the dtype of c. A target of None is zero.

        An iterative solver starts from `guess`, and its errors have a finite sum over `iteration`.
        Without an `iteration` it goes to full accuracy.
        """
        dtype = c.dtype
        terms = [
            t
            for term in zip(self._operators, weights, targets, strict=True)
            for t in _pieces(*term)
        ]
        coupled_targets = []
        for (K, weight, target), gram in zip(terms, self._grams, strict=True):
            if gram is None:
                coupled_targets.append(target)
            elif target is not None:
                c = c + weight * K.adjoint(target)
        # One attribute holds the key and its factors, so threads that share them cannot mix them.
        key, factors = self._factored
        if key != (shift, *weights):
            factors = self._factorize(shift, [weight for _, weight, _ in terms])
            self._factored = (shift, *weights), factors
        x = self._solver.solve(factors, c, coupled_targets, guess, iteration)
        return np.asarray(x, dtype).reshape(self._shape)

    def _factorize(self, shift: float, weights: list[float]) -> Any:
        diagonal, coupled_weights = self._diagonal + shift, []
        for weight, gram in zip(weights, self._grams, strict=True):
            if gram is None:
                coupled_weights.append(weight)
            else:
                diagonal = diagonal + weight * gram
        return self._solver.factorize(diagonal, coupled_weights)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factored": (None, None)}


class DualSystem:
    """Solves with H0 = Σ wi Ai Ai' + δI, the matrix of the balanced ALM, where wi = 1/ri."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self._system = LeastSquaresSystem(operators[0].output_shape, [A.T for A in operators])
        self.name, self.exact = self._system.name, self._system.exact

    def solve(
        self,
        rhs: Array,
        weights: Sequence[float],
        delta: float,
        guess: Array | None = None,
        iteration: int | None = None,
    ) -> Array:
        weights = [float(weight) for weight in weights]
        return self._system.solve(
            float(delta), weights, rhs, [None] * len(weights), guess, iteration
        )


def _pieces(
    K: Operator, weight: float, target: Array | None
) -> Iterator[tuple[Operator, float, Array | None]]:
    """weight·‖Kx − target‖² as a sum of such terms, with stacks and multiples taken apart."""
    if isinstance(K, Multiple) and K.scale:
        scaled = None if target is None else target / K.scale
        yield from _pieces(K.operator, weight * K.scale**2, scaled)
    elif isinstance(K, VStack):
        parts: Any = [None] * len(K.blocks) if target is None else K.split(target)
        for block, part in zip(K.blocks, parts, strict=True):
            yield from _pieces(block, weight, part)
    else:
        yield K, weight, target


def _choose(
    shape: Shape, operators: list[Operator], P: Operator | None, diagonal: float | Array
) -> NormalSolver:
    """The cheapest solver. `diagonal` is zero and uniform where the system's own will be."""
    if not operators and P is None:
        return DiagonalSolver(shape, operators, P)
    uniform = np.ndim(diagonal) == 0
    if uniform and P is None:
        if spectra := shared_spectrum(operators):
            return TransformSolver(shape, operators, *spectra)
        if len(operators) == 1 and (spectrum := operators[0].T.gram_spectrum()):
            return TransformWoodbury(shape, operators[0], spectrum)
    everything = operators if P is None else [*operators, P]
    columns = {K.columns if isinstance(K, Matrix) else 1 for K in everything}
    by_columns = uniform and len(columns) == 1
    matrices = [
        K.entries if by_columns and isinstance(K, Matrix) else K.matrix() for K in everything
    ]
    if any(matrix is None for matrix in matrices):
        return ConjugateGradients(shape, operators, P)
    rows, width = sum(matrix.shape[0] for matrix in matrices), matrices[0].shape[1]
    wide = P is None and rows < width and (uniform or np.min(diagonal) > 0)
    side = rows if wide else width
    dense = DenseWoodbury if wide else DenseNormal
    if side <= _SMALL_SIDE or side**2 <= 4 * sum(matrix.size for matrix in matrices):
        return dense(shape, operators, P, matrices)
    ldl = SparseLDL(shape, operators, P, matrices)
    if side <= _HARMLESS_FILL_SIDE:
        return ldl
    if side <= _LARGEST_DENSE_SIDE and 32 * side**2 <= MEMORY.value:
        cheap = ldl.work_is_within(side**3 / 6 / _DENSE_SPEEDUP)
        return ldl if cheap else dense(shape, operators, P, matrices)
    return ldl if ldl.work_is_within(_MOST_SPARSE_WORK) else ConjugateGradients(shape, operators, P)
