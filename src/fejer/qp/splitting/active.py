"""The limit of ADMM's reweighing: each bound is either held as an equality, or ignored.

A step is then a proximal step on the KKT system of the held set, and the next set follows from the
signs of the multipliers and the bounds that were crossed. From a nearby solution this ends in a
few steps, and without any factorization if the set stays. It can also cycle, so it gets a budget.
"""

import math
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import strict_kernel
from fejer.qp.program import Program
from fejer.qp.splitting.system import Factors, Rows, factorize, solve_in_place

_PROXIMAL = 1e-6
_RIGID = 1e20  # the shift that pins a held variable, or the multiplier of an ignored row
_NOISE = 1e-11  # relative to the largest entry of its kind
_REFINEMENTS = 4


class Guess(NamedTuple):
    """Over the variables, and then the rows."""

    w: Array  # (x, y)
    side: Array  # −1 or 1 if held at the lower or upper bound, and otherwise 0


@strict_kernel
def settle(
    program: Program, rows: Rows, factors: Factors, guess: Guess, sets: int, accuracy: float
) -> int:
    """Step until the residuals fall by `accuracy` on an unchanged set, or `sets` were tried."""
    _, q, _, l, u, lb, ub = program
    (w, side), n, size = guess, q.size, guess.w.size
    x, y = w[:n], w[n:]
    image, shift, scratch = np.empty(size), np.empty(size), np.empty(size)
    steps = unchanged = 0
    while True:
        primal, dual = _images(program, x, y, image)
        changed, error = False, 0.0
        for k in range(size):
            if k < n:
                lower, upper, value, multiplier = lb[k], ub[k], w[k], -image[k]
            else:
                lower, upper, value, multiplier = l[k - n], u[k - n], image[k], w[k]
            new = side[k]
            if lower == upper:
                new = side[k] = 1.0
            elif new * (upper if new > 0 else lower) == math.inf:
                new = 0.0
            elif steps and new != 0:
                new = 0.0 if new * multiplier < -_NOISE * dual else new
            elif steps:
                new = 1.0 * (value > upper + _NOISE * primal) - (value < lower - _NOISE * primal)
            changed |= new != side[k]
            side[k] = new
            miss = (upper if new > 0 else lower) - value
            error = max(error, abs(miss) / primal if new else abs(multiplier) / dual)
            if k < n:
                shift[k], image[k] = (_RIGID, _RIGID * miss) if new else (_PROXIMAL, multiplier)
            else:
                shift[k], image[k] = (-_PROXIMAL, miss) if new else (-_RIGID, _RIGID * multiplier)
        sets, unchanged = sets - changed, 0 if changed else unchanged + 1
        if sets < 0 or unchanged > _REFINEMENTS or (steps and not changed and error <= accuracy):
            return steps
        if not factorize(rows, shift, factors):
            return steps
        solve_in_place(factors, image, scratch)
        for k in range(size):
            w[k] += image[k]
        steps += 1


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
