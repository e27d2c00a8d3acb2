"""Arranging a form into the blocks that the alternating methods need."""

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.problem import Point
from fejer.methods.blocks import Blocks
from fejer.methods.form import Form, Pair
from fejer.methods.restating import shared, with_easy_subproblem, with_slack


def exact_blocks(form: Form, method: str) -> Form:
    """A form in which every block has a solver for its subproblem."""
    form = with_easy_subproblem(form)
    for k, block in enumerate(form.blocks):
        if block.solver is None:
            raise no_subproblem(method, f"block {k}")
    return form


def no_subproblem(method: str, where: str) -> InputError:
    return InputError(
        f"{method} must minimise f(x) + (β/2)‖Ax − c‖² for {where}, which is easy only if f is "
        "quadratic or A'A is diagonal. BalancedALM, LinearizedADMM and CustomizedPPA need only "
        "the prox of f"
    )


def two_exact_blocks(form: Form, method: str) -> Form:
    form = exact_blocks(form, method)
    if len(form.blocks) == 1:
        return with_slack(form)
    return form if len(form.blocks) == 2 and form.b is not None else shared(form)


def one_exact_block(form: Form) -> Form:
    """Two blocks: first one that has a solver, and then all the others as one."""
    exact = [k for k, block in enumerate(form.blocks) if block.solver and block.solver.exact]
    if form.b is None or len(form.blocks) == 1 or not exact:
        form, exact = with_slack(form), [len(form.blocks)]
    return _first(form, exact[0])


def _first(form: Form, k: int) -> Form:
    blocks = list(form.blocks)
    begin = sum(block.size for block in blocks[:k])
    first = blocks.pop(k)
    order = np.r_[begin : begin + first.size, :begin, begin + first.size : form.blocks.size]
    back = np.argsort(order)

    def lift(start: Point | None) -> Pair:
        x, lam = form.lift(start)
        return x[order], lam

    def recover(x: Array, lam: Array) -> Point:
        return form.recover(x[back], lam)

    return form.restated(Blocks([first, Blocks(blocks).joined]), form.g, lift, recover)
