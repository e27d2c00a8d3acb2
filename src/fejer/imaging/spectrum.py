"""The transform that makes ∇'∇ diagonal: cosines within borders, Fourier's on a torus."""

from functools import reduce
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.imaging import planes
from fejer.imaging.grid import Grid


class Spectrum:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.angles = [np.pi * (1 + grid.wraps) * np.arange(n) / n for n in grid.extent]
        if grid.wraps:
            self.angles[0] = self.angles[0][: grid.extent[0] // 2 + 1]
        parts = [
            (2 * h * np.sin(a / 2)) ** 2 for h, a in zip(grid.density, self.angles, strict=True)
        ]
        self._kind = planes.PlaneTransform if planes.suits(grid) else _AnyTransform
        self._transforms: dict[Any, planes.PlaneTransform | _AnyTransform] = {}
        self.laplacian = self.arranged(reduce(np.add.outer, parts))

    def arranged(self, eigenvalues: Array) -> Array:
        """From the grid of `angles` to the transform's own order, which a `Filter` expects."""
        return self._kind.arranged(self.grid, eigenvalues)

    def transform(self, dtype: Any) -> "planes.PlaneTransform | _AnyTransform":
        if dtype not in self._transforms:
            self._transforms[dtype] = self._kind(self.grid, dtype)
        return self._transforms[dtype]

    def field_with_divergence(self, source: Array) -> Array:
        """The least field p with div p = source, less the source's mean."""
        inverse = np.zeros_like(self.laplacian)
        np.divide(-1, self.laplacian, out=inverse, where=self.laplacian > 0)
        return self.grid.gradient(Filter(self, inverse)(source))


class Filter:
    """The operator whose eigenvalues are `response`. It works in the precision of its argument."""

    def __init__(self, spectrum: Spectrum, response: Array) -> None:
        self.spectrum, self.response = spectrum, response
        self._tables: dict[Any, Array] = {}

    def __call__(self, u: Array, overwrite: bool = False) -> Array:
        transform = self.spectrum.transform(u.dtype)
        if u.dtype not in self._tables:
            self._tables[u.dtype] = transform.table(self.response)
        return transform.filtered(u, self._tables[u.dtype], overwrite)


class _AnyTransform:
    """SciPy's, for the grids that `PlaneTransform` does not suit."""

    def __init__(self, grid: Grid, dtype: Any) -> None:
        self.grid, self.dtype = grid, dtype

    @staticmethod
    def arranged(grid: Grid, eigenvalues: Array) -> Array:
        return eigenvalues

    def table(self, response: Array) -> Array:
        kind = np.result_type(self.dtype, np.complex64) if np.iscomplexobj(response) else self.dtype
        return response.astype(kind, copy=False)

    def filtered(self, u: Array, table: Array, overwrite: bool) -> Array:
        from scipy import fft

        grid = self.grid
        axes = range(len(grid.extent), 0, -1)  # the last one named is the one that is halved
        forward, back = (fft.rfftn, fft.irfftn) if grid.wraps else (fft.dctn, fft.idctn)
        waves = forward(grid.unfolded(u), axes=axes, overwrite_x=overwrite, workers=grid.threads)
        waves *= table
        u = back(waves, s=grid.extent[::-1], axes=axes, overwrite_x=True, workers=grid.threads)
        return u.reshape(grid.packed)
