"""`QP`: a linear or convex quadratic program, and the judge of its candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.iteration import Method, Model, Plan
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.result import Result, Status
from fejer.operators.compressed import columns_of
from fejer.qp import checks
from fejer.qp.program import Program, Suspect
from fejer.qp.residuals import measure
from fejer.qp.sizes import Sizes, natural_sizes


@dataclass(frozen=True, kw_only=True, eq=False)
class QPResult(Result):
    """`dual` is y and `bound_dual` is z in Px + q + A'y + z = 0."""

    bound_dual: Array = field(repr=False)


class QP(Model):
    """Minimise, or maximise, ½x'Px + q'x + offset subject to l ≤ Ax ≤ u and lb ≤ x ≤ ub.

    Matrices are dense or sparse, and P holds both triangles. A bound that is None, or 1e19 and
    beyond, is infinite. The data is checked and copied; use `QPSolver` to change it.
    """

    def __init__(
        self,
        P: Any = None,
        q: ArrayLike | None = None,
        A: Any = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        offset: float = 0.0,
        maximize: bool = False,
        *,
        name: str = "",
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
        check_convexity: bool = True,
    ) -> None:
        if q is None:
            raise InputError("q is needed; for no linear term give zeros, one for each variable")
        self.q = checks.vector("q", q, None)
        n = self.q.size
        if n == 0:
            raise InputError("q is empty: the problem has no variables")
        self.P = checks.symmetric(checks.matrix("P", P, n, n))
        self.A = checks.matrix("A", A, n)
        m = self.A.shape[0]
        self.l, self.u = checks.bounds(("l", "u"), l, u, m)
        self.lb, self.ub = checks.bounds(("lb", "ub"), lb, ub, n)
        self.offset = float(checks.vector("offset", offset, 1)[0])
        self.maximize = bool(maximize)
        self.name = name
        self.row_names = checks.labels("row_names", row_names, m)
        self.column_names = checks.labels("column_names", column_names, n)
        if check_convexity and self.P.nnz:
            from fejer.qp.convexity import require_convex

            require_convex(self.program, self.sizes, self.maximize)

    def __repr__(self) -> str:
        kind, (m, n) = "QP" if self.P.nnz else "LP", self.A.shape
        return f"<{kind} with {m:,} rows, {n:,} columns and {self.A.nnz:,} nonzeros>"

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @cached_property
    def program(self) -> Program:
        """The same problem as a minimisation."""
        P, q = (-self.P, -self.q) if self.maximize else (self.P, self.q)
        return Program(columns_of(P), q, columns_of(self.A), self.l, self.u, self.lb, self.ub)

    @cached_property
    def sizes(self) -> Sizes:
        return natural_sizes(self.program)

    def _measure(self, x: Array, dual: Array) -> tuple[Assessment, Array]:
        z = np.empty(x.size)
        y = -dual if self.maximize else dual
        objective, *errors = measure(self.program, self.sizes, self.sign * self.offset, x, y, z)
        residuals = {"primal": errors[0], "dual": errors[1], "gap": errors[2]}
        return Assessment(self.sign * objective, residuals), z

    def assess(self, point: Point, tol: float) -> Assessment:
        assessment = self._measure(point.x, point.dual)[0]
        if isinstance(point, Suspect):
            from fejer.qp.certificates import verify

            verify(self.program, self.sizes, point, assessment, tol)
        return assessment

    def report(self, result: Result) -> QPResult:
        z = self.sign * self._measure(result.x, result.dual)[1]
        ends = {Status.INFEASIBLE: self.sign * np.inf, Status.UNBOUNDED: -self.sign * np.inf}
        objective = ends.get(result.status, result.objective)
        return QPResult._extend(result, bound_dual=z, objective=objective)

    def checked_start(self, start: Point) -> Point:
        """A user's start, with the multipliers of the minimisation. It may be a pair (x, y)."""
        x, y = start
        if y is None and isinstance(x, tuple) and len(x) == 2 and np.ndim(x[0]) == 1:
            x, y = x
        y = checks.vector("start.dual", 0.0 if y is None else y, self.l.size)
        return Point(checks.vector("start.x", x, self.q.size), self.sign * y)

    def as_separable(self) -> Problem:
        """The minimisation as two blocks: the objective on x, and every bound on z = (x, Ax)."""
        from fejer.qp.splitting.separable import as_separable

        return as_separable(self.program)

    def plan(self, method: Method | None, start: Point | None, tol: float) -> Plan:
        from fejer.qp.planning import plan_for

        return plan_for(self, method, start and self.checked_start(start), tol)
