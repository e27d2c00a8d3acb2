"""`QPSolver`: one QP solved again and again as its data changes."""

import math
from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Iteration, Plan
from fejer.core.jit import kernel
from fejer.core.loop import Callback, Settings, run
from fejer.core.problem import Point, as_point
from fejer.core.result import Result, Status
from fejer.qp import checks
from fejer.qp.kkt import KKT
from fejer.qp.problem import QP
from fejer.qp.sizes import Sizes
from fejer.qp.splitting.warm import Workspace

_AFFORDABLE_WORK = 1e9  # of a factorization that is kept
_LARGEST_DRIFT = 256.0
_WORTH_KEEPING = (Status.OPTIMAL, Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.STOPPED)


class QPSolver:
    """Keeps a factorization and the last solution from one solve to the next.

    One solver serves one thread at a time; separate solvers run side by side. It can be pickled.

    Args:
        problem: the QP to begin with, which is never changed.
        check_convexity: whether to test each new P.
    """

    def __init__(self, problem: QP, *, check_convexity: bool = True) -> None:
        if not isinstance(problem, QP):
            raise InputError(f"problem must be a fejer.QP, not {type(problem).__name__}")
        self._problem, self._check_convexity = problem, check_convexity
        self._reference = problem  # the last one whose sizes were worked out
        self._floors: dict[float, Sizes] = {}
        self._workspace: Workspace | None = None
        self._has_new_matrices = True
        self._last: Point | None = None  # where the next solve starts
        self._guess_is_last = False

    @property
    def problem(self) -> QP:
        """The QP as it now stands. A later update does not change this object."""
        return self._problem

    def update(
        self,
        *,
        q: ArrayLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        offset: float | None = None,
        P: Any = None,
        A: Any = None,
    ) -> None:
        """Replace the data that is given; shapes stay. If any of it is refused, nothing changes."""
        old = self._problem
        m, n = old.l.size, old.q.size
        changes: dict[str, Any] = {}
        if q is not None:
            changes["q"] = checks.vector("q", q, n)
        if l is not None or u is not None:
            l, u = old.l if l is None else l, old.u if u is None else u
            changes["l"], changes["u"] = checks.bounds(("l", "u"), l, u, m)
        if lb is not None or ub is not None:
            lb, ub = old.lb if lb is None else lb, old.ub if ub is None else ub
            changes["lb"], changes["ub"] = checks.bounds(("lb", "ub"), lb, ub, n)
        if P is not None:
            changes["P"] = checks.symmetric(checks.matrix("P", P, n, n))
        if A is not None:
            changes["A"] = checks.matrix("A", A, n, m)
        offset = old.offset if offset is None else checks.number("offset", offset)
        new = old._with(changes, offset=offset)
        if P is not None and self._check_convexity:
            new._require_convex()
        if P is not None or A is not None:
            self._reference, self._has_new_matrices = new, True
        self._problem = new

    def solve(
        self,
        *,
        tol: float = 1e-6,
        max_iter: int | None = None,
        time_limit: float | None = None,
        start: Any = None,
        warm: bool = True,
        callback: Callback | None = None,
        progress: bool = False,
    ) -> Result:
        """As `fejer.solve`. Without a `start` it goes on from the last solve, unless not `warm`."""
        settings = Settings(tol, max_iter, time_limit, callback, progress)
        problem = self._problem
        if (point := as_point(start)) is not None:
            x, y = problem.checked_start(point)
            self._last, self._guess_is_last = Point(x, problem.sign * y), False
        elif not warm:
            self._last = None

        workspace = self._workspace_at(self._last) if self._last else None
        self._guess_is_last = False
        if workspace and self._last:
            judge = problem._with({}, sizes=self._safe_sizes())
            plan = Plan((), "a re-solve keeps the factorization")
            plan.stages = _stages(workspace.stages(self._last, tol), judge, plan, tol)
            result = run(judge, plan, settings)
            if len(result.history) > 1:
                self._reference = judge
        else:
            result = run(problem, problem.plan(None, self._last, tol), settings)
        if result.status in _WORTH_KEEPING and math.isfinite(result.objective):
            self._last = Point(result.x.copy(), result.dual.copy())
            self._guess_is_last = result.method == "ActiveSet" and len(result.history) == 1
        return result

    def _workspace_at(self, start: Point) -> Workspace | None:
        """None if there is no factorization worth keeping."""
        program = self._problem.program
        if self._has_new_matrices:
            earlier, self._workspace = self._workspace, None
            if earlier and not earlier.has_pattern_of(program):
                earlier = None
            if earlier or KKT(program).is_within(_AFFORDABLE_WORK):
                self._workspace = Workspace(program, self._problem.sign, earlier)
            self._has_new_matrices = self._guess_is_last = False
        if self._workspace:
            self._workspace.load(program)
            if not self._guess_is_last:
                self._workspace.guess_from(start)
        return self._workspace

    def _safe_sizes(self) -> Sizes:
        """Floors for the residuals that are no more lenient than the problem's own sizes.

        Working those out would take longer than a small re-solve. They are geometric means of the
        data, so they have drifted from the reference's by no more than the data has.
        """
        if self._reference is not self._problem:
            old, new = self._reference.program, self._problem.program
            drift = 1.0
            for before, now in zip((old.q, *old[3:]), (new.q, *new[3:]), strict=True):
                if before is not now:
                    drift = max(drift, _drift(before, now))
            if drift <= _LARGEST_DRIFT:
                return self._shrunk(2.0 ** math.ceil(math.log2(drift)))
            self._reference = self._problem
        return self._problem.sizes

    def _shrunk(self, factor: float) -> Sizes:
        """The reference's sizes over `factor`. Few factors occur, so the results are kept."""
        sizes = self._reference.sizes
        if self._floors.get(1.0) is not sizes:
            self._floors = {1.0: sizes}
        if factor not in self._floors:
            *vectors, objective = (size / factor for size in sizes)
            self._floors[factor] = Sizes._make((*vectors, objective / factor))
        return self._floors[factor]


def _stages(warm: Iterator[Iteration], judge: QP, plan: Plan, tol: float) -> Iterator[Iteration]:
    yield next(warm)
    del judge.sizes  # from here on there is time to work out its own
    yield from warm
    plan.choice = "the warm steps did not finish, so the problem was solved afresh"
    yield from judge.plan(None, None, tol).stages


@kernel
def _drift(old: Array, new: Array) -> float:
    """The largest factor by which an entry has shrunk; infinite if a zero or an infinity moved."""
    worst = 1.0
    for k in range(old.size):
        if old[k] != new[k]:
            ratio = abs(old[k] / new[k])
            worst = max(worst, ratio if ratio > 0 else math.inf)
    return worst
