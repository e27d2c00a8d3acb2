"""Operators on arrays sampled on a grid: the gradient and convolution."""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, one_of, real_array
from fejer.core.errors import InputError
from fejer.operators.base import Operator, Spectrum, absolute_power
from fejer.operators.matrices import float_dtype
from fejer.operators.shapes import Shape, as_shape

_BOUNDARIES = ("reflect", "periodic")


class Gradient(Operator):
    """Forward differences along each of `axes` (default: all), stacked on a new first axis.

    With the boundary "reflect" the last difference is zero; with "periodic" it wraps round.
    """

    def __init__(
        self, shape: int | Shape, *, axes: Shape | None = None, boundary: str = "reflect"
    ) -> None:
        one_of("boundary", boundary, _BOUNDARIES)
        self.input_shape = _grid_shape(shape)
        self.axes = _checked_axes(axes, len(self.input_shape))
        self.boundary = boundary
        self.output_shape = (len(self.axes), *self.input_shape)

    def apply(self, x: Array) -> Array:
        y: Array = np.empty(self.output_shape, float_dtype(x))
        for differences, axis in zip(y, self.axes, strict=True):
            u, d = x.swapaxes(0, axis), differences.swapaxes(0, axis)
            np.subtract(u[1:], u[:-1], out=d[:-1], dtype=y.dtype)
            d[-1] = np.subtract(u[0], u[-1], dtype=y.dtype) if self.boundary == "periodic" else 0
        return y

    def adjoint(self, y: Array) -> Array:
        x: Array = np.zeros(self.input_shape, float_dtype(y))
        for differences, axis in zip(y, self.axes, strict=True):
            u, d = x.swapaxes(0, axis), differences.swapaxes(0, axis)
            u[1:] += d[:-1]
            u[:-1] -= d[:-1]
            if self.boundary == "periodic":
                u[0] += d[-1]
                u[-1] -= d[-1]
        return x

    def matrix(self) -> Any:
        from scipy import sparse

        size = self.input_size
        index = np.arange(size).reshape(self.input_shape)
        mode: Any = "wrap" if self.boundary == "periodic" else "clip"
        blocks = []
        for axis in self.axes:
            following = index.take(np.arange(self.input_shape[axis]) + 1, axis, mode=mode).ravel()
            shift = sparse.csr_array((np.ones(size), following, np.arange(size + 1)), (size, size))
            blocks.append(shift - sparse.eye_array(size))
        return sparse.vstack(blocks, format="csr")

    def gram_spectrum(self) -> Spectrum:
        periodic = self.boundary == "periodic"
        axes = tuple(sorted(self.axes))
        parts = []
        for axis in axes:
            length = self.input_shape[axis]
            kept = length // 2 + 1 if periodic and axis == axes[-1] else length
            angles = np.arange(kept) * (math.pi / length if periodic else math.pi / (2 * length))
            parts.append(_along(axis, len(self.input_shape), 4 * np.sin(angles) ** 2))
        return Spectrum("fft" if periodic else "dct", axes, reduce(np.add, parts))


