"""`fejer.solve`: hand a problem and a method to the loop."""

from os import PathLike
from typing import Any

from fejer.core.errors import InputError
from fejer.core.iteration import Method, Model, Plan
from fejer.core.loop import Callback, Settings, run
from fejer.core.problem import Problem, as_point
from fejer.core.result import Result


def solve(
    problem: Problem,
    method: Method | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Any = None,
    callback: Callback | None = None,
    progress: bool = False,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Result:
    """Solve `problem` until each of its residuals is within `tol`.

    Args:
        method: one of `fejer.methods`. None chooses, and `result.choice` says why.
        max_iter, time_limit: limits on steps and seconds. Compiling kernels is not counted.
        start: an earlier result, a `fejer.Point(x, dual)`, or x alone.
        callback: called at each check of the residuals; returning True stops the solve.
        progress: show a live bar on standard error.
        executor: where the blocks of a `Separable` run: a thread pool or a Dask client.
        checkpoint: a file to save the state in, and to resume from if it exists.
    """
    settings = Settings(tol, max_iter, time_limit, callback, progress, checkpoint)
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a QP, Separable, VI or the like, not {type(problem)}")
    if not isinstance(method, Method | None):
        raise InputError(f"method must be like fejer.methods.ADMM(), not {method!r}")
    point = as_point(start)
    if isinstance(problem, Model):
        return run(problem, problem.plan(method, point, tol), settings)

    from fejer.methods.choice import choose

    method, choice = choose(problem) if method is None else (method, "")
    return run(problem, Plan([method.iteration(problem, point)], choice), settings)
