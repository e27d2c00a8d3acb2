"""What the fused methods share. Each is a proximal point method, so M = I and α_max = 2."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import RELAXED
from fejer.core.iteration import Snapshot
from fejer.core.jit import inlined, strict_kernel
from fejer.core.penalty import toward_distance_ratio
from fejer.core.problem import Assessment
from fejer.core.restarts import Contraction
from fejer.methods.splitting import Splitting
from fejer.operators.compressed import Columns, no_entries
from fejer.qp.program import Program
from fejer.qp.sizes import diagonal

# Work is counted in multiplications by a stored entry, which take about a nanosecond each.
_WORK_OF_A_CHECK = 60_000  # the interpreter's part
_LONGEST_WORK = 200_000_000
_FIRST_STRIDE = 20
_STRIDE_SHARE = 0.06
_LARGEST_MOVE = 10.0
_FREE_MOVES = 200
_LARGEST_LEAN = 3.0


class Iterates(NamedTuple):
    v: Array
    predictor: Array
    difference: Array  # v − v~ of the last step


class Schedule(NamedTuple):
    """`steps` corrections with this α, anchored from `age` on unless that is negative."""

    steps: int
    alpha: float
    anchor: Array
    age: int


class Fused(Contraction):
    """A kernel that takes many steps in one call. `work` counts the cost of one step."""

    beta: float  # the penalty in use; `penalty` is the same, or None if it may not move
    remembered: tuple[str, ...] = ("v", "predictor", "beta", "lean", "steps", "stride")

    def __init__(self, method: Splitting, program: Program, v: Array, work: int) -> None:
        self.name, self.alpha = method.name, method.step_length(RELAXED.alpha, 2.0, closed=False)
        self.program, self.work, self.penalty = program, work, self.beta
        self.iterates = Iterates(v, v.copy(), np.zeros(v.size))
        self.v, self.predictor, self.difference = self.iterates
        entries = program.A.value.size + program.P.value.size
        self._check_work = _WORK_OF_A_CHECK + 8 * entries + 20 * (program.q.size + program.l.size)
        self._check_every = method.check_every
        self.steps, self.lean = 0, 1.0
        self.stride = self._next_stride()

    @abstractmethod
    def take(self, schedule: Schedule) -> None: ...

    def advance(self, steps: int) -> None:
        self.take(Schedule(steps, self.alpha, self.v, -1))
        self.steps += steps

    def advance_anchored(self, steps: int, anchor: Array, age: int) -> None:
        self.take(Schedule(steps, 2.0, anchor, age))
        self.steps += steps

    def settle(self) -> None:
        self.v[...] = self.predictor

    def set_penalty(self, penalty: float) -> None:
        self.beta, self.penalty = penalty, self.penalty and penalty

    def observe(self, assessment: Assessment) -> None:
        self.stride = self._next_stride()
        ratio = (assessment.residuals["primal"] + 1e-14) / (assessment.residuals["dual"] + 1e-14)
        if ratio > 0:  # not NaN
            self.lean = min(max(ratio**0.25, 1 / _LARGEST_LEAN), _LARGEST_LEAN)

    def next_penalty(self, penalty: float, anchor: Array, initial: float) -> float:
        """The common rule, leaning toward the side whose residual lags."""
        primal, dual = self.distances(anchor)
        return toward_distance_ratio(penalty, primal, self.lean * dual, initial)

    def _next_stride(self) -> int:
        """Balance the cost of checks against that of steps past the solution, or past a restart."""
        balanced = math.sqrt(2 * max(self.steps, _FIRST_STRIDE) * self._check_work / self.work)
        timely = max(_FIRST_STRIDE, _STRIDE_SHARE * self.steps)
        return self._check_every or max(1, int(min(balanced, timely, _LONGEST_WORK / self.work)))

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self.set_penalty(self.beta)


def largest_move(moves: int) -> float:
    """The factor by which a weight may change. The logarithms have a finite sum, as they must."""
    return _LARGEST_MOVE ** min(1.0, (_FREE_MOVES / (moves + 1)) ** 2)


def shares(distances: Array) -> Array:
    """Each entry's part in the distance covered, with a root mean square of one."""
    length = math.sqrt(distances @ distances / max(distances.size, 1))
    return np.abs(distances) / length if 0 < length < math.inf else np.ones(distances.size)


@inlined
def correct(iterates: Iterates, schedule: Schedule, step: int, begin: int, end: int) -> None:
    v, predictor = iterates.v[begin:end], iterates.predictor[begin:end]
    if step == schedule.steps - 1:
        difference = iterates.difference[begin:end]
        for k in range(v.size):
            difference[k] = v[k] - predictor[k]
    if schedule.age < 0:
        for k in range(v.size):
            v[k] -= schedule.alpha * (v[k] - predictor[k])
    else:
        anchor, pull = schedule.anchor[begin:end], 1 / (schedule.age + step + 2)
        for k in range(v.size):
            image = v[k] - schedule.alpha * (v[k] - predictor[k])
            v[k] = image + pull * (anchor[k] - image)


@inlined
def clip(value: float, lower: float, upper: float) -> float:
    value = lower if value < lower else value
    return upper if value > upper else value


@strict_kernel
def add_products(matrix: Columns, vector: Array, first: int, out: Array) -> None:
    """out[k] += (column first + k)'vector. Strict, as vectorising costs more than short sums do."""
    if matrix.value.size:
        start = matrix.start[first:]
        for k in range(out.size):
            total = out[k]
            for p in range(start[k], start[k + 1]):
                total += matrix.value[p] * vector[matrix.row[p]]
            out[k] = total


def products(matrix: Columns, vector: Array) -> Array:
    """matrix'vector."""
    out = np.zeros(matrix.start.size - 1)
    add_products(matrix, vector, 0, out)
    return out


def squared_length(P: Columns, vector: Array) -> float:
    """vector'P vector; zero for the empty vector that stands in where P has no entries."""
    return max(float(vector @ products(P, vector)), 0.0) if vector.size else 0.0


def split_curvature(P: Columns) -> tuple[Array, Columns]:
    """P as a diagonal, which a prox can take, plus a matrix, which it cannot. One is zero."""
    entries = diagonal(P)
    if np.count_nonzero(entries) == np.count_nonzero(P.value):
        return np.maximum(entries, 0.0), no_entries(entries.size)
    return np.zeros(entries.size), P


def first_penalty(program: Program) -> float:
    """A guess at the ratio of the multipliers' length to the solution's."""
    bounds = np.abs((program.l, program.u))
    primal = np.linalg.norm(np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0))
    dual = np.linalg.norm(program.q)
    return float(np.clip(dual / primal, 1e-6, 1e6)) if primal > 0 and dual > 0 else 1.0
