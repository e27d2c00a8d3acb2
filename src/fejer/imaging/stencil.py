"""Differences on a grid of any dimension, one row at a time.

An image is held as u[channel, row, x], where `row` counts through all axes but the last, and a
field as p[axis, channel, row, x]. A row fits the first-level cache, so a kernel made of these
helpers reads memory once. They index and never slice, which lets their loops vectorise.
"""

from typing import Any, NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.jit import inlined


class Stencil(NamedTuple):
    """Where a row's neighbours are, and which differences share one Euclidean length.

    The divergence always wraps around. That is right for a grid with borders too, since a field
    is zero on the differences that would cross them.
    """

    ahead: Array  # [axis, row]: the next row, which at a border is the row itself
    behind: Array  # [axis, row]
    density: Array  # [axis]: one over the spacing
    after_last: int  # the x that follows the last
    isotropic: bool
    coupled: int  # channels that share one length: 1 or all


@inlined
def gradient_row(u: Array, r: int, stencil: Stencil, factor: float, out: Array) -> None:
    """out[axis, channel] = factor · ∇u"""
    real, last, outer = out.dtype.type, u.shape[2] - 1, len(stencil.ahead)
    for c in range(len(u)):
        for a in range(outer):
            h, ahead = real(factor * stencil.density[a]), stencil.ahead[a, r]
            for x in range(last + 1):
                out[a, c, x] = h * (u[c, ahead, x] - u[c, r, x])
        h = real(factor * stencil.density[outer])
        for x in range(last):
            out[outer, c, x] = h * (u[c, r, x + 1] - u[c, r, x])
        out[outer, c, last] = h * (u[c, r, stencil.after_last] - u[c, r, last])


@inlined
def divergence_row(p: Array, r: int, stencil: Stencil, factor: float, out: Array) -> None:
    """out[channel] = factor · div p, where div = −∇'"""
    real, last, outer = out.dtype.type, p.shape[3] - 1, len(stencil.ahead)
    for c in range(len(out)):
        h = real(factor * stencil.density[outer])
        out[c, 0] = h * (real(p[outer, c, r, 0]) - p[outer, c, r, last])
        for x in range(last):
            out[c, x + 1] = h * (real(p[outer, c, r, x + 1]) - p[outer, c, r, x])
        for a in range(outer):
            h, behind = real(factor * stencil.density[a]), stencil.behind[a, r]
            for x in range(last + 1):
                out[c, x] += h * (real(p[a, c, r, x]) - p[a, c, behind, x])


@inlined
def squares_row(q: Array, first: int, count: int, out: Array) -> None:
    """out = the squared length of q[axis, channel] over all axes and `count` channels."""
    for x in range(len(out)):
        out[x] = 0
    for a in range(len(q)):
        for c in range(first, first + count):
            for x in range(len(out)):
                out[x] += q[a, c, x] * q[a, c, x]


@inlined
def clamp(value: Any, lower: Any, upper: Any) -> Any:
    value = lower if value < lower else value
    return upper if value > upper else value


@inlined
def shrinkage(square: Any, one: Any) -> Any:
    """The factor that brings a vector with this squared length into the unit ball."""
    return one / np.sqrt(one if square < one else square)


@inlined
def project_row(q: Array, stencil: Stencil, scratch: Array) -> None:
    """Project q[axis, channel] on the unit ball of the norm dual to total variation's."""
    axes, channels, width = q.shape
    one = q.dtype.type(1)
    if not stencil.isotropic:
        for a in range(axes):
            for c in range(channels):
                for x in range(width):
                    q[a, c, x] = clamp(q[a, c, x], -one, one)
        return
    for first in range(0, channels, stencil.coupled):
        squares_row(q, first, stencil.coupled, scratch)
        for x in range(width):
            scratch[x] = shrinkage(scratch[x], one)
        for a in range(axes):
            for c in range(first, first + stencil.coupled):
                for x in range(width):
                    q[a, c, x] *= scratch[x]
