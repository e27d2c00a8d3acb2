"""Kernels on whole images and fields. Each does the rows from `begin` to `end`."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined, kernel
from fejer.imaging.stencil import (
    Stencil,
    divergence_row,
    gradient_row,
    project_row,
    shrinkage,
    squares_row,
)


@kernel
def add_gradient(p: Array, u: Array, factor: float, stencil: Stencil, begin: int, end: int) -> None:
    axes, channels, _, width = p.shape
    row = np.empty((axes, channels, width), p.dtype)
    for r in range(begin, end):
        gradient_row(u, r, stencil, factor, row)
        for a in range(axes):
            for c in range(channels):
                for x in range(width):
                    p[a, c, r, x] += row[a, c, x]


@kernel
def add_divergence(
    out: Array, u: Array, p: Array, factor: float, stencil: Stencil, begin: int, end: int
) -> None:
    channels, _, width = u.shape
    row = np.empty((channels, width), u.dtype)
    for r in range(begin, end):
        divergence_row(p, r, stencil, factor, row)
        for c in range(channels):
            for x in range(width):
                out[c, r, x] = u[c, r, x] + row[c, x]


@kernel
def reflect(
    t: Array, q: Array, u: Array, sigma: float, alpha: float, stencil: Stencil, begin: int, end: int
) -> None:
    """ADMM's work on a field. With P the projection on the unit ball and q = 2P(t) − t on entry:

    t ← t + α (P(t) + σ∇u − t), then q ← 2P(t) − t.
    """
    axes, channels, _, width = t.shape
    row, scratch = np.empty((axes, channels, width), t.dtype), np.empty(width, t.dtype)
    half = t.dtype.type(alpha / 2)
    for r in range(begin, end):
        if axes == 2 and stencil.isotropic and stencil.coupled == 1:
            _reflect_row_of_plane(t, q, u, r, stencil, alpha * sigma, half, scratch)
            continue
        gradient_row(u, r, stencil, alpha * sigma, row)
        for a in range(axes):
            for c in range(channels):
                for x in range(width):
                    row[a, c, x] += t[a, c, r, x] + half * (q[a, c, r, x] - t[a, c, r, x])
                    t[a, c, r, x] = row[a, c, x]
        project_row(row, stencil, scratch)
        for a in range(axes):
            for c in range(channels):
                for x in range(width):
                    q[a, c, r, x] = row[a, c, x] + row[a, c, x] - t[a, c, r, x]


@inlined
def _reflect_row_of_plane(
    t: Array, q: Array, u: Array, r: int, stencil: Stencil, factor: float, half: float, run: Array
) -> None:
    """`reflect` for two axes and separate channels, held in registers: twice as fast."""
    real, last, below = t.dtype.type, len(run) - 1, stencil.ahead[0, r]
    down, across = real(factor * stencil.density[0]), real(factor * stencil.density[1])
    for c in range(len(u)):
        for x in range(last):
            run[x] = u[c, r, x + 1] - u[c, r, x]
        run[last] = u[c, r, stencil.after_last] - u[c, r, last]
        for x in range(last + 1):
            t0, t1 = t[0, c, r, x], t[1, c, r, x]
            t0 += half * (q[0, c, r, x] - t0) + down * (u[c, below, x] - u[c, r, x])
            t1 += half * (q[1, c, r, x] - t1) + across * run[x]
            mirror = real(2) * shrinkage(t0 * t0 + t1 * t1, real(1)) - real(1)
            t[0, c, r, x], t[1, c, r, x] = t0, t1
            q[0, c, r, x], q[1, c, r, x] = mirror * t0, mirror * t1


@kernel
def measure(
    u: Array, p: Array, factor: float, out: Array, stencil: Stencil, begin: int, end: int
) -> None:
    """For factor · u, in double precision: out[row] = TV(u), ⟨p, ∇u⟩, and the largest |p|²."""
    axes, channels, _, width = p.shape
    slopes, dual = np.empty((axes, channels, width)), np.empty((axes, channels, width))
    squares, largest = np.empty(width), np.zeros(width)
    for r in range(begin, end):
        gradient_row(u, r, stencil, factor, slopes)
        variation = pairing = 0.0
        for a in range(axes):
            for c in range(channels):
                for x in range(width):
                    dual[a, c, x] = p[a, c, r, x]
                    pairing += dual[a, c, x] * slopes[a, c, x]
                if not stencil.isotropic:
                    for x in range(width):
                        variation += abs(slopes[a, c, x])
                        _raise_to(largest, x, dual[a, c, x] * dual[a, c, x])
        if stencil.isotropic:
            for first in range(0, channels, stencil.coupled):
                squares_row(slopes, first, stencil.coupled, squares)
                for x in range(width):
                    variation += np.sqrt(squares[x])
                squares_row(dual, first, stencil.coupled, squares)
                for x in range(width):
                    _raise_to(largest, x, squares[x])
        out[r, 0], out[r, 1], out[r, 2] = variation, pairing, 0.0
    for x in range(width):
        out[begin, 2] = max(out[begin, 2], largest[x])


@inlined
def _raise_to(largest: Array, x: int, value: float) -> None:
    largest[x] = value if value > largest[x] else largest[x]
