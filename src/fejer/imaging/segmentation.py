"""Segmentation: the convex relaxation of Potts's model, with the labels' costs held fixed."""

import warnings
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, count, positive, real_array
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
from fejer.imaging import terms
from fejer.imaging.grid import Grid
from fejer.imaging.model import ImageResult, RunOptions, checked_image
from fejer.imaging.pointwise import Pointwise
from fejer.imaging.restoration import denoise

_SAMPLE = 10_000  # pixels that k-means looks at
_TRIES = 6
_BYTES_PER_SHARE = 80


@dataclass(frozen=True, kw_only=True, eq=False)
class Segmentation(ImageResult):
    """`image` shows each label as its mean. `x[k]` is the share of label k in each pixel.

    With two labels `x` is the share of label 1 alone.
    """

    labels: Array = field(repr=False)
    means: Array = field(repr=False)


def segment(
    image: ArrayLike,
    labels: int | ArrayLike = 2,
    weight: float | None = None,
    tol: float = 1e-4,
    *,
    costs: ArrayLike | None = None,
    isotropic: bool = True,
    spacing: ArrayLike = 1.0,
    channel_axis: int | None = None,
    **options: Unpack[RunOptions],
) -> Segmentation:
    """Minimise Σ ⟨u[k], costs[k]⟩ + weight · TV(u[k]), with each pixel's shares on the simplex.

    Args:
        labels: how many, or the mean value or colour of each. Given a number, k-means finds the
            means, and the labels run from dark to bright.
        weight: in the units of the costs. None takes the variance within the labels.
        costs: of each label in each pixel, in place of `labels` and ½|image − means[k]|².

    The other arguments are those of `denoise`.
    """
    f = checked_image(image)
    grid = Grid(f.shape, channel_axis, spacing)
    pixels = grid.pack(f).reshape(grid.channels, -1).T.astype(np.float64)
    if costs is None:
        smooth = denoise(f, tol=1e-2, spacing=spacing, channel_axis=channel_axis).image
        guide = grid.pack(smooth).reshape(grid.channels, -1).T.astype(np.float64)
        means = _means(labels, guide)
        MEMORY.check(_BYTES_PER_SHARE * len(means) * grid.pixels, f"{len(means)} labels")
        nearest = _distances(guide, means).argmin(axis=0)
        if isinstance(labels, Number):  # smoothing has drawn the means together
            means = _averages(pixels, nearest, means)
        table = _distances(pixels, means)
        typical = 2 * float(table[nearest, np.arange(grid.pixels)].mean()) / grid.channels
    else:
        table = _checked_costs(costs, grid).reshape(-1, grid.pixels)
        typical = float(np.diff(np.sort(table, axis=0)[:2], axis=0).mean())
    weight = typical / float(np.mean(grid.density)) if weight is None else weight
    weight = positive("weight", weight, or_zero=True)

    kind = TwoLabels if len(table) == 2 else ManyLabels
    model = kind(table.reshape(-1, *grid.space), weight, spacing, isotropic)
    result = model.solve(tol, options)
    found = model.rounded(result.x)
    if costs is not None:
        means = _averages(pixels, found.ravel(), np.full((len(table), grid.channels), np.nan))
    painted = grid.unpack(means.T[:, found].reshape(grid.packed)).astype(f.dtype, order="C")
    means = means[:, 0] if channel_axis is None else means
    return Segmentation._extend(result, image=painted, weight=weight, labels=found, means=means)


def _distances(pixels: Array, means: Array) -> Array:
    return np.array([((pixels - mean) ** 2).sum(axis=1) / 2 for mean in means])


def _averages(pixels: Array, labels: Array, fallback: Array) -> Array:
    """The mean pixel of each label, or its row of `fallback` if it has none."""
    return np.array(
        [
            pixels[inside].mean(axis=0) if (inside := labels == label).any() else other
            for label, other in enumerate(fallback)
        ]
    )


def _checked_costs(costs: ArrayLike, grid: Grid) -> Array:
    table = real_array("costs", costs, np.float64)
    if table.shape[1:] != grid.space or len(table) < 2:
        raise InputError(
            f"costs must be two or more arrays of shape {grid.space}, not {table.shape}"
        )
    return table


def _means(labels: Any, pixels: Array) -> Array:
    if isinstance(labels, Number):
        return _k_means(pixels, count("labels", labels, least=2))
    means, channels = real_array("labels", labels, np.float64), pixels.shape[1]
    means = means.reshape(-1, 1) if means.ndim == channels == 1 else means
    if means.shape[1:] != (channels,) or len(means) < 2:
        raise InputError(f"labels must be a count, or two or more means of {channels} channel(s)")
    return means


