"""ADMM for robust PCA, fused: a step is a small eigenproblem and two passes over the data."""

import math
from abc import abstractmethod
from dataclasses import asdict

import numpy as np

from fejer.core.arrays import Array
from fejer.core.iteration import Iteration, Snapshot
from fejer.core.problem import Assessment, Point
from fejer.lowrank import kernels
from fejer.lowrank.multiplier import repair
from fejer.lowrank.problem import Factors, RobustPCA
from fejer.lowrank.spectrum import Shrinkage, Spectrum, by_gram, by_subspace, by_svd, gram_error
from fejer.lowrank.strips import strips, sum_over_strips
from fejer.lowrank.tuning import Outcome, Tuning

_SINGLE_FROM = 200_000  # entries; larger problems begin in single precision
_SINGLE_MISFIT, _SINGLE_STEPS = 1e-6, 200  # and leave it at this misfit, or after so many steps
_TALL = 4  # rows per column from which the multiplier is repaired
_FAST = 0.05  # a fall in the error's logarithm, per step, that makes more digits cheap
_CHEAP_STEPS, _CHEAP_WORK = 300, 6e7  # steps, and steps times entries, that nobody waits for
_CHEAP_ERROR = 1e-6  # and the error they are spent on


class Fused(Iteration):
    """What both methods share. X~ is `w` with its singular values shrunk by 1/β.

    It works toward `tol`, but once within `enough` it goes on only while digits come cheaply.
    """

    keeps_best = False
    patience = 2000
    remembered = ("v", "stride", "error", "checked_at")
    layers: int  # arrays of the data's shape in v; the first is w

    def __init__(
        self, problem: RobustPCA, start: Point | None, tol: float, enough: float, stride: int
    ) -> None:
        self.problem, self.tol, self.enough = problem, tol, enough
        self.stride = self.longest_stride = stride
        self.error, self.checked_at = math.inf, 0
        m, n = problem.shape
        self.data = problem.working_copy(np.float32 if m * n >= _SINGLE_FROM else np.float64)
        self.v = np.zeros(self.layers * m * n, self.data.dtype)
        beta = 2 * min(problem.weight, 1) / problem.typical  # from weight 1 on, Y = 0
        self.tuning = Tuning(beta, beta)
        self.spectrum = Spectrum(np.zeros(1), np.full((n, 1), n**-0.5))
        self._shrinkage: Shrinkage | None = None
        self._multiplier: Array | None = None
        for rows in strips(problem.shape):
            if start is None:  # the data, with its grossest entries cut back
                bound = 3 * problem.typical
                self._start_at(rows, np.nan_to_num(self.data[rows].clip(-bound, bound)), 0.0)
            else:
                low_rank, multiplier = (problem.oriented(part)[rows] for part in start)
                self._start_at(rows, low_rank / problem.unit, multiplier)

    @property
    def state(self) -> Array:
        return self.v.reshape(self.layers, *self.problem.shape)

    @property
    def goal(self) -> float:
        """The error that the next check should find."""
        if self.tuning.recovering:
            return self.tol
        return max(self.tol, min(self.enough, _CHEAP_ERROR)) if self._cheap else self.enough

    @property
    def _cheap(self) -> bool:
        return self.tuning.steps < min(_CHEAP_STEPS, _CHEAP_WORK / self.data.size)

    @abstractmethod
    def _start_at(self, rows: slice, low: Array, multiplier: Array | float) -> None: ...

    @abstractmethod
    def _finish_step(self, rows: slice, low: Array) -> Array:
        """The rest of a step on a strip: its squared primal and dual residuals, and Y~'s zeros."""

    @abstractmethod
    def _target(self, rows: slice, low: Array) -> Array:
        """What Y~ is shrunk from. The part that the shrinking takes away is λ/β."""

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self._step()

    def _step(self) -> None:
        tuning, shrink, w = self.tuning, self._shrink(), self.state[0]
        sums = sum_over_strips(lambda rows: self._finish_step(rows, shrink(w[rows])), w.shape)
        primal, dual, zeros = map(float, sums)
        determined = zeros > 1.5 * shrink.rank * (sum(w.shape) - shrink.rank)
        outcome = Outcome(math.sqrt(primal), math.sqrt(dual), shrink.norm, shrink.rank, determined)
        tuning.update(outcome, float(np.finfo(w.dtype).eps))
        self._shrinkage = None
        if tuning.steps >= _SINGLE_STEPS or tuning.misfit <= _SINGLE_MISFIT:
            self._to_double()

    def _shrink(self) -> Shrinkage:
        if self._shrinkage is None:
            self.spectrum = self._decompose()
            self._shrinkage = Shrinkage(self.spectrum, 1 / self.tuning.beta, self.v.dtype)
        return self._shrinkage

    def _decompose(self) -> Spectrum:
        """The spectrum of w, in the cheapest way that is accurate enough."""
        threshold = 1 / self.tuning.beta
        if part := by_subspace(self.state[0], self.spectrum, threshold, self.tuning.movement / 10):
            return part
        spectrum = by_gram(self.state[0], self.spectrum.vectors[:, 0])
        if gram_error(spectrum, threshold, self.v.dtype) <= max(self.goal, self.tuning.misfit):
            return spectrum
        if self.v.dtype == np.float64:
            return by_svd(self.state[0])
        self._to_double()
        return self._decompose()

    def _to_double(self) -> None:
        if self.v.dtype != np.float64:
            self._shrinkage = self._multiplier = None
            self.v = self.v.astype(np.float64)
            self.data = self.problem.working_copy(np.float64)

    def candidate(self) -> Point:
        problem, shrink = self.problem, self._shrink()
        m, n = problem.shape
        w, left = self.state[0], np.empty((m, shrink.rank), self.v.dtype)
        if self._multiplier is None:
            self._multiplier = np.empty_like(w)
        multiplier = self._multiplier

        def fill(rows: slice) -> float:
            low = np.matmul(w[rows], shrink.into, out=left[rows]) @ shrink.back
            data, target = self.data[rows].ravel(), self._target(rows, low).ravel()
            out = multiplier[rows].ravel()
            return kernels.clip_multiplier(data, target, self.tuning.beta, problem.weight, out)

        room = sum_over_strips(fill, w.shape)
        if m >= _TALL * n and room > n * n and self.tuning.misfit <= self.enough / 2:
            repair(
                multiplier, self.data, problem.weight, shrink.rank, room / (m * n), self.goal / 2
            )
        low_rank = Factors(left, shrink.back.astype(np.float64) * problem.unit)
        return Point(problem.oriented(low_rank), problem.oriented(multiplier))

    def observe(self, assessment: Assessment) -> None:
        tuning, error = self.tuning, assessment.error
        fast = error <= self.error * math.exp(-_FAST * (tuning.steps - self.checked_at))
        worthwhile = error > self.goal and (self._cheap or (tuning.recovering and fast))
        self.exhausted = error <= self.enough and not worthwhile
        self.error, self.checked_at = error, tuning.steps
        tuning.hear(**assessment.residuals)
        self.stride = tuning.stride(self.goal, self.longest_stride)

    def snapshot(self) -> Snapshot:
        tuning = {f"tuning.{name}": np.asarray(x) for name, x in asdict(self.tuning).items()}
        return super().snapshot() | tuning | self.spectrum._asdict()

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot["v"].dtype == np.float64:
            self._to_double()
        super().restore(snapshot)
        self.tuning = Tuning(*(snapshot[f"tuning.{name}"].item() for name in asdict(self.tuning)))
        self.spectrum = Spectrum(snapshot["values"], snapshot["vectors"])
        self._shrinkage = Shrinkage(self.spectrum, 1 / self.tuning.beta, self.v.dtype)


