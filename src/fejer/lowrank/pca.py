"""`fejer.robust_pca`: hand the problem and its fused method to the loop."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import real_array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Plan
from fejer.core.loop import Callback, Settings, run
from fejer.core.problem import Point, as_point
from fejer.core.result import MESSAGES, Status
from fejer.lowrank.admm import ThreeBlocks, TwoBlocks
from fejer.lowrank.problem import RobustPCA, RobustPCAResult

_ENOUGH, _AIM = 5e-4, 1e-8  # the default tolerance, and the one pursued while that is cheap
_STRIDE, _TIMED_STRIDE = 25, 5  # the most steps between checks, each of which costs about three


def robust_pca(
    D: ArrayLike,
    weight: float | None = None,
    mask: ArrayLike | None = None,
    *,
    noise: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Any = None,
    callback: Callback | None = None,
    progress: bool = False,
    checkpoint: str | PathLike[str] | None = None,
) -> RobustPCAResult:
    """Split the matrix D into `.low_rank` + `.sparse` by min ‖X‖_* + weight·‖Y‖₁, X + Y = D.

    Args:
        weight: by default 1/√(p·max(m, n)), where p is the share of entries observed.
        mask: True where D is observed. Elsewhere D may hold anything, and `.low_rank` fills it in.
        noise: the standard deviation of dense noise in D, which a third part `.noise` takes up.
        tol: a bound on the relative duality gap and misfit. By default 5e-4, and less where
            digits are cheap: toward 1e-6 on small data, 1e-8 if it is exactly low-rank plus sparse.
        start: an earlier result, or a guess at the low-rank part.

    The other arguments are those of `fejer.solve`.
    """
    settings = Settings(
        _AIM if tol is None else tol, max_iter, time_limit, callback, progress, checkpoint
    )
    enough = _ENOUGH if tol is None else tol
    problem = RobustPCA(D, weight, mask, noise)
    method = ThreeBlocks if problem.mu else TwoBlocks
    stride = _STRIDE if time_limit is None else _TIMED_STRIDE

    def stages(start: object) -> Iterator[Iteration]:
        """A generator, so the state is freed before the report."""
        yield method(problem, _checked_start(start, problem), settings.tol, enough, stride)

    choice = "noise is a third block" if problem.mu else "both blocks have an exact prox"
    plan = Plan(stages(start), choice)
    plan.restart = lambda saved: Plan(stages(Point(np.matmul(*saved.x), saved.dual)), choice)
    result = run(problem, plan, settings)
    assert isinstance(result, RobustPCAResult)
    if all(residual <= enough for residual in result.residuals.values()):
        return replace(result, status=Status.OPTIMAL, message=MESSAGES[Status.OPTIMAL])
    return result


def _checked_start(start: object, problem: RobustPCA) -> Point | None:
    point = as_point(start)
    if point is None:
        return None
    low_rank = real_array("start", start.low_rank if hasattr(start, "low_rank") else point.x)
    dual = np.zeros_like(low_rank) if point.dual is None else real_array("start.dual", point.dual)
    shape = problem.oriented(problem.data).shape
    if not low_rank.shape == dual.shape == shape:
        raise InputError(f"start has shape {low_rank.shape}, but D has {shape}")
    return Point(low_rank, dual)
