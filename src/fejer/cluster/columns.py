"""A block that a loader makes: its set-up where it lies, and what stands for it elsewhere."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from fejer.cluster.blocks import PlacedBlock, PlacedBlocks
from fejer.cluster.place import Kept
from fejer.cluster.placing import Loader, loaded_pair
from fejer.core.arrays import Array
from fejer.functions.base import Function, require_function
from fejer.functions.checks import Step
from fejer.methods.blocks import Block
from fejer.methods.rescaling import rescaled, scaled_operator
from fejer.operators.base import Operator
from fejer.operators.matrices import Matrix
from fejer.operators.shapes import Shape, common_dtype
from fejer.operators.systems import LeastSquaresSystem
from fejer.problems.coupled import coupling
from fejer.problems.optimality import BlockGauge
from fejer.problems.structure import curvature, is_coupled_quadratic, squared_column_lengths
from fejer.problems.units import Unit, geometric_mean


def inverse_lengths(squares: Array) -> Array:
    """As powers of two, so that scaling rounds nothing. A zero length gets a typical one."""
    positive = np.where(squares > 0, squares, geometric_mean(squares))
    return np.exp2(-np.round(np.log2(positive) / 2))


class Column:
    """The pair (f, A), where it was loaded."""

    def __init__(self, k: int, loader: Loader, rows: Shape) -> None:
        f, A = loaded_pair(loader, f"block {k}", "(function, operator)")
        self.f = require_function(f"the function of block {k}", f)
        self.A = coupling(f"the operator of block {k}", A, self.f.shape, rows)

    def outline(self) -> tuple[Shape, np.dtype | None]:
        return self.A.input_shape, common_dtype(self.f.dtype, self.A.dtype)

    def squared_rows(self, unit: Unit) -> Array:
        return squared_column_lengths(scaled_operator(self.A, 1.0, unit).T)

    def _squared_columns(self, rows: Unit) -> Array:
        return squared_column_lengths(scaled_operator(self.A, rows, 1.0))

    def units(self, rows: Unit, dtype: np.dtype) -> Unit:
        wanted = inverse_lengths(self._squared_columns(rows)).reshape(self.A.input_shape)
        if not wanted.size or wanted.max() <= 2 * wanted.min():
            return 2.0 ** round(math.log2(geometric_mean(wanted)))
        unit = wanted if is_coupled_quadratic(self.f) else self.f.admissible_step(wanted)
        return unit.astype(dtype) if isinstance(unit, np.ndarray) else float(unit)

    def gauge(self, unit: Unit, rows: Unit) -> BlockGauge:
        shape = self.A.input_shape
        gain = math.sqrt(geometric_mean(self._squared_columns(rows).reshape(shape) * unit**2))
        return BlockGauge(self.f, shape, unit, gain / unit, curvature(self.f, shape), [self.A])

    def block(self, unit: Unit, rows: Unit) -> Block:
        f = rescaled(self.f, unit, self.A.input_shape)
        return Block(f, scaled_operator(self.A, rows, unit))


class DistantBlock(PlacedBlock):
    """Its function and its operator are not here either, so a call to one of them is a round."""

    def __init__(
        self,
        resident: Kept,
        shape: Shape,
        rows: Shape,
        dtype: np.dtype,
        solvers: Callable[[], list[Any]],
    ) -> None:
        operator = _Mapping(shape, rows, self.apply, self.adjoint)
        super().__init__(_DistantFunction(self), operator, resident, dtype)
        self._solvers = solvers

    @property
    def solver(self) -> Any:
        return self._solvers()[self.index]

    @staticmethod
    def describe_solver(block: Block) -> Any:
        return block.solver and SimpleNamespace(name=block.solver.name, exact=block.solver.exact)


class DistantBlocks(PlacedBlocks):
    def norm(self) -> float:
        shape = (math.prod(self.image_shape),)

        def product(lam: Array) -> Array:
            return self.apply(self.adjoint(lam))

        return math.sqrt(_Mapping(shape, shape, product, product).norm())

    def dual_system(self) -> Any:
        residents = [block.resident for block in self.placed]
        size = 8 * math.prod(self.image_shape) ** 2
        here = (_cogram(block) for block in self if not isinstance(block, PlacedBlock))
        total = sum(here, residents[0].place.sum_each(_cogram, residents, size))
        return _SummedSystem(self.image_shape, total)


def _cogram(block: Block) -> Any:
    matrix = block.operator.matrix()
    if matrix is None:
        return (block.A @ block.A.T).dense(block.operator.output_size)
    matrix = matrix.astype(np.float64, copy=False)
    return matrix @ matrix.T


class _SummedSystem:
    """A `DualSystem` for blocks of equal weight, from the sum of their Ai Ai'."""

    def __init__(self, shape: Shape, cogram: Any) -> None:
        self.system = LeastSquaresSystem(shape, [], P=Matrix(cogram, shape, shape))

    def solve(self, rhs: Array, weights: list[float], delta: float) -> Array:
        (weight,) = set(weights)
        return self.system.solve(delta / weight, [], rhs / weight, [])


class _Mapping(Operator):
    """An operator from two functions of flat vectors."""

    def __init__(self, source: Shape, target: Shape, apply: Any, adjoint: Any) -> None:
        self.input_shape, self.output_shape = source, target
        self._apply, self._adjoint = apply, adjoint

    def apply(self, x: Array) -> Array:
        return np.asarray(self._apply(x.ravel())).reshape(self.output_shape)

    def adjoint(self, y: Array) -> Array:
        return np.asarray(self._adjoint(y.ravel())).reshape(self.input_shape)


class _DistantFunction(Function):
    def __init__(self, block: PlacedBlock) -> None:
        self._block = block

    def value(self, x: Array) -> float:
        return self._block.place.ask_each(_value, [self._block.resident], x)[0]

    def prox(self, z: Array, step: Step) -> Array:
        return np.asarray(self._block.prox(z.ravel(), float(step))).reshape(z.shape)


def _value(block: Block, x: Array) -> float:
    return block.f.value(x)
