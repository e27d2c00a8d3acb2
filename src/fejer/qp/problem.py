"""`QP`: a linear or convex quadratic program, and the judge of its candidates."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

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


class _Verdict(Assessment):
    """Keeps z, the bounds' multipliers in the minimisation, so that no point is measured twice."""

    __slots__ = ("sign", "z")
    sign: float
    z: Array

    def annotate(self, result: Result) -> QPResult:
        objective = result.objective
        if self.proved:
            objective = self.sign * (np.inf if self.proved is Status.INFEASIBLE else -np.inf)
        z = self.z if self.sign > 0 else -self.z
        return QPResult._extend(result, bound_dual=z, objective=objective)


class QP(Model):
    """Minimise, or maximise, ½x'Px + q'x + offset subject to l ≤ Ax ≤ u and lb ≤ x ≤ ub.

    Matrices are dense or sparse, and P holds both triangles. A bound that is None, or 1e19 and
    beyond, is infinite. The data is checked and copied; use `QPSolver` to change it.
    """

    P: Any
    q: Array
    A: Any
    l: Array
    u: Array
    lb: Array
    ub: Array
    offset: float
    maximize: bool
    name: str
    row_names: list[str] | None
    column_names: list[str] | None
    _arrays: dict[str, Any]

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
        q = checks.vector("q", q, None)
        if (n := q.size) == 0:
            raise InputError("q is empty: the problem has no variables")
        P, A = checks.symmetric(checks.matrix("P", P, n, n)), checks.matrix("A", A, n)
        l, u = checks.bounds(("l", "u"), l, u, A.shape[0])
        lb, ub = checks.bounds(("lb", "ub"), lb, ub, n)
        vars(self).update(
            offset=checks.number("offset", offset),
            maximize=bool(maximize),
            name=name,
            row_names=checks.labels("row_names", row_names, l.size),
            column_names=checks.labels("column_names", column_names, n),
            _arrays={},
        )
        self._hold({"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub})
        if check_convexity:
            self._require_convex()

    def _hold(self, arrays: dict[str, Any]) -> None:
        """Users get read-only views. Kernels get the arrays, or each would be compiled twice."""
        state = vars(self)
        state["_arrays"] = self._arrays | arrays
        for name, array in arrays.items():
            state[name] = _read_only(array)

    def _require_convex(self) -> None:
        if self.P.nnz:
            from fejer.qp.convexity import require_convex

            require_convex(self.program, self.sizes, self.maximize)

    def _with(self, arrays: dict[str, Any], **others: Any) -> Self:
        """A copy with some checked data replaced. It shares the rest, but not the sizes."""
        new, state = object.__new__(type(self)), vars(self).copy()
        object.__setattr__(new, "__dict__", state)
        state.pop("sizes", None)
        state.update(others)
        if arrays:
            new._hold(arrays)
            if "P" in arrays or "A" in arrays:
                state.pop("program", None)
            else:  # quicker than making it afresh
                if self.maximize and "q" in arrays:
                    arrays = arrays | {"q": -arrays["q"]}
                state["program"] = Program._make(map(arrays.get, Program._fields, self.program))
        return new

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a QP is fixed; to change {name}, make another or use QPSolver")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._arrays}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._hold(self._arrays)

    def __repr__(self) -> str:
        kind, (m, n) = "QP" if self.P.nnz else "LP", self.A.shape
        return f"<{kind} with {m:,} rows, {n:,} columns and {self.A.nnz:,} nonzeros>"

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @cached_property
    def program(self) -> Program:
        """The same problem as a minimisation."""
        P, q, A, l, u, lb, ub = (self._arrays[name] for name in Program._fields)
        P, A = columns_of(P), columns_of(A)
        if self.maximize:
            P, q = P._replace(value=-P.value), -q
        return Program(P, q, A, l, u, lb, ub)

    @cached_property
    def sizes(self) -> Sizes:
        return natural_sizes(self.program)

    def assess(self, point: Point, tol: float) -> Assessment:
        (x, y), z, sign = point, np.empty(point.x.size), self.sign
        objective, primal, dual, gap = measure(
            self.program, self.sizes, sign * self.offset, x, -y if self.maximize else y, z
        )
        verdict = _Verdict(sign * objective, {"primal": primal, "dual": dual, "gap": gap})
        verdict.sign, verdict.z = sign, z
        if isinstance(point, Suspect):
            from fejer.qp.certificates import verify

            verify(self.program, self.sizes, point, verdict, tol)
        return verdict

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


def _read_only(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        view = array.view()
        view.setflags(write=False)
        return view
    matrix = copy.copy(array)
    for part in ("data", "indices", "indptr"):
        setattr(matrix, part, _read_only(getattr(array, part)))
    return matrix
