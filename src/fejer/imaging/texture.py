"""Cartoon and texture: Meyer's model, with the (−1, ∞) norm itself."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive
from fejer.core.iteration import Iteration
from fejer.core.problem import Assessment, Point
from fejer.imaging.admm import ALPHA, Split
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap, ImageModel, ImageResult, RunOptions, checked_image
from fejer.imaging.pacing import Paced
from fejer.imaging.spectrum import Filter, Spectrum

_WEIGHT_PER_PIXEL = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Decomposition(ImageResult):
    """`x` is the field g whose divergence is the texture, and `image` is the cartoon."""

    cartoon: Array = field(repr=False)
    texture: Array = field(repr=False)


def decompose(
    image: ArrayLike,
    weight: float | None = None,
    tol: float = 1e-3,
    *,
    spacing: ArrayLike = 1.0,
    channel_axis: int | None = None,
    **options: Unpack[RunOptions],
) -> Decomposition:
    """Split an image into u + div g, minimising TV(u) + weight · max |g|.

    Args:
        weight: the smaller, the more goes into the texture. TV is a sum over the pixels and the
            other term is not, so it grows with their number: None takes a tenth of that.

    The other arguments are those of `denoise`.
    """
    f = checked_image(image)
    grid = Grid(f.shape, channel_axis, spacing)
    if weight is None:
        weight = _WEIGHT_PER_PIXEL * grid.pixels * float(np.mean(grid.density**2))
    model = CartoonTexture(grid, f, positive("weight", weight))
    result = model.solve(tol, options)
    texture = grid.unpack(grid.divergence(grid.pack(result.x))).astype(f.dtype, order="C")
    cartoon = f - texture
    parts = {"image": cartoon, "cartoon": cartoon, "texture": texture}
    return Decomposition._extend(result, weight=model.weight, **parts)


class CartoonTexture(ImageModel):
    """Its dual is max ⟨p, ∇f⟩ over the unit ball, with TV(div p) ≤ weight."""

    def __init__(self, grid: Grid, data: Array, weight: float) -> None:
        super().__init__(grid, data)
        self.weight = weight

    @cached_property
    def f(self) -> Array:
        return self.normalised(self.data)

    @property
    def x_shape(self) -> tuple[int, ...]:
        return (self.grid.field[0], *self.grid.shape)

    def closed_forms(self) -> Iterator[Point]:
        no_texture = np.zeros(self.grid.field)
        yield self.point(no_texture, self.grid.directions(self.f))

    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        yield TextureADMM(self, start, tol)

    def terms(self, g: Array) -> tuple[float, float]:
        """TV(u) and weight · max |g|, in the units of the iterations."""
        cartoon = self.grid.divergence(g, -1, plus=self.f)
        tv = self.grid.variation(cartoon, g)
        return tv.total, self.weight * tv.reach

    def assess(self, point: Point, tol: float) -> Assessment:
        grid = self.grid
        primal = sum(self.terms(grid.pack(point.x) / self.scale))
        p = grid.pack(point.dual).astype(np.float64)
        tv, bending = grid.variation(self.f, p), grid.variation(grid.divergence(p), p).total
        dual = tv.pairing / max(1, tv.reach, bending / self.weight)
        return Gap.between(primal * self.scale, primal, dual)


class TextureADMM(Paced):
    """The customized ADMM on the splits z = ∇(f − div g) and h = g.

    The second split is held as s = h + multiplier / β, and h is s cut to a common length.
    """

    name = "CustomizedADMM"
    cost = 30
    growth = 1.0

    def __init__(self, model: CartoonTexture, start: Point | None, tol: float) -> None:
        grid = model.grid
        super().__init__([grid.field, grid.field], tol)
        self.model, self.spectrum = model, Spectrum(grid)
        contrast = grid.norm * float(model.f.std())
        stiffness = min(model.weight / grid.pixels, grid.norm**2) * grid.norm**2
        self.sigma, self.beta = 10 / contrast, 2.5 * stiffness / contrast
        if start is not None:
            t, s = self.parts()
            g, p = grid.sealed(start.x / model.scale), start.dual.astype(np.float64)
            t[...] = grid.gradient(grid.divergence(g, -1, model.f), self.sigma) + p
            s[...] = grid.gradient(grid.divergence(p), 1 / self.beta, add_to=g)
        self.prepare()

    def prepare(self) -> None:
        t, self.s = self.parts()
        self.split, self.f = Split(self.model.grid, t), self.model.f.astype(self.v.dtype)
        self._cut(0.0)
        ratio = self.beta / self.sigma
        inverse = 1 / (ratio + self.spectrum.laplacian**2)
        # A constant has no gradient, and would only cost digits.
        self.inverse = Filter(self.spectrum, inverse * (self.spectrum.laplacian > 0))

    def _cut(self, guess: float) -> None:
        """The prox of (weight / β) · max |s| is s · kept, whose largest length is `level`."""
        lengths = self.model.grid.lengths(self.s)
        self.level = _water_level(lengths, self.model.weight / self.beta, guess)
        self.kept = self.level / np.maximum(lengths, self.level or 1)

    def advance(self, steps: int) -> None:
        grid, s, sigma = self.model.grid, self.s, self.sigma
        for _ in range(steps):
            # The linear step has the solution g = (2h − s) + ∇φ.
            u = grid.divergence(s * (2 * self.kept - 1), -1, plus=self.f)
            pull = grid.gradient(u, add_to=self.split.q / sigma)
            phi = self.inverse(grid.divergence(pull), overwrite=True)
            self.split.step(grid.divergence(grid.gradient(phi), -1, plus=u), sigma)
            s *= 1 + ALPHA * (self.kept - 1)
            grid.gradient(phi, ALPHA, add_to=s)
            self._cut(self.level)
        self.steps += steps

    def candidate(self) -> Point:
        model = self.model
        g = (self.s * self.kept).astype(np.float64)
        variation, size = model.terms(g)
        if variation < 0.01 * size or variation > 100 * size:
            # All may be texture, and then the cartoon's last ripples are what holds the gap up.
            whole = g + self.spectrum.field_with_divergence(model.grid.divergence(g, -1, model.f))
            g = whole if sum(model.terms(whole)) < variation + size else g
        return model.point(g * model.scale, self.split.p)


def _water_level(lengths: Array, volume: float, guess: float) -> float:
    """The level θ ≥ 0 with Σ max(lengths − θ, 0) = volume, by Newton's method.

    The sum is convex, so a first step lands below θ, and from there the levels rise to it.
    """

    def improved(level: float) -> float:
        excess = np.maximum(lengths - level, 0)
        above = np.count_nonzero(excess > 0)
        return max(level + (float(excess.sum()) - volume) / above, 0.0) if above else 0.0

    level = improved(guess)
    while (higher := improved(level)) > level * (1 + np.finfo(lengths.dtype).eps):
        level = higher
    return level
