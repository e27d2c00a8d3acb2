"""Projection and contraction methods for monotone variational inequalities.

All predict u~ = P(u − βF(u)), whose error e = u − u~ vanishes only at a solution, and then move u
along a direction that is sure to bring it nearer to every solution.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from fejer.core.anderson import Mixed
from fejer.core.arrays import count, one_of, positive
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Method
from fejer.core.problem import Point
from fejer.methods.projection_steps import LinearSteps, NonlinearSteps, Rules, Steps
from fejer.problems.lcp import LCP
from fejer.problems.oracle import Oracle
from fejer.problems.vi import VI

_STEADY_LENGTH = 1.5  # mixing models a fixed map, so it holds γα at this wherever γα is larger
_WORTH_COMPILING = 2000  # unknowns
_MIXING_ENTRIES = 200_000  # the memory is 60 steps, or as few as 8 to stay near this size


@dataclass(frozen=True, kw_only=True)
class Projection(Method):
    """The parameters that the family shares."""

    beta: float = 1.0
    acceleration: str = "anderson"
    scaling: bool | None = None
    check_every: int | None = None

    def __post_init__(self) -> None:
        positive("beta", self.beta)
        one_of("acceleration", self.acceleration, ("anderson", "none"))
        one_of("scaling", self.scaling, (None, True, False))
        if self.check_every is not None:
            count("check_every", self.check_every)

    @abstractmethod
    def steps(self, problem: VI, start: Point | None) -> Steps: ...

    def iteration(self, problem: Any, start: Point | None) -> Iteration:
        if not isinstance(problem, VI):
            raise InputError(
                f"{self.name} solves a VI or an LCP, not a {type(problem).__name__}; "
                "leave the method out to have one chosen"
            )
        steps = self.steps(problem, start)
        if self.acceleration == "none":
            return steps
        return Mixed(steps, min(max(_MIXING_ENTRIES // steps.v.size, 8), 60))

    def rules(self, gamma: float | None, twin: bool) -> Rules:
        mixed = self.acceleration == "anderson"
        return Rules(
            name=self.name,
            beta=float(self.beta),
            gamma=gamma,
            longest=_STEADY_LENGTH if mixed else float("inf"),
            twin=twin,
            mixed=mixed,
            scaling=mixed if self.scaling is None else self.scaling,
            check_every=self.check_every,
        )


@dataclass(frozen=True, kw_only=True)
class ProjectionContraction(Projection):
    """He's method for any monotone F. With d = e − β(F(u) − F(u~)), it steps γα, α = e'd / ‖d‖².

    Args:
        beta: the first β. It is cut until β‖F(u) − F(u~)‖ ≤ ν‖e‖, and raised when that is slack.
        gamma: the relaxation γ, between 0 and 2.
        nu: ν, between 0 and 1.
        twin: step to P(u − γαβF(u~)) instead of u − γαd, which may leave the domain.
        acceleration: "anderson" or "none".
        scaling: give each unknown its own β. By default, only with acceleration.
        check_every: steps between checks of the residual.
    """

    gamma: float = 1.8
    nu: float = 0.9
    twin: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_below("gamma", self.gamma, 2)
        _require_below("nu", self.nu, 1)
        one_of("twin", self.twin, (True, False))

    def steps(self, problem: VI, start: Point | None) -> Steps:
        rules = self.rules(self.gamma, self.twin)
        return _nonlinear_steps(problem, problem.begin(start), rules, self.nu)


@dataclass(frozen=True, kw_only=True)
class Extragradient(Projection):
    """Korpelevich's method with the self-adaptive β: the twin above, with γα = 1. A baseline."""

    acceleration: str = "none"
    nu: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_below("nu", self.nu, 1)

    def steps(self, problem: VI, start: Point | None) -> Steps:
        return _nonlinear_steps(problem, problem.begin(start), self.rules(None, True), self.nu)


@dataclass(frozen=True, kw_only=True)
class LinearProjectionContraction(Projection):
    """He's method for an LCP. With d = (I + βM')e, it steps γα, α = ‖e‖² / ‖d‖². Any β converges.

    The twin steps to P(u − γαβ(M'e + F(u))). The parameters are as for `ProjectionContraction`.
    """

    gamma: float = 1.8
    twin: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_below("gamma", self.gamma, 2)
        one_of("twin", self.twin, (True, False))

    def steps(self, problem: VI, start: Point | None) -> Steps:
        if not isinstance(problem, LCP):
            raise InputError(f"{self.name} needs an LCP; for a callable, use ProjectionContraction")
        return LinearSteps(problem, problem.begin(start), self.rules(self.gamma, self.twin))


def choose_for_vi(problem: VI) -> tuple[Method, str]:
    """The default method, and the reason for it."""
    needs = "products with M" if isinstance(problem, LCP) else "values of F"
    return ProjectionContraction(), f"it needs only {needs}, and with mixing the fewest of them"


def _nonlinear_steps(problem: VI, oracle: Oracle, rules: Rules, nu: float) -> Steps:
    if (
        isinstance(problem, LCP)
        and rules.twin
        and not problem.constraints
        and problem.q.size >= _WORTH_COMPILING
        and hasattr(problem.M.matrix(), "tocsr")
    ):
        from fejer.methods.projection_kernel import SparseSteps

        return SparseSteps(problem, oracle, rules, nu)
    return NonlinearSteps(problem, oracle, rules, nu)


def _require_below(name: str, value: float, bound: float) -> None:
    if not positive(name, value) < bound:
        raise InputError(f"{name} is {value:g}, but it must be below {bound}")