def _k_means(pixels: Array, labels: int) -> Array:
    from scipy.cluster.vq import kmeans2, vq

    random = np.random.default_rng(0)
    sample = pixels[random.choice(len(pixels), _SAMPLE)] if len(pixels) > _SAMPLE else pixels
    means = np.unique(sample, axis=0)
    if len(means) <= labels:
        means = np.unique(pixels, axis=0)  # the sample may have missed a small object
        sample = means
    if len(means) > labels:
        low, scale = sample.min(), np.ptp(sample)
        sample = (sample - low) / scale
        with warnings.catch_warnings(action="ignore"):  # of empty clusters, which lose below
            tries = [kmeans2(sample, labels, 20, minit="++", seed=random)[0] for _ in range(_TRIES)]
        means = low + scale * min(tries, key=lambda means: np.sum(vq(sample, means)[1] ** 2))
    means = means[np.argsort(means.sum(axis=1))]
    return means[np.minimum(np.arange(labels), len(means) - 1)]


class _Shares(Pointwise):
    """The gap is relative to the objective less each pixel's least cost, which no choice avoids."""

    step_ratio = 2.0

    def __init__(self, grid: Grid, data: Array, weight: float, unavoidable: float) -> None:
        super().__init__(grid, data, weight)
        self.unavoidable = unavoidable
        self.offset, self.scale = np.zeros(1), 1.0
        self.data_scale = float(np.abs([self.low, self.high]).max()) or 1.0

    def objective(self, unit_objective: float) -> float:
        return self.unavoidable + unit_objective * self.data_scale

    def normalised_data(self, dtype: Any) -> Array:
        return (self.data / self.data_scale).astype(dtype, copy=False)

    def may_be_flat(self) -> bool:
        """Also if one label is never the worse: steps would only approach the objective 0."""
        best = self.first_guess(self.data.mean(axis=(1, 2), keepdims=True)).ravel()
        never_worse = np.where(best, self.high <= 0, self.low >= 0).all()
        return bool(never_worse) or super().may_be_flat()

    def flat(self) -> tuple[Array, Array]:
        f = self.normalised_data(np.float64)
        mean = f.mean(axis=(1, 2), keepdims=True)
        return np.broadcast_to(self.first_guess(mean), f.shape), f - mean


class TwoLabels(_Shares):
    """One unknown a pixel: u[0] = 1 − u[1], and the two have the same total variation."""

    term = terms.INTERVAL

    def __init__(self, costs: Array, weight: float, spacing: ArrayLike, isotropic: bool) -> None:
        grid = Grid(costs.shape[1:], None, spacing, isotropic=isotropic)
        super().__init__(grid, costs[1] - costs[0], 2 * weight, float(costs.min(axis=0).sum()))

    def first_guess(self, f: Array) -> Array:
        return (f < 0).astype(np.float64)

    def rounded(self, x: Array) -> Array:
        return (x > (0.5 if self.grid.isotropic else self._best_threshold(x))).astype(np.intp)

    def _best_threshold(self, x: Array) -> float:
        """Anisotropic TV is the mean cut over all thresholds, so the best is as good as x."""
        levels, ranks = np.unique(x, return_inverse=True)
        ranks = ranks.reshape(self.grid.extent)
        changes = -np.bincount(ranks.ravel(), self.data.ravel())  # as a level falls to label 0
        for axis, density in enumerate(self.grid.density):
            along = np.moveaxis(ranks, axis, 0)
            for end, sign in (np.minimum, 1), (np.maximum, -1):
                edges = np.bincount(end(along[1:], along[:-1]).ravel(), minlength=len(levels))
                changes += sign * self.weight * density * edges
        return float(np.append(-1, levels)[np.argmin(np.append(0, np.cumsum(changes)))])


class ManyLabels(_Shares):
    term = terms.SIMPLEX

    def __init__(self, costs: Array, weight: float, spacing: ArrayLike, isotropic: bool) -> None:
        grid = Grid(costs.shape, 0, spacing, isotropic=isotropic, coupled=False)
        least = costs.min(axis=0)
        super().__init__(grid, costs - least, weight, float(least.sum()))

    def first_guess(self, f: Array) -> Array:
        return np.equal.outer(np.arange(len(f)), f.argmin(axis=0)).astype(np.float64)

    def denormalised(self, u: Array, out: Array | None = None) -> Array:
        return np.divide(u, u.sum(axis=0, dtype=np.float64), out=out)

    def rounded(self, x: Array) -> Array:
        return x.argmax(axis=0)
