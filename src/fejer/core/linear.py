"""Linear maps on flat vectors, with enough algebra to write Q and M as they are printed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from fejer.core.arrays import Array


class Linear:
    """A map and its transpose. In a sum, a number is that multiple of the identity."""

    __array_ufunc__ = None  # so that a NumPy scalar times a map comes to __rmul__

    def __init__(
        self, apply: Callable[[Array], Array], adjoint: Callable[[Array], Array] | None = None
    ) -> None:
        """Without an `adjoint`, the map is symmetric."""
        self.apply, self.adjoint = apply, adjoint or apply

    @property
    def T(self) -> Linear:
        return Linear(self.adjoint, self.apply)

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, Linear):
            return self.apply(other)
        return Linear(lambda x: self @ other.apply(x), lambda y: other.adjoint(self.adjoint(y)))

    def __mul__(self, scale: float) -> Linear:
        return Linear(lambda x: scale * self.apply(x), lambda y: scale * self.adjoint(y))

    __rmul__ = __mul__

    def __truediv__(self, scale: float) -> Linear:
        return self * (1 / scale)

    def __neg__(self) -> Linear:
        return self * -1.0

    def __add__(self, other: Linear | float) -> Linear:
        term = as_linear(other)
        return Linear(lambda x: self @ x + term @ x, lambda y: self.adjoint(y) + term.adjoint(y))

    __radd__ = __add__

    def __sub__(self, other: Linear | float) -> Linear:
        return self + -other

    def __rsub__(self, other: float) -> Linear:
        return -self + other

    def dense(self, columns: int) -> Array:
        return np.column_stack([self.apply(column) for column in np.eye(columns)])


IDENTITY = Linear(lambda x: x)
Entry = Linear | float


def as_linear(entry: Entry) -> Linear:
    if isinstance(entry, Linear):
        return entry
    return IDENTITY if entry == 1 else IDENTITY * entry


def block_matrix(rows: Sequence[Sequence[Entry]], sizes: Sequence[int]) -> Linear:
    """A square matrix of blocks, whose block rows and columns have the given sizes."""
    spans = [slice(*edges) for edges in pairwise([0, *accumulate(sizes)])]
    cells = [
        (row, column, as_linear(entry))
        for row, entries in zip(spans, rows, strict=True)
        for column, entry in zip(spans, entries, strict=True)
        if isinstance(entry, Linear) or entry != 0
    ]

    def apply(x: Array) -> Array:
        y = np.zeros_like(x)
        for row, column, entry in cells:
            y[row] += entry.apply(x[column])
        return y

    def adjoint(y: Array) -> Array:
        x = np.zeros_like(y)
        for row, column, entry in cells:
            x[column] += entry.adjoint(y[row])
        return x

    return Linear(apply, adjoint)
