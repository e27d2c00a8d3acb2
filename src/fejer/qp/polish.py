"""The last digits of a proof, which Newton steps on its auxiliary LP may not reach."""

from typing import Any

import numpy as np
import scipy.sparse

from fejer.core.arrays import Array
from fejer.operators.compressed import columns_of, no_entries, to_scipy
from fejer.qp.kkt import KKT
from fejer.qp.program import Program, quietly

_TIGHT = 1e-7  # of its terms: an inequality this near to zero is held there
_ROUNDS = 4
_PROXIMAL = 1e-12
_ACCURACY = 1e-15
_AFFORDABLE_WORK = 5e8


def polished_conflict(program: Program, y: Array) -> Array:
    """A'y may not push toward a missing bound."""
    A = to_scipy(program.A, y.size)
    return _onto_cone(A.T, np.isinf(program.lb), np.isinf(program.ub), y)


def polished_ray(program: Program, ray: Array) -> Array:
    """Ad may not move toward a bound, and Pd must vanish."""
    P, _, A, l, u, *_ = program
    tall = scipy.sparse.vstack([to_scipy(A, l.size), to_scipy(P, ray.size)])
    both = np.ones(ray.size, bool)
    return _onto_cone(tall, np.r_[np.isfinite(u), both], np.r_[np.isfinite(l), both], ray)


@quietly
def _onto_cone(matrix: Any, at_most: Array, at_least: Array, v: Array) -> Array:
    """`v`, with the least relative changes that give the marked rows of its image their signs."""
    matrix = scipy.sparse.csr_array(matrix)
    for _ in range(_ROUNDS):
        terms = abs(matrix) @ np.abs(v)
        shares = matrix @ v / terms
        held = (at_most & (shares > -_TIGHT)) | (at_least & (shares < _TIGHT))
        if not np.abs(shares[held]).max(initial=0.0) > 100 * _ACCURACY:
            break
        relative = scipy.sparse.csc_array(matrix[held] * v / terms[held, None])
        factors = 1 + _least_solution(relative, -shares[held])
        if (factors == 1).all():
            break
        v = np.where(factors > _TIGHT, factors * v, 0.0)
    return v


def _least_solution(matrix: Any, rhs: Array) -> Array:
    """The shortest x with matrix·x = rhs; zero if its factorization would cost too much."""
    matrix.eliminate_zeros()
    zeros = np.zeros(n := matrix.shape[1])
    kkt = KKT(Program(no_entries(n), zeros, columns_of(matrix), rhs, rhs, zeros, zeros))
    if not kkt.is_within(_AFFORDABLE_WORK):
        return zeros
    kkt.prepare()
    kkt.factor(np.repeat([1.0, -_PROXIMAL], [n, rhs.size]))
    whole = np.concatenate([zeros, rhs])
    return kkt.refine(whole, kkt.solve(whole), (_ACCURACY, _ACCURACY))[0][:n]
