"""`fejer.linprog`: the arguments and result of `scipy.optimize.linprog`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from fejer.core.arrays import Array, one_of, real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Method
from fejer.core.result import Status, Step
from fejer.qp import checks
from fejer.qp.problem import QP
from fejer.solving import solve

_TOL = 1e-8
_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
_CODES = {
    Status.OPTIMAL: 0,
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.STOPPED: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.STALLED: 4,
    Status.DIVERGED: 4,
}
_GROUPS = ("ineqlin", "eqlin", "lower", "upper")


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: Method | str | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimise c'x subject to A_ub x ≤ b_ub, A_eq x = b_eq and the bounds, as SciPy does.

    Args:
        method: one of `fejer.methods`. None, or any of SciPy's names, lets fejer choose.
        options: `maxiter`, `time_limit`, `disp` and `tol` (1e-8), or HiGHS's tolerances.
        integrality: only zeros: fejer has no integer variables.
    """
    if integrality is not None and np.any(integrality):
        raise InputError("integrality must be zero: fejer solves continuous problems only")
    if isinstance(method, str):
        one_of("method", method.lower(), _SCIPY_METHODS)
        method = None
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    limits = _limits(dict(options or {}))
    c = checks.vector("c", c, None)
    if c.size == 0:
        raise InputError("c is empty: the problem has no variables")
    A_ub, b_ub = _rows("ub", A_ub, b_ub, c.size)
    A_eq, b_eq = _rows("eq", A_eq, b_eq, c.size)
    lb, ub = _bounds(bounds, c.size)
    if (crossed := (lb > ub) | (lb == np.inf) | (ub == -np.inf)).any():
        return _without_point(2, f"The bounds of x[{crossed.argmax()}] cross.", 0)

    def at(x: Array, **fields: Any) -> OptimizeResult:
        slack, con = b_ub - A_ub @ x, b_eq - A_eq @ x
        return OptimizeResult(x=x, fun=float(c @ x), slack=slack, con=con, **fields)

    def observe(step: Step) -> None:
        if callback is not None:
            fields = {"success": False, "status": 0, "phase": 1, "message": ""}
            callback(at(step.x.copy(), nit=step.iteration, **fields))

    A = scipy.sparse.vstack((A_ub, A_eq), "csc")
    l, u = np.concatenate((np.full(b_ub.size, -np.inf), b_eq)), np.concatenate((b_ub, b_eq))
    start = None if x0 is None else checks.vector("x0", x0, c.size)
    result: Any = solve(
        QP(None, c, A, l, u, lb, ub), method, start=start, callback=observe, **limits
    )
    code, message = _CODES[result.status], f"{result.status}: {result.message}"
    if code in (2, 3):
        return _without_point(code, message, result.iterations)

    answer = at(result.x, success=code == 0, status=code, message=message, nit=result.iterations)
    residuals = answer.slack, answer.con, result.x - lb, ub - result.x
    rows, columns = 0.0 - result.dual, 0.0 - result.bound_dual
    marginals = *np.split(rows, [b_ub.size]), np.maximum(columns, 0.0), np.minimum(columns, 0.0)
    for name, residual, marginal in zip(_GROUPS, residuals, marginals, strict=True):
        answer[name] = OptimizeResult(residual=residual, marginals=marginal)
    return answer


def _without_point(code: int, message: str, steps: int) -> OptimizeResult:
    nothing = dict.fromkeys(("x", "fun", "slack", "con"))
    groups = {name: OptimizeResult(residual=None, marginals=None) for name in _GROUPS}
    return OptimizeResult(nothing | groups, success=False, status=code, message=message, nit=steps)


def _limits(options: dict[str, Any]) -> dict[str, Any]:
    tolerances = [options.pop(name, None) for name in _TOLERANCES]
    limits = {
        "tol": min((tol for tol in tolerances if tol is not None), default=_TOL),
        "max_iter": options.pop("maxiter", None),
        "time_limit": options.pop("time_limit", None),
        "progress": bool(options.pop("disp", False)),
    }
    if options:
        warnings.warn(f"fejer ignores the options {list(options)}", OptimizeWarning, stacklevel=3)
    return limits


def _rows(kind: str, A: Any, b: ArrayLike | None, n: int) -> tuple[Any, Array]:
    A = checks.matrix(f"A_{kind}", A, n)
    b = checks.vector(f"b_{kind}", [] if b is None else b, None)
    if b.size != A.shape[0]:
        raise InputError(f"b_{kind} has {b.size} entries, but A_{kind} has {A.shape[0]} rows")
    return A, b


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """One (lower, upper) pair for all the variables or one for each, where None is no bound."""
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array((0, None) if bounds is None else bounds, dtype=object)
    if pairs.size in (0, 2):
        pairs = np.tile(pairs.ravel() if pairs.size else (0, np.inf), (n, 1))
    if pairs.shape != (n, 2):
        raise InputError(f"bounds must be one pair or {n} pairs, but has shape {pairs.shape}")
    pairs = np.where(pairs == None, (-np.inf, np.inf), pairs)  # noqa: E711
    lower, upper = real_array("bounds", pairs, np.float64, infinite=True).T
    return lower, upper
