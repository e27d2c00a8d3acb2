"""Deblurring with a known kernel."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, one_of, positive, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.imaging.admm import ProximalSpectralADMM, SpectralADMM
from fejer.imaging.blur import blur_by
from fejer.imaging.bound import DualBound
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap, ImageModel, ImageResult, RunOptions, checked_image
from fejer.imaging.noise import contrast, noise_level
from fejer.imaging.spectrum import Spectrum

_LOOSENESS_WITHOUT_REPAIRS = 10.0


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    weight: float | None = None,
    tol: float = 1e-4,
    *,
    boundary: Literal["reflect", "wrap"] = "reflect",
    isotropic: bool = True,
    spacing: ArrayLike = 1.0,
    channel_axis: int | None = None,
    **options: Unpack[RunOptions],
) -> ImageResult:
    """Minimise ½‖Ku − image‖² + weight · TV(u), to a relative duality gap of `tol`.

    Args:
        kernel: the point spread function, with no channel axis. It is not normalised: Ku is
            `scipy.ndimage.convolve(u, kernel, mode=boundary)`.
        weight: in the image's units. None estimates it from the noise.
        boundary: "reflect" mirrors the image at its borders. "wrap" makes it periodic, for the
            blur and for TV alike.

    The other arguments are those of `denoise`.
    """
    one_of("boundary", boundary, ("reflect", "wrap"))
    f = checked_image(image)
    grid = Grid(f.shape, channel_axis, spacing, isotropic=isotropic, wraps=boundary == "wrap")
    psf = _checked_kernel(kernel, grid)
    weight = _default_weight(f, grid) * abs(psf.sum()) if weight is None else weight
    weight = positive("weight", weight)
    return Deblurring(grid, f, psf, weight).restore(f, weight, tol, options)


def _checked_kernel(kernel: ArrayLike, grid: Grid) -> Array:
    psf = real_array("kernel", kernel, np.float64)
    if psf.ndim != len(grid.space):
        raise InputError(
            f"kernel must have {len(grid.space)} axes like the image, not {psf.ndim}; "
            "for a colour image give channel_axis"
        )
    if abs(psf.sum()) <= 1e-9 * np.abs(psf).sum():
        raise InputError("kernel sums to zero, so the image's brightness cannot be recovered")
    return psf.sum(axis=tuple(axis for axis in range(psf.ndim) if axis not in grid.kept))


def _default_weight(f: Array, grid: Grid) -> float:
    """Grows with the noise, a little faster than in proportion, as the best weight does."""
    scale = contrast(f, grid) or 1.0
    noise = max(noise_level(f, grid) / scale, 5e-4)
    return 1.5 * scale * noise**1.5 * math.sqrt(grid.channels) / grid.norm


class Deblurring(ImageModel):
    """In the units of the iterations the kernel sums to one."""

    def __init__(self, grid: Grid, data: Array, kernel: Array, weight: float) -> None:
        super().__init__(grid, data)
        self.kernel, self.weight, self.gain = kernel, weight, float(kernel.sum())
        self.unit_weight = weight / (self.scale * abs(self.gain))
        self._f = self.normalised(self.data)
        self._blur = blur_by(kernel / self.gain, Spectrum(grid))
        self._bound = DualBound(self._blur, self._f, self.unit_weight)
        self.offset, self.scale = self.offset / self.gain, self.scale / self.gain

    def normalised_data(self, dtype: Any) -> Array:
        return self._f.astype(dtype, copy=False)

    def closed_forms(self) -> Iterator[Point]:
        if self.unit_weight * self.grid.norm > 4 or self.constant:
            u = np.broadcast_to(self._f.mean(axis=(1, 2), keepdims=True), self._f.shape)
            slope = self._blur.adjoint(u - self._f) / self.unit_weight
            p = self._blur.spectrum.field_with_divergence(slope)
            yield self.point(self.denormalised(u), p)

    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        kind = SpectralADMM if self._blur.exact else ProximalSpectralADMM
        yield kind(self, self._blur, start, tol)

    def assess(self, point: Point, tol: float) -> Assessment:
        grid, weight = self.grid, self.unit_weight
        u, p = self.normalised(grid.pack(point.x)), grid.pack(point.dual)
        tv, misfit = grid.variation(u, p), self._blur.apply(u)
        misfit -= self._f
        del u  # the bound can reuse its memory
        primal = float(np.vdot(misfit, misfit)) / 2 + weight * tv.total
        slack = weight * tv.slack
        # Shrinking the dual point by 1 + room adds room · weight · TV to the gap.
        variation = weight * tv.total or math.inf
        if self._blur.exact:
            room = max(tol * primal, 2 * slack) / (15 * variation)
        else:  # repairs are dear, and wait until they can end the run
            room = (tol * primal - 1.4 * slack) / variation
            room = room if room > tol / 20 else math.inf
        dual = self._bound.near(misfit, p, room)
        gap = Gap.between(primal * self.data_scale * self.data_scale, primal, dual, slack)
        return gap if room < math.inf else replace(gap, looseness=_LOOSENESS_WITHOUT_REPAIRS)
