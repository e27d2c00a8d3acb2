"""The proximal point method on x and λ together, its steps solved by semismooth Newton.

When θ is a sum over entries, the derivative D of its prox is diagonal, and zero wherever an entry
sits at a kink or a bound. Newton's matrix ADA'/r + sI then involves only the other columns, so a
sparse solution makes a step cheap, however wide A is.
"""

import math
from dataclasses import replace

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import RELAXED, Correction
from fejer.core.linear import Linear
from fejer.core.scheme import length
from fejer.methods.columns import Columns
from fejer.methods.form import Form
from fejer.methods.splitting import SplittingScheme
from fejer.problems.structure import diagonal_entries

_WIDE_R, _TALL_R, _FIRST_S = 0.03, 1.0, 0.06  # first values, in the units of the data
_LEAST_SHARE = 1e-5  # of their first values, to which r and s may shrink
_MOST_TILT = 1e8
_INEXACT = 0.1  # the error that a step may have, against its length
_EASY, _HARD, _MOST = 4, 12, 40  # Newton steps in one prediction
_SEARCH_STEPS = 30
_LARGE = 10**7  # entries of A, from which the limits are checked after every step
_EPSILON = float(np.finfo(float).eps)


class NewtonPoint(SplittingScheme):
    """x~ = prox(x + A'λ~/r), where λ~ is the root of F = Ax~ − b + s(λ~ − λ)."""

    remembered = ("share", "tilt")
    stride, patience = 2, 40

    def __init__(self, form: Form, r: float | None, s: float | None, shrinks: bool) -> None:
        super().__init__(form)
        self.b, self.fixed = form.b, not shrinks
        self._prepare()
        width = sum(b.size for b in form.blocks if diagonal_entries(b.operator) is None)
        by_shape = min(max(0.1 * form.rows / max(width, 1), _WIDE_R), _TALL_R)
        self.first_r = r or by_shape * form.scale.beta * form.scale.gain**2
        self.first_s = s or _FIRST_S / form.scale.beta
        self.share = self.tilt = 1.0
        if form.rows * width > _LARGE:
            self.stride = 1
        if self.fixed:
            self.patience = SplittingScheme.patience

    def _prepare(self) -> None:
        self.columns = Columns(self.form.blocks)
        self.A = Linear(self.columns.apply, self.columns.adjoint)

    @property
    def r(self) -> float:
        return self.share * self.tilt * self.first_r

    @property
    def s(self) -> float:
        return self.share / self.tilt * self.first_s

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        r, s, A = self.r, self.s, self.A
        z, lam_new = x + A.T @ lam / r, lam.astype(float)
        x_new, steps, noisy = self.form.prox(z, 1 / r), 0, False
        while steps < _MOST:
            F, D = A @ x_new - self.b + s * (lam_new - lam), self._derivative(z, x_new)
            moved = math.hypot(math.sqrt(r * s) * length(x_new - x), s * length(lam_new - lam))
            noisy = length(F) <= 4 * _EPSILON * self.form.scale.gain * length(D * z + x_new)
            if noisy or not length(F) > (0 if self.fixed else _INEXACT * moved):
                break
            direction = self._direction(z, x_new, D, F)
            shift = A.T @ direction / r
            t, x_new = self._search(z, x_new, shift, direction, F)
            z, lam_new, steps = z + t * shift, lam_new + t * direction, steps + 1
        if not self.fixed:
            self._adapt(steps, noisy and length(F) > _INEXACT * moved)
            if self.share == _LEAST_SHARE:
                self._balance(
                    math.sqrt(r) * length(x_new - x), math.sqrt(s) * length(lam_new - lam)
                )
        return x_new.astype(x.dtype), lam_new.astype(x.dtype)

    def _adapt(self, steps: int, lost_in_rounding: bool) -> None:
        """Small r and s need fewer predictions, but each is harder and magnifies rounding."""
        factor = 0.1 if steps <= _EASY else 0.3 if steps <= _HARD else 1.0
        factor = 5.0 if lost_in_rounding else factor
        self.share = min(max(self.share * factor, _LEAST_SHARE), 1.0)

    def _balance(self, primal: float, dual: float) -> None:
        """Once they can shrink no more, lengthen the step of the side that has further to go."""
        factor = 30.0 if dual > 30 * primal else 1 / 30 if primal > 30 * dual else 1.0
        self.tilt = min(max(self.tilt * factor, 1 / _MOST_TILT), _MOST_TILT)

    def _direction(self, z: Array, x: Array, diagonal: Array, F: Array) -> Array:
        return -self.columns.solve(diagonal / self.r, self.s, F)

    def _increment(self, z: Array, x: Array) -> Array:
        """For differences of the prox: small against x, yet well above the rounding in z."""
        return 1e-6 * (np.abs(x) + self.form.scale.x) + 1e-12 * np.abs(z)

    def _derivative(self, z: Array, x: Array) -> Array:
        h = self._increment(z, x)
        return np.clip((self.form.prox(z + h, 1 / self.r) - x) / h, 0.0, 1.0)

    def _search(
        self, z: Array, x: Array, shift: Array, direction: Array, F: Array
    ) -> tuple[float, Array]:
        """A t ≤ 1 near the root of direction'F, which rises with t and needs no product with A."""
        first, curvature = float(direction @ F), self.s * float(direction @ direction)
        if not first < 0:  # rounding has spoiled the direction
            return 0.0, x
        low, at_low, high, at_high = 0.0, first, 1.0, 0.0
        for step in range(_SEARCH_STEPS):  # false position, with the Illinois rule
            t = low + (high - low) * at_low / (at_low - at_high)
            x_new = self.form.prox(z + t * shift, 1 / self.r)
            slope = first + t * curvature + self.r * float(shift @ (x_new - x))
            if slope <= -1e-3 * first and (t == 1 or slope >= 0.2 * first):
                break
            if slope > 0:
                high, at_high, at_low = t, slope, at_low / (2 if step else 1)
            else:
                low, at_low, at_high = t, slope, at_high / 2
        return t, x_new

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, 0], [0, self.s]])

    def correction(self) -> Correction:
        return replace(RELAXED, alpha=1.0)
