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
    stiffness: Array  # θ summed over the sides of each entry of w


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
    barrier: Barrier, w: Array, t: Array, z: Array, product: Array, rho: float, delta: float
) -> tuple[Linearised, Array, float, float]:
    """The equations at (w, t, z), the diagonal to add, and the largest dual and primal residuals.

    `product` is (Px + A'y, Ax). The proximal terms ρ and δ are centred here, at the current point.
    """
    n, target, equal, where, sign, bound = barrier
    residual, stiffness, shift = np.zeros(w.size), np.zeros(w.size), np.empty(w.size)
    slack_residual, theta = np.empty(t.size), np.empty(t.size)
    dual = primal = 0.0
    for k in range(t.size):
        i = where[k]
        if i < n:
            value, theta[k] = w[i], z[k] / t[k]
            residual[i] += sign[k] * z[k]
        else:
            value, theta[k] = product[i], z[k] / (t[k] + delta * z[k])
        slack_residual[k] = sign[k] * (value - bound[k]) + t[k]
        stiffness[i] += theta[k]
        primal = max(primal, abs(slack_residual[k]) - 1e-15 * t[k])  # a far bound rounds coarsely
    for i in range(w.size):
        if i < n:
            residual[i], shift[i] = residual[i] + product[i] - target[i], stiffness[i] + rho
            dual = max(dual, abs(residual[i]))
        elif equal[i]:
            residual[i], shift[i] = product[i] - target[i], -delta
            primal = max(primal, abs(residual[i]))
        else:
            shift[i] = -1 / stiffness[i]
    return Linearised(residual, slack_residual, theta, stiffness), shift, dual, primal


@kernel
def right_side(
    barrier: Barrier, at: Linearised, z: Array, centring: Array, share: float
) -> tuple[Array, Array]:
    """For a step that changes t·z by `centring` and removes this share of the residuals."""
    push, rhs = np.zeros(at.residual.size), np.empty(at.residual.size)
    for k in range(z.size):
        wanted = share * at.slack_residual[k] + centring[k] / z[k]
        push[barrier.where[k]] += barrier.sign[k] * at.theta[k] * wanted
    for i in range(rhs.size):
        direct = i < barrier.n or barrier.equal[i]
        rhs[i] = -share * at.residual[i] - (push[i] if direct else push[i] / at.stiffness[i])
    return rhs, push


@kernel
def side_steps(
    barrier: Barrier,
    at: Linearised,
    t: Array,
    z: Array,
    centring: Array,
    share: float,
    push: Array,
    dw: Array,
) -> tuple[Array, Array, float, float]:
    """dt and dz that go with dw, and the step lengths at which t and z first reach zero."""
    dt, dz = np.empty(t.size), np.empty(t.size)
    fastest_t = fastest_z = 0.0
    for k in range(t.size):
        i = barrier.where[k]
        # A·dx comes from dy: computed directly, its rounding would be multiplied by a huge θ.
        move = dw[i] if i < barrier.n else (dw[i] - push[i]) / at.stiffness[i]
        wanted = share * at.slack_residual[k] + centring[k] / z[k]
        dz[k] = at.theta[k] * (barrier.sign[k] * move + wanted)
        dt[k] = (centring[k] - t[k] * dz[k]) / z[k]
        fastest_t, fastest_z = max(fastest_t, -dt[k] / t[k]), max(fastest_z, -dz[k] / z[k])
    return dt, dz, 1 / fastest_t, 1 / fastest_z


@kernel
def recentre(
    t: Array, z: Array, dt: Array, dz: Array, ap: float, ad: float, goal: float, centring: Array
) -> Array:
    """`centring`, plus a pull on each t·z that these steps would take far from `goal`."""
    pulled = np.empty(t.size)
    for k in range(t.size):
        product = (t[k] + ap * dt[k]) * (z[k] + ad * dz[k])
        pull = min(max(product, 0.1 * goal), 10 * goal) - product
        pulled[k] = centring[k] + max(pull, -10 * goal)
    return pulled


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
