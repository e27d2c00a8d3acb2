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
_NEGLIGIBLE = 2.0  # in logarithm: a term this far below its row counts half
_WIDEST = 200.0  # in logarithm: products of three sizes stay finite
_NOISE = 1e-12
_LOST = 1e-15  # beside the largest entry of its row, whatever its column holds
_LOG_NOISE = math.log(_NOISE)
_LARGE = 1e4  # a bound beyond this may stand for infinity, and makes no other look like noise


class Sizes(NamedTuple):
    row: Array  # of (Ax)_i
    variable: Array  # of x_j
    cost: Array  # of (Px + q)_j
    objective: float  # of one variable's share of the objective


def natural_sizes(program: Program) -> Sizes:
    P, q, A, l = program[:4]
    largest = _largest_in_rows(A, l.size)
    with np.errstate(all="ignore"):
        entries = np.log(_significant(A, largest))
        row, variable = _spread(A, entries, *_seeds(program, largest))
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


def _seeds(program: Program, row_largest: Array) -> tuple[Array, Array]:
    """The logarithm of each row's and each variable's smaller bound; infinite where there is none.

    Zero is no guide to size, and neither is the 1e-16 that a program wrote for zero.
    """
    l, u, lb, ub = program[3:]
    bounds = np.abs([np.concatenate([l, lb]), np.concatenate([u, ub])])
    per_unit = bounds / np.concatenate([row_largest + (row_largest == 0), np.ones(lb.size)])
    largest = min(per_unit.max(initial=0.0, where=per_unit < np.inf), _LARGE)
    bounds[per_unit <= _NOISE * largest] = np.inf
    logs = np.log(np.minimum(*bounds))
    return logs[: l.size], logs[l.size :]


def _filled(logs: Array) -> Array:
    """`logs` with the mean of the known ones where nothing is known."""
    known = np.isfinite(logs)
    if not known.all():
        logs = np.where(known, logs, logs[known].mean() if known.any() else 0.0)
    return np.minimum(np.maximum(logs, -_WIDEST), _WIDEST)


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


@kernel
def _significant(matrix: Columns, row_largest: Array) -> Array:
    """The magnitudes, with zero for noise, such as the tail of a Gaussian. It would drag a mean."""
    sizes = np.empty(matrix.value.size)
    for j in range(matrix.start.size - 1):
        largest = 0.0
        for p in range(matrix.start[j], matrix.start[j + 1]):
            largest = max(largest, abs(matrix.value[p]))
        for p in range(matrix.start[j], matrix.start[j + 1]):
            size, beside = abs(matrix.value[p]), row_largest[matrix.row[p]]
            is_noise = size < _NOISE * min(largest, beside) or size < _LOST * beside
            sizes[p] = 0.0 if is_noise else size
    return sizes


@inlined
def _weighted(estimate: float, excess: float) -> tuple[float, float]:
    """A term of a mean, and its weight. An entry far too small to matter in its row says little."""
    shortfall = 0.5 * (abs(excess) - excess) if abs(excess) < math.inf else 0.0  # with no branch
    weight = 1 / (1 + (shortfall / _NEGLIGIBLE) ** 2)
    return (weight * estimate, weight) if abs(estimate) < math.inf else (0.0, 0.0)


@kernel
def _spread(A: Columns, entries: Array, row_seed: Array, column_seed: Array) -> tuple[Array, Array]:
    """Logarithms with row ≈ entry + column, near their finite seeds; NaN where none reaches."""
    m, n = row_seed.size, column_seed.size
    row, column = np.empty(m), np.empty(n)
    totals, weights = np.zeros(m), np.zeros(m)
    for sweep in range(_SWEEPS + 1):
        for i in range(m):
            total, weight = _weighted(row_seed[i], 0.0)
            row[i] = (totals[i] + total) / (weights[i] + weight)
            totals[i] = weights[i] = 0.0
        for j in range(n if sweep < _SWEEPS else 0):
            before = column[j] if sweep else column_seed[j]
            total, weight = _weighted(column_seed[j], 0.0)
            for p in range(A.start[j], A.start[j + 1]):
                estimate = row[A.row[p]] - entries[p]
                term, share = _weighted(estimate, before - estimate)
                total, weight = total + term, weight + share
            column[j] = total / weight
            for p in range(A.start[j], A.start[j + 1]):
                estimate = column[j] + entries[p]
                term, share = _weighted(estimate, estimate - row[A.row[p]])
                totals[A.row[p]] += term
                weights[A.row[p]] += share
    return row, column
