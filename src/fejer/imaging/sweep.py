"""The fused primal-dual kernel: several steps of min G(u) + w TV(u) in one pass over memory.

A slab is one index of the first axis. A step on a slab needs only the previous step on its two
neighbours, so step k trails step k − 1 by one slab and finds its data still in the cache.
"""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.imaging.stencil import Stencil, divergence_row, gradient_row, project_row, shrinkage
from fejer.imaging.terms import PINNED, prox_row, squares_share, toward


@kernel
def sweep(
    term: int,
    u: Array,
    p: Array,
    leap: Array,
    f: Array,
    weight: float,
    steps: Array,
    stencil: Stencil,
    slabs: int,
    span: tuple[int, int],
    drift: tuple[int, int],
) -> None:
    """For each row (τ, σ, θ, α) of `steps`:

        u~ = prox of τG at u + τw div p,   leap = u~ + θ(u~ − u),   p~ = P(p + σ∇leap),
        (u, p) ← (u, p) + α ((u~, p~) − (u, p)).

    Step k does the slabs from span[0] + k drift[0] to span[1] + k drift[1]. Strips that shrink
    inward are independent, and the wedges that grow between them complete the steps exactly.
    """
    axes, channels, rows, width = p.shape
    z, q = np.empty((channels, width), u.dtype), np.empty((axes, channels, width), u.dtype)
    scratch, squares = np.empty((3, width), u.dtype), np.empty(width, u.dtype)
    plane = axes == 2 and stencil.isotropic and stencil.coupled == 1
    height = rows // slabs
    for front in range(span[0], span[1] + 2 * len(steps)):
        for k in range(len(steps)):
            tau, sigma, theta, alpha = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
            slab, begin, end = front - k, span[0] + k * drift[0], span[1] + k * drift[1]
            if begin <= slab < end:
                for r in range(slab * height, (slab + 1) * height):
                    if axes == 2 and term <= PINNED:
                        share = squares_share(term, tau)
                        _primal_row_of_plane(
                            u, p, leap, f, r, stencil, tau * weight, share, theta, alpha
                        )
                    else:
                        divergence_row(p, r, stencil, tau * weight, z)
                        _primal_row(term, u, leap, f, r, tau, theta, alpha, z, scratch)
            # The dual step lags by a slab, for it looks ahead. A wedge takes over what it leaves.
            if begin - (drift[0] < 0) < slab <= end - (drift[1] < 0):
                for r in range((slab - 1) * height, slab * height):
                    if plane:
                        _dual_row_of_plane(p, leap, r, stencil, sigma, alpha)
                    else:
                        _dual_row(p, leap, r, stencil, sigma, alpha, q, squares)


@inlined
def _primal_row(
    term: int,
    u: Array,
    leap: Array,
    f: Array,
    r: int,
    tau: float,
    theta: float,
    alpha: float,
    z: Array,
    scratch: Array,
) -> None:
    channels, width = z.shape
    beyond, over = u.dtype.type(theta), u.dtype.type(alpha - 1)
    for c in range(channels):
        for x in range(width):
            z[c, x] += u[c, r, x]
    prox_row(term, z, f, r, tau, scratch)
    for c in range(channels):
        for x in range(width):
            leap[c, r, x], u[c, r, x] = _leapt(u[c, r, x], z[c, x], beyond, over)


@inlined
def _primal_row_of_plane(
    u: Array,
    p: Array,
    leap: Array,
    f: Array,
    r: int,
    stencil: Stencil,
    pull: float,
    share: float,
    theta: float,
    alpha: float,
) -> None:
    """`_primal_row` and its divergence, for two axes and squares, held in registers."""
    real, above = u.dtype.type, stencil.behind[0, r]
    down, across = real(pull * stencil.density[0]), real(pull * stencil.density[1])
    share, beyond, over = real(share), real(theta), real(alpha - 1)
    for c in range(len(u)):
        z = u[c, r, 0] + down * (p[0, c, r, 0] - p[0, c, above, 0]) + across * p[1, c, r, 0]
        leap[c, r, 0], u[c, r, 0] = _leapt(u[c, r, 0], toward(z, f[c, r, 0], share), beyond, over)
        for left in range(u.shape[2] - 1):
            x = left + 1
            rise, run = p[0, c, r, x] - p[0, c, above, x], p[1, c, r, x] - p[1, c, r, left]
            new = toward(u[c, r, x] + down * rise + across * run, f[c, r, x], share)
            leap[c, r, x], u[c, r, x] = _leapt(u[c, r, x], new, beyond, over)


@inlined
def _leapt(old: float, new: float, beyond: float, over: float) -> tuple[float, float]:
    return new + beyond * (new - old), new + over * (new - old)


@inlined
def _dual_row(
    p: Array,
    leap: Array,
    r: int,
    stencil: Stencil,
    sigma: float,
    alpha: float,
    q: Array,
    squares: Array,
) -> None:
    axes, channels, width = q.shape
    over = p.dtype.type(alpha - 1)
    gradient_row(leap, r, stencil, sigma, q)
    for a in range(axes):
        for c in range(channels):
            for x in range(width):
                q[a, c, x] += p[a, c, r, x]
    project_row(q, stencil, squares)
    for a in range(axes):
        for c in range(channels):
            for x in range(width):
                p[a, c, r, x] = q[a, c, x] + over * (q[a, c, x] - p[a, c, r, x])


@inlined
def _dual_row_of_plane(
    p: Array, leap: Array, r: int, stencil: Stencil, sigma: float, alpha: float
) -> None:
    """`_dual_row` for two axes and separate channels, held in registers: twice as fast."""
    real, last, below = p.dtype.type, leap.shape[2] - 1, stencil.ahead[0, r]
    down, across = real(sigma * stencil.density[0]), real(sigma * stencil.density[1])
    over = real(alpha - 1)
    for c in range(len(leap)):
        for x in range(last):
            here = leap[c, r, x]
            rise, run = down * (leap[c, below, x] - here), across * (leap[c, r, x + 1] - here)
            p[0, c, r, x], p[1, c, r, x] = _moved(
                p[0, c, r, x], p[1, c, r, x], rise, run, over, real(1)
            )
        rise = down * (leap[c, below, last] - leap[c, r, last])
        p[0, c, r, last] = _moved(p[0, c, r, last], real(0), rise, real(0), over, real(1))[0]


@inlined
def _moved(
    p0: float, p1: float, rise: float, run: float, over: float, one: float
) -> tuple[float, float]:
    q0, q1 = p0 + rise, p1 + run
    factor = shrinkage(q0 * q0 + q1 * q1, one)
    q0, q1 = q0 * factor, q1 * factor
    return q0 + over * (q0 - p0), q1 + over * (q1 - p1)
