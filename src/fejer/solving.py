"""`fejer.solve`: hand a problem and a method to the loop."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from fejer.core.errors import InputError
from fejer.core.iteration import Method, Model, Plan, described
from fejer.core.loop import Callback, Settings, run
from fejer.core.problem import Point, Problem, as_point
from fejer.core.result import Result

if TYPE_CHECKING:
    from fejer.cluster.place import Place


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
        executor: where the blocks of a `Separable`, `LazySeparable` or `Consensus` run: a
            `concurrent.futures.ThreadPoolExecutor` or a `distributed.Client`.
        checkpoint: a file to save the state in, and to resume from if it exists.
    """
    settings = Settings(tol, max_iter, time_limit, callback, progress, checkpoint)
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a QP, Separable, VI or the like, not {type(problem)}")
    if not isinstance(method, Method | None):
        raise InputError(f"method must be like fejer.methods.ADMM(), not {method!r}")
    if executor is None and not hasattr(problem, "_load"):
        return run(problem, _plan(problem, method, tol, as_point(start)), settings)

    from fejer.cluster.placing import placed

    with placed(problem, _place(executor)) as model:
        return run(model, _plan(model, method, tol, as_point(start)), settings)


def _plan(problem: Problem, method: Method | None, tol: float, start: Point | None) -> Plan:
    if isinstance(problem, Model):
        plan = problem.plan(method, start, tol)
    elif method is not None:
        plan = Plan([method.iteration(problem, start)])
    else:
        from fejer.methods.choice import automatic_plan

        plan = automatic_plan(problem, start)
    plan.request = described(method) if method else ""
    plan.restart = partial(_plan, problem, method, tol)
    return plan


def _place(executor: Any) -> "Place":
    from fejer.cluster.place import Place

    if isinstance(executor, ThreadPoolExecutor | None):
        return Place(executor)
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed and isinstance(executor, distributed.Client):
        from fejer.interfaces.dask import Cluster

        return Cluster(executor)
    raise InputError(
        "executor must be a concurrent.futures.ThreadPoolExecutor or, for processes, a "
        f"distributed.Client, not a {type(executor).__name__}"
    )
