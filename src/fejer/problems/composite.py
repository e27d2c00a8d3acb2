"""A sum of functions of one variable, each behind a linear operator."""

from collections.abc import Sequence
from typing import Any

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.problem import Point
from fejer.functions.base import Function, require_function
from fejer.functions.quadratics import Zero
from fejer.operators.shapes import Shape, as_shape
from fejer.problems.coupled import (
    Coupled,
    checked_pairs,
    coupling,
    richest_shape,
    sized,
    working_dtype,
)
from fejer.problems.structure import Structure


class Composite(Coupled):
    """min f(x) + Σ gi(Ki x).

    `result.x` is one array. `result.dual` is the list of yi ∈ ∂gi(Ki x), and −Σ Ki'yi ∈ ∂f(x).
    x lies in the domain of f exactly, and Ki x in that of gi to within the tolerance.

    Args:
        f: a function, or None for zero.
        terms: pairs (gi, Ki). Ki is a matrix, a linear operator, or a number times the identity.
        shape: that of x, where the functions and operators leave it open.
    """

    def __init__(
        self,
        f: Function | None,
        terms: Sequence[tuple[Function, Any]] = (),
        *,
        shape: int | Shape | None = None,
    ) -> None:
        self.f = Zero() if f is None else require_function("f", f)
        pairs = checked_pairs("terms", terms)
        given = self.f.shape if shape is None else as_shape("shape", shape)
        if self.f.shape not in (None, given):
            raise InputError(f"shape is {given}, but f takes arrays of shape {self.f.shape}")
        names = [f"the operator of terms[{i}]" for i in range(len(pairs))]
        found = [sized(name, K, given, g.shape) for name, (g, K) in zip(names, pairs, strict=True)]
        source = given or richest_shape(getattr(K, "input_shape", None) for K in found)
        if source is None:
            raise InputError("nothing gives x a shape: pass shape=")
        functions = [g for g, _ in pairs]
        operators = [coupling(names[i], K, source, functions[i].shape) for i, K in enumerate(found)]
        self.terms, self.shape = list(zip(functions, operators, strict=True)), source
        dtype = working_dtype(self.f, *functions, *operators)
        self._structure = Structure([self.f], functions, [[K] for K in operators], [source], dtype)

    def _pack(self, x: list[Array], y: list[Array]) -> Point:
        return Point(x[0], y)

    def _unpack(self, point: Point) -> tuple[list[Array], list[Array]]:
        return [point.x], point.dual

    def _checked_start(self, start: Point) -> Point:
        y = self._start_list("start.dual", start.dual, self._structure.term_shapes)
        return Point(self._start_array("start.x", start.x, self.shape), y)

    def __repr__(self) -> str:
        return f"<Composite: x of shape {self.shape}, {len(self.terms)} terms>"
