"""The weights (ρ, δ) of the proximal terms in a Newton step, set by feedback.

A step leaves two things in the dual residual: ρ·dx, and a rounding error that grows as δ shrinks.
In the primal one it leaves δ·dy, and an error that grows as ρ shrinks. Whichever does harm is cut.
"""

import numpy as np

from fejer.core.arrays import Array

Pair = tuple[float, float]  # for the block of x, then for that of y

_LEAST, _MOST = 1e-16, 1e-5
_SPOILT = 1e3  # times the harmless error


def first_weights(is_curved: bool) -> Array:
    """Curvature makes pivots sound, and weights that damp it let μ fall before x has arrived."""
    return np.full(2, 1e-12 if is_curved else 1e-10)


def reweigh(weights: Array, errors: Pair, moves: Pair, harmless: Pair) -> bool:
    """Update `weights` after a solve. False if that solve was spoilt, and should be done again."""
    usable, before = True, weights.tolist()
    for own, other in ((0, 1), (1, 0)):
        held = before[own] * moves[own]
        if errors[own] > _SPOILT * harmless[own] and before[other] < _MOST:
            weights[other], usable = min(100 * weights[other], _MOST), False
        elif errors[own] > max(held, harmless[own]):
            weights[other] = min(10 * weights[other], _MOST)
        elif held > harmless[own] and errors[other] <= _SPOILT * harmless[other]:
            weights[own] = max(weights[own] / 10, _LEAST)
    return usable
