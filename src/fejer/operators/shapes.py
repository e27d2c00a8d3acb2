"""Shapes and dtypes of blocks, and their layout in one flat vector."""

import math
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from fejer.core.arrays import Array, count
from fejer.core.errors import InputError

Shape = tuple[int, ...]


def as_shape(name: str, value: Any) -> Shape:
    """A length or a sequence of lengths, as a tuple."""
    lengths = value if isinstance(value, tuple | list) else (value,)
    return tuple(count(f"each length in {name}", length, least=0) for length in lengths)


def common_dtype(*dtypes: np.dtype | None) -> np.dtype | None:
    known = [dtype for dtype in dtypes if dtype is not None]
    return np.result_type(*known) if known else None


class Layout:
    """Where arrays of the given shapes lie when flattened and put end to end."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(shapes)
        self.edges = (0, *accumulate(math.prod(shape) for shape in self.shapes))
        self.size = self.edges[-1]

    def split(self, flat: Array) -> list[Array]:
        """The blocks, as views of `flat`."""
        if flat.shape != (self.size,):
            raise InputError(f"the blocks make a vector of {self.size}, not shape {flat.shape}")
        spans = zip(pairwise(self.edges), self.shapes, strict=True)
        return [flat[begin:end].reshape(shape) for (begin, end), shape in spans]


def join(blocks: Iterable[Array]) -> Array:
    return np.concatenate([block.ravel() for block in blocks])
