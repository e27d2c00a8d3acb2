"""The natural size of each row, variable and cost, read off the data.

A residual is measured against the size of its own terms. Where those all vanish it needs a floor,
and a fixed one would depend on the user's units. Sizes spread from the nonzero bounds and costs
through A by geometric means, so they follow any rescaling of a row, a column or the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.operators.compressed import Columns
from fejer.qp.program import Program

_SWEEPS = 4


class Sizes(NamedTuple):
    row: Array  # of (Ax)_i
    variable: Array  # of x_j
    cost: Array  # of (Px + q)_j
    objective: float  # of one variable's share of the objective


def natural_sizes(program: Program) -> Sizes:
    P, q, A, l, u, lb, ub = program
    with np.errstate(divide="ignore", invalid="ignore"):
        entries = np.log(np.abs(A.value))
        row, variable = _spread(A, entries, _log_bound(l, u), _log_bound(lb, ub))
        slope, curvature = np.log(np.abs(q)), np.log(np.abs(diagonal(P)))
        variable = _filled(np.where(np.isnan(variable), slope - curvature, variable))
        cost = np.where(q != 0, slope, curvature + variable)
        # Reciprocal multipliers and costs are related through A as rows and variables are.
        cost = -_spread(A, entries, np.full(l.size, np.nan), -cost)[1]
        share = _filled(cost + variable)
    if np.isnan(row).any():
        row = np.where(np.isnan(row), _spread(A, entries, row, variable)[0], row)
    objective = math.exp(share.sum() / max(share.size, 1))
    return Sizes(np.exp(_filled(row)), np.exp(variable), np.exp(share - variable), objective)


def _log_bound(lower: Array, upper: Array) -> Array:
    """The logarithm of the smaller nonzero bound; infinite where there is none."""
    lower, upper = np.abs(lower), np.abs(upper)
    return np.log(np.where((lower == 0) | ((upper < lower) & (upper != 0)), upper, lower))


def _filled(logs: Array) -> Array:
    """`logs` with the mean of the known ones where nothing is known."""
    known = np.isfinite(logs)
    if known.all():
        return logs
    return np.where(known, logs, logs[known].mean() if known.any() else 0.0)


@kernel
def diagonal(matrix: Columns) -> Array:
    entries = np.zeros(matrix.start.size - 1)
    for j in range(entries.size):
        for p in range(matrix.start[j], matrix.start[j + 1]):
            if matrix.row[p] == j:
                entries[j] = matrix.value[p]
    return entries


@inlined
def _seeded(seed: float) -> tuple[float, float]:
    return (seed, 1.0) if abs(seed) < math.inf else (0.0, 0.0)


@kernel
def _spread(A: Columns, entries: Array, row_seed: Array, column_seed: Array) -> tuple[Array, Array]:
    """Logarithms with row ≈ entry + column, near their finite seeds; NaN where none reaches."""
    m, n = row_seed.size, column_seed.size
    row, column = np.empty(m), np.empty(n)
    total, terms = np.zeros(m), np.zeros(m)
    for sweep in range(_SWEEPS + 1):
        for i in range(m):
            seed, weight = _seeded(row_seed[i])
            row[i] = (total[i] + seed) / (terms[i] + weight)
            total[i] = terms[i] = 0.0
        for j in range(n if sweep < _SWEEPS else 0):
            seed, weight = _seeded(column_seed[j])
            for p in range(A.start[j], A.start[j + 1]):
                term, known = _seeded(row[A.row[p]] - entries[p])
                seed, weight = seed + term, weight + known
            column[j] = seed / weight
            for p in range(A.start[j], A.start[j + 1]):
                term, known = _seeded(column[j] + entries[p])
                total[A.row[p]] += term
                terms[A.row[p]] += known
    return row, column
