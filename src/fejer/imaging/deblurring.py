"""Deblurring with a known kernel."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, one_of, positive, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.imaging.admm import SpectralADMM
from fejer.imaging.blur import blur_by
from fejer.imaging.grid import Grid
from fejer.imaging.model import ImageModel, ImageResult, RunOptions, checked_image, gap_between
from fejer.imaging.noise import noise_level
from fejer.imaging.spectrum import Spectrum

_MOST_REPAIRS = 30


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
    contrast = float(np.ptp(f)) or 1.0
    noise = max(noise_level(f, grid) / contrast, 5e-4)
    return 3 * contrast * noise**1.5 * math.sqrt(grid.channels) / grid.norm


class Deblurring(ImageModel):
    """In the units of the iterations the kernel sums to one."""

    def __init__(self, grid: Grid, data: Array, kernel: Array, weight: float) -> None:
        super().__init__(grid, data)
        self.kernel, self.weight, self.gain = kernel, weight, float(kernel.sum())
        self.unit_weight = weight / (self.scale * abs(self.gain))
        self._f = self.normalised(self.data)
        self._blur = blur_by(kernel / self.gain, Spectrum(grid))
        self.offset, self.scale = self.offset / self.gain, self.scale / self.gain

    def normalised_data(self, dtype: Any) -> Array:
        return self._f.astype(dtype, copy=False)

    def closed_forms(self) -> Iterator[Point]:
        if self.unit_weight * self.grid.norm > 4 or self.box[0] == self.box[1]:
            u = np.broadcast_to(self._f.mean(axis=(1, 2), keepdims=True), self._f.shape)
            slope = self._blur.adjoint(u - self._f) / self.unit_weight
            p = self._blur.spectrum.field_with_divergence(slope)
            yield self.point(self.denormalised(u), p)

    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        yield SpectralADMM(self, self._blur, start, tol)

    def assess(self, point: Point, tol: float) -> Assessment:
        grid, weight = self.grid, self.unit_weight
        u, p = self.normalised(grid.pack(point.x)), grid.pack(point.dual).astype(np.float64)
        misfit, tv = self._blur.apply(u) - self._f, grid.variation(u, p)
        primal = float(np.vdot(misfit, misfit)) / 2 + weight * tv.total
        dual = 0.0
        if primal > 0:
            room = tol * primal - weight * (tv.total - tv.pairing)
            reach = 1 + room / (weight * tv.total) if room > 0 and tv.total else math.inf
            dual = self._lower_bound(misfit, p, reach)
        return Assessment(primal * self.data_scale * self.data_scale, gap_between(primal, dual))

    def _lower_bound(self, y: Array, p: Array, wanted_reach: float) -> float:
        """The dual objective −½‖y‖² − ⟨y, f⟩, at a point near (y, p) that is exactly feasible.

        It must have K'y = w div p, and p in the unit ball. Projections on the two alternate until
        p's reach is as small as wanted; shrinking the pair does the rest.
        """
        grid, blur, weight = self.grid, self._blur, self.unit_weight
        sigma = 6 / grid.norm
        inverse = 1 / (blur.power + weight * sigma * blur.spectrum.laplacian)
        shift, pull, reach = np.zeros_like(y), blur.adjoint(y), math.inf
        for repairs in range(_MOST_REPAIRS):
            if repairs:
                p *= 1 - 1.9 * np.maximum(1 - 1 / np.maximum(grid.lengths(p), 1), 0)
            step = blur.spectrum.filtered(
                grid.divergence(p, -weight, pull), inverse, overwrite=True
            )
            shift += step
            grid.gradient(step, -sigma, add_to=p)
            if blur.exact:
                pull = grid.divergence(p, weight)
            else:
                mended = y - blur.apply(shift)
                pull = blur.adjoint(mended - mended.mean(axis=(1, 2), keepdims=True))
                p += blur.spectrum.field_with_divergence(grid.divergence(p, -1, pull / weight))
            before, reach = reach, float(grid.lengths(p).max())
            if reach <= wanted_reach or (repairs > 2 and reach - 1 > 0.9 * (before - 1)):
                break
        y = y - blur.apply(shift)
        y -= y.mean(axis=(1, 2), keepdims=True)
        y /= max(reach, 1)
        return -float(np.vdot(y, y / 2 + self._f))
