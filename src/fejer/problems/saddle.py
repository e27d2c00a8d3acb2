"""Convex-concave problems with a bilinear coupling."""

from typing import Any

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.functions.base import Function, require_function
from fejer.functions.rules import Conjugate
from fejer.problems.coupled import Coupled, coupling, working_dtype
from fejer.problems.structure import Structure


class SaddlePoint(Coupled):
    """min over x, max over y, of f(x) − y'Ax − g(y).

    `result.x` is x, `result.dual` is y, and `result.objective` is that expression.
    """

    def __init__(self, f: Function, g: Function, A: Any) -> None:
        self.f, self.g = require_function("f", f), require_function("g", g)
        self.A = coupling("A", A, f.shape, g.shape)
        dtype, shapes = working_dtype(f, g, self.A), [self.A.input_shape]
        # The maximum over y is f(x) + g*(−Ax).
        self._structure = Structure([f], [Conjugate(g)], [[-self.A]], shapes, dtype, saddle=True)

    def _pack(self, x: list[Array], y: list[Array]) -> Point:
        return Point(x[0], y[0])

    def _unpack(self, point: Point) -> tuple[list[Array], list[Array]]:
        return [point.x], [point.dual]

    def _checked_start(self, start: Point) -> Point:
        x = self._start_array("start.x", start.x, self.A.input_shape)
        return Point(x, self._start_array("start.dual", start.dual, self.A.output_shape))

    def __repr__(self) -> str:
        return f"<SaddlePoint: x of shape {self.A.input_shape}, y of {self.A.output_shape}>"
