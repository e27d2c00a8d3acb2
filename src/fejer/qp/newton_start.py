"""A start after Mehrotra: least-squares slacks and multipliers, made positive."""

import numpy as np

from fejer.core.arrays import Array
from fejer.qp.barrier import Barrier, blank_equations, linearise
from fejer.qp.kkt import KKT

_PROXIMAL = 1e-6
_FAR = 1e3  # a bound this many times the typical one may stand for infinity, and must not pull
_LEAST = 1e-6


def starting_point(barrier: Barrier, kkt: KKT) -> tuple[Array, Array, Array]:
    """w, t and z."""
    n, target, equal, where, sign, bound = barrier
    w = np.zeros(target.size)
    if where.size == 0:
        return w, bound, bound
    sizes = np.abs(np.concatenate([bound, target[n:]]))
    sizes = np.sort(sizes[sizes > _LEAST])
    far = _FAR * (sizes[sizes.size // 2] if sizes.size else 1.0)
    weight = 1 / (1 + (np.maximum(sign * bound, 0) / far) ** 2)
    at = blank_equations(barrier)
    linearise(barrier, w, np.ones(where.size), weight, w, _PROXIMAL, _PROXIMAL, at)
    kkt.factor(at.shift)

    def values(w: Array) -> Array:
        return np.concatenate([w[:n], kkt.times(w)[n:]])[where]

    pull = np.bincount(where, weight * bound, w.size) * at.compliance
    if kkt.program.P.row.size:
        w = kkt.solve(target + pull)
        t = sign * (bound - values(w))
        z = -t * weight
    else:  # apart, so that neither estimate depends on the scale of the other
        w[:n] = target[:n]
        dual = kkt.solve(w)
        w = kkt.solve(target - w + pull)
        w[n:] = dual[n:]
        t, z = sign * (bound - values(w)), sign * weight * values(dual)

    t += max(-1.5 * t.min(), 0) + _LEAST
    z += max(-1.5 * z.min(), 0) + _LEAST
    near = weight >= weight.max() / 2
    products, t_sum, z_sum = t[near] @ z[near], t[near].sum(), z[near].sum()
    t, z = 0.5 * t + 0.25 * products / z_sum, 0.5 * z + 0.25 * products / t_sum
    z = np.where(near, z, np.minimum(z, np.mean(t[near] * z[near]) / t))
    w[n:] = np.where(equal[n:], w[n:], np.bincount(where, sign * z, w.size)[n:])
    return w, t, z
