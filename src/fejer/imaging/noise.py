"""The level of noise in an image, from which the default weights follow."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.imaging.grid import Grid

_NORMAL_MEDIAN = 0.6745  # of |x| for a standard normal x
_BLANK = 4e-6  # of the range: above rounding in float32, below one step of 16 bits


def contrast(image: Array, grid: Grid) -> float:
    """The widest range of a channel."""
    return float(np.ptp(grid.pack(image), axis=(1, 2)).max())


def noise_level(image: Array, grid: Grid) -> float:
    """The deviation of white noise, by the median of the finest details (Donoho and Johnstone).

    Differences along every axis remove the picture and keep the noise. Where they vanish in a
    run the image is clipped or blank, and says nothing about the noise elsewhere.
    """
    details, gain = grid.unfolded(grid.pack(image)), 1
    for axis, n in enumerate(grid.extent, 1):
        order = min(2, n - 1)
        details, gain = np.diff(details, order, axis), gain * math.comb(2 * order, order)
    sizes = np.abs(details).ravel()
    lively = sizes > _BLANK * contrast(image, grid)
    lively |= np.roll(lively, 1)
    if grid.pixels == 1 or lively.mean() <= 0.25:
        return 0.0
    return float(np.median(sizes[lively])) / (_NORMAL_MEDIAN * math.sqrt(gain))
