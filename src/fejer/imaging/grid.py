"""The geometry of an image: its axes, spacing and channels, and the calculus on it."""

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.threads import in_parts, thread_count
from fejer.imaging import fields
from fejer.imaging.stencil import Stencil

# Fewer samples are done before another thread has woken. A sweep takes many steps on each.
_SAMPLES_PER_THREAD = 150_000
_SWEPT_SAMPLES_PER_THREAD = 60_000


class Variation(NamedTuple):
    total: float  # TV(u)
    pairing: float  # ⟨p, ∇u⟩, which is at most TV(u) times the reach
    reach: float  # the largest length of p

    @property
    def slack(self) -> float:
        return self.total - self.pairing


class Grid:
    """Converts between a user's arrays and the kernels' u[channel, row, x].

    Axes of one pixel have no differences, and are dropped.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        channel_axis: int | None = None,
        spacing: ArrayLike = 1.0,
        *,
        isotropic: bool = True,
        coupled: bool = True,
        wraps: bool = False,
    ) -> None:
        self.shape, self.channel_axis = shape, _checked_axis(channel_axis, len(shape))
        self.space = tuple(n for axis, n in enumerate(shape) if axis != self.channel_axis)
        if not self.space or 0 in shape:
            raise InputError(
                f"image must have pixels along at least one axis; its shape is {shape}"
            )
        self.kept = [axis for axis, n in enumerate(self.space) if n > 1] or [0]
        self.extent = tuple(self.space[axis] for axis in self.kept)
        self.density = 1 / _checked_spacing(spacing, len(self.space))[self.kept]
        self.isotropic, self.coupled, self.wraps = bool(isotropic), coupled, wraps

        self.size, self.pixels = math.prod(shape), math.prod(self.space)
        self.channels, self.rows = self.size // self.pixels, self.pixels // self.extent[-1]
        self.packed = (self.channels, self.rows, self.extent[-1])
        self.field = (len(self.extent), *self.packed)
        self.norm = 2 * math.hypot(*self.density)  # a bound on ‖∇‖

    @cached_property
    def stencil(self) -> Stencil:
        *outer, width = self.extent
        rows = np.arange(self.rows).reshape(outer)
        ahead, behind = np.empty((2, len(outer), self.rows), np.intp)
        for axis, n in enumerate(outer):
            ahead[axis] = rows.take(
                range(1, n + 1), axis, mode="wrap" if self.wraps else "clip"
            ).flat
            behind[axis] = np.roll(rows, 1, axis).flat
        after_last = 0 if self.wraps else width - 1
        coupled = self.channels if self.coupled else 1
        return Stencil(ahead, behind, self.density, after_last, self.isotropic, coupled)

    def pack(self, array: Array) -> Array:
        """An image, or a stack of images such as a field, in the kernels' layout."""
        lead = array.ndim - len(self.shape)
        if self.channel_axis is not None:
            array = np.moveaxis(array, lead + self.channel_axis, lead)
        return np.require(
            array.reshape(array.shape[:lead] + self.packed), requirements=["C", "A", "W"]
        )

    def unpack(self, array: Array) -> Array:
        """The inverse of `pack`, as a view."""
        lead = array.shape[:-3]
        if self.channel_axis is None:
            return array.reshape(lead + self.shape)
        array = array.reshape((*lead, self.channels, *self.space))
        return np.moveaxis(array, len(lead), len(lead) + self.channel_axis)

    def unfolded(self, u: Array) -> Array:
        """A view of u with a channel axis and then every axis of the grid."""
        return u.reshape(self.channels, *self.extent)

    def sealed(self, p: Array) -> Array:
        """A copy of the field p that is zero on the differences across a border."""
        p = p.copy()
        if not self.wraps:
            for axis, component in enumerate(p):
                np.moveaxis(self.unfolded(component), 1 + axis, 0)[-1] = 0
        return p

    @property
    def threads(self) -> int:
        return self._threads(_SAMPLES_PER_THREAD)

    @property
    def sweeping_threads(self) -> int:
        return self._threads(_SWEPT_SAMPLES_PER_THREAD)

    def _threads(self, samples_each: int) -> int:
        most = self.size // samples_each
        return min(thread_count(), most) if most > 1 else 1

    def each_row(self, kernel: Callable[..., None], *arguments: object) -> None:
        stencil, threads = self.stencil, self.threads
        if threads == 1:  # on a small image, the detour would be a tenth of a step
            kernel(*arguments, stencil, 0, self.rows)
        else:
            in_parts(lambda *rows: kernel(*arguments, stencil, *rows), self.rows, threads)

    def gradient(self, u: Array, factor: float = 1.0, add_to: Array | None = None) -> Array:
        """factor · ∇u, added in place to a field if one is given."""
        p = np.zeros(self.field, u.dtype) if add_to is None else add_to
        self.each_row(fields.add_gradient, p, u, float(factor))
        return p

    def divergence(
        self, p: Array, factor: float = 1.0, plus: Array | None = None, out: Array | None = None
    ) -> Array:
        """factor · div p + plus, as a new image unless `out` is given."""
        out = np.empty(self.packed, p.dtype) if out is None else out
        plus = np.zeros_like(out) if plus is None else plus
        self.each_row(fields.add_divergence, out, plus, p, float(factor))
        return out

    def variation(self, u: Array, p: Array, factor: float = 1.0) -> Variation:
        rows = np.empty((self.rows, 3))
        self.each_row(fields.measure, u, p, float(factor), rows)
        return Variation(
            float(rows[:, 0].sum()), float(rows[:, 1].sum()), math.sqrt(rows[:, 2].max())
        )

    def lengths(self, p: Array) -> Array:
        """The lengths whose sum is total variation when p is a gradient."""
        if not self.isotropic:
            return np.abs(p)
        squares = np.einsum("acrx,acrx->" + ("rx" if self.coupled else "crx"), p, p)
        return np.sqrt(squares, out=squares)

    def reach(self, p: Array) -> float:
        return float(self.lengths(p).max())

    def project(self, p: Array) -> Array:
        return p / np.maximum(self.lengths(p), 1)

    def directions(self, u: Array) -> Array:
        """∇u / |∇u|, or zero where u is flat: a field whose pairing with ∇u is TV(u)."""
        return self.project(self.gradient(u, 1e30 / self.norm))


def _checked_axis(axis: int | None, ndim: int) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -ndim <= axis < ndim:
        raise InputError(f"channel_axis must be one of the image's {ndim} axes, not {axis!r}")
    return int(axis) % ndim


def _checked_spacing(spacing: ArrayLike, axes: int) -> Array:
    steps = real_array("spacing", spacing, np.float64)
    if steps.shape not in ((), (axes,)) or (steps <= 0).any():
        raise InputError(f"spacing must be one positive number or {axes} of them, not {spacing!r}")
    return np.broadcast_to(steps, axes)
