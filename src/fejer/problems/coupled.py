"""What Separable, Composite and SaddlePoint share: min Σk fk(xk) + Σi gi(Σk Aik xk)."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.problem import Assessment, Point, Problem
from fejer.functions.base import Function, require_function
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator, is_scalar
from fejer.operators.matrices import Diagonal, Identity, Matrix, is_sparse
from fejer.operators.shapes import Shape, common_dtype
from fejer.problems.optimality import Judge
from fejer.problems.structure import Structure


class Coupled(Problem):
    """A problem whose optimality conditions are −Σi Aik'yi ∈ ∂fk(xk) and yi ∈ ∂gi(Σk Aik xk)."""

    _structure: Structure

    @abstractmethod
    def _pack(self, x: list[Array], y: list[Array]) -> Point:
        """Blocks and multipliers as the user sees them."""

    @abstractmethod
    def _unpack(self, point: Point) -> tuple[list[Array], list[Array]]:
        """The inverse of `_pack`."""

    @abstractmethod
    def _checked_start(self, start: Point) -> Point:
        """A user's start in this problem's shapes and dtype, with zeros for a missing part."""

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self._structure)

    def assess(self, point: Point, tol: float) -> Assessment:
        return self._judge.assess(*self._unpack(point), tol)

    def _start_array(self, name: str, value: Any, shape: Shape) -> Array:
        if value is None:
            return np.zeros(shape, self._structure.dtype)
        array = real_array(name, value, self._structure.dtype)
        if array.shape != shape:
            raise InputError(f"{name} has shape {array.shape}, but it must have shape {shape}")
        return array

    def _start_list(self, name: str, values: Any, shapes: Sequence[Shape]) -> list[Array]:
        values = [None] * len(shapes) if values is None else values
        if not isinstance(values, list | tuple) or len(values) != len(shapes):
            raise InputError(f"{name} must be a list of {len(shapes)} arrays")
        return [self._start_array(f"{name}[{i}]", v, shapes[i]) for i, v in enumerate(values)]


def checked_pairs(name: str, pairs: Any) -> list[tuple[Function, Any]]:
    if not isinstance(pairs, Iterable):
        raise InputError(f"{name} must be a list of (function, operator) pairs, not {pairs!r}")
    checked = []
    for i, pair in enumerate(pairs):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"{name}[{i}] must be a pair (function, operator)")
        checked.append((require_function(f"the function of {name}[{i}]", pair[0]), pair[1]))
    return checked


def coupling(name: str, A: Any, source: Shape | None, target: Shape | None) -> Operator:
    """A as an operator. A matrix that is diagonal becomes one, which makes subproblems proxes."""
    operator = as_operator(A, source, target, name=name)
    if not isinstance(operator, Matrix) or operator.input_shape != operator.output_shape:
        return operator
    entries = operator.entries
    diagonal = entries.diagonal()
    if not diagonal.size or np.count_nonzero(diagonal) != np.count_nonzero(
        entries.data if is_sparse(entries) else entries
    ):
        return operator
    if np.all(diagonal == diagonal[0]):
        return Identity(operator.input_shape, diagonal[0])
    return Diagonal(np.repeat(diagonal, operator.columns).reshape(operator.input_shape))


def richest_shape(shapes: Iterable[Shape | None]) -> Shape | None:
    """Of the shapes that are known, the first with the most axes."""
    return max((shape for shape in shapes if shape is not None), key=len, default=None)


def sized(name: str, A: Any, source: Shape | None, target: Shape | None) -> Any:
    """A as an operator, unless it is a number whose shape must come from elsewhere."""
    unknown = is_scalar(A) and source is None and target is None
    return A if unknown else as_operator(A, source, target, name=name)


def working_dtype(*items: Any) -> np.dtype:
    """float32 if all the data are, and otherwise float64."""
    return common_dtype(*(item.dtype for item in items)) or np.dtype(np.float64)
