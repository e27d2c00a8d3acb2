"""What a solve returns."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from operator import attrgetter
from typing import Any, NamedTuple, Self


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    DIVERGED = "diverged"
    STOPPED = "stopped"


MESSAGES = {
    Status.OPTIMAL: "Every residual meets the tolerance.",
    Status.INFEASIBLE: "No point meets the constraints; the certificate shows which conflict.",
    Status.UNBOUNDED: "The objective improves without limit from x along the certificate.",
    Status.ITERATION_LIMIT: "Raise max_iter, or pass this result as start to go on.",
    Status.TIME_LIMIT: "Raise the time limit, or pass this result as start to go on.",
    Status.STALLED: (
        "The residuals stopped falling. The problem may have no solution; if it has one, "
        "loosen the tolerance, rescale the data or try another method."
    ),
    Status.DIVERGED: (
        "The iterates overflowed. Check that the problem is convex and has a solution, "
        "and that the method's parameters are in their convergent range."
    ),
    Status.STOPPED: "Stopped on request; pass this result as start to go on.",
}


class Record(NamedTuple):
    """One check of the residuals."""

    iteration: int
    seconds: float
    objective: float
    residuals: dict[str, float]
    method: str


class Step(NamedTuple):
    """What a callback sees. The arrays are valid during the call: copy what you keep."""

    iteration: int
    seconds: float
    objective: float
    residuals: dict[str, float]
    x: Any
    dual: Any


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The best point found, and what was verified about it."""

    status: Status
    message: str
    x: Any = field(repr=False)
    dual: Any = field(repr=False)
    objective: float
    residuals: dict[str, float]
    iterations: int
    seconds: float
    method: str
    choice: str = field(repr=False)  # why this method, when none was given
    history: list[Record] = field(repr=False)
    certificate: Any = field(default=None, repr=False)

    @classmethod
    def _extend(cls, result: "Result", **changes: Any) -> Self:
        """`result` as a model's own subclass, with fields added or replaced."""
        extended = object.__new__(cls)  # a frozen __init__ is slow beside a small re-solve
        vars(extended).update(zip(_FIELDS, _values(result), strict=True), **changes)
        return extended


_FIELDS = tuple(entry.name for entry in fields(Result))
_values = attrgetter(*_FIELDS)