class TwoBlocks(Fused):
    """`CustomizedADMM` with δ = 0, which needs only w = D − Y + λ/β of its variable (Y, λ)."""

    name = "CustomizedADMM"
    layers = 1

    def _start_at(self, rows: slice, low: Array, multiplier: Array | float) -> None:
        self.state[0, rows] = low + multiplier / self.tuning.beta

    def _finish_step(self, rows: slice, low: Array) -> Array:
        tuning = self.tuning
        arrays = self.data[rows].ravel(), low.ravel(), self.state[0, rows].ravel()
        numbers = self.problem.weight / tuning.beta, tuning.alpha, tuning.beta / tuning.next_beta
        return kernels.two_block_step(*arrays, *map(self.v.dtype.type, numbers))

    def _target(self, rows: slice, low: Array) -> Array:
        return (self.data[rows] - low) + (self.state[0, rows] - low)


class ThreeBlocks(Fused):
    """`MultiBlockADMM` on X, Y and Z. It keeps w = X + u, Y, Z and u = λ/β."""

    name = "MultiBlockADMM"
    layers = 4
    alpha = 1.3

    def _start_at(self, rows: slice, low: Array, multiplier: Array | float) -> None:
        w, y, z, u = self.state[:, rows]
        z[...] = self.problem.mu / self.problem.unit * multiplier
        y[...] = np.nan_to_num(self.data[rows]) - low - z
        u[...] = multiplier / self.tuning.beta
        w[...] = low + u

    def _finish_step(self, rows: slice, low: Array) -> Array:
        problem, beta = self.problem, self.tuning.beta
        stiffness = beta * problem.mu / problem.unit
        return kernels.three_block_step(
            self.data[rows].ravel(),
            low.ravel(),
            tuple(layer[rows].ravel() for layer in self.state),
            problem.weight / beta,
            stiffness / (1 + stiffness),
            self.alpha,
            beta / self.tuning.next_beta,
        )

    def _target(self, rows: slice, low: Array) -> Array:
        return self.state[1, rows] + (self.state[0, rows] - low)
