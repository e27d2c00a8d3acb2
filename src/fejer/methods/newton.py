"""The proximal point method on the KKT system, with Newton steps on a barrier-smoothed subproblem.

Its prediction solves F(w) + H(w − wk) = 0 with H = diag(ρI, δI), so Q = H and M = I.
"""

from dataclasses import dataclass
from typing import Any

from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Method
from fejer.core.problem import Point


@dataclass(frozen=True, kw_only=True)
class ProximalNewton(Method):
    """The proximal method of multipliers for a `QP`: few steps, each one a sparse factorization."""

    def iteration(self, problem: Any, start: Point | None) -> Iteration:
        raise InputError(
            f"ProximalNewton solves a QP only; for a {type(problem).__name__}, "
            "give no method and one is chosen"
        )
