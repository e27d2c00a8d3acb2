"""fejer as a CVXPY solver for LPs and QPs: `problem.solve(solver=Fejer())`."""

from typing import Any

import numpy as np
import scipy.sparse

from fejer.core.errors import InputError, import_extra
from fejer.core.result import Result, Status
from fejer.qp.parametric import QPSolver
from fejer.qp.problem import QP
from fejer.solving import solve

import_extra("cvxpy", "cvxpy")

from cvxpy import settings  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers import utilities  # noqa: E402
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver  # noqa: E402

__all__ = ["Fejer"]

_TOL = 1e-8
_INACCURATE = 1e-5  # a solve that stalls within this is "optimal_inaccurate"
_OPTIONS = ("tol", "max_iter", "time_limit", "method", "callback")
_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.STOPPED: settings.USER_LIMIT,
}


class Fejer(QpSolver):
    """Its options are `tol` (1e-8), `max_iter`, `time_limit`, `callback` and `method`.

    Give them here or to `problem.solve`, which however keeps the name `method` for itself.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = _checked(options)

    # CVXPY keeps a compiled problem, and its warm start, only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fejer) and other.options == self.options

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "FEJER"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{fejer, title = {fejer: splitting and contraction methods}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        options: dict[str, Any] = {"tol": _TOL} | self.options | solver_opts
        options.pop("use_quad_obj", None)  # CVXPY's own
        _checked(options)
        cache = {} if solver_cache is None else solver_cache
        arrays = _arrays(data)
        if (method := options.pop("method", None)) is not None:
            return solve(QP(**arrays, check_convexity=False), method, progress=verbose, **options)
        solver = cache.get(self.name()) if warm_start else None
        if solver is not None and solver.problem.A.shape == arrays["A"].shape:
            for name in "PA":
                if _are_equal(arrays[name], getattr(solver.problem, name)):
                    del arrays[name]
            solver.update(**arrays)
        else:  # CVXPY has proved convexity by its own rules
            solver = QPSolver(QP(**arrays, check_convexity=False), check_convexity=False)
        cache[self.name()] = solver
        return solver.solve(progress=verbose, **options)

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = _STATUSES.get(solution.status, settings.SOLVER_ERROR)
        is_near = all(residual <= _INACCURATE for residual in solution.residuals.values())
        if solution.status == Status.STALLED and is_near:
            status = settings.OPTIMAL_INACCURATE
        statistics = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }

        def by_constraint(y: Any) -> dict[int, Any]:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            return utilities.get_dual_values(y, utilities.extract_dual_value, constraints)

        if status in settings.SOLUTION_PRESENT:
            value = solution.objective + inverse_data[settings.OFFSET]
            primal = {inverse_data[self.VAR_ID]: solution.x}
            return Solution(status, value, primal, by_constraint(solution.dual), statistics)
        proof = by_constraint(solution.certificate) if status == settings.INFEASIBLE else None
        return failure_solution(status, statistics, proof)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    if unknown := sorted(options.keys() - _OPTIONS):
        raise InputError(f"Fejer has no option {unknown[0]!r}; it has {', '.join(_OPTIONS)}")
    return options


def _arrays(data: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a QP, from CVXPY's Ax = b and Fx ≤ g."""
    P, b, g = data[settings.P], data[settings.B], data[settings.G]
    lb, ub = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    free = np.full(data[settings.Q].size, np.inf)
    return {
        "P": (P + P.T) / 2,
        "q": data[settings.Q],
        "A": scipy.sparse.vstack((data[settings.A], data[settings.F]), "csc"),
        "l": np.concatenate((b, np.full(g.size, -np.inf))),
        "u": np.concatenate((b, g)),
        "lb": -free if lb is None else lb,
        "ub": free if ub is None else ub,
    }


def _are_equal(first: Any, second: Any) -> bool:
    parts = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(first, part), getattr(second, part)) for part in parts)
