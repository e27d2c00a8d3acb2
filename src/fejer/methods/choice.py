"""The method for a problem whose user named none."""

from collections.abc import Iterator

import numpy as np

from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Method, Plan
from fejer.core.problem import Point, Problem
from fejer.methods.admm import CustomizedADMM
from fejer.methods.balanced import BalancedALM
from fejer.methods.elementwise import elementwise_form, stored_matrices
from fejer.methods.form import Form
from fejer.methods.ppa import PPA
from fejer.methods.primal_dual import CustomizedPPA
from fejer.methods.restating import with_easy_subproblem, with_equalities
from fejer.methods.splitting import Splitting
from fejer.problems.coupled import Coupled

# The largest systems that are worth a new factorization at each Newton step.
_NEWTON_DENSE_SIDE, _NEWTON_SPARSE_SIDE = 5000, 2000


def choose(problem: Problem) -> tuple[Method, str]:
    """A method, and the reason for it."""
    if isinstance(problem, Coupled):
        form = PPA().form(problem)
        return _newton(form) or first_order(form)
    from fejer.methods.projection import choose_for_vi
    from fejer.problems.vi import VI

    if isinstance(problem, VI):
        return choose_for_vi(problem)
    raise InputError(f"no method is known for a {type(problem).__name__}: name one")


def automatic_plan(problem: Problem, start: Point | None) -> Plan:
    """The chosen method. If its Newton steps stall, a first-order method goes on from there."""
    if not isinstance(problem, Coupled):
        method, reason = choose(problem)
        return Plan([method.iteration(problem, start)], reason)
    form = PPA().form(problem)
    newton = _newton(form)
    chosen, reason = newton or first_order(form)
    first = chosen.run_scheme(chosen.scheme(form), start)

    def stages() -> Iterator[Iteration]:
        yield first
        if newton:
            second = first_order(form)[0]
            point = first.candidate() if np.isfinite(first.v).all() else start
            yield second.run_scheme(second.scheme(form), point)

    return Plan(stages(), reason)


def _newton(form: Form) -> tuple[Splitting, str] | None:
    by_entries = elementwise_form(form)
    if by_entries is None:
        return None
    stored = [(block, stored_matrices(block.operator)) for block in by_entries.blocks]
    matrices = [matrix for _, own in stored for matrix in own or []]
    side = min(by_entries.rows, sum(block.size for block, own in stored if own))
    dense = all(isinstance(matrix, np.ndarray) for matrix in matrices)
    if not 0 < side <= (_NEWTON_DENSE_SIDE if dense else _NEWTON_SPARSE_SIDE):
        return None
    return PPA(), "the functions are sums over entries, so each step is a few Newton solves"


def first_order(form: Form) -> tuple[Splitting, str]:
    blocks = with_easy_subproblem(form).blocks
    if len(blocks) <= 2:
        solvers = [block.solver for block in blocks]
        names = [solver.name for solver in solvers if solver is not None and solver.exact]
        if len(names) == len(blocks):
            return CustomizedADMM(), f"each subproblem has an exact solver ({', '.join(names)})"
    system = with_equalities(form).blocks.dual_system()
    if system.exact:
        return BalancedALM(), f"it needs only proxes and one exact solver ({system.name})"
    return CustomizedPPA(), "no subproblem has an exact solver, and this needs only proxes"
