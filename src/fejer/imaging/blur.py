"""Convolution on a grid, and a bound on K'K that the grid's transform makes diagonal."""

import itertools

import numpy as np
import scipy.fft

from fejer.core.arrays import Array
from fejer.imaging.spectrum import Spectrum


class DiagonalBlur:
    """Any kernel on a torus, or within mirrored borders one that is even along each axis."""

    exact = True  # whether `power` is the spectrum of K'K itself

    def __init__(self, kernel: Array, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        response = _response(kernel, spectrum.angles)
        self.response = response if spectrum.grid.wraps else response.real.copy()
        self.power = np.abs(self.response) ** 2

    def apply(self, u: Array) -> Array:
        return self.spectrum.filtered(u, self.response)

    def adjoint(self, y: Array) -> Array:
        return self.spectrum.filtered(y, self.response.conj())


class MirroredBlur:
    """Any kernel within mirrored borders.

    Summed over all mirror images of the kernel, K'K is diagonal in cosines. Each image that
    equals the kernel adds K'K once, so the sum over their number is an upper bound.
    """

    exact = False

    def __init__(self, kernel: Array, spectrum: Spectrum) -> None:
        self.spectrum, self.grid, self.axes = spectrum, spectrum.grid, spectrum.axes
        images = _mirror_images(kernel)
        self.power = sum(np.abs(_response(image, spectrum.angles)) ** 2 for image in images)
        self.power /= sum(_alike(image, kernel) for image in images)

        sizes = list(zip(self.grid.extent, kernel.shape, strict=True))
        self.sources = [np.pad(np.arange(n), k // 2, "symmetric") for n, k in sizes]
        self.padded = [scipy.fft.next_fast_len(n + k - 1, real=True) for n, k in sizes]
        self.valid = (slice(None), *(slice(k - 1, n + k - 1) for n, k in sizes))
        self.response = scipy.fft.rfftn(kernel, self.padded)

    def apply(self, u: Array) -> Array:
        u = self.grid.unfolded(u)
        for axis, sources in zip(self.axes, self.sources, strict=True):
            u = u.take(sources, axis)
        return self._circular(u, self.response)[self.valid].reshape(self.grid.packed)

    def adjoint(self, y: Array) -> Array:
        u = np.zeros((len(y), *self.padded), y.dtype)
        u[self.valid] = self.grid.unfolded(y)
        u = self._circular(u, self.response.conj())
        for axis, n, sources in zip(self.axes, self.grid.extent, self.sources, strict=True):
            margin, u = (len(sources) - n) // 2, u.swapaxes(0, axis)
            for outside in (*range(margin), *range(margin + n, len(sources))):
                u[margin + sources[outside]] += u[outside]
            u = u[margin : margin + n].swapaxes(0, axis)
        return np.ascontiguousarray(u).reshape(self.grid.packed)

    def _circular(self, u: Array, response: Array) -> Array:
        waves = scipy.fft.rfftn(u, self.padded, self.axes, workers=self.grid.threads)
        waves *= response
        return scipy.fft.irfftn(waves, self.padded, self.axes, workers=self.grid.threads)


Blur = DiagonalBlur | MirroredBlur


def blur_by(kernel: Array, spectrum: Spectrum) -> Blur:
    """Convolution with a kernel whose centre is at index size // 2 on each axis."""
    kernel = np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape])
    if spectrum.grid.wraps or all(_alike(image, kernel) for image in _mirror_images(kernel)):
        return DiagonalBlur(kernel, spectrum)
    return MirroredBlur(kernel, spectrum)


def _response(kernel: Array, angles: list[Array]) -> Array:
    """The kernel's Fourier transform on the grid of `angles`."""
    for angle in angles:
        offsets = np.arange(len(kernel)) - len(kernel) // 2
        kernel = np.tensordot(kernel, np.exp(-1j * np.outer(offsets, angle)), (0, 0))
    return kernel


def _mirror_images(kernel: Array) -> list[Array]:
    flips = itertools.product((slice(None), slice(None, None, -1)), repeat=kernel.ndim)
    return [kernel[flip] for flip in flips]


def _alike(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).sum() <= 1e-14 * np.abs(other).sum())
