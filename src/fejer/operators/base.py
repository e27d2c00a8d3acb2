"""Linear maps between arrays, and the ways to derive one from another."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
from fejer.operators.norms import norm_bound
from fejer.operators.shapes import Shape, common_dtype


class Spectrum(NamedTuple):
    """The eigenvalues of A'A in the basis of a fast transform along `axes`."""

    transform: str  # "dct" (type 2) or "fft" (real input, so the last of `axes` is halved)
    axes: tuple[int, ...]
    values: Array


class Operator(ABC):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`.

    A subclass sets the two shapes and defines `apply` and `adjoint`. Both return a new array of
    their argument's dtype. The other methods reveal structure, and return None if there is none.
    """

    input_shape: Shape
    output_shape: Shape
    dtype: np.dtype | None = None  # of the operator's data, if it has any

    __array_ufunc__ = None  # so that a NumPy scalar times an operator comes to __rmul__
    _norm: float | None = None

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """Ax."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A'y."""

    @property
    def input_size(self) -> int:
        return math.prod(self.input_shape)

    @property
    def output_size(self) -> int:
        return math.prod(self.output_shape)

    def norm(self) -> float:
        """An upper bound on the largest singular value."""
        if self._norm is None:
            self._norm = self._bound_norm()
        return self._norm

    def _bound_norm(self) -> float:
        return norm_bound(self)

    def matrix(self) -> Any:
        """The dense or sparse matrix that acts on flattened arrays. Never write to it."""
        return None

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array] | None:
        """Sums of |Aij|^power over the nonzeros of each row and of each column.

        They have the output's and the input's shape, and may be upper bounds.
        """
        matrix = self.matrix()
        if matrix is None:
            return None
        if isinstance(matrix, np.ndarray):
            sizes = absolute_power(matrix, power)
        else:
            sizes = matrix.tocsr(copy=True)
            sizes.data = absolute_power(sizes.data, power)
        rows, columns = (np.asarray(sizes.sum(axis=axis)) for axis in (1, 0))
        return rows.reshape(self.output_shape), columns.reshape(self.input_shape)

    def gram_diagonal(self) -> float | Array | None:
        """A'A if it is diagonal: a number, or an array of the input's shape."""
        return None

    def gram_spectrum(self) -> Spectrum | None:
        """A'A if a fast transform makes it diagonal."""
        return None

    def _cogram_diagonal(self) -> float | Array | None:
        """As `gram_diagonal`, for AA'."""
        return None

    def _cogram_spectrum(self) -> Spectrum | None:
        """As `gram_spectrum`, for AA'."""
        return None

    def to_dense(self) -> Array:
        """The dense matrix in float64, from one product a column where none is stored."""
        rows, columns = self.output_size, self.input_size
        MEMORY.check(8 * rows * columns, f"a dense {rows} × {columns} matrix")
        matrix = self.matrix()
        if matrix is not None:
            return np.array(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), float)
        dense = np.empty((rows, columns))
        for j in range(columns):
            dense[:, j] = self.apply(np.eye(1, columns, j).reshape(self.input_shape)).ravel()
        return dense

    @property
    def T(self) -> Operator:
        return Adjoint(self)

    def __mul__(self, scale: float) -> Operator:
        if not isinstance(scale, Real):
            return NotImplemented
        return self._scaled(float(real_array("the operator's factor", scale)))

    __rmul__ = __mul__

    def __neg__(self) -> Operator:
        return self._scaled(-1.0)

    def _scaled(self, scale: float) -> Operator:
        return Multiple(self, scale)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Product(self, other)
        x = real_array("x", other)
        if x.shape != self.input_shape:
            raise InputError(f"x has shape {x.shape}, but the operator takes {self.input_shape}")
        return self.apply(x)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.input_shape} to {self.output_shape}>"


def absolute_power(entries: Array, power: float) -> Array:
    """|entries|^power, with 0^0 = 0."""
    if power == 0:
        return (entries != 0).astype(entries.dtype)
    return np.abs(entries) if power == 1 else np.abs(entries) ** power


class Adjoint(Operator):
    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.input_shape, self.output_shape = operator.output_shape, operator.input_shape
        self.dtype = operator.dtype

    def apply(self, x: Array) -> Array:
        return self.operator.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return self.operator.apply(y)

    @property
    def T(self) -> Operator:
        return self.operator

    def _bound_norm(self) -> float:
        return self.operator.norm()

    def matrix(self) -> Any:
        matrix = self.operator.matrix()
        return None if matrix is None else matrix.T

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array] | None:
        sums = self.operator.absolute_sums(power)
        return sums and (sums[1], sums[0])

    def gram_diagonal(self) -> float | Array | None:
        return self.operator._cogram_diagonal()

    def gram_spectrum(self) -> Spectrum | None:
        return self.operator._cogram_spectrum()

    def _cogram_diagonal(self) -> float | Array | None:
        return self.operator.gram_diagonal()

    def _cogram_spectrum(self) -> Spectrum | None:
        return self.operator.gram_spectrum()


class Multiple(Operator):
    def __init__(self, operator: Operator, scale: float) -> None:
        self.operator, self.scale = operator, scale
        self.input_shape, self.output_shape = operator.input_shape, operator.output_shape
        self.dtype = operator.dtype

    def apply(self, x: Array) -> Array:
        return self.scale * self.operator.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self.scale * self.operator.adjoint(y)

    @property
    def T(self) -> Operator:
        return Multiple(self.operator.T, self.scale)

    def _bound_norm(self) -> float:
        return abs(self.scale) * self.operator.norm()

    def matrix(self) -> Any:
        matrix = self.operator.matrix()
        return None if matrix is None else self.scale * matrix

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array] | None:
        sums, factor = self.operator.absolute_sums(power), abs(self.scale) ** power
        return sums and (factor * sums[0], factor * sums[1])

    def gram_diagonal(self) -> float | Array | None:
        diagonal = self.operator.gram_diagonal()
        return None if diagonal is None else self.scale**2 * diagonal

    def gram_spectrum(self) -> Spectrum | None:
        spectrum = self.operator.gram_spectrum()
        return spectrum and spectrum._replace(values=self.scale**2 * spectrum.values)


class Product(Operator):
    """`outer` after `inner`."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        if outer.input_size != inner.output_size:
            raise InputError(f"{outer} cannot follow {inner}: their sizes differ")
        self.outer, self.inner = outer, inner
        self.input_shape, self.output_shape = inner.input_shape, outer.output_shape
        self.dtype = common_dtype(outer.dtype, inner.dtype)

    def apply(self, x: Array) -> Array:
        return self.outer.apply(self.inner.apply(x).reshape(self.outer.input_shape))

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y).reshape(self.inner.output_shape))

    def matrix(self) -> Any:
        outer, inner = self.outer.matrix(), self.inner.matrix()
        if outer is None or inner is None:
            return None
        # A product can be far larger than its factors, and is then better left as one.
        if _product_entries(outer, inner) > max(10 * (outer.size + inner.size), 10**6):
            return None
        return outer @ inner


def _product_entries(outer: Any, inner: Any) -> float:
    """An upper bound on the entries that the product of two matrices stores."""
    full = outer.shape[0] * inner.shape[1]
    if isinstance(outer, np.ndarray) or isinstance(inner, np.ndarray):
        return full
    return min(full, np.diff(outer.tocsc().indptr).astype(float) @ np.diff(inner.tocsr().indptr))
