"""The transform that makes ∇'∇ diagonal: cosines within borders, Fourier's on a torus."""

from functools import reduce

import numpy as np
import scipy.fft

from fejer.core.arrays import Array
from fejer.imaging.grid import Grid


class Spectrum:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.axes = tuple(range(1, 1 + len(grid.extent)))
        self.angles = [np.pi * (1 + grid.wraps) * np.arange(n) / n for n in grid.extent]
        if grid.wraps:
            self.angles[-1] = self.angles[-1][: grid.extent[-1] // 2 + 1]
        parts = [
            (2 * h * np.sin(a / 2)) ** 2 for h, a in zip(grid.density, self.angles, strict=True)
        ]
        self.laplacian: Array = reduce(np.add.outer, parts)

    def filtered(self, u: Array, response: Array, overwrite: bool = False) -> Array:
        """Apply the operator whose eigenvalues are `response`."""
        grid, fft = self.grid, scipy.fft
        forward, back = (fft.rfftn, fft.irfftn) if grid.wraps else (fft.dctn, fft.idctn)
        waves = forward(
            grid.unfolded(u), axes=self.axes, overwrite_x=overwrite, workers=grid.threads
        )
        waves *= response
        u = back(waves, s=grid.extent, axes=self.axes, overwrite_x=True, workers=grid.threads)
        return u.reshape(grid.packed)

    def field_with_divergence(self, source: Array) -> Array:
        """The least field p with div p = source, less the source's mean."""
        inverse = np.zeros_like(self.laplacian)
        np.divide(-1, self.laplacian, out=inverse, where=self.laplacian > 0)
        return self.grid.gradient(self.filtered(source, inverse))
