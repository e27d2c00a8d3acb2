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
_NOISE = 1e-12
_LOG_NOISE = math.log(_NOISE)
_LARGE = 1e4  # a bound beyond this may stand for infinity, and makes no other look like noise


class Sizes(NamedTuple):
    row: Array  # of (Ax)_i
    variable: Array  # of x_j
    cost: Array  # of (Px + q)_j
    objective: float  # of one variable's share of the objective


def natural_sizes(program: Program) -> Sizes:
    P, q, A, l = program[:4]
    with np.errstate(divide="ignore", invalid="ignore"):
        entries = np.log(np.abs(A.value))
        row, variable = _spread(A, entries, *_seeds(program))
        slope, curvature = np.log(np.abs(q)), np.log(np.abs(diagonal(P)))
        slope[slope < slope.max() + _LOG_NOISE] = -np.inf
        variable = _filled(np.where(np.isnan(variable), slope - curvature, variable))
        cost = np.where(slope > -np.inf, slope, curvature + variable)
        # Reciprocal multipliers and costs are related through A as rows and variables are.
        cost = -_spread(A, entries, np.full(l.size, np.nan), -cost)[1]
        share = _filled(cost + variable)
    if np.isnan(row).any():
        row = np.where(np.isnan(row), _spread(A, entries, row, variable)[0], row)
    objective = math.exp(share.sum() / max(share.size, 1))
    return Sizes(np.exp(_filled(row)), np.exp(variable), np.exp(share - variable), objective)


def _seeds(program: Program) -> tuple[Array, Array]:
    """The logarithm of each row's and each variable's smaller bound; infinite where there is none.

    Zero is no guide to size, and neither is the 1e-16 that a program wrote for zero.
    """
    _, _, A, l, u, lb, ub = program
    bounds = np.abs([np.concatenate([l, lb]), np.concatenate([u, ub])])
    per_unit = bounds / np.concatenate([_largest_in_rows(A, l.size), np.ones(lb.size)])
    largest = min(per_unit.max(initial=0.0, where=per_unit < np.inf), _LARGE)
    bounds[per_unit <= _NOISE * largest] = np.inf
    logs = np.log(np.minimum(*bounds))
    return logs[: l.size], logs[l.size :]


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


@kernel
def _largest_in_rows(matrix: Columns, rows: int) -> Array:
    largest = np.zeros(rows)
    for p in range(matrix.row.size):
        largest[matrix.row[p]] = max(largest[matrix.row[p]], abs(matrix.value[p]))
    return largest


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
