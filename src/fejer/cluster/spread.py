"""A flat vector whose pieces lie with the blocks that they belong to.

It does the arithmetic that corrections and restarts do, so they run on it as they are written,
and each piece is worked on where it lies. Any other use fetches it: slower, and still right.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fejer.cluster.place import Answer, Held, same
from fejer.core.arrays import Array

Piece = Array | Held | Answer  # never written to, so vectors may share it
Sized = tuple[Piece, int]

_FLOAT = np.dtype(float)


def vector(pieces: Sequence[Sized], dtype: np.dtype) -> Any:
    """The pieces end to end: an ordinary array if they are all here."""
    filled: list[Any] = [piece for piece, size in pieces if size]
    if all(isinstance(piece, np.ndarray) for piece in filled):
        return np.concatenate([np.empty(0, dtype), *filled], dtype=dtype)
    return Spread(pieces, dtype)


class Spread(NDArrayOperatorsMixin):
    ndim = 1

    def __init__(self, pieces: Sequence[Sized], dtype: np.dtype) -> None:
        self.dtype = dtype
        self._arrange(pieces)

    def _arrange(self, pieces: Sequence[Sized]) -> None:
        self.pieces = [(piece, size) for piece, size in pieces if size]
        self.edges = [0, *accumulate(size for _, size in self.pieces)]
        self.size = self.edges[-1]
        self.shape = (self.size,)

    def __len__(self) -> int:
        return self.size

    def copy(self) -> "Spread":
        return Spread(self.pieces, self.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        asked = [_asked(piece) for piece, _ in self.pieces]
        return np.concatenate([_here(piece) for piece in asked], dtype=dtype or self.dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def piece(self, begin: int, end: int) -> Array | Held:
        """Entries that lie within one piece."""
        k = bisect_right(self.edges, begin) - 1
        piece, size = self.pieces[k]
        if isinstance(piece, Held) and end - begin == size:
            return piece
        return _here(piece)[begin - self.edges[k] : end - self.edges[k]]

    def _between(self, begin: int, end: int) -> list[Sized]:
        inside = self.edges[bisect_right(self.edges, begin) : bisect_right(self.edges, end - 1)]
        return [(self.piece(a, b), b - a) for a, b in pairwise([begin, *inside, end]) if a < b]

    def _span(self, index: Any) -> tuple[int, int] | None:
        index = slice(None) if index is Ellipsis else index
        if not isinstance(index, slice) or index.step is not None:
            return None
        return index.indices(self.size)[:2]

    def __getitem__(self, index: Any) -> Any:
        """A copy, not a view."""
        span = self._span(index)
        return vector(self._between(*span), self.dtype) if span else np.asarray(self)[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        span = self._span(index)
        if span is None:
            whole = np.asarray(self)
            whole[index] = value
            span, value = (0, self.size), whole
        begin, end = span
        if begin >= end:
            return
        if isinstance(value, Spread) and value.dtype == self.dtype and value.size == end - begin:
            middle = value.pieces
        else:
            middle = _elementwise(_second, self.dtype, [self[begin:end], value])
        self._arrange([*self._between(0, begin), *middle, *self._between(end, self.size)])

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        fitting = all(np.shape(a) in ((), self.shape) for a in inputs)
        if method != "__call__" or options or not fitting or ufunc.nout > 1:
            result = getattr(ufunc, method)(*_fetched(inputs), **options)
        elif ufunc is np.matmul:
            result = _dot(*inputs)
        else:
            dtype = ufunc(*(np.empty(0, a.dtype) if np.ndim(a) else a for a in inputs)).dtype
            dtype = dtype if out is None else out.dtype
            result = vector(_elementwise(ufunc, dtype, inputs), dtype)
        if out is None:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if len(arguments) == 1 and not options:
            if function in (np.shape, np.ndim, np.size):
                return getattr(self, function.__name__)
            if function is np.zeros_like:
                return vector(_elementwise(np.zeros_like, self.dtype, [self]), self.dtype)
            if function is np.zeros and arguments[0][-1:] == self.shape:
                return _zeros(arguments[0], self)
            if function is np.linalg.norm:
                return np.sqrt(_dot(self, self))
            if function is np.concatenate:
                return _concatenate(arguments[0])
        return function(*_fetched(arguments), **{k: _fetched(v) for k, v in options.items()})


class Stack:
    """Such vectors as the rows of a matrix, with the products that Anderson mixing takes."""

    __array_ufunc__ = None  # so that an array times a stack comes to __rmatmul__

    def __init__(self, rows: list[Any]) -> None:
        self.rows = rows

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), *self.rows[0].shape

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int | slice) -> Any:
        return Stack(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        if index is Ellipsis:
            for row, own in zip(self.rows, value, strict=True):
                row[...] = own
        else:
            self.rows[index][...] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array([np.asarray(row) for row in self.rows], dtype)

    def __matmul__(self, other: Spread) -> Array:
        asked = [_products(row, other) for row in self.rows]
        return np.array([sum(map(_here, products)) for products in asked])

    def __rmatmul__(self, weights: Array) -> Any:
        return vector(_elementwise(partial(_combination, weights), _FLOAT, self.rows), _FLOAT)


def _combination(weights: Array, *rows: Array) -> Array:
    return weights @ np.array(np.broadcast_arrays(*rows))


def _zeros(shape: tuple[int, ...], like: Spread) -> Any:
    if len(shape) > 1:
        return Stack([_zeros(shape[1:], like) for _ in range(shape[0])])
    return vector(_elementwise(np.zeros_like, _FLOAT, [like]), _FLOAT)


def _aligned(operands: Sequence[Any]) -> Iterator[tuple[list[Any], Held | None, int]]:
    """Matching pieces of the operands, one of them that says where to work, and their size."""
    spread = [a.edges for a in operands if isinstance(a, Spread)]
    edges = sorted(set().union(*spread)) if spread else [0, len(operands[0])]
    for begin, end in pairwise(edges):
        parts = [_part(a, begin, end) for a in operands]
        held = [part for part in parts if isinstance(part, Held)]
        if any(other.block != held[0].block for other in held):
            parts, held = [_here(part) for part in parts], []
        yield parts, held[0] if held else None, end - begin


def _part(operand: Any, begin: int, end: int) -> Any:
    if isinstance(operand, Spread):
        return operand.piece(begin, end)
    return operand[begin:end] if np.ndim(operand) else operand


def _elementwise(function: Any, dtype: np.dtype, operands: Sequence[Any]) -> list[Sized]:
    pieces: list[Sized] = []
    for parts, held, size in _aligned(operands):
        if held is None:
            pieces.append((_typed(function, dtype, *parts), size))
        else:
            short = map(_shortened, parts)
            pieces.append((held.place.hold(held.block, _typed, function, dtype, *short), size))
    return pieces


def _shortened(part: Any) -> Any:
    """A constant array travels as one number."""
    return (
        part[0] if isinstance(part, np.ndarray) and part.ndim and np.all(part == part[0]) else part
    )


def _typed(function: Any, dtype: np.dtype, *arguments: Any) -> Array:
    return function(*arguments).astype(dtype, copy=False)


def _second(old: Array, new: Any) -> Array:
    return np.full_like(old, new)


def _dot(a: Any, b: Any) -> Any:
    return sum(map(_here, _products(a, b)))


def _products(a: Any, b: Any) -> list[Any]:
    return [
        np.dot(*parts) if held is None else held.place.ask(held.block, np.dot, *parts)
        for parts, held, _ in _aligned([a, b])
    ]


def _concatenate(parts: Sequence[Any]) -> Any:
    dtype = np.result_type(*(part.dtype for part in parts))
    pieces: list[Sized] = []
    for part in parts:
        pieces += part.pieces if isinstance(part, Spread) else [(part.astype(dtype), len(part))]
    return vector(pieces, dtype)


def _asked(piece: Any) -> Any:
    return piece.place.ask(piece.block, same, piece) if isinstance(piece, Held) else piece


def _here(piece: Any) -> Any:
    piece = _asked(piece)
    return piece.value if isinstance(piece, Answer) else piece


def _fetched(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(map(_fetched, item))
    return np.asarray(item) if isinstance(item, Spread) else item
