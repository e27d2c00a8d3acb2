"""The direction of a Newton step: Mehrotra's predictor and corrector, then Gondzio's correctors."""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel, strict_kernel
from fejer.operators.compressed import Columns
from fejer.operators.supernodal import Triangles, substitute
from fejer.qp.barrier import Barrier, Linearised
from fejer.qp.kkt import refine_once

_LONG = 0.9  # a step length that needs no corrector
_LEAST_GAIN = 0.05  # in the two lengths together, for another corrector to be tried


class Direction(NamedTuple):
    """A Newton step that changes t·z by `centring`."""

    centring: Array
    push: Array  # what the eliminated sides add to the equations for w
    rhs: Array
    dw: Array
    dt: Array
    dz: Array


def blank_direction(barrier: Barrier) -> Direction:
    centring, dt, dz = np.empty((3, barrier.where.size))
    push, rhs, dw = np.empty((3, barrier.target.size))
    return Direction(centring, push, rhs, dw, dt, dz)


@kernel
def find_direction(
    barrier: Barrier, at: Linearised, matrix: Columns, triangles: Triangles, t: Array, z: Array,
    mu: float, cautious: bool, refines: bool, correctors: int, pair: tuple[Direction, Direction],
) -> tuple[int, float, float, float]:  # fmt: skip
    """Which of `pair` is the direction, the share of the residuals that it removes, and its rooms.

    Gondzio's correctors go on for as long as they lengthen the step.
    """
    best, share, goal, t_room, z_room = 0, 1.0, 0.0, 0.0, 0.0
    for attempt in range(2 + correctors if t.size else 1):
        ap, ad = min(t_room, 1.0), min(z_room, 1.0)
        trial = pair[0 if attempt < 2 else 1 - best]
        if attempt == 0:
            for k in range(t.size):
                trial.centring[k] = -t[k] * z[k]
        elif attempt == 1:
            sigma = _centre(t, z, mu, ap, ad, trial)
            share, goal = 1 - sigma if cautious else 1.0, sigma * mu
        elif min(ap, ad) > _LONG:
            break
        else:
            longer_p, longer_d = min(1.3 * ap + 0.2, 1.0), min(1.3 * ad + 0.2, 1.0)
            _recentre(t, z, pair[best], longer_p, longer_d, goal, trial.centring)
        _right_side(barrier, at, share, trial)
        substitute(triangles, trial.rhs, trial.dw)
        if refines:
            refine_once(matrix, barrier.n, at.shift, triangles, trial.rhs, trial.dw)
        rooms = side_steps(barrier, at, t, z, share, trial)
        if attempt < 2:
            t_room, z_room = rooms
            continue
        gain = min(rooms[0], 1.0) + min(rooms[1], 1.0) - ap - ad
        if gain > 0:
            best, (t_room, z_room) = 1 - best, rooms
        if not gain > _LEAST_GAIN:
            break
    return best, share, t_room, z_room


@inlined
def _right_side(barrier: Barrier, at: Linearised, share: float, step: Direction) -> None:
    """Fills `push` and `rhs`, for a step that removes this share of the residuals."""
    centring, push, rhs = step.centring, step.push, step.rhs
    for i in range(push.size):
        push[i] = 0.0
    for k in range(centring.size):
        wanted = share * at.slack_residual[k] + centring[k] * at.over_z[k]
        push[barrier.where[k]] += barrier.sign[k] * at.theta[k] * wanted
    for i in range(rhs.size):
        rhs[i] = -share * at.residual[i] - push[i] * at.compliance[i]


@strict_kernel
def side_steps(
    barrier: Barrier, at: Linearised, t: Array, z: Array, share: float, step: Direction
) -> tuple[float, float]:
    """Fills the dt and dz that go with dw. Returns the lengths at which t and z first reach 0."""
    centring, push, _, dw, dt, dz = step
    for k in range(t.size):
        i = barrier.where[k]
        # A·dx comes from dy: computed directly, its rounding would be multiplied by a huge θ.
        dz[k] = dw[i] if i < barrier.n else (dw[i] - push[i]) * at.compliance[i]
    for k in range(t.size):
        wanted = share * at.slack_residual[k] + centring[k] * at.over_z[k]
        dz[k] = at.theta[k] * (barrier.sign[k] * dz[k] + wanted)
        dt[k] = (centring[k] - t[k] * dz[k]) * at.over_z[k]
    t_room = z_room = math.inf
    for k in range(t.size):
        if -dt[k] * t_room > t[k]:
            t_room = -t[k] / dt[k]
        if -dz[k] * z_room > z[k]:
            z_room = -z[k] / dz[k]
    return t_room, z_room


@inlined
def _centre(t: Array, z: Array, mu: float, ap: float, ad: float, step: Direction) -> float:
    """Turn the centring of a predictor with these lengths into Mehrotra's. Returns his σ."""
    centring, _, _, _, dt, dz = step
    reached = 0.0
    for k in range(t.size):
        reached += (t[k] + ap * dt[k]) * (z[k] + ad * dz[k])
    sigma = min(reached / (t.size * mu), 1.0) ** 3
    trust = min(3 * math.sqrt(ap * ad), 1.0)  # a short predictor says little of curvature
    for k in range(t.size):
        centring[k] += sigma * mu - trust * dt[k] * dz[k]
    return sigma


@inlined
def _recentre(
    t: Array, z: Array, step: Direction, ap: float, ad: float, goal: float, pulled: Array
) -> None:
    """Fills `pulled`: the centring, plus a pull on each t·z that would land far from `goal`."""
    for k in range(t.size):
        product = (t[k] + ap * step.dt[k]) * (z[k] + ad * step.dz[k])
        pull = min(max(product, 0.1 * goal), 10 * goal) - product
        pulled[k] = step.centring[k] + max(pull, -10 * goal)
