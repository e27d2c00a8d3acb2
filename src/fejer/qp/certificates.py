"""Proofs that a program has no solution, verified on the data as given.

Each equation of a proof must hold to twelve digits of its own terms, and the strict inequality by
a margin far above both its rounding and what those equations leave over. That margin has the
floors of the residuals, so the 1e-16 that a program wrote for zero proves nothing.
"""

from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Assessment
from fejer.core.result import Status
from fejer.operators.compressed import to_scipy
from fejer.qp.program import Program, Suspect, quietly
from fejer.qp.sizes import Sizes

_EQUATION = 1e-12
_MARGIN = 1e-11
_LEFTOVER_MARGIN = 1e3
_FEASIBLE = 1e-9  # "unbounded" takes a point this feasible, however loose the tolerance


@quietly
def verify(
    program: Program, sizes: Sizes, point: Suspect, assessment: Assessment, tol: float
) -> None:
    """Record in `assessment` the first direction of `point` that is a proof."""
    A = to_scipy(program.A, program.l.size)
    for y in point.conflicts:
        if _proves_infeasible(program, sizes, A, y, point.x):
            assessment.proved, assessment.certificate = Status.INFEASIBLE, y / np.abs(y).max()
            return
    for ray in point.rays if assessment.residuals["primal"] <= min(tol, _FEASIBLE) else ():
        if _proves_unbounded(program, sizes, A, ray):
            assessment.proved, assessment.certificate = Status.UNBOUNDED, ray / np.abs(ray).max()
            return


def _proves_infeasible(program: Program, sizes: Sizes, A: Any, y: Array, x: Array) -> bool:
    """A'y + z = 0 while the largest y'Ax + z'x that the bounds allow is negative."""
    x_sizes = np.maximum(np.abs(x), sizes.variable)
    z, z_terms = -(A.T @ y), abs(A).T @ np.abs(y)
    row_bound = np.where(y > 0, program.u, np.where(y < 0, program.l, 0.0))
    bound = np.where(z > 0, program.ub, program.lb)
    vanishes = np.abs(z) <= _EQUATION * z_terms
    bound[vanishes & ~(np.abs(bound) <= x_sizes)] = 0.0
    if not (np.isfinite(row_bound).all() and np.isfinite(bound).all()):
        return False
    support = y @ row_bound + z @ bound
    terms = np.abs(y) @ (np.abs(row_bound) + np.minimum(sizes.row, 1.0)) + z_terms @ np.abs(bound)
    leftover = np.abs(z[vanishes]) @ x_sizes[vanishes]
    return bool(support < -(_MARGIN * terms + _LEFTOVER_MARGIN * leftover))


def _proves_unbounded(program: Program, sizes: Sizes, A: Any, ray: Array) -> bool:
    """Pd = 0 and q'd < 0, while neither d nor Ad moves toward a finite bound."""
    P, q, _, l, u, lb, ub = program
    curvature, length = to_scipy(P, q.size), np.abs(ray)
    change = A @ ray
    blocked = np.isfinite(np.where(change > 0, u, l))
    return bool(
        q @ ray < -_MARGIN * ((_LEFTOVER_MARGIN * np.abs(q) + np.minimum(sizes.cost, 1.0)) @ length)
        and not ray[np.isfinite(np.where(ray > 0, ub, lb))].any()
        and (np.abs(change) <= _EQUATION * (abs(A) @ length))[blocked].all()
        and (np.abs(curvature @ ray) <= _EQUATION * (abs(curvature) @ length)).all()
    )
