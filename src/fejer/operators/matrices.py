"""Operators given by their entries: multiples of the identity, diagonals and matrices."""

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.operators.base import Operator, absolute_power
from fejer.operators.shapes import Shape, as_shape


class Identity(Operator):
    """`scale` times the identity on arrays of `shape`."""

    def __init__(self, shape: int | Shape, scale: float = 1.0) -> None:
        self.input_shape = self.output_shape = as_shape("shape", shape)
        if np.ndim(scale):
            raise InputError("scale must be one number; for one an entry, use Diagonal")
        self.scale = float(real_array("scale", scale))

    def apply(self, x: Array) -> Array:
        return self.scale * x

    def adjoint(self, y: Array) -> Array:
        return self.apply(y)

    @property
    def T(self) -> Operator:
        return self

    def _scaled(self, scale: float) -> Operator:
        return Identity(self.input_shape, scale * self.scale)

    def _bound_norm(self) -> float:
        return abs(self.scale)

    def matrix(self) -> Any:
        return sparse_diagonal(np.full(self.input_size, self.scale))

    def gram_diagonal(self) -> float:
        return self.scale**2


class Diagonal(Operator):
    """Multiplication by `entries`, entry by entry."""

    def __init__(self, entries: ArrayLike) -> None:
        self.entries = real_array("entries", entries)
        self.input_shape = self.output_shape = self.entries.shape
        # A mask or whole numbers say nothing of the precision that is wanted.
        self.dtype = self.entries.dtype if np.asarray(entries).dtype.kind == "f" else None

    def apply(self, x: Array) -> Array:
        return np.multiply(self.entries, x, dtype=float_dtype(x))

    def adjoint(self, y: Array) -> Array:
        return self.apply(y)

    @property
    def T(self) -> Operator:
        return self

    def matrix(self) -> Any:
        return sparse_diagonal(self.entries.ravel())

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array]:
        return absolute_power(self.entries, power), absolute_power(self.entries, power)

    def gram_diagonal(self) -> Array:
        return np.square(self.entries, dtype=np.float64)


class Matrix(Operator):
    """A dense or SciPy sparse matrix.

    It acts on the flattened input. Where the input's first axis alone has the matrix's width, it
    acts on each column instead, as in ``A @ X``.
    """

    def __init__(
        self,
        entries: Any,
        input_shape: int | Shape | None = None,
        output_shape: int | Shape | None = None,
        *,
        name: str = "A",
    ) -> None:
        self.entries = real_matrix(name, entries)
        self.dtype = self.entries.dtype
        self.input_shape, self.output_shape, self.columns = fit_shapes(
            name, self.entries.shape, input_shape, output_shape
        )
        self._operand = (-1,) if self.columns == 1 else (-1, self.columns)

    def apply(self, x: Array) -> Array:
        y = self.entries @ x.reshape(self._operand)
        return y.astype(float_dtype(x), copy=False).reshape(self.output_shape)

    def adjoint(self, y: Array) -> Array:
        x = self._transpose @ y.reshape(self._operand)
        return x.astype(float_dtype(y), copy=False).reshape(self.input_shape)

    @cached_property
    def _transpose(self) -> Any:
        return self.entries.T

    @property
    def T(self) -> Operator:
        transposed = object.__new__(Matrix)  # the entries need no second check or copy
        vars(transposed).update(
            vars(self),
            entries=self._transpose,
            _transpose=self.entries,
            input_shape=self.output_shape,
            output_shape=self.input_shape,
        )
        return transposed

    def _bound_norm(self) -> float:
        return super()._bound_norm() if self.columns == 1 else Matrix(self.entries).norm()

    def matrix(self) -> Any:
        if self.columns == 1:
            return self.entries
        from scipy import sparse

        return sparse.kron(self.entries, sparse.eye_array(self.columns), format="csr")

    def gram_diagonal(self) -> float | Array | None:
        squares = _orthogonal_column_squares(self.entries)
        if not isinstance(squares, np.ndarray):
            return squares
        return np.repeat(squares, self.columns).reshape(self.input_shape)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_transpose"}


def column_squares(matrix: Any) -> Array:
    """The diagonal of matrix' matrix, in float64."""
    if isinstance(matrix, np.ndarray):
        return np.einsum("ij,ij->j", matrix, matrix, dtype=np.float64)
    return matrix.astype(np.float64).power(2).sum(axis=0)


def _orthogonal_column_squares(matrix: Any) -> float | Array | None:
    """None unless the columns are orthogonal, and one number if they are also equally long."""
    squares = column_squares(matrix)
    if np.count_nonzero(squares) > matrix.shape[0]:
        return None
    # A random vector exposes any entry of A'A off the diagonal, at the cost of two products.
    lengths = np.sqrt(np.where(squares > 0, squares, 1.0))
    probe = np.random.default_rng(0).uniform(1, 2, squares.size) * (squares > 0)
    image = matrix.T @ (matrix @ (probe / lengths).astype(matrix.dtype)) / lengths
    rounding = 16 * float(np.finfo(matrix.dtype).eps) * math.log2(2 + max(matrix.shape))
    if not np.abs(image - probe).max(initial=0) <= rounding:
        return None
    if squares.size and np.ptp(squares) <= rounding * squares.max():
        return float(squares.max())
    return squares


def float_dtype(x: Array) -> type:
    return np.float32 if x.dtype == np.float32 else np.float64


def sparse_diagonal(entries: Array) -> Any:
    from scipy import sparse

    return sparse.diags_array(entries, format="csr")


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # unless it is loaded, nothing can be sparse
    return sparse is not None and sparse.issparse(value)


def real_matrix(name: str, value: Any) -> Any:
    """A finite matrix of floats: a contiguous array, or a CSR array without duplicates."""
    matrix = value if is_sparse(value) else real_array(name, value)
    if matrix.ndim != 2:
        raise InputError(
            f"{name} must be a matrix, not of shape {matrix.shape}; "
            "write one row as [[...]], and a diagonal as fejer.operators.Diagonal"
        )
    if not is_sparse(matrix):
        return matrix if matrix.flags.forc else np.ascontiguousarray(matrix)
    from scipy import sparse

    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a matrix of real numbers: its type is {matrix.dtype}")
    matrix = sparse.csr_array(matrix.astype(float_dtype(matrix)))
    matrix.sum_duplicates()
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    if bad.size:
        row = np.searchsorted(matrix.indptr, bad[0], side="right") - 1
        entry = f"{name}[{row}, {matrix.indices[bad[0]]}]"
        raise InputError(f"{entry} is {matrix.data[bad[0]]}; it must be finite")
    return matrix


def fit_shapes(
    name: str, size: Shape, input_shape: int | Shape | None, output_shape: int | Shape | None
) -> tuple[Shape, Shape, int]:
    """The shapes that a matrix of `size` maps between, and how many columns it acts on at once."""
    rows, width = size
    source = None if input_shape is None else as_shape("input_shape", input_shape)
    target = None if output_shape is None else as_shape("output_shape", output_shape)
    rest: Shape = ()
    for shape, length in ((target, rows), (source, width)):
        if shape and shape[0] == length:
            rest = shape[1:]
    source = (width, *rest) if source is None else source
    target = (rows, *rest) if target is None else target
    columns = math.prod(rest)
    for verb, shape, length in (("take", source, width), ("give", target, rows)):
        if math.prod(shape) != length * columns:
            raise InputError(f"{name} is {rows} × {width}, so it cannot {verb} shape {shape}")
    return source, target, columns
