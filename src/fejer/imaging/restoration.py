"""Denoising and inpainting."""

import math
from collections.abc import Iterator
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, one_of, positive, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration
from fejer.core.problem import Point
from fejer.imaging import terms
from fejer.imaging.grid import Grid
from fejer.imaging.model import ImageResult, RunOptions, checked_image
from fejer.imaging.noise import noise_level
from fejer.imaging.pointwise import Pointwise
from fejer.imaging.primal_dual import Accelerated

_FAR_REACHING = 35.0  # strength over contrast, beyond which ADMM is faster than PDHG
_TIGHT = 1e-6  # but not to a smaller gap than this


def denoise(
    image: ArrayLike,
    weight: float | None = None,
    tol: float = 1e-4,
    *,
    fidelity: Literal["l2", "l1"] = "l2",
    isotropic: bool = True,
    spacing: ArrayLike = 1.0,
    channel_axis: int | None = None,
    **options: Unpack[RunOptions],
) -> ImageResult:
    """Minimise ½‖u − image‖² + weight · TV(u), to a relative duality gap of `tol`.

    Args:
        image: a signal, picture or volume. It is not rescaled, whatever its type.
        weight: in the image's units. None estimates it from the noise.
        fidelity: "l1" makes the first term ‖u − image‖₁, for impulse noise.
        isotropic: whether TV sums the gradient's length, or its absolute entries.
        spacing: the size of a pixel, one number or one for each axis but the channels'.
        channel_axis: the axis of colours. Isotropic TV takes one length over all of them.
        options: max_iter, time_limit, start, callback, progress, checkpoint, as in `fejer.solve`.
    """
    one_of("fidelity", fidelity, ("l2", "l1"))
    f = checked_image(image)
    grid = Grid(f.shape, channel_axis, spacing, isotropic=isotropic)
    if weight is None:
        weight = _estimated_weight(f, grid) if fidelity == "l2" else _impulse_weight(grid)
    weight = positive("weight", weight, or_zero=True)
    model = Denoising if fidelity == "l2" else ImpulseDenoising
    return model(grid, f, weight).restore(f, weight, tol, options)


def _weight_for_unit_noise(grid: Grid) -> float:
    """A weight that just flattens noise of deviation 1, given how many differences act on it."""
    axes = len(grid.extent)
    sharing = math.sqrt(grid.channels) if grid.isotropic else axes**-0.4
    return (6.0 if axes == 1 else 2.5) * sharing / grid.norm


def _impulse_weight(grid: Grid) -> float:
    """With the L1 term the weight is a size: this one removes specks of a pixel or two."""
    return _weight_for_unit_noise(grid) * (0.4 if len(grid.extent) == 1 else 0.8)


def _estimated_weight(f: Array, grid: Grid) -> float:
    """Less than would flatten the noise, as far as the image is rougher than noise alone."""
    noise = noise_level(f, grid)
    if noise == 0:
        return 0.0
    u = grid.unfolded(grid.pack(f))
    steps = [np.abs(np.diff(u, axis=axis)).mean(dtype=np.float64) for axis in range(1, u.ndim)]
    roughness = float(np.mean(steps)) / (noise * 2 / math.sqrt(math.pi))
    return noise * _weight_for_unit_noise(grid) / max(roughness, 1) ** 2


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    weight: float = 0.0,
    tol: float = 1e-4,
    *,
    isotropic: bool = True,
    spacing: ArrayLike = 1.0,
    channel_axis: int | None = None,
    **options: Unpack[RunOptions],
) -> ImageResult:
    """Fill missing pixels so that total variation is least.

    Args:
        mask: true where a pixel is missing, with or without the channel axis. NaN and the
            masked entries of a masked array are missing too.
        weight: 0 keeps the known pixels exactly. More also denoises them, minimising
            ½‖u − image‖² over the known pixels + weight · TV(u).

    The other arguments are those of `denoise`.
    """
    weight = positive("weight", weight, or_zero=True)
    try:
        values = np.asarray(image)
        missing = np.isnan(values) | np.ma.getmask(image)
    except (TypeError, ValueError):
        raise InputError("image must be an array of real numbers") from None
    grid = Grid(values.shape, channel_axis, spacing, isotropic=isotropic)
    if mask is not None:
        missing |= _checked_mask(mask, grid)
    if grid.pack(missing).all(axis=(1, 2)).any():
        raise InputError("every pixel is missing; mask must be true only where pixels are missing")
    f = real_array("image", np.where(missing, False, values))
    data = np.where(missing, np.nan, f)
    model = Inpainting(grid, data, weight) if weight else Interpolation(grid, data, 1.0)
    return model.restore(f, weight, tol, options)


def _checked_mask(mask: ArrayLike, grid: Grid) -> Array:
    missing = real_array("mask", mask) != 0
    if missing.shape == grid.space and grid.channel_axis is not None:
        return np.expand_dims(missing, grid.channel_axis)
    if missing.shape != grid.shape:
        raise InputError(f"mask must have the image's shape, {grid.space}, not {missing.shape}")
    return missing


class Denoising(Pointwise):
    term = terms.SQUARES

    def closed_forms(self) -> Iterator[Point]:
        yield from super().closed_forms()
        grid = self.grid
        if grid.rows == 1 and (grid.channels == 1 or not grid.isotropic):
            from fejer.functions.variation import TotalVariation1D

            f, weight = self.normalised(self.data), self.unit_weight * grid.density[0]
            u = TotalVariation1D(weight).prox(f, 1.0)
            p = np.clip(np.cumsum(u - f, axis=-1) / weight, -1, 1)
            yield self.point(self.denormalised(u), grid.sealed(p[None]))

    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        # A step of PDHG moves information by one pixel, and a step of ADMM across the image.
        strong = (
            self.strength > 1 and self.strength > _FAR_REACHING * self.normalised(self.data).std()
        )
        if strong and tol >= _TIGHT:
            from fejer.imaging.admm import SpectralADMM
            from fejer.imaging.blur import blur_by
            from fejer.imaging.spectrum import Spectrum

            identity = blur_by(np.ones((1,) * len(self.grid.extent)), Spectrum(self.grid))
            yield SpectralADMM(self, identity, start, tol)
        else:
            yield Accelerated(self, start, tol)


class ImpulseDenoising(Pointwise):
    term = terms.ABSOLUTE
    step_ratio = 12.0

    @property
    def unit_weight(self) -> float:
        return self.weight

    def objective(self, unit_objective: float) -> float:
        return unit_objective * self.scale

    def flat(self) -> tuple[Array, Array]:
        median = np.median(self.data, axis=(1, 2), keepdims=True)
        signs = np.sign(median - self.data)
        ties = signs == 0
        spare = signs.sum(axis=(1, 2), keepdims=True)
        signs -= ties * spare / np.maximum(ties.sum(axis=(1, 2), keepdims=True), 1)
        return np.broadcast_to(median, signs.shape), signs


class Inpainting(Pointwise):
    term = terms.SQUARES
    step_ratio = 12.0

    def first_guess(self, f: Array) -> Array:
        return np.where(np.isnan(f), np.nanmedian(f, axis=(1, 2), keepdims=True), f)


class Interpolation(Inpainting):
    """min TV(u), with u equal to the data wherever there are any."""

    term = terms.PINNED

    @property
    def unit_weight(self) -> float:
        return 1 / self.grid.norm

    def objective(self, unit_objective: float) -> float:
        return unit_objective * self.scale * self.grid.norm

    def denormalised(self, u: Array, out: Array | None = None) -> Array:
        return np.where(np.isnan(self.data), super().denormalised(u, out), self.data)
