"""The data terms G that act pixel by pixel: each one's prox, and its share of the duality gap.

NaN in the data marks a missing sample, which costs nothing.
"""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.imaging.stencil import Stencil, clamp, divergence_row

SQUARES = 0  # ½ (u − f)²
PINNED = 1  # u = f
ABSOLUTE = 2  # |u − f|
INTERVAL = 3  # f u less its least value, for u in [0, 1]
SIMPLEX = 4  # ⟨f, u⟩, for a pixel's channels on the simplex

_ON_SIMPLEX = 1e-12


@inlined
def squares_share(term: int, tau: float) -> float:
    """How much of the way to the data the prox of SQUARES or PINNED goes."""
    return 1.0 if term == PINNED else tau / (1 + tau)


@inlined
def toward(z: float, f: float, share: float) -> float:
    return z if np.isnan(f) else z + share * (f - z)


@inlined
def prox_row(term: int, z: Array, f: Array, r: int, tau: float, scratch: Array) -> None:
    """z[channel] ← argmin G(u) + ‖u − z‖² / 2τ"""
    real = z.dtype.type
    step, share = real(tau), real(squares_share(term, tau))
    channels, width = z.shape
    for c in range(channels):
        if term <= PINNED:
            for x in range(width):
                z[c, x] = toward(z[c, x], f[c, r, x], share)
        elif term == ABSOLUTE:
            for x in range(width):
                z[c, x] += clamp(f[c, r, x] - z[c, x], -step, step)
        elif term == INTERVAL:
            for x in range(width):
                z[c, x] = clamp(z[c, x] - step * f[c, r, x], real(0), real(1))
        else:
            for x in range(width):
                z[c, x] -= step * f[c, r, x]
    if term == SIMPLEX:
        _project_on_simplex(z, scratch)


@inlined
def _project_on_simplex(z: Array, scratch: Array) -> None:
    """Michelot's method on all pixels of a row at once, from the level max z − 1."""
    zero, one = z.dtype.type(0), z.dtype.type(1)
    channels, width = z.shape
    level, total, count = 0, 1, 2
    for x in range(width):
        scratch[level, x] = -np.inf
    for c in range(channels):
        for x in range(width):
            scratch[level, x] = clamp(z[c, x] - one, scratch[level, x], z.dtype.type(np.inf))
    for _ in range(channels - 1):
        for x in range(width):
            scratch[total, x], scratch[count, x] = -one, zero
        for c in range(channels):
            for x in range(width):
                inside = one if z[c, x] >= scratch[level, x] else zero
                scratch[total, x] += inside * z[c, x]
                scratch[count, x] += inside
        moved = 0
        for x in range(width):
            raised = scratch[total, x] / scratch[count, x]
            moved += raised > scratch[level, x]
            scratch[level, x] = raised
        if moved == 0:
            break
    for c in range(channels):
        for x in range(width):
            z[c, x] = clamp(z[c, x] - scratch[level, x], zero, one)


@kernel
def measure_term(
    term: int,
    u: Array,
    p: Array,
    f: Array,
    weight: float,
    factor: float,
    box: tuple[Array, Array],
    out: Array,
    stencil: Stencil,
    begin: int,
    end: int,
) -> None:
    """out[row] = G(u), and G(u) + G*(d) − ⟨u, d⟩ for d = weight · div p. Data are times `factor`.

    Clipping to each channel's range, `box`, raises neither G nor TV. So G may be taken as infinite
    outside it, which makes G* finite and every p in the ball a lower bound.
    """
    channels, _, width = u.shape
    pull = np.empty((channels, width))
    for r in range(begin, end):
        divergence_row(p, r, stencil, weight, pull)
        if term in (INTERVAL, SIMPLEX):
            out[r, 0], out[r, 1] = _measure_shares(term, u, f, r, factor, pull)
            continue
        value = excess = 0.0
        for c in range(channels):
            low, high = box[0][c], box[1][c]
            for x in range(width):
                d, miss = pull[c, x], factor * (u[c, r, x] - f[c, r, x])
                down, up = factor * (low - u[c, r, x]), factor * (high - u[c, r, x])
                gain = d * (up if d > 0 else down)  # of moving freely within the box
                if np.isnan(f[c, r, x]):
                    excess += gain
                elif term == SQUARES:
                    value += miss * miss / 2
                    excess += (miss - d) * (miss - d) / 2
                elif term == ABSOLUTE:
                    at_edge = gain - abs(miss + (up if d > 0 else down))
                    value += abs(miss)
                    excess += abs(miss) + (at_edge if abs(d) > 1 else -d * miss)
                else:
                    value += 0.0 if miss == 0 else np.inf
        out[r, 0], out[r, 1] = value, excess


@inlined
def _measure_shares(
    term: int, u: Array, f: Array, r: int, factor: float, pull: Array
) -> tuple[float, float]:
    value = excess = 0.0
    for x in range(u.shape[2]):
        rest, least = 1.0, 0.0 if term == INTERVAL else np.inf
        for c in range(len(u)):
            share, cost = u[c, r, x], factor * f[c, r, x]
            value += share * cost - min(cost, 0.0) if 0 <= share <= 1 else np.inf
            excess += share * (cost - pull[c, x])
            rest, least = rest - share, min(least, cost - pull[c, x])
        excess -= least
        if term == SIMPLEX and abs(rest) > _ON_SIMPLEX:
            value = np.inf
    return value, excess
