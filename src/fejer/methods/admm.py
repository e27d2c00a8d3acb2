"""The five two-block forms of ADMM. They share one prediction, and differ in S, μ and M."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array, positive
from fejer.core.corrections import RELAXED, Correction
from fejer.core.linear import Entry, Linear
from fejer.core.scheme import length
from fejer.methods.primal_dual import MARGIN, exceeds_squared_norm
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form


@dataclass(frozen=True, kw_only=True)
class TwoBlockMethod(Splitting):
    beta: float | None = None

    step_names = ("beta",)

    def exact(self, form: Form, mu: float, delta: float = 0.0) -> SplittingScheme:
        from fejer.methods.arranging import two_exact_blocks

        return Exact(two_exact_blocks(form, self.name), self.beta, mu, 1 + delta)


@dataclass(frozen=True, kw_only=True)
class ADMM(TwoBlockMethod):
    """The alternating direction method of multipliers, with penalty `beta`."""

    def scheme(self, form: Form) -> SplittingScheme:
        return self.exact(form, mu=0.0)


@dataclass(frozen=True, kw_only=True)
class SymmetricADMM(TwoBlockMethod):
    """The strictly contractive Peaceman–Rachford method: λ moves twice, by the share `mu`."""

    mu: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(positive("mu", self.mu) < 1, f"mu is {self.mu:g}, but it must be below 1")

    def scheme(self, form: Form) -> SplittingScheme:
        from fejer.methods.arranging import two_exact_blocks

        return Symmetric(two_exact_blocks(form, self.name), self.beta, float(self.mu), 1.0)


@dataclass(frozen=True, kw_only=True)
class CustomizedADMM(TwoBlockMethod):
    """ADMM as a proximal point method, so that any alpha below 2 may relax it.

    `delta` ≥ 0 adds δβB'B to the second subproblem, which makes Q definite.
    """

    delta: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("delta", self.delta, or_zero=True)

    def scheme(self, form: Form) -> SplittingScheme:
        return self.exact(form, mu=1.0, delta=float(self.delta))


@dataclass(frozen=True, kw_only=True)
class LinearizedMethod(TwoBlockMethod):
    s: float | None = None

    step_names = ("beta", "s")  # type: ignore[assignment]

    def linearized(self, form: Form, mu: float) -> SplittingScheme:
        from fejer.methods.arranging import one_exact_block

        form = one_exact_block(form)
        B = form.blocks[1].operator
        if not (self.beta and self.s):
            ratio = MARGIN * (B.norm() or 1.0) ** 2
            return Linearized(form, self.s / ratio if self.s else self.beta, mu, ratio)
        fault = f"s is {self.s:g}, but it must exceed β‖B‖² = {self.beta * B.norm() ** 2:.6g}"
        self.require(exceeds_squared_norm(self.s / self.beta, B), fault)
        return Linearized(form, self.beta, mu, self.s / self.beta)


@dataclass(frozen=True, kw_only=True)
class LinearizedADMM(LinearizedMethod):
    """ADMM whose second block needs only its prox, with the step 1/s, where s > β‖B‖²."""

    def scheme(self, form: Form) -> SplittingScheme:
        return self.linearized(form, mu=0.0)


@dataclass(frozen=True, kw_only=True)
class LinearizedCustomizedADMM(LinearizedMethod):
    """The linearized ADMM as a proximal point method, so that any alpha below 2 may relax it."""

    def scheme(self, form: Form) -> SplittingScheme:
        return self.linearized(form, mu=1.0)


class Exact(SplittingScheme):
    """For Ax + By = b, with v = (y, λ) and S = ratio·βB'B."""

    penalty: float

    def __init__(self, form: Form, beta: float | None, mu: float, ratio: float) -> None:
        super().__init__(form)
        self.first, self.second = form.blocks
        self.A, self.B, self.b = self.first.A, self.second.A, form.b
        self.penalty, self.mu, self.ratio = beta or form.scale.beta, mu, ratio
        self.sizes = self.second.size, form.rows

    def predictor(self, y: Array, lam: Array) -> tuple[Array, Array]:
        beta, By = self.penalty, self.B @ y
        rest = self.b - By
        x_new = self.first.minimize(rest + lam / beta, beta)
        lam_new = lam - beta * (self.A @ x_new - rest)
        y_new = self.second_step(y, By, lam_new + self.mu * (lam_new - lam))
        return np.concatenate([x_new, y_new]), lam_new

    def second_step(self, y: Array, By: Array, lam: Array) -> Array:
        """argmin θ2(u) − u'B'λ + ½‖u − y‖²_S."""
        weight = self.ratio * self.penalty
        return self.second.minimize(By + lam / weight, weight)

    @property
    def S(self) -> Entry:
        return self.ratio * self.penalty * self.B.T @ self.B

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.S, -self.mu * self.B.T], [-self.B, 1 / self.penalty]])

    def correction(self) -> Correction:
        return (
            RELAXED if self.mu else Correction(self.matrix([[1, 0], [-self.penalty * self.B, 1]]))
        )

    def essential(self, x: Array, lam: Array) -> Array:
        return np.concatenate([x[self.first.size :], lam])

    def distances(self, d: Array) -> tuple[float, float]:
        y, lam = self.split(d)
        return length(self.B @ y), length(lam)

    def residuals(self, d: Array) -> tuple[float, float]:
        (y, lam), scale = self.split(d), self.form.scale
        primal = length(lam / self.penalty - self.B @ y)
        dual = self.penalty * length(self.A.T @ (self.B @ y))
        return primal / scale.image, dual / (scale.lam * scale.gain)


class Symmetric(Exact):
    def correction(self) -> Correction:
        mu = self.mu
        M = self.matrix([[1, 0], [-mu * self.penalty * self.B, 2 * mu]])
        root = (1 + 2 * mu - math.hypot(mu, 1 - mu)) / (2 * mu)  # of det G = 0
        return Correction(M, alpha_max=root, converges_at_max=False)


class Linearized(Exact):
    """S = sI, with s = ratio·β."""

    @property
    def S(self) -> float:
        return self.ratio * self.penalty

    def second_step(self, y: Array, By: Array, lam: Array) -> Array:
        return self.second.respond(y, lam, self.S)

    def distances(self, d: Array) -> tuple[float, float]:
        y, lam = self.split(d)
        return self.ratio**0.5 * length(y), length(lam)
