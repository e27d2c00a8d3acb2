"""The method for a problem whose user named none."""

from collections.abc import Iterator

import numpy as np

from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Method, Plan
from fejer.core.problem import Point, Problem
from fejer.core.wrapper import Rationed
from fejer.methods.admm import CustomizedADMM
from fejer.methods.alm import ALM
from fejer.methods.balanced import BalancedALM
from fejer.methods.dual_gradient import DualGradient
from fejer.methods.elementwise import elementwise_form, stored_matrices
from fejer.methods.form import Form
from fejer.methods.jacobians import is_small
from fejer.methods.ppa import PPA
from fejer.methods.primal_dual import CustomizedPPA
from fejer.methods.restating import with_easy_subproblem, with_equalities
from fejer.methods.splitting import Splitting
from fejer.problems.coupled import Coupled

# The largest systems that are worth a new factorization at each Newton step.
_NEWTON_DENSE_SIDE, _NEWTON_SPARSE_SIDE = 5000, 2000
_FIRST_ORDER_STEPS = 500  # before a small problem turns to Newton steps
_FEW_ROWS = 4  # unknowns to a row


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
    """The chosen method, and another to go on where it makes no headway."""
    if not isinstance(problem, Coupled):
        method, reason = choose(problem)
        return Plan([method.iteration(problem, start)], reason)
    form = PPA().form(problem)
    newton = _newton(form)
    chosen, reason = newton or first_order(form)
    first = chosen.run_scheme(chosen.scheme(form), start)

    def following(method: Splitting) -> Iteration:
        point = first.candidate() if np.isfinite(first.v).all() else start
        return method.run_scheme(method.scheme(form), point)

    def stages() -> Iterator[Iteration]:
        if newton:
            yield first
            yield following(first_order(form)[0])
        elif is_small(with_equalities(form)):
            # Functions that couple entries allow no scaling, and Newton's method needs none.
            yield (rationed := Rationed(first, _FIRST_ORDER_STEPS))
            yield following(PPA())
            yield rationed
        else:
            yield first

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


def _has_easy_dual(form: Form) -> bool:
    """Whether the dual is smooth, small and well conditioned."""
    if len(form.blocks) > 1 or form.b is None or _FEW_ROWS * form.rows > form.blocks.size:
        return False
    f, A = form.blocks[0].f, form.blocks[0].operator
    return f.quadratic_form() is None and f.strong_convexity > 0 and A.T.gram_diagonal() is not None


def first_order(form: Form) -> tuple[Splitting, str]:
    if _has_easy_dual(form):
        return DualGradient(), "the function is strongly convex, and its few rows are orthogonal"
    blocks = with_easy_subproblem(form).blocks
    if len(blocks) <= 2:
        solvers = [block.solver for block in blocks]
        names = [solver.name for solver in solvers if solver is not None and solver.exact]
        if len(names) == len(blocks) == 1 and form.b is not None:
            return ALM(), f"its one subproblem has an exact solver ({names[0]})"
        if len(names) == len(blocks):
            return CustomizedADMM(), f"each subproblem has an exact solver ({', '.join(names)})"
    system = with_equalities(form).blocks.dual_system()
    if system.exact:
        return BalancedALM(), f"it needs only proxes and one exact solver ({system.name})"
    return CustomizedPPA(), "no subproblem has an exact solver, and this needs only proxes"
