"""What the image models share: checked data, units free of scale and offset, and the result."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Method, Model, Plan
from fejer.core.limits import MEMORY
from fejer.core.loop import Callback, Settings, run
from fejer.core.problem import Assessment, Point, as_point
from fejer.core.result import Result, Status
from fejer.imaging.grid import Grid

_LEAST_BYTES_PER_SAMPLE = 44  # what denoising a plane takes; the other models take more


class RunOptions(TypedDict, total=False):
    """The options of `fejer.solve` that every image model takes."""

    max_iter: int | None
    time_limit: float | None
    start: Any
    callback: Callback | None
    progress: bool
    checkpoint: str | PathLike[str] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ImageResult(Result):
    """A result with its image, and the weight that was given or chosen."""

    image: Array = field(repr=False)
    weight: float


def checked_image(image: ArrayLike) -> Array:
    if np.ma.is_masked(image):
        raise InputError("image has masked pixels; fejer.imaging.inpaint fills missing pixels")
    try:
        return real_array("image", image)
    except InputError as error:
        hint = ", and inpainting (fejer.imaging.inpaint) fills missing pixels"
        raise InputError(f"{error}{hint if ' is nan;' in str(error) else ''}") from None


class ImageModel(Model):
    """A model with a total variation term, judged by its relative duality gap.

    Iterations see u = (x − offset) / scale, and a dual field p in the unit ball.
    """

    def __init__(self, grid: Grid, data: Array) -> None:
        MEMORY.check(_LEAST_BYTES_PER_SAMPLE * grid.size, f"an image of shape {grid.shape}")
        self.grid, self.data = grid, grid.pack(data).astype(np.float64, copy=False)
        # Each channel has its own range and offset. They share a scale, as they share lengths.
        self.low, self.high = (f.reduce(self.data, axis=(1, 2)) for f in (np.fmin, np.fmax))
        self.offset = (self.low / 2 + self.high / 2)[:, None, None]
        self.constant = np.array_equal(self.low, self.high)
        self.scale = self.data_scale = float(np.max(self.high - self.low)) or 1.0

    @abstractmethod
    def iterations(self, start: Point | None, tol: float) -> Iterator[Iteration]:
        """The stages, from a start that is packed but in the user's units."""

    def closed_forms(self) -> Iterator[Point]:
        """Points that may be optimal as they are, at weights too extreme to iterate on."""
        return iter(())

    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan:
        start = start and self._checked_start(start)
        for point in self.closed_forms():
            if self.assess(point, tol).error <= tol:
                return Plan([_ClosedForm(point)])
        return Plan(self.iterations(start, tol))

    @property
    def x_shape(self) -> tuple[int, ...]:
        return self.grid.shape

    def _checked_start(self, start: Point) -> Point:
        grid = self.grid
        field_shape = (grid.field[0], *grid.shape)
        x = real_array("start", start.x, np.float64)
        p = np.zeros(field_shape) if start.dual is None else real_array("start.dual", start.dual)
        for name, array, shape in ("start", x, self.x_shape), ("start.dual", p, field_shape):
            if array.shape != shape:
                raise InputError(f"{name} must have shape {shape}, not {array.shape}")
        return Point(grid.pack(x), grid.sealed(grid.pack(p)))

    def normalised(self, x: Array, dtype: Any = np.float64) -> Array:
        return np.divide(x - self.offset, self.scale, out=np.empty(x.shape, dtype))

    def denormalised(self, u: Array, out: Array | None = None) -> Array:
        x = np.multiply(u, self.scale, out=out, dtype=np.float64)
        x += self.offset
        return x

    def point(self, x: Array, p: Array) -> Point:
        return Point(self.grid.unpack(x), self.grid.unpack(p))

    def solve(self, tol: float, options: RunOptions) -> Result:
        settings: dict[str, Any] = dict(options)
        start = as_point(settings.pop("start", None))
        checked = Settings(tol, **settings)
        plan = self.plan(None, start, tol)
        plan.restart = lambda saved: self.plan(None, saved, tol)
        return run(self, plan, checked)

    def restore(self, like: Array, weight: float, tol: float, options: RunOptions) -> ImageResult:
        """Solve for an image, which is float32 if `like` is and rounding keeps the verdict true."""
        result = self.solve(tol, options)
        if like.dtype == np.float32:
            rounded = result.x.astype(np.float32)
            verdict = self.assess(Point(rounded.astype(np.float64), result.dual), tol)
            if verdict.error <= tol or result.status != Status.OPTIMAL:
                figures = {"objective": verdict.objective, "residuals": verdict.residuals}
                result = replace(result, x=rounded, **figures)  # type: ignore[arg-type]
        image = np.ascontiguousarray(result.x)
        return ImageResult._extend(result, x=image, image=image, weight=weight)


@dataclass(slots=True)
class Gap(Assessment):
    """A relative duality gap, and the part of it by which ⟨p, ∇u⟩ falls short of TV(u).

    Longer dual steps close that slack, and longer primal steps close the rest.
    """

    slack: float = 0.0
    looseness: float = 1.0  # about how far the rest is overstated, by a bound made in haste

    @classmethod
    def between(cls, objective: float, primal: float, dual: float, slack: float = 0) -> Self:
        """From figures in any one unit, for a primal objective that is never negative."""
        if primal == 0:
            return cls(objective, {"gap": 0.0})
        return cls(objective, {"gap": abs(primal - dual) / primal}, slack=slack / primal)

    @property
    def rest(self) -> float:
        return (self.error - self.slack) / self.looseness

    def dual_step_factor(self) -> float:
        """The change of the dual step that moves the slack toward half of the rest."""
        floor = 1e-4 * self.error
        return min(max((2 * max(self.slack, floor) / max(self.rest, floor)) ** (1 / 3), 0.5), 2.0)


class _ClosedForm(Iteration):
    name, stride, exhausted = "closed form", 0, True

    def __init__(self, point: Point) -> None:
        self.point, self.v = point, np.empty(0)

    def advance(self, steps: int) -> None:
        """There is nothing to improve."""

    def candidate(self) -> Point:
        return self.point
