"""Linear complementarity problems."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, real_array
from fejer.core.errors import InputError
from fejer.core.problem import Assessment, Point
from fejer.core.result import Status
from fejer.functions.sets import Box
from fejer.operators.convert import as_operator
from fejer.problems.oracle import Oracle
from fejer.problems.vi import VI

_ROUNDING = 1e-10  # a certificate is exact for an M whose entries differ by this share
_NEGLIGIBLE = 1e-6


class LCP(VI):
    """Find x ≥ 0 with Mx + q ≥ 0 and x'(Mx + q) = 0, where M + M' is positive semidefinite.

    Args:
        M: a dense or sparse matrix, or a linear operator, which needs no adjoint.
        lower, upper: other bounds, which may be infinite. (Mx + q)[i] is then nonnegative where
            x[i] is at its lower bound, nonpositive at its upper bound, and zero between them.
        A, b, sense: further constraints, as for `VI`.
    """

    domain: Box

    def __init__(
        self,
        M: Any,
        q: ArrayLike,
        *,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        A: Any = None,
        b: ArrayLike | None = None,
        sense: ArrayLike = "==",
    ) -> None:
        self.q = real_array("q", q, np.float64)
        if self.q.ndim != 1:
            raise InputError(f"q must be a vector, not of shape {self.q.shape}")
        self.M = as_operator(M, self.q.shape, self.q.shape, name="M", check_adjoint=False)
        super().__init__(self._affine, Box(lower, upper), shape=self.q.shape, A=A, b=b, sense=sense)

    def _affine(self, x: Array) -> Array:
        return self.M.apply(x) + self.q

    def _seek_proof(self, oracle: Oracle, point: Point, assessment: Assessment) -> None:
        """With no solution, x runs off along a certificate, and −F(x) comes to point along one."""
        if self.constraints or (M := self.M.matrix()) is None:
            return
        box = self.domain
        least, most = (np.where(np.isinf(bound), bound, 0) for bound in (box.lower, box.upper))
        for guess in (point.x, -oracle.evaluate(point.x)):
            ray = np.clip(guess, least, most)
            if not 0 < (size := np.abs(ray).max()) < np.inf:
                continue
            ray = np.where(np.abs(ray) > _NEGLIGIBLE * size, ray / size, 0.0)
            oracle.evaluations += 1
            if self._refutes(M, ray):
                assessment.proved, assessment.certificate = Status.INFEASIBLE, ray
                assessment.message = (
                    "There is no solution: the bounds let x move for ever along the certificate y, "
                    "and y'(Mx + q) < 0 for every x within them."
                )
                return

    def _refutes(self, M: Any, ray: Array) -> bool:
        slope = M.T @ ray
        bound = np.where(slope > 0, self.domain.upper, self.domain.lower)
        endless = np.isinf(bound)
        terms = np.append(slope[~endless] * bound[~endless], self.q * ray)
        if not terms.sum() < -_NEGLIGIBLE * np.abs(terms).sum():
            return False
        if np.abs(slope[endless]).max(initial=0) > _NEGLIGIBLE * max(M.max(), -M.min()):
            return False  # spares the copy of M below
        return bool((np.abs(slope) <= _ROUNDING * (abs(M).T @ np.abs(ray)))[endless].all())
