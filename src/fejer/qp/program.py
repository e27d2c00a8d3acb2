"""The bare data of a quadratic program, as kernels take it."""

from typing import Any, NamedTuple

from fejer.core.arrays import Array
from fejer.operators.compressed import Columns


class Program(NamedTuple):
    """min ½x'Px + q'x subject to l ≤ Ax ≤ u and lb ≤ x ≤ ub. P holds both triangles."""

    P: Columns
    q: Array
    A: Columns
    l: Array
    u: Array
    lb: Array
    ub: Array


class Candidate(NamedTuple):
    """A point with a direction that may prove that there is no solution."""

    x: Array
    dual: Array
    conflict: Any = None  # row multipliers that add up to a contradiction
    ray: Any = None  # a feasible direction along which the objective falls for ever
