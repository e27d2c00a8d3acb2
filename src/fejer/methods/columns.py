"""Work with the few columns of A that a sparse iterate uses."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from fejer.core.arrays import Array
from fejer.methods.blocks import Blocks
from fejer.operators.matrices import Matrix
from fejer.operators.systems import LeastSquaresSystem
from fejer.problems.structure import diagonal_entries, without_factor

_EVEN = 1.001  # a diagonal this near to uniform is taken as uniform: Newton's method forgives it


class Columns:
    """A = [A1 A2 …] by its entries, in float64, with its diagonal blocks kept apart."""

    def __init__(self, blocks: Blocks) -> None:
        diagonals = [diagonal_entries(block.operator) for block in blocks]
        mixing = [block for block, d in zip(blocks, diagonals, strict=True) if d is None]
        self.mixes = np.repeat([d is None for d in diagonals], [block.size for block in blocks])
        self.rows = blocks[0].operator.output_size
        kept = [np.full(blocks.image_shape, d, float) for d in diagonals if d is not None]
        self.diagonals = np.reshape(kept, (len(kept), self.rows))
        self.factor = 1.0
        self.matrix: Any = np.zeros((self.rows, 0))
        if mixing:
            self.factor, core = without_factor(Blocks(mixing).joined.operator)
            self.matrix = core.matrix().astype(float, copy=False)
        dense = isinstance(self.matrix, np.ndarray)
        self.matrix = self.matrix if dense else self.matrix.tocsc()
        self.pool = _Pool(self.matrix) if dense else None

    def apply(self, x: Array) -> Array:
        image = (x[~self.mixes].reshape(self.diagonals.shape) * self.diagonals).sum(0)
        x = x[self.mixes]
        used = np.flatnonzero(x)
        if self.pool and (slots := self.pool.fetch(used)) is not None:
            return image + self.pool.combine(slots, self.factor * x[used])
        return image + self.factor * (self.matrix @ x)

    def adjoint(self, lam: Array) -> Array:
        x = np.empty(self.mixes.size)
        x[self.mixes] = self.factor * (self.matrix.T @ lam) if lam.any() else 0.0
        x[~self.mixes] = (self.diagonals * lam).ravel()
        return x

    def solve(self, weights: Array, shift: float, rhs: Array) -> Array:
        """(A·diag(weights)·A' + shift·I)⁻¹ rhs."""
        own = weights[~self.mixes].reshape(self.diagonals.shape)
        diagonal, weights = shift + (own * self.diagonals**2).sum(0), weights[self.mixes]
        used = np.flatnonzero(weights)
        weights = self.factor**2 * weights[used]
        if not used.size:
            return rhs / diagonal
        even = diagonal.max() <= _EVEN * diagonal.min()
        if self.pool and even and (slots := self.pool.fetch(used)) is not None:
            rest = self.pool.residual(slots, diagonal[0] / weights, rhs)
            if rest is not None:
                return rest / diagonal[0]
        scaled = Matrix((self.matrix[:, used] * np.sqrt(weights)).T)
        return LeastSquaresSystem((self.rows,), [scaled], diagonal).solve(0.0, [1.0], rhs, [None])


class _Pool:
    """Copies of the columns used so far, each contiguous, and their Gram matrix."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        rows, width = matrix.shape
        capacity = min(width, 3 * rows // 2)
        self.columns, self.gram = np.empty((capacity, rows)), np.empty((capacity, capacity))
        self.slots = np.full(width, -1)
        self.count = self.multiplied = 0  # columns held, and columns in the Gram matrix

    def fetch(self, wanted: Array) -> Array | None:
        """The places of these columns, or None if they outnumber the rows."""
        if wanted.size > len(self.matrix):
            return None
        new = wanted[self.slots[wanted] < 0]
        if self.count + new.size > len(self.columns):
            self.slots[:], self.count, self.multiplied, new = -1, 0, 0, wanted
        end = self.count + new.size
        self.columns[self.count : end] = self.matrix.take(new, axis=1).T
        self.slots[new], self.count = np.arange(self.count, end), end
        return self.slots[wanted]

    def combine(self, slots: Array, factors: Array) -> Array:
        spread = np.zeros(self.count)
        spread[slots] = factors
        return spread @ self.columns[: self.count]

    def residual(self, slots: Array, ridge: Array, rhs: Array) -> Array | None:
        """rhs − C(C'C + ridge)⁻¹C'rhs for these columns C, or None if that is singular."""
        old, new, held = self.multiplied, self.count, self.columns[: self.count]
        self.gram[old:new, old:new] = held[old:] @ held[old:].T
        self.gram[old:new, :old] = held[old:] @ held[:old].T
        self.gram[:old, old:new] = self.gram[old:new, :old].T
        self.multiplied = new
        H = self.gram[slots, :new].take(slots, axis=1)
        H.flat[:: len(H) + 1] += ridge
        _, factors, failed = lapack.dposv(H.T, (held @ rhs)[slots], lower=True, overwrite_a=True)
        return None if failed else rhs - self.combine(slots, factors)
