"""Splitting methods for a presolved and scaled program: three fused kernels, or any plain method.

Each kernel is imported only when it is used, since loading one takes longer than a small solve.
"""

from fejer.core.iteration import Iteration, Method
from fejer.core.problem import Point
from fejer.methods import BalancedALM, CustomizedADMM, CustomizedPPA
from fejer.qp.program import Program, quietly


@quietly
def splitting_iteration(program: Program, method: Method, start: Point | None) -> Iteration:
    """`method` at work on `program`. Its candidates have Px + q + A'y + z = 0 in the limit."""
    match method:  # a subclass may have changed the formulas, so it gets no kernel
        case CustomizedADMM(is_plain=True) if type(method) is CustomizedADMM:
            from fejer.qp.splitting.admm import FusedADMM

            return method.accelerate(FusedADMM(method, program, start))
        case BalancedALM(is_plain=True, variant="relaxed", order="primal_first") if (
            type(method) is BalancedALM
        ):
            from fejer.qp.splitting.balanced import FusedBalancedALM

            return method.accelerate(FusedBalancedALM(method, program, start))
        case CustomizedPPA(
            is_plain=True, has_steps=False, order="primal_first", diagonal=None | 1
        ) if type(method) is CustomizedPPA:
            from fejer.qp.splitting.ppa import FusedPPA

            return method.accelerate(FusedPPA(method, program, start))
    from fejer.qp.splitting.separable import Plain

    return Plain(program, method, start)


def choose_splitting(program: Program, factorization_is_affordable: bool) -> tuple[Method, str]:
    if factorization_is_affordable:
        return CustomizedADMM(), "one sparse factorization serves many steps"
    return CustomizedPPA(), "a factorization would fill in too much"
