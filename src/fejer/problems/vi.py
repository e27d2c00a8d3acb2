"""Monotone variational inequalities."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.problem import Assessment, Point, Problem
from fejer.core.result import Result, Status
from fejer.functions.base import Function, require_function
from fejer.functions.sets import Box
from fejer.operators.convert import as_operator
from fejer.operators.shapes import Shape, as_shape
from fejer.problems.natural import NaturalResidual
from fejer.problems.oracle import Constraints, Oracle
from fejer.problems.separable import checked_sense

_NOT_MONOTONE = (
    "F is not monotone: the two points u and v of the certificate have (u − v)'(F(u) − F(v)) < 0."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class VIResult(Result):
    evaluations: int  # of F, the checks of the residual included; a product with M' counts too


class VI(Problem):
    """Find x in the set `domain` with (u − x)'F(x) ≥ 0 for every u in it.

    If `domain` is a function θ, the condition is θ(u) − θ(x) + (u − x)'F(x) ≥ 0. If it is None,
    F(x) = 0.

    Args:
        F: a monotone map, from an array to one of the same shape.
        shape: that of x, where neither `domain`, `A` nor the solve's `start` gives it.
        A, b, sense: further constraints Ax == b, >= b or <= b, with one sense or one for each row.
            `result.dual` is their λ, with F(x) − A'λ in place of F(x): λ ≥ 0 on a ">=" row.
    """

    def __init__(
        self,
        F: Callable[[Array], ArrayLike],
        domain: Function | None = None,
        *,
        shape: int | Shape | None = None,
        A: Any = None,
        b: ArrayLike | None = None,
        sense: ArrayLike = "==",
    ) -> None:
        if not callable(F):
            raise InputError(f"F must be a function, not {type(F)}; for a matrix, use fejer.LCP")
        self.F = F
        self.domain = Box() if domain is None else require_function("domain", domain)
        self.shape = self.domain.shape if shape is None else as_shape("shape", shape)
        if self.domain.shape not in (None, self.shape):
            raise InputError(f"x has shape {self.shape}, but its domain has {self.domain.shape}")
        self.constraints = _checked_constraints(A, b, sense, self.shape)
        if self.constraints:
            self.shape = self.constraints.A.input_shape
        self._solves: dict[int, NaturalResidual] = {}  # by thread, since each counts evaluations

    def begin(self, start: Point | None) -> Oracle:
        """The problem as a method sees it during one solve."""
        measure = self._solves[threading.get_ident()] = NaturalResidual(self._oracle(start))
        return measure.oracle

    def _oracle(self, start: Point | None) -> Oracle:
        if start is not None and start.x is not None:
            x = real_array("start", start.x, np.float64)
        elif self.shape is not None:
            x = np.zeros(self.shape)
        else:
            raise InputError(
                "nothing gives the shape of x: pass shape= to VI, or start= to solve, "
                "or give the domain as arrays"
            )
        if self.shape not in (None, x.shape):
            raise InputError(f"start has shape {x.shape}, but x has shape {self.shape}")
        if x.size == 0:
            raise InputError("x has no entries")
        return Oracle(self.F, self.domain, self.constraints, Point(x, start and start.dual))

    def assess(self, point: Point, tol: float) -> Assessment:
        measure = self._solves.get(threading.get_ident()) or NaturalResidual(self._oracle(point))
        natural = measure(measure.oracle.flat(point), tol)
        assessment = Assessment(math.nan, {"natural": natural})
        if natural > tol and measure.is_due_for_proof:
            self._seek_proof(measure.oracle, point, assessment)
        return assessment

    def _seek_proof(self, oracle: Oracle, point: Point, assessment: Assessment) -> None:
        """Mark `assessment` if `point` shows that there is no solution. A callable never does."""

    def report(self, result: Result) -> VIResult:
        oracle = self._solves.pop(threading.get_ident()).oracle
        changes: dict[str, Any] = {"evaluations": oracle.evaluations}
        if oracle.witnesses and result.certificate is None:
            if result.status == Status.OPTIMAL:
                advice = "x is a solution all the same, but there may be others far from it."
            else:
                advice = "These methods need not converge on such a problem."
            changes |= {"message": f"{_NOT_MONOTONE} {advice}", "certificate": oracle.witnesses}
        return VIResult._extend(result, **changes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: x of shape {self.shape} in {self.domain!r}>"


def _checked_constraints(
    A: Any, b: ArrayLike | None, sense: ArrayLike, shape: Shape | None
) -> Constraints | None:
    if A is None and b is None:
        return None
    if A is None or b is None:
        raise InputError("constraints need both A and b")
    operator, side = as_operator(A, shape), real_array("b", b, np.float64)
    rows = operator.output_shape
    if side.shape not in ((), rows):
        raise InputError(f"b has shape {side.shape}, but Ax has shape {rows}")
    senses = np.broadcast_to(checked_sense(sense, rows), rows).ravel()
    signs = Box(np.where(senses == ">=", 0, -np.inf), np.where(senses == "<=", 0, np.inf))
    return Constraints(operator, side, signs)
