"""The fused primal-dual kernel: several steps of min G(u) + w TV(u) in one pass over memory.

A slab is `height` rows that make up a few indices of the first axis. A step on a slab needs only
the previous step on its two neighbours, so step k trails step k − 1 by one slab and finds its data
still in the cache.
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
    height: int,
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
    inside = np.ones(height * width, u.dtype)  # whether a sample of a slab has one to its right
    for r in range(height):
        inside[r * width + width - 1] = 0
    for front in range(span[0], span[1] + 2 * len(steps)):
        for k in range(len(steps)):
            tau, sigma, theta, alpha = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
            slab, begin, end = front - k, span[0] + k * drift[0], span[1] + k * drift[1]
            top, bottom = slab * height, min((slab + 1) * height, rows)
            if begin <= slab < end:
                if axes == 2 and term <= PINNED:
                    factors = tau * weight, squares_share(term, tau), theta, alpha
                    _primal_slab_of_plane(u, p, leap, f, top, bottom, stencil.density, factors)
                else:
                    for r in range(top, bottom):
                        divergence_row(p, r, stencil, tau * weight, z)
                        _primal_row(term, u, leap, f, r, tau, theta, alpha, z, scratch)
            # The dual step lags by a slab, for it looks ahead. A wedge takes over what it leaves.
            if begin - (drift[0] < 0) < slab <= end - (drift[1] < 0):
                top, bottom = top - height, min(top, rows)
                if plane:
                    _dual_slab_of_plane(p, leap, top, bottom, stencil.density, inside, sigma, alpha)
                else:
                    for r in range(top, bottom):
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
def _primal_slab_of_plane(
    u: Array,
    p: Array,
    leap: Array,
    f: Array,
    top: int,
    bottom: int,
    density: Array,
    factors: tuple[float, float, float, float],
) -> None:
    """`_primal_row` and its divergence, for two axes and squares, held in registers.

    One loop runs through all the rows. What precedes a row's first sample is then p on a border,
    which is zero, as is the last row, which stands in for the one above the first.
    """
    real, (channels, rows, width) = u.dtype.type, u.shape
    pull, share, theta, alpha = factors
    down, across = real(pull * density[0]), real(pull * density[1])
    share, beyond, over = real(share), real(theta), real(alpha - 1)
    us, ps, leaps, fs = u.flat, p.flat, leap.flat, f.flat
    for c in range(channels):
        r = top
        while r < bottom:
            count, above = (bottom - r, r - 1) if r else (1, rows - 1)
            first, behind = (c * rows + r) * width, (c * rows + above) * width
            for k in range(count * width):
                i, j = first + k, u.size + first + k
                rise, run = ps[i] - ps[behind + k], ps[j] - ps[j - 1]
                new = toward(us[i] + down * rise + across * run, fs[i], share)
                leaps[i], us[i] = _leapt(us[i], new, beyond, over)
            r += count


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
def _dual_slab_of_plane(
    p: Array,
    leap: Array,
    top: int,
    bottom: int,
    density: Array,
    inside: Array,
    sigma: float,
    alpha: float,
) -> None:
    """`_dual_row` for two axes and separate channels, in registers and through all the rows."""
    real, (channels, rows, width) = p.dtype.type, leap.shape
    down, across, over = real(sigma * density[0]), real(sigma * density[1]), real(alpha - 1)
    ps, leaps = p.flat, leap.flat
    for c in range(channels):
        r = top
        while r < bottom:
            # The last row has nothing below it, and its last sample no difference at all.
            count, below = (min(bottom, rows - 1) - r, width) if r < rows - 1 else (1, 0)
            first = (c * rows + r) * width
            for k in range(count * width - (below == 0)):
                i, j = first + k, leap.size + first + k
                rise, run = leaps[i + below] - leaps[i], (leaps[i + 1] - leaps[i]) * inside[k]
                ps[i], ps[j] = _moved(ps[i], ps[j], down * rise, across * run, over, real(1))
            r += count


@inlined
def _moved(
    p0: float, p1: float, rise: float, run: float, over: float, one: float
) -> tuple[float, float]:
    q0, q1 = p0 + rise, p1 + run
    factor = shrinkage(q0 * q0 + q1 * q1, one)
    q0, q1 = q0 * factor, q1 * factor
    return q0 + over * (q0 - p0), q1 + over * (q1 - p1)
