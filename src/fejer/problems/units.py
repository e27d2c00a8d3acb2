"""Equilibration: units for the variables and the rows in which the operator is well scaled."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.base import Function
from fejer.operators.base import Operator
from fejer.operators.matrices import Matrix
from fejer.operators.shapes import Shape
from fejer.problems.structure import (
    Structure,
    diagonal_entries,
    is_coupled_quadratic,
    squared_column_lengths,
    without_factor,
)

Unit = float | Array  # one for a whole array, or one for each entry

_PASSES = 12
_SETTLED = 1.5  # a pass that changes no squared unit by this factor is the last
_EVEN = 4.0  # units that differ by less than this factor are made equal


@dataclass(frozen=True)
class Units:
    """Block k is columns[k] times its scaled form, and term i is multiplied by rows[i]."""

    columns: list[Unit]
    rows: list[Unit]


class _Squares:
    """Products with the squares of an operator's entries, or with a rank-one model of them."""

    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, A: Operator) -> None:
        diagonal = diagonal_entries(A)
        self.is_diagonal = diagonal is not None
        self.matrix: Any = None
        factor, core = without_factor(A)
        if self.is_diagonal:
            self.row_sums = np.square(np.broadcast_to(diagonal, A.input_shape), dtype=float).ravel()
        elif isinstance(core, Matrix) and core.columns == 1:
            self.matrix, self.factor = core.entries, factor**2
            self.row_sums, self.column_sums = map(squared_column_lengths, (A.T, A))
        else:
            self.row_sums, sums = squared_column_lengths(A.T), squared_column_lengths(A)
            self.column_shares = sums / (sums.sum() or 1.0)
        if not np.isfinite(self.row_sums).all():
            raise InputError(f"the squares of the entries of {A!r} are not finite: rescale it")

    @cached_property
    def entries(self) -> Any:
        """Formed only for uneven units, so a well scaled matrix is never copied."""
        matrix = self.matrix.astype(float, copy=False)
        return self.factor * (matrix * matrix)

    def rows(self, columns: Array) -> Array:
        if self.matrix is not None:
            return self.row_sums * columns[0] if _is_uniform(columns) else self.entries @ columns
        return self.row_sums * (columns if self.is_diagonal else self.column_shares @ columns)

    def columns(self, rows: Array) -> Array:
        if self.matrix is not None:
            return self.column_sums * rows[0] if _is_uniform(rows) else self.entries.T @ rows
        if self.is_diagonal:
            return self.row_sums * rows
        return self.column_shares * (self.row_sums @ rows)


