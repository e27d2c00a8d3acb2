"""The limit of ADMM's reweighing: each bound is either held as an equality, or ignored.

A step is then a proximal step on the KKT system of the held set, and the next set follows from the
signs of the multipliers and the bounds that were crossed. From a nearby solution this ends in a
few steps, and without any factorization if the set stays. It can also cycle, so it gets a budget.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, strict_kernel
from fejer.qp.program import Program
from fejer.qp.splitting.system import Factors, Rows, factorize, solve_in_place

_PROXIMAL = 1e-6
_RIGID = 1e20  # the shift that pins a held variable, or the multiplier of an ignored row
_NOISE = 1e-11  # relative to the largest entry of its kind
_WORST_SHARE = 0.3
_REFINEMENTS = 4


class Guess(NamedTuple):
    """Over the variables, and then the rows."""

    w: Array  # (x, y)
    side: Array  # −1 or 1 if held at the lower or upper bound, and otherwise 0


@strict_kernel
def settle(
    program: Program, rows: Rows, factors: Factors, guess: Guess, sets: int, accuracy: float
) -> None:
    """Step until the residuals fall to `accuracy` on an unchanged set, or `sets` were tried."""
    w, side = guess
    n, size = program.q.size, w.size
    image, shift, scratch = np.empty(size), np.empty(size), np.empty(size)
    steps = unchanged = 0
    while True:
        primal, dual = _images(program, w[:n], w[n:], image)
        changed = _revise(program, guess, image, _NOISE * primal, _NOISE * dual, steps == 0)
        error = 0.0
        for k in range(size):
            lower, upper, value, multiplier = _entry(program, w, image, k)
            held, miss = side[k] != 0, (upper if side[k] > 0 else lower) - value
            error = max(error, abs(miss) / primal if held else abs(multiplier) / dual)
            if k < n:
                shift[k], image[k] = (_RIGID, _RIGID * miss) if held else (_PROXIMAL, multiplier)
            else:
                shift[k], image[k] = (-_PROXIMAL, miss) if held else (-_RIGID, _RIGID * multiplier)
        sets, unchanged = sets - changed, 0 if changed else unchanged + 1
        if sets < 0 or unchanged > _REFINEMENTS or (steps and not changed and error <= accuracy):
            return
        if not factorize(rows, shift, factors):
            return
        solve_in_place(factors, image, scratch)
        for k in range(size):
            w[k] += image[k]
        steps += 1


@inlined
def _entry(program: Program, w: Array, image: Array, k: int) -> tuple[float, float, float, float]:
    """The bounds, the value and the multiplier of a variable or a row."""
    n = program.q.size
    if k < n:
        return program.lb[k], program.ub[k], w[k], -image[k]
    return program.l[k - n], program.u[k - n], image[k], w[k]


@strict_kernel
def _revise(
    program: Program, guess: Guess, image: Array, crossing: float, pull: float, is_stale: bool
) -> bool:
    """Hold the bounds crossed furthest, and release those that pull hardest the wrong way.

    Acting on every fault at once often cycles. Faults below `crossing` and `pull` are noise. A
    point that `is_stale` belongs to the old data and has none. Returns whether the set changed.
    """
    (w, side), changed = guess, False
    for k in range(w.size):
        lower, upper, value, multiplier = _entry(program, w, image, k)
        if lower == upper:
            side[k] = 1.0
        elif side[k] == 0:
            crossing = max(crossing, _WORST_SHARE * max(value - upper, lower - value))
        elif abs(upper if side[k] > 0 else lower) == math.inf:
            side[k] = 0.0
        else:
            pull = max(pull, -_WORST_SHARE * side[k] * multiplier)
    for k in range(0 if is_stale else w.size):
        lower, upper, value, multiplier = _entry(program, w, image, k)
        if side[k] == 0 and max(value - upper, lower - value) > crossing:
            side[k], changed = 1.0 if value > upper else -1.0, True
        elif lower < upper and -side[k] * multiplier > pull:
            side[k], changed = 0.0, True
    return changed


@strict_kernel
def _images(program: Program, x: Array, y: Array, image: Array) -> tuple[float, float]:
    """Fills `image` with (Px + q + A'y, Ax). Returns the largest primal and dual entries."""
    P, q, A = program.P, program.q, program.A
    activity = image[x.size :]
    activity.fill(0.0)
    primal = dual = 1e-300
    for j in range(x.size):
        gradient, xj = q[j], x[j]
        for p in range(P.start[j], P.start[j + 1]):
            gradient += P.value[p] * x[P.row[p]]
        primal, dual = max(primal, abs(xj)), max(dual, abs(gradient), abs(q[j]))
        for p in range(A.start[j], A.start[j + 1]):
            gradient += A.value[p] * y[A.row[p]]
            activity[A.row[p]] += A.value[p] * xj
        image[j] = gradient
    return primal, dual
