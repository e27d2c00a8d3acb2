"""The method for a problem whose user named none."""

from fejer.core.iteration import Method
from fejer.core.problem import Problem


def choose(problem: Problem) -> tuple[Method, str]:
    """A method, and the reason for it."""
    from fejer.methods.balanced import BalancedALM
    from fejer.problems.coupled import Coupled

    if isinstance(problem, Coupled):
        return BalancedALM(), "it needs only proxes"
    from fejer.methods.projection import choose_for_vi

    return choose_for_vi(problem)
