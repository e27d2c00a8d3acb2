"""Splitting methods for a presolved and scaled program: three fused kernels, or any plain method."""

from fejer.core.iteration import Iteration, Method
from fejer.core.problem import Point
from fejer.core.restarts import Restarted
from fejer.qp.program import Program


def splitting_iteration(program: Program, method: Method, start: Point | None) -> Iteration:
    if method.name == "CustomizedADMM":
        from fejer.qp.splitting.admm import FusedADMM

        return Restarted(FusedADMM(program, start, 1.5, None, 0.0))
    if method.name == "BalancedALM":
        from fejer.qp.splitting.balanced import FusedBalancedALM

        return Restarted(FusedBalancedALM(program, start, 1.5, None, None))
    from fejer.qp.splitting.ppa import FusedPPA

    return Restarted(FusedPPA(program, start, 1.5))


def choose_splitting(program: Program, factorization_is_affordable: bool) -> tuple[Method, str]:
    from fejer.methods import CustomizedADMM, CustomizedPPA

    if factorization_is_affordable:
        return CustomizedADMM(), "one sparse factorization serves many steps"
    return CustomizedPPA(), "a factorization would fill in too much"
