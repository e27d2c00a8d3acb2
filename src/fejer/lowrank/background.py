"""The background of a stack of frames, and masks of what moves in front of it."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from fejer.core.arrays import Array
from fejer.lowrank.pca import robust_pca
from fejer.lowrank.problem import RobustPCAResult

_CONTRAST = 0.1  # of the range of brightness: the least difference that starts an object
_DEVIATIONS = 6  # and of the noise
_SPECK = 1e-4  # of the frame: the area below which an object is dropped
_GAP = 1 / 200  # of the frame's mean side: the radius of the gaps that are closed
_MEDIAN_OF_NORMAL = 0.6745  # the median of |x| for unit Gaussian noise
_SAMPLE = 2**18
_NEIGHBOURS = np.ones((3, 3), bool)


def fit_background(frames: Array, weight: float, **options: Any) -> tuple[Array, RobustPCAResult]:
    """The background of each of `frames`, whose first axis is time. `weight` is relative.

    Robust PCA sees only the departures from each pixel's median. It would otherwise pay for the
    still scene too, and find it cheaper to call a lamp on a dark street foreground.
    """
    grey = frames.ndim == 4 and all((frame == frame[..., :1]).all() for frame in frames)
    samples = frames[..., :1] if grey else frames  # grey video is often stored as colour
    data = samples.reshape(len(frames), -1)
    still = np.median(data, axis=0)
    result = robust_pca(data - still, weight / math.sqrt(max(data.shape)), **options)
    background = (result.low_rank + still).reshape(samples.shape)
    return np.broadcast_to(background, frames.shape), result


def choose_threshold(frames: Array, background: Array) -> float:
    """A difference that is plain to see in these frames, and that their noise seldom reaches."""
    darkest = np.quantile(frames.min(axis=0), 0.001)
    brightest = np.quantile(frames.max(axis=0), 0.999)
    sample = np.random.default_rng(0).integers(frames.size, size=_SAMPLE)
    noise = np.median(np.abs(frames.flat[sample] - background.flat[sample])) / _MEDIAN_OF_NORMAL
    return float(max(_CONTRAST * (brightest - darkest), _DEVIATIONS * noise))


def foreground_mask(frame: Array, background: Array, threshold: float) -> Array:
    """Regions that differ by half of `threshold` and somewhere by all of it, tidied."""
    difference = np.sqrt(np.mean(np.atleast_3d(frame - background) ** 2, axis=2))
    regions, count = ndimage.label(difference > threshold / 2, _NEIGHBOURS)
    strong = np.bincount(regions[difference > threshold], minlength=count + 1)
    mask = (strong > _SPECK * difference.size)[regions]
    width = 2 * round(_GAP * math.sqrt(mask.size)) + 1
    closed = ndimage.minimum_filter(ndimage.maximum_filter(mask, width), width)
    return ndimage.binary_fill_holes(closed)
