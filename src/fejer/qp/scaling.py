"""Ruiz equilibration of the KKT matrix."""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.operators.compressed import Columns
from fejer.qp.program import Program, quietly

_SWEEPS = 6
_MOST = 1e8  # a column of next to nothing must not get a cost that dwarfs all others


class Scaling(NamedTuple):
    """The scaled program has x / column for x, row · Ax for Ax, and `cost` times the objective."""

    row: Array
    column: Array
    cost: float

    @quietly
    def apply(self, program: Program) -> Program:
        P, q, A, l, u, lb, ub = program
        row, column, cost = self
        P, A = _scaled(P, cost * column, column), _scaled(A, row, column)
        return Program(P, cost * column * q, A, row * l, row * u, lb / column, ub / column)


def equilibrate(program: Program, start: Scaling) -> Scaling:
    """From `start`, bring the largest entry of each row and column of [P, A'; A, 0] near one."""
    row, column = start.row.copy(), start.column.copy()
    _ruiz(program.P, program.A, row, column, start.cost)
    return Scaling(row, column, start.cost)


@kernel
def _ruiz(P: Columns, A: Columns, row: Array, column: Array, cost: float) -> None:
    in_row, in_column = np.zeros(row.size), np.zeros(column.size)
    row_gain, column_gain = np.ones(row.size), np.ones(column.size)
    for _ in range(_SWEEPS):
        for j in range(column.size):
            largest = 0.0
            for p in range(P.start[j], P.start[j + 1]):
                largest = max(largest, cost * abs(P.value[p]) * column[P.row[p]] * column[j])
            for p in range(A.start[j], A.start[j + 1]):
                entry = abs(A.value[p]) * row[A.row[p]] * column[j]
                largest = max(largest, entry)
                in_row[A.row[p]] = max(in_row[A.row[p]], entry)
            in_column[j] = largest
        for factors, largests, gains in ((row, in_row, row_gain), (column, in_column, column_gain)):
            for k in range(factors.size):
                if largests[k] > 0:
                    root = max(math.sqrt(largests[k]), gains[k] / _MOST)
                    factors[k], gains[k] = factors[k] / root, gains[k] / root
                largests[k] = 0.0


@kernel
def _scaled(matrix: Columns, row: Array, column: Array) -> Columns:
    value = np.empty(matrix.value.size)
    for j in range(column.size):
        for p in range(matrix.start[j], matrix.start[j + 1]):
            value[p] = row[matrix.row[p]] * matrix.value[p] * column[j]
    return Columns(matrix.start, matrix.row, value)
