"""The barrier-smoothed KKT equations of a program, and the kernels that linearise them.

The unknown is w = (x, y). Each finite inequality, on x or on Ax, is a "side" with a slack t > 0
and a multiplier z > 0:

    Px + q + A'y + Σ sign·z = 0        y = Σ sign·z on a row with sides, and Ax = b on the others
    sign·(value − bound) + t = 0       t·z = μ

Newton's equations lose t and z by elimination, and leave the KKT matrix plus a diagonal.
"""

from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import kernel
from fejer.qp.program import Program


class Barrier(NamedTuple):
    n: int
    target: Array  # (−q, b)
    equal: Array  # marks the equality rows in w
    where: Array  # for each side, its place in w
    sign: Array  # −1 for a lower bound, +1 for an upper one
    bound: Array


class Linearised(NamedTuple):
    residual: Array  # of the equations for w
    slack_residual: Array
    theta: Array  # z / t
    over_z: Array  # 1 / z
    compliance: Array  # 1 / Σθ for a row with sides, and 1 for the rest of w
    shift: Array  # the diagonal to add to the KKT matrix


def blank_equations(barrier: Barrier) -> Linearised:
    residual, compliance, shift = np.empty((3, barrier.target.size))
    slack_residual, theta, over_z = np.empty((3, barrier.where.size))
    return Linearised(residual, slack_residual, theta, over_z, compliance, shift)


def barrier_of(program: Program) -> Barrier:
    _, q, _, l, u, lb, ub = program
    lower, upper = np.concatenate([lb, l]), np.concatenate([ub, u])
    equal = lower == upper
    equal[: q.size] = False
    low = np.flatnonzero(~equal & (lower > -np.inf))
    high = np.flatnonzero(~equal & (upper < np.inf))
    target = np.where(equal, lower, 0.0)
    target[: q.size] = -q
    where = np.concatenate([low, high]).astype(np.uint32)
    sign = np.concatenate([np.full(low.size, -1.0), np.ones(high.size)])
    return Barrier(q.size, target, equal, where, sign, np.concatenate([lower[low], upper[high]]))


@kernel
def linearise(
    barrier: Barrier, w: Array, t: Array, z: Array, product: Array, rho: float, delta: float,
    at: Linearised,
) -> tuple[float, float, float]:  # fmt: skip
    """Fills `at` for (w, t, z). Returns the largest dual and primal residuals, and μ.

    `product` is (Px + A'y, Ax). The proximal terms ρ and δ are centred here, at the current point.
    """
    n, target, equal, where, sign, bound = barrier
    residual, slack_residual, theta, over_z, compliance, shift = at
    for i in range(w.size):
        residual[i] = shift[i] = 0.0
    dual = primal = total = 0.0
    for k in range(t.size):
        theta[k] = z[k] / (t[k] if where[k] < n else t[k] + delta * z[k])
        over_z[k], total = 1 / z[k], total + t[k] * z[k]
    for k in range(t.size):
        i = where[k]
        if i < n:
            residual[i] += sign[k] * z[k]
        slack_residual[k] = sign[k] * ((w[i] if i < n else product[i]) - bound[k]) + t[k]
        shift[i] += theta[k]
        primal = max(primal, abs(slack_residual[k]) - 1e-15 * t[k])  # a far bound rounds coarsely
    for i in range(w.size):
        if i < n:
            residual[i] = residual[i] + product[i] - target[i]
            compliance[i], shift[i] = 1.0, shift[i] + rho
            dual = max(dual, abs(residual[i]))
        elif equal[i]:
            residual[i], compliance[i], shift[i] = product[i] - target[i], 1.0, -delta
            primal = max(primal, abs(residual[i]))
        else:
            compliance[i] = 1 / shift[i]
            shift[i] = -compliance[i]
    return dual, primal, total / max(t.size, 1)


@kernel
def move(
    barrier: Barrier, w: Array, t: Array, z: Array, dw: Array, dt: Array, dz: Array,
    ap: float, ad: float,
) -> None:  # fmt: skip
    """Step x and t by `ap`, and y and z by `ad`. y is summed afresh from z, or the two drift."""
    for i in range(w.size):
        if i < barrier.n:
            w[i] += ap * dw[i]
        else:
            w[i] = w[i] + ad * dw[i] if barrier.equal[i] else 0.0
    for k in range(t.size):
        t[k] += ap * dt[k]
        z[k] += ad * dz[k]
        if barrier.where[k] >= barrier.n:
            w[barrier.where[k]] += barrier.sign[k] * z[k]


@kernel
def block_norms(w: Array, n: int) -> tuple[float, float]:
    """The largest magnitudes in x and in y."""
    in_x = in_y = 0.0
    for i in range(n):
        in_x = max(in_x, abs(w[i]))
    for i in range(n, w.size):
        in_y = max(in_y, abs(w[i]))
    return in_x, in_y
