"""Operators made of blocks. A stacked side is one flat vector of its blocks, end to end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.operators.base import Adjoint, Operator, Spectrum
from fejer.operators.convert import as_operator, is_scalar
from fejer.operators.shapes import Layout, Shape, common_dtype, join


class VStack(Operator):
    """x ↦ (A₁x, A₂x, …). A number among the blocks is that multiple of the identity."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self.blocks = _sharing(blocks, "input_shape")
        self._layout = Layout(block.output_shape for block in self.blocks)
        self.input_shape, self.output_shape = self.blocks[0].input_shape, (self._layout.size,)
        self.dtype = common_dtype(*(block.dtype for block in self.blocks))

    def split(self, y: Array) -> list[Array]:
        """The blocks of an output, as views in their own shapes."""
        return self._layout.split(y)

    def apply(self, x: Array) -> Array:
        return join(block.apply(x) for block in self.blocks)

    def adjoint(self, y: Array) -> Array:
        first, *others = map(lambda block, part: block.adjoint(part), self.blocks, self.split(y))
        return sum(others, first)

    def _bound_norm(self) -> float:
        bound = math.hypot(*(block.norm() for block in self.blocks))
        # The sum of squares is within the estimate's own margin when one block dominates.
        if bound <= 1.02 * max(block.norm() for block in self.blocks):
            return bound
        return min(bound, super()._bound_norm())

    def matrix(self) -> Any:
        matrices = [block.matrix() for block in self.blocks]
        return None if any(matrix is None for matrix in matrices) else stack_rows(matrices)

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array] | None:
        sums = _all_known([block.absolute_sums(power) for block in self.blocks])
        if sums is None:
            return None
        return join(rows for rows, _ in sums), np.sum([columns for _, columns in sums], axis=0)

    def gram_diagonal(self) -> float | Array | None:
        diagonals = _all_known([block.gram_diagonal() for block in self.blocks])
        return None if diagonals is None else sum(diagonals)

    def gram_spectrum(self) -> Spectrum | None:
        shared = shared_spectrum(self.blocks)
        return shared and Spectrum(shared[0].transform, shared[0].axes, np.asarray(sum(shared[1])))


class HStack(Adjoint):
    """(x₁, x₂, …) ↦ A₁x₁ + A₂x₂ + …. A number is that multiple of the identity."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        self.blocks = _sharing(blocks, "output_shape")
        self._layout = Layout(block.input_shape for block in self.blocks)
        super().__init__(VStack([block.T for block in self.blocks]))

    def split(self, x: Array) -> list[Array]:
        """The blocks of an input, as views in their own shapes."""
        return self._layout.split(x)


class BlockDiagonal(Operator):
    """(x₁, x₂, …) ↦ (A₁x₁, A₂x₂, …)."""

    def __init__(self, blocks: Sequence[Any]) -> None:
        _require_blocks(blocks)
        self.blocks = [as_operator(block, name=f"blocks[{i}]") for i, block in enumerate(blocks)]
        self._inputs = Layout(block.input_shape for block in self.blocks)
        self._outputs = Layout(block.output_shape for block in self.blocks)
        self.input_shape, self.output_shape = (self._inputs.size,), (self._outputs.size,)
        self.dtype = common_dtype(*(block.dtype for block in self.blocks))

    def apply(self, x: Array) -> Array:
        return join(A.apply(v) for A, v in zip(self.blocks, self._inputs.split(x), strict=True))

    def adjoint(self, y: Array) -> Array:
        return join(A.adjoint(v) for A, v in zip(self.blocks, self._outputs.split(y), strict=True))

    @property
    def T(self) -> Operator:
        return BlockDiagonal([block.T for block in self.blocks])

    def _bound_norm(self) -> float:
        return max(block.norm() for block in self.blocks)

    def matrix(self) -> Any:
        from scipy import sparse

        matrices = _all_known([block.matrix() for block in self.blocks])
        return None if matrices is None else sparse.csr_array(sparse.block_diag(matrices))

    def gram_diagonal(self) -> float | Array | None:
        diagonals = _all_known([block.gram_diagonal() for block in self.blocks])
        if diagonals is None:
            return None
        flat = join(map(np.broadcast_to, diagonals, self._inputs.shapes))
        return float(flat[0]) if flat.size and np.ptp(flat) == 0 else flat


def stack_rows(matrices: Sequence[Any]) -> Any:
    """Matrices one above the other: dense, unless most of that would be zeros."""
    if len(matrices) == 1:
        return matrices[0]
    if 2 * sum(m.size for m in matrices) >= sum(m.shape[0] * m.shape[1] for m in matrices):
        return np.vstack([m if isinstance(m, np.ndarray) else m.toarray() for m in matrices])
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(m) for m in matrices], format="csr")


def shared_spectrum(operators: Sequence[Operator]) -> tuple[Spectrum, list[Any]] | None:
    """One transform that makes every A'A diagonal, and the eigenvalues of each."""
    basis = None
    eigenvalues: list[float | Array] = []
    for operator in operators:
        spectrum = operator.gram_spectrum()
        if spectrum is None:
            multiple = operator.gram_diagonal()
            if not isinstance(multiple, float):
                return None
            eigenvalues.append(multiple)
        elif basis is None or basis[:2] == spectrum[:2]:
            basis = spectrum
            eigenvalues.append(spectrum.values)
        else:
            return None
    return basis and (basis, eigenvalues)


def _all_known(values: list[Any]) -> list[Any] | None:
    return None if any(value is None for value in values) else values


def _require_blocks(blocks: Sequence[Any]) -> None:
    if not isinstance(blocks, list | tuple) or not blocks:
        raise InputError("blocks must be a list of at least one operator")


def _sharing(blocks: Sequence[Any], side: str) -> list[Operator]:
    """The blocks as operators that agree on one side, in the shape with the most axes."""
    _require_blocks(blocks)
    named = [(f"blocks[{i}]", block) for i, block in enumerate(blocks)]
    named = [(name, A if is_scalar(A) else as_operator(A, name=name)) for name, A in named]
    shapes: list[Shape] = [getattr(A, side) for _, A in named if not is_scalar(A)]
    shape = max(shapes, key=len, default=None)
    source, target = (shape, None) if side == "input_shape" else (None, shape)
    return [as_operator(A, source, target, name=name) for name, A in named]
