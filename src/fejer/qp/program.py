"""The bare data of a quadratic program, as kernels take it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.problem import Point
from fejer.operators.compressed import Columns

# Data near the largest float overflows on the way. The status says so, and needs no warning.
quietly = np.errstate(all="ignore")


class Program(NamedTuple):
    """min ½x'Px + q'x subject to l ≤ Ax ≤ u and lb ≤ x ≤ ub. P holds both triangles."""

    P: Columns
    q: Array
    A: Columns
    l: Array
    u: Array
    lb: Array
    ub: Array


class Suspect(Point):
    """A point with directions, any of which may prove that there is no solution."""

    conflicts: Sequence[Array] = ()  # row multipliers that would add up to a contradiction
    rays: Sequence[Array] = ()  # feasible directions along which the objective would fall for ever
