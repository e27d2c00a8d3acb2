"""Uzawa's method: proximal gradient steps on the dual of a strongly convex problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fejer.core.arrays import Array
from fejer.core.corrections import Correction
from fejer.core.errors import InputError
from fejer.core.linear import Linear
from fejer.core.scheme import Prediction
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form

_ENDLESS = 1e15  # against 1/γ, a step so long that the prox is the minimiser


@dataclass(frozen=True, kw_only=True)
class DualGradient(Splitting):
    """For a θ of strong convexity γ. Only λ is iterated, with the step 1/s, where s ≥ ‖A‖²/γ."""

    s: float | None = None

    step_names = ("s",)

    def scheme(self, form: Form) -> SplittingScheme:
        gamma = form.blocks.joined.f.strong_convexity
        if not gamma:
            raise InputError("DualGradient needs a strongly convex function; BalancedALM does not")
        lipschitz = (form.blocks.norm() or 1.0) ** 2 / gamma
        s = self.s or lipschitz
        self.require(s >= lipschitz, f"s is {s:g}, but it must be at least {lipschitz:.6g}")
        return Uzawa(form, s, gamma, lipschitz)


class Uzawa(SplittingScheme):
    """v = λ. The dual function is smooth, and its gradient is −Ax~."""

    def __init__(self, form: Form, s: float, gamma: float, lipschitz: float) -> None:
        super().__init__(form)
        self.s, self.step, self.lipschitz = s, _ENDLESS / gamma, lipschitz
        self.sizes = 0, form.rows

    def predictor(self, _: Array, lam: Array) -> tuple[Array, Array]:
        x = self.form.prox(self.step * (self.A.T @ lam), self.step)  # argmin θ(x) − λ'Ax
        return x, self.form.dual_prox(lam - self.A @ x / self.s, 1 / self.s)

    def essential(self, x: Array, lam: Array) -> Array:
        return lam

    @property
    def Q(self) -> Linear:
        return self.matrix([[0, 0], [0, self.s]])

    def correction(self) -> Correction:
        return Correction(alpha=1.0, alpha_max=1.5)

    def loss(self) -> Linear:
        return self.matrix([[0, 0], [0, self.lipschitz / 2]])

    def outside_slope(self, v: Array, prediction: Prediction) -> Array:
        return self.A.T @ (prediction.lam - v)
