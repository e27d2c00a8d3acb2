"""How far a point is from optimal, row by row and column by column, on the data as given."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.qp.program import Program
from fejer.qp.sizes import Sizes

_ZERO_OBJECTIVE = 1e-3  # the share of its natural size below which an objective counts as zero
_ROUNDING = 4 * np.finfo(float).eps
_MOST_ROUNDING = 1e-4  # the share of the objective that rounding may hide
_MOST_CANCELLATION = 1e4
_ROW_ROUNDING = 1e-13


@inlined
def _worse(worst: float, new: float) -> float:
    """The larger one, where NaN is the largest."""
    return new if new > worst or new != new else worst


@inlined
def is_near(x: float, bound: float, size: float) -> bool:
    """Whether a leftover gradient is better read as this bound's multiplier than as an error."""
    return abs(x - bound) <= abs(x) + 1e-6 * size


@kernel
def measure(
    program: Program, sizes: Sizes, offset: float, x: Array, y: Array, z: Array
) -> tuple[float, float, float, float]:
    """The objective and the primal, dual and gap residuals. Fills `z`, the bounds' multipliers.

    The gap is the sum of its three parts in absolute value, so that they cannot cancel:
    complementarity, the violations priced by y, and the dual residuals priced by x. Rounding
    is taken off the gap, but is added if x or y is so large that nothing can be told from it.
    """
    P, q, A, l, u, lb, ub = program
    activity, magnitude = np.zeros(y.size), np.zeros(y.size)
    objective = primal = dual = slackness = priced_rows = priced_columns = 0.0
    terms = linear_terms = row_terms = 0.0
    for j in range(x.size):
        xj, gradient, size = x[j], q[j], abs(q[j])
        for p in range(P.start[j], P.start[j + 1]):
            term = P.value[p] * x[P.row[p]]
            gradient, size = gradient + term, size + abs(term)
        objective += 0.5 * (gradient + q[j]) * xj
        terms, linear_terms = terms + size * abs(xj), linear_terms + abs(q[j] * xj)
        for p in range(A.start[j], A.start[j + 1]):
            i, entry = A.row[p], A.value[p]
            activity[i] += entry * xj
            magnitude[i] += abs(entry * xj)
            gradient, size = gradient + entry * y[i], size + abs(entry * y[i])
        if not lb[j] <= xj <= ub[j]:
            primal = math.inf
        bound = lb[j] if gradient > 0 else ub[j]
        if is_near(xj, bound, sizes.variable[j]):
            z[j] = -gradient
            slackness += gradient * (xj - bound)
        else:
            z[j] = 0.0
            dual = _worse(dual, abs(gradient) / (size + min(sizes.cost[j], 1.0)))
            priced_columns += gradient * xj
    for i in range(y.size):
        inside = min(max(activity[i], l[i]), u[i])
        violation = activity[i] - inside
        primal = _worse(primal, abs(violation) / (magnitude[i] + min(sizes.row[i], 1.0)))
        # Large terms that cancel, as under a bound written for infinity, excuse only so much.
        excess = abs(violation) - _ROW_ROUNDING * magnitude[i]
        primal = _worse(primal, excess / (_MOST_CANCELLATION * (1 + abs(inside))))
        if y[i] != 0:
            slackness += y[i] * ((u[i] if y[i] > 0 else l[i]) - inside)
            priced_rows += y[i] * violation
            row_terms += abs(y[i]) * magnitude[i]
    gap = abs(slackness) + abs(priced_rows) + abs(priced_columns)
    rounding = _ROUNDING * (terms + row_terms)
    if rounding > _MOST_ROUNDING * (linear_terms + abs(objective) + sizes.objective):
        gap += rounding
    else:
        gap -= min(gap, _ROUNDING * terms)
    floor = _ZERO_OBJECTIVE * min(sizes.objective, 1.0)
    gap /= min(abs(objective), abs(objective + offset)) + floor
    return objective + offset, primal, dual, gap if abs(objective) < math.inf else math.inf