class Equilibration:
    """Alternately gives the rows length 1, and the columns equal lengths.

    A diagonal operator, such as that of a slack, can match any scale. It follows the others and
    has no say. The curvature of a quadratic does have one. All arrays here are flat and squared.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.squares = [[_Squares(A) for A in row] for row in structure.operators]
        self.curvatures = [_relative(c) for c in structure.block_curvatures]
        blocks = range(len(structure.functions))
        self.leaders = [k for k in blocks if self._leads(k)] or [0]
        self.followers = [k for k in blocks if k not in self.leaders]
        self.units = self._balance([False] * len(structure.terms))

    def _leads(self, k: int) -> bool:
        return self.curvatures[k] is not None or not all(r[k].is_diagonal for r in self.squares)

    def keeping_structure(self) -> Units:
        """Units that leave every subproblem as easy as it was."""
        structure = self.structure
        rigid = [
            isinstance(unit, np.ndarray) and any(map(_needs_even_rows, structure.functions, row))
            for unit, row in zip(self.units.rows, structure.operators, strict=True)
        ]
        return self._balance(rigid) if any(rigid) else self.units

    def gain(self, k: int) -> float:
        """The typical length of a column of block k, in these units."""
        shape, shapes = self.structure.block_shapes[k], self.structure.term_shapes
        rows = list(map(_flat_square, self.units.rows, shapes))
        squared = self._column_lengths(k, rows) * _flat_square(self.units.columns[k], shape)
        return math.sqrt(geometric_mean(squared))

    def _balance(self, rigid: list[bool]) -> Units:
        shapes = self.structure.block_shapes
        columns = [np.ones(math.prod(shape)) for shape in shapes]
        for _ in range(_PASSES):
            rows = [self._row_units(i, columns, even)[1] for i, even in enumerate(rigid)]
            if self._move_leaders(columns, rows) < _SETTLED:
                break
        column_units: list[Unit] = [1.0] * len(shapes)
        for k in self.leaders:
            column_units[k] = _rounded(columns[k], shapes[k], self.structure.dtype)
            columns[k] = _flat_square(column_units[k], shapes[k])
        row_units = [self._row_units(i, columns, even)[0] for i, even in enumerate(rigid)]
        rows = list(map(_flat_square, row_units, self.structure.term_shapes))
        for k in self.followers:
            wanted = self._admissible_columns(k, _inverse(self._column_lengths(k, rows)))
            column_units[k] = _rounded(wanted, shapes[k], self.structure.dtype)
        return Units(column_units, row_units)

    def _row_units(self, i: int, columns: list[Array], even: bool) -> tuple[Unit, Array]:
        """The units of term i: rounded, and as they are."""
        shape, squares = self.structure.term_shapes[i], self.squares[i]
        lengths = np.sum([squares[k].rows(columns[k]) for k in self.leaders], axis=0)
        wanted = _inverse(lengths)
        if self.followers and not lengths.all():
            own = np.sum([squares[k].rows(columns[k]) for k in self.followers], axis=0)
            wanted = np.where(lengths > 0, wanted, _inverse(own) if own.any() else wanted)
        curvature = self.structure.term_curvatures[i]
        if curvature is not None and curvature.any():  # its weights are the natural ones
            weights = _inverse(_inverse(curvature.ravel()))
            wanted = weights * geometric_mean(wanted / weights)
        wanted = _even(wanted) if even else _admissible(self.structure.terms[i], wanted, shape)
        return _rounded(wanted, shape, self.structure.dtype), _snapped(wanted)

    def _column_lengths(self, k: int, rows: list[Array]) -> Array:
        cells = [(squares[k], unit) for squares, unit in zip(self.squares, rows, strict=True)]
        mixing = [(cell, unit) for cell, unit in cells if not cell.is_diagonal]
        size = math.prod(self.structure.block_shapes[k])
        return sum((cell.columns(unit) for cell, unit in mixing or cells), np.zeros(size))

    def _move_leaders(self, columns: list[Array], rows: list[Array]) -> float:
        """Even out the lengths of the columns, and return the largest factor that it took."""
        lengths = {k: self._column_lengths(k, rows) * columns[k] for k in self.leaders}
        target, largest = geometric_mean(np.concatenate(list(lengths.values()))), 1.0
        for k in self.leaders:
            factor = np.divide(target, lengths[k], np.ones_like(lengths[k]), where=lengths[k] > 0)
            if (curvature := self.curvatures[k]) is not None:
                flatten = _inverse(curvature * columns[k])
                factor = np.sqrt(factor * flatten / geometric_mean(flatten))
            moved = _snapped(self._admissible_columns(k, columns[k] * factor))
            largest = max(largest, np.exp(np.abs(np.log(moved / columns[k])).max(initial=0)))
            columns[k] = moved
        return largest

    def _admissible_columns(self, k: int, wanted: Array) -> Array:
        f = self.structure.functions[k]
        if any(not _is_matrix(A) and _is_structured(A) for A in self.structure.column(k)):
            return _even(wanted)
        if is_coupled_quadratic(f):
            return wanted
        return _admissible(f, wanted, self.structure.block_shapes[k])


def pock_chambolle(structure: Structure, a: float) -> Units | None:
    """Units 1/√r and 1/√s, where rj = Σi |Aij|^(2−a) and si = Σj |Aij|^a. None without entries."""

    def unit(f: Function, shape: Shape, sums: list[Any], side: int) -> Unit:
        total = sum((np.ravel(pair[side]) for pair in sums), np.zeros(math.prod(shape)))
        root = np.sqrt(f.admissible_step(_inverse(total).reshape(shape)))
        return root.astype(structure.dtype) if np.ndim(root) else float(root)

    blocks = range(len(structure.functions))
    down = [[A.absolute_sums(2 - a) for A in structure.column(k)] for k in blocks]
    across = [[A.absolute_sums(a) for A in row] for row in structure.operators]
    if any(sums is None for row in across for sums in row):
        return None
    shapes = structure.term_shapes
    return Units(
        [unit(structure.functions[k], structure.block_shapes[k], down[k], 1) for k in blocks],
        [unit(g, shapes[i], across[i], 0) for i, g in enumerate(structure.terms)],
    )


def geometric_mean(values: Any) -> float:
    """Of the positive values, or 1 if there is none."""
    positive = np.extract(np.greater(values, 0), values)
    return math.exp(np.log(positive).mean()) if positive.size else 1.0


def _is_matrix(A: Operator) -> bool:
    return isinstance(without_factor(A)[1], Matrix)


def _is_structured(A: Operator) -> bool:
    """Whether A'A is diagonal in some basis, although A is not."""
    if diagonal_entries(A) is not None:
        return False
    return A.gram_spectrum() is not None or A.gram_diagonal() is not None


def _needs_even_rows(f: Function, A: Operator) -> bool:
    if _is_matrix(A) and f.quadratic_form() is not None:
        return False
    if diagonal_entries(A) is not None:
        return not (f.elementwise or is_coupled_quadratic(f))
    if not _is_structured(A):
        return False
    counts = A.absolute_sums(0) if _is_matrix(A) else None
    return not (f.elementwise and counts is not None and counts[0].max(initial=0) <= 1)


def _relative(curvature: Array | None) -> Array | None:
    """The curvature, if it differs enough between entries to matter."""
    positive = np.zeros(0) if curvature is None else curvature[curvature > 0]
    return None if curvature is None or _is_nearly_even(positive) else curvature.ravel()


def _inverse(lengths: Array) -> Array:
    return 1 / np.where(lengths > 0, lengths, geometric_mean(lengths))


def _even(wanted: Array) -> Array:
    return np.full_like(wanted, 1 / np.mean(1 / wanted) if wanted.size else 1.0)


def _is_uniform(values: Array) -> bool:
    return bool(values.size and values.min() == values.max())


def _is_nearly_even(squared: Array) -> bool:
    return not squared.size or squared.max() <= _EVEN**2 * squared.min()


def _snapped(wanted: Array) -> Array:
    return np.full_like(wanted, geometric_mean(wanted)) if _is_nearly_even(wanted) else wanted


def _admissible(f: Function, wanted: Array, shape: Shape) -> Array:
    if f.elementwise:
        return wanted
    step = f.admissible_step(wanted.reshape(shape))
    return np.broadcast_to(step, shape).ravel() if isinstance(step, np.ndarray) else _even(wanted)


def _rounded(squared: Array, shape: Shape, dtype: np.dtype) -> Unit:
    """Roots as powers of two, so that scaling rounds nothing and a bound still holds exactly."""
    if _is_nearly_even(squared):
        return 2.0 ** round(math.log2(geometric_mean(squared)) / 2)
    return np.exp2(np.round(np.log2(squared) / 2)).reshape(shape).astype(dtype)


def _flat_square(unit: Unit, shape: Shape) -> Array:
    return np.square(np.broadcast_to(unit, shape), dtype=float).ravel()
