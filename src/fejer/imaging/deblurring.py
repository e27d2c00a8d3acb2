"""Deblurring with a known kernel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, one_of, positive, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.imaging.admm import ALPHA, ProximalSpectralADMM, SpectralADMM
from fejer.imaging.blur import blur_by
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap, ImageModel, ImageResult, RunOptions, checked_image
from fejer.imaging.noise import contrast, noise_level
from fejer.imaging.spectrum import Spectrum

_MOST_REPAIRS = 30
_CG_STEPS = 16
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
        u, p = self.normalised(grid.pack(point.x)), grid.pack(point.dual).astype(np.float64)
        misfit, tv = self._blur.apply(u) - self._f, grid.variation(u, p)
        primal = float(np.vdot(misfit, misfit)) / 2 + weight * tv.total
        slack = weight * tv.slack
        # The gap comes to about 1.4 times the slack, plus (reach − 1) · weight · TV.
        room = (tol * primal - 1.4 * slack) / (weight * tv.total or math.inf)
        within_reach = room > tol / 20
        dual = self._lower_bound(misfit, p, 1 + room if within_reach else math.inf)
        gap = Gap.between(primal * self.data_scale * self.data_scale, primal, dual, slack)
        return gap if within_reach else replace(gap, looseness=_LOOSENESS_WITHOUT_REPAIRS)

    def _lower_bound(self, y: Array, p: Array, wanted_reach: float) -> float:
        """The dual objective −½‖y‖² − ⟨y, f⟩, at a point near (y, p) that is exactly feasible.

        It must have K'y = w div p, and p in the unit ball. Projections on the two alternate until
        p's reach is as small as wanted; shrinking the pair does the rest.
        """
        grid, blur, weight = self.grid, self._blur, self.unit_weight
        sigma = 3 / grid.norm
        inverse = 1 / (blur.power + weight * sigma * blur.spectrum.laplacian)
        shift, pull = np.zeros_like(y), blur.adjoint(y)
        reaches: list[float] = []
        while True:
            step = self._solve(grid.divergence(p, -weight, plus=pull), inverse, weight * sigma)
            shift += step
            grid.gradient(step, -sigma, add_to=p)
            if blur.exact:
                pull = grid.divergence(p, weight)
            else:  # p takes up what the inexact solve has left
                pull = blur.adjoint(_centred(y - blur.apply(shift)))
                p += blur.spectrum.field_with_divergence(grid.divergence(p, -1, pull / weight))
            lengths = grid.lengths(p)
            reaches.append(float(lengths.max()))
            hopeless = len(reaches) > 3 and reaches[-1] - 1 > 0.7 * (reaches[-4] - 1)
            if not reaches[-1] > wanted_reach or hopeless or len(reaches) == _MOST_REPAIRS:
                break
            p *= 1 - ALPHA + ALPHA / np.maximum(lengths, 1)
        y = _centred(y - blur.apply(shift)) / max(reaches[-1], 1)
        return -float(np.vdot(y, y / 2 + self._f))

    def _solve(self, right: Array, inverse: Array, stiffness: float) -> Array:
        """(K'K + stiffness · ∇'∇)⁻¹ right: by `inverse` alone, or by a few conjugate gradients."""
        grid, blur = self.grid, self._blur
        if blur.exact:
            return blur.spectrum.filtered(right, inverse, overwrite=True)
        from scipy.sparse.linalg import LinearOperator, cg

        def flat(action: Callable[[Array], Array]) -> LinearOperator:
            shape = (grid.size, grid.size)
            return LinearOperator(shape, lambda u: action(u.reshape(grid.packed)), dtype=float)

        system = flat(
            lambda u: grid.divergence(grid.gradient(u), -stiffness, blur.adjoint(blur.apply(u)))
        )
        guess = flat(lambda u: blur.spectrum.filtered(u, inverse))
        return cg(system, right.ravel(), maxiter=_CG_STEPS, M=guess)[0].reshape(grid.packed)


def _centred(y: Array) -> Array:
    return y - y.mean(axis=(1, 2), keepdims=True)
