"""What the loop asks of a problem: to judge a candidate on the user's own data."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from fejer.core.result import Result, Status


class Point(NamedTuple):
    """A primal point and its multipliers."""

    x: Any
    dual: Any = None


def as_point(start: object) -> Point | None:
    """A user's `start`: an earlier result, a Point, or x alone."""
    if start is None or isinstance(start, Point):
        return start
    return Point(start.x, start.dual) if isinstance(start, Result) else Point(start)


@dataclass(slots=True)
class Assessment:
    """A problem's verdict on a candidate. It is optimal when every residual is within `tol`."""

    objective: float
    residuals: dict[str, float]
    proved: Status | None = None  # an end that the problem has verified, such as INFEASIBLE
    certificate: Any = None
    message: str = ""  # replaces the stock message for `proved`

    @property
    def error(self) -> float:
        """The largest residual. NaN counts as infinite, so it passes no test."""
        residuals = self.residuals.values()
        return math.inf if any(map(math.isnan, residuals)) else max(residuals)

    def annotate(self, result: Result) -> Result:
        """The result for this candidate, with whatever else was found in measuring it."""
        return result


class Problem(ABC):
    @abstractmethod
    def assess(self, point: Point, tol: float) -> Assessment:
        """Measure `point` against the original, unscaled data.

        `tol` lets a problem skip a costly residual while a cheap one is still far too large.
        """

    def report(self, result: Result) -> Result:
        """The result as this problem's users see it."""
        return result
