"""Blocks tied by linear rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, entry_name, first_index, real_array
from fejer.core.errors import InputError
from fejer.core.problem import Point
from fejer.functions.base import Function
from fejer.functions.sets import Box
from fejer.operators.shapes import Shape
from fejer.problems.coupled import (
    Coupled,
    checked_pairs,
    coupling,
    richest_shape,
    sized,
    working_dtype,
)
from fejer.problems.structure import Structure

_SENSES = ("==", ">=", "<=")


class Separable(Coupled):
    """min Σ fi(xi) subject to Σ Ai xi = b, with ≥ or ≤ in any row.

    `result.x` is a list of the blocks. `result.dual` is the λ of the Lagrangian
    Σ fi(xi) − λ'(Σ Ai xi − b): it is nonnegative on a ≥ row and nonpositive on a ≤ row.

    Args:
        blocks: pairs (fi, Ai). Ai is a matrix, a linear operator, or a number times the identity.
        b: an array of any shape, or one number for all rows.
        sense: "==", ">=" or "<=", or one of these for each row.
    """

    def __init__(
        self, blocks: Sequence[tuple[Function, Any]], b: ArrayLike, sense: ArrayLike = "=="
    ) -> None:
        pairs = checked_pairs("blocks", blocks)
        if not pairs:
            raise InputError("blocks must hold at least one pair (function, operator)")
        target = real_array("b", b)
        names = [f"the operator of blocks[{i}]" for i in range(len(pairs))]
        given = target.shape or None
        found = [sized(name, A, f.shape, given) for name, (f, A) in zip(names, pairs, strict=True)]
        shape = given or richest_shape(getattr(A, "output_shape", None) for A in found)
        if shape is None:
            raise InputError("nothing gives the blocks a shape: pass b as an array, such as zeros")
        functions = [f for f, _ in pairs]
        operators = [coupling(names[i], A, functions[i].shape, shape) for i, A in enumerate(found)]
        dtype = working_dtype(*functions, *operators, *([target] if given else []))
        self.blocks = list(zip(functions, operators, strict=True))
        self.b = np.full(shape, target, dtype)
        self.sense = checked_sense(sense, shape)
        lower = np.where(self.sense == "<=", -np.inf, self.b)
        upper = np.where(self.sense == ">=", np.inf, self.b)
        shapes = [A.input_shape for A in operators]
        self._structure = Structure(functions, [Box(lower, upper)], [operators], shapes, dtype)

    def _pack(self, x: list[Array], y: list[Array]) -> Point:
        return Point(x, 0.0 - y[0])

    def _unpack(self, point: Point) -> tuple[list[Array], list[Array]]:
        return point.x, [np.negative(point.dual)]

    def _checked_start(self, start: Point) -> Point:
        x = self._start_list("start.x", start.x, self._structure.block_shapes)
        return Point(x, self._start_array("start.dual", start.dual, self.b.shape))

    def __repr__(self) -> str:
        return f"<Separable: {len(self.blocks)} blocks, {self.b.size} rows>"


def checked_sense(sense: ArrayLike, shape: Shape) -> Array:
    try:
        senses = np.array(sense, dtype=str)
    except ValueError:
        raise InputError(f"sense is ragged, but the rows have shape {shape}") from None
    if senses.shape not in ((), shape):
        raise InputError(f"sense has shape {senses.shape}, but the rows have shape {shape}")
    unknown = ~np.isin(senses, _SENSES)
    if unknown.any():
        index = first_index(unknown)
        raise InputError(
            f"{entry_name('sense', index)} is {str(senses[index])!r}; it must be '==', '>=' or '<='"
        )
    return senses