class Convolution(Operator):
    """Convolution with `kernel`, centred on its entry ``kernel.shape // 2``, by fast transforms.

    The kernel acts along the first axes of an array of `shape`, so a 2-D kernel blurs each colour
    alike. Beyond its border the array is mirrored ("reflect"), repeated ("periodic") or "zero".
    """

    def __init__(self, kernel: ArrayLike, shape: int | Shape, *, boundary: str = "reflect") -> None:
        one_of("boundary", boundary, (*_BOUNDARIES, "zero"))
        self.kernel = real_array("kernel", kernel, np.float64)
        self.input_shape = self.output_shape = _grid_shape(shape)
        self.boundary = boundary
        if not (1 <= self.kernel.ndim <= len(self.input_shape) and self.kernel.size):
            raise InputError(
                f"a kernel of shape {self.kernel.shape} cannot act on shape {self.input_shape}"
            )
        self._axes = tuple(range(self.kernel.ndim))
        self._lengths = self.input_shape[: self.kernel.ndim]
        # Samples that the kernel reaches before the first entry and after the last.
        self._margins = [
            (0, 0) if boundary == "periodic" else (k - 1 - k // 2, k // 2)
            for k in self.kernel.shape
        ]
        self._inside = tuple(
            slice(before, before + n)
            for (before, _), n in zip(self._margins, self._lengths, strict=True)
        )

    def apply(self, x: Array) -> Array:
        untouched = [(0, 0)] * (x.ndim - self.kernel.ndim)
        mode: Any = "symmetric" if self.boundary == "reflect" else "constant"
        padded = x if self.boundary == "periodic" else np.pad(x, self._margins + untouched, mode)
        return np.ascontiguousarray(self._filter(padded, self._transfer)[self._inside])

    def adjoint(self, y: Array) -> Array:
        untouched = [(0, 0)] * (y.ndim - self.kernel.ndim)
        padded = y if self.boundary == "periodic" else np.pad(y, self._margins + untouched)
        x = self._filter(padded, self._transfer.conj())
        if self.boundary == "reflect":
            for axis in self._axes:
                self._fold(x.swapaxes(0, axis), axis)
        return np.ascontiguousarray(x[self._inside])

    def _fold(self, x: Array, axis: int) -> None:
        """Add each sample in the margins of x's first axis to the one that it mirrors."""
        (before, after), length = self._margins[axis], self._lengths[axis]
        sources = np.pad(np.arange(length), (before, after), "symmetric") + before
        for i in (*range(before), *range(before + length, before + length + after)):
            x[sources[i]] += x[i]

    def _filter(self, x: Array, transfer: Array) -> Array:
        from scipy import fft

        spectrum = fft.rfftn(x, self._fft_lengths, self._axes)
        spectrum *= transfer
        return fft.irfftn(spectrum, self._fft_lengths, self._axes, overwrite_x=True)

    @cached_property
    def _fft_lengths(self) -> Shape:
        from scipy import fft

        if self.boundary == "periodic":
            return self._lengths
        sizes = zip(self._lengths, self.kernel.shape, strict=True)
        return tuple(fft.next_fast_len(n + k - 1, real=True) for n, k in sizes)

    @cached_property
    def _transfer(self) -> Array:
        from scipy import fft

        wrapped = np.zeros(self._fft_lengths)
        places = [o % n for o, n in zip(self._offsets, self._fft_lengths, strict=True)]
        np.add.at(wrapped, np.ix_(*places), self.kernel)
        return self._broadcastable(fft.rfftn(wrapped))

    @property
    def _offsets(self) -> list[Array]:
        return [np.arange(k) - k // 2 for k in self.kernel.shape]

    def _broadcastable(self, values: Array) -> Array:
        return values.reshape(values.shape + (1,) * (len(self.input_shape) - values.ndim))

    def gram_spectrum(self) -> Spectrum | None:
        if self.boundary == "periodic":
            return Spectrum("fft", self._axes, np.abs(self._transfer) ** 2)
        if self.boundary == "zero" or not self._is_even():
            return None
        values = self.kernel
        for offsets, length in zip(self._offsets, self._lengths, strict=True):
            cosines = np.cos(np.outer(offsets, np.arange(length)) * (math.pi / length))
            values = np.tensordot(values, cosines, (0, 0))  # takes the first axis, appends one
        return Spectrum("dct", self._axes, self._broadcastable(values**2))

    _cogram_spectrum = gram_spectrum  # where there is a spectrum, the operator is normal

    def _is_even(self) -> bool:
        rounding = 1e-14 * np.abs(self.kernel).max()
        return all(
            length % 2 and np.abs(self.kernel - np.flip(self.kernel, axis)).max() <= rounding
            for axis, length in enumerate(self.kernel.shape)
        )

    def absolute_sums(self, power: float = 1.0) -> tuple[Array, Array] | None:
        # Taps that land on one sample merge, so these are bounds only for powers up to one.
        if power > 1 and self.boundary != "zero":
            return None
        sizes = absolute_power(self.kernel, power)
        spread = Convolution(sizes, self.input_shape, boundary=self.boundary)
        ones = np.ones(self.input_shape)
        return np.abs(spread.apply(ones)), np.abs(spread.adjoint(ones))


def _grid_shape(shape: int | Shape) -> Shape:
    lengths = as_shape("shape", shape)
    if not lengths or 0 in lengths:
        raise InputError(f"shape must have at least one axis and no empty one, not {lengths}")
    return lengths


def _checked_axes(axes: Shape | None, ndim: int) -> Shape:
    try:
        checked = np.lib.array_utils.normalize_axis_tuple(
            range(ndim) if axes is None else axes, ndim
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"axes must be distinct axes of the array: {error}") from None
    if not checked:
        raise InputError("axes must name at least one axis")
    return checked


def _along(axis: int, ndim: int, values: Array) -> Array:
    return values.reshape([-1 if i == axis else 1 for i in range(ndim)])
