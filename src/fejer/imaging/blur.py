"""Convolution on a grid, and a bound on K'K that the grid's transform makes diagonal."""

import itertools
from collections.abc import Callable

import numpy as np

from fejer.core.arrays import Array
from fejer.imaging.spectrum import Filter, Spectrum
from fejer.operators.grids import Convolution


class DiagonalBlur:
    """Any kernel on a torus, or within mirrored borders one that is even along each axis."""

    exact = True  # whether `power` is the spectrum of K'K itself

    def __init__(self, kernel: Array, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        response = _response(kernel, spectrum.angles)
        if _is_even(kernel):
            self.apply = self.adjoint = Filter(spectrum, spectrum.arranged(response.real.copy()))
        else:
            response = spectrum.arranged(response)
            self.apply, self.adjoint = Filter(spectrum, response), Filter(spectrum, response.conj())
        self.power = np.abs(self.apply.response) ** 2


class MirroredBlur:
    """Any kernel within mirrored borders.

    Summed over all mirror images of the kernel, K'K is diagonal in cosines. Each image that
    equals the kernel adds K'K once, so the sum over their number is an upper bound.
    """

    exact = False

    def __init__(self, kernel: Array, spectrum: Spectrum) -> None:
        self.spectrum, self.grid = spectrum, spectrum.grid
        images = _mirror_images(kernel)
        powers = [np.abs(_response(image, spectrum.angles)) ** 2 for image in images]
        copies = sum(_alike(image, kernel) for image in images)
        self.power = spectrum.arranged(np.sum(powers, axis=0) / copies)
        self.operator = Convolution(kernel, self.grid.extent)

    def apply(self, u: Array) -> Array:
        return self._each_channel(self.operator.apply, u)

    def adjoint(self, y: Array) -> Array:
        return self._each_channel(self.operator.adjoint, y)

    def _each_channel(self, action: Callable[[Array], Array], u: Array) -> Array:
        return np.array([action(channel) for channel in self.grid.unfolded(u)]).reshape(u.shape)


Blur = DiagonalBlur | MirroredBlur


def blur_by(kernel: Array, spectrum: Spectrum) -> Blur:
    """Convolution with a kernel whose centre is at index size // 2 on each axis."""
    kernel = np.pad(kernel, [(0, 1 - size % 2) for size in kernel.shape])
    if spectrum.grid.wraps or _is_even(kernel):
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


def _is_even(kernel: Array) -> bool:
    return all(_alike(image, kernel) for image in _mirror_images(kernel))


def _alike(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).sum() <= 1e-14 * np.abs(other).sum())
