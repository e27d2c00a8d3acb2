"""Repair of a multiplier, so that the duality gap shows how good a point already is.

ADMM's multiplier lies in the box |Λ| ≤ weight, but its singular values are 1 only to first order,
and scaling it down gives that much of the lower bound away. The entries inside the box face a zero
of the sparse part, so moving them costs nothing. A tall matrix has far more of them than Λ'Λ has
entries, and a move along ΛA changes Λ'Λ by nearly 2·room·Λ'ΛA: that gives a Newton step.
"""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.lowrank import kernels
from fejer.lowrank.spectrum import from_gram, gram
from fejer.lowrank.strips import sum_over_strips

_ROUNDS = 8
_PROGRESS = 0.85


def repair(
    multiplier: Array, data: Array, weight: float, rank: int, room: float, tol: float
) -> None:
    """Move the first `rank` singular values of Λ, and any above 1, toward 1 until ‖Λ‖ ≤ 1 + tol.

    `room` is the mean of 1 − (Λ/weight)² over all entries, counting missing ones as 0.
    """
    before = math.inf
    for _ in range(_ROUNDS):
        values, vectors = from_gram(gram(multiplier))
        excess = abs(values[0] - 1)
        if excess <= tol or excess > _PROGRESS * before:
            return
        wrong = (values > 1) | ((np.arange(len(values)) < rank) & (values > 0.5))
        step = (vectors[:, wrong] * (1 / values[wrong] - 1) / room) @ vectors[:, wrong].T
        _move(multiplier, data, weight, step.astype(multiplier.dtype))
        before = excess


def _move(multiplier: Array, data: Array, weight: float, step: Array) -> None:
    def move(rows: slice) -> int:
        strip = multiplier[rows]
        kernels.move_inside(data[rows].ravel(), (strip @ step).ravel(), weight, strip.ravel())
        return 0

    sum_over_strips(move, multiplier.shape)
