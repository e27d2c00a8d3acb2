"""Fourier and cosine filters of planes: the tables that steer the kernels of `butterflies`."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.threads import in_parts
from fejer.imaging import butterflies
from fejer.imaging.butterflies import Axis, Mix
from fejer.imaging.grid import Grid
from fejer.imaging.lanes import WIDTH
from fejer.imaging.pacing import aligned_zeros

_LARGEST_RADIX = 200  # a radix costs in proportion to its size; beyond this SciPy's chirps win


def suits(grid: Grid) -> bool:
    """Whether the grid is a plane on which these kernels are faster than SciPy's transforms."""
    return len(grid.extent) == 2 and all(
        n >= WIDTH and max(_radices(n)) <= _LARGEST_RADIX for n in grid.extent
    )


class PlaneTransform:
    """For one grid and one precision."""

    def __init__(self, grid: Grid, dtype: Any) -> None:
        self.grid, self.dtype = grid, dtype
        height, width = grid.extent
        self.down, self.frequencies = (_halved if grid.wraps else _cosine)(height, dtype)
        self.across = (_complex if grid.wraps else _cosine)(width, dtype)[0]
        self.strips = math.ceil(width / WIDTH)
        self.tiles = self._zeros(len(self.frequencies) // WIDTH, self.strips * WIDTH, WIDTH)
        rows = max(grid.extent) + 2 * WIDTH
        self.scratch = [tuple(self._zeros(2, rows, WIDTH)) for _ in range(grid.threads)]

    def _zeros(self, *shape: int) -> Array:
        return aligned_zeros(math.prod(shape), self.dtype).reshape(shape)

    @staticmethod
    def arranged(grid: Grid, eigenvalues: Array) -> Array:
        """In the order of the tiles."""
        frequencies = (_halved if grid.wraps else _cosine)(grid.extent[0], np.dtype(float))[1]
        return eigenvalues[frequencies.reshape(-1, WIDTH)].swapaxes(1, 2).copy()

    def table(self, response: Array) -> Array:
        if np.iscomplexobj(response):
            return np.array([response.real, response.imag], self.dtype)
        return response.astype(self.dtype, copy=False)[None]

    def filtered(self, u: Array, table: Array, overwrite: bool) -> Array:
        u, tiles = np.ascontiguousarray(u), self.tiles
        out = u if overwrite else np.empty_like(u)
        for plane, result in zip(u, out, strict=True):
            self._each_strip(self.strips, butterflies.analyse, plane, tiles, self.down)
            self._each_strip(len(tiles), butterflies.multiply, tiles, table, self.across)
            self._each_strip(self.strips, butterflies.synthesise, result, tiles, self.down)
        return out

    def _each_strip(self, strips: int, kernel: Callable[..., None], *arguments: object) -> None:
        free = self.scratch.copy()
        if len(free) == 1:
            kernel(*arguments, *free[0], 0, strips)
        else:
            in_parts(lambda *span: kernel(*arguments, *free.pop(), *span), strips, len(free))


@lru_cache(16)
def _complex(n: int, dtype: Any) -> tuple[Axis, Array]:
    """Fourier's transform of complex samples, and the frequency in each row of its result."""
    k = np.arange(n)
    return _axis(k, [(k, 1), (k, 0)], [(k, 1), (k, 0)], dtype), k


@lru_cache(16)
def _halved(n: int, dtype: Any) -> tuple[Axis, Array]:
    """Fourier's transform of real samples, up to n/2, in strips that are lanes when transposed.

    So each strip has the real parts of 16 frequencies, and then their imaginary parts.
    """
    half = WIDTH // 2
    strip, part, lane = np.indices((n // WIDTH + 1, 2, half)).reshape(3, -1)
    k, factor = np.minimum(strip * half + lane, n // 2), np.where(part, -0.5j, 0.5)
    forward = [(k, factor), (-k % n, factor.conj())]
    j = np.arange(n)
    folded = np.minimum(j, n - j)
    row = folded // half * WIDTH + folded % half
    backward = [(row, 1), (row + half, 1j * np.sign(n - 2 * j) * (j > 0))]
    return _axis(j, forward, backward, dtype), k


@lru_cache(16)
def _cosine(n: int, dtype: Any) -> tuple[Axis, Array]:
    """Makhoul's cosine transform: Fourier's of the even samples and then the odd ones reversed."""
    j, k = np.arange(n), np.minimum(np.arange(n + -n % WIDTH), n - 1)
    phase = np.exp(-0.5j * np.pi * j / n)
    forward = [(k, phase[k] / 2), (-k % n, phase[k].conj() / 2)]
    backward = [(j, phase.conj()), (-j % n, -1j * phase.conj() * (j > 0))]
    return _axis(np.where(j % 2, n - 1 - j // 2, j // 2), forward, backward, dtype), k


_Terms = list[tuple[Array, Any]]  # of a sum: for each row of it, an index and a factor


def _axis(order: Array, forward: _Terms, backward: _Terms, dtype: Any) -> Axis:
    """Sample j enters Fourier's transform at order[j]; `backward` undoes `forward`."""
    n, radices = len(order), _radices(len(order))
    reversal = np.arange(n).reshape(radices).T.ravel()  # the index that belongs in each slot
    roots = _pairs(np.exp(-2j * np.pi * np.arange(n) / n)[:, None], dtype)

    def mix(terms: _Terms, rows: Any, scale: float) -> Mix:
        columns = np.column_stack([index for index, _ in terms])
        values = np.column_stack([np.broadcast_to(factor, len(columns)) for _, factor in terms])
        return Mix(columns[rows], _pairs(scale * values[rows], dtype))

    # Two Fourier transforms in a row reverse the samples, and multiply them by n.
    mixes = mix(forward, slice(None), 1), mix(backward, reversal, 1 / n)
    return Axis(np.array(radices), roots, np.argsort(reversal)[order], *mixes, -order % n)


def _pairs(values: Array, dtype: Any) -> Array:
    return values.astype(complex).view(float).astype(dtype)


def _radices(n: int) -> list[int]:
    """Factors of n: a two if there must be one, then fours, then odd primes."""
    twos = (n & -n).bit_length() - 1
    radices, rest, prime = [2] * (twos % 2) + [4] * (twos // 2), n >> twos, 3
    while rest > 1:
        if rest % prime:
            prime = prime + 2 if prime * prime < rest else rest
        else:
            radices.append(prime)
            rest //= prime
    return radices
