"""Rules that move a penalty β, or a step ratio √(r/s)."""

import math

_LARGEST_MOVE = 100.0
_RANGE = 1e8


def toward_distance_ratio(penalty: float, primal: float, dual: float, initial: float) -> float:
    """Move half way, in logarithm, toward (dual distance) / (primal distance) of an epoch."""
    if not (0 < primal < math.inf and 0 < dual < math.inf):
        return penalty
    move = min(max(math.sqrt(dual / primal / penalty), 1 / _LARGEST_MOVE), _LARGEST_MOVE)
    return min(max(penalty * move, initial / _RANGE), initial * _RANGE)


def balance_residuals(penalty: float, primal: float, dual: float) -> float:
    """The self-adaptive rule of He, Yang and Wang: keep the residuals within a factor of ten."""
    if primal > 10 * dual:
        return 2 * penalty
    if dual > 10 * primal:
        return penalty / 2
    return penalty
