"""The primal-dual hybrid gradient method, and the members of its family."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fejer.core.arrays import Array, one_of, positive
from fejer.core.corrections import Correction, generalized_ppa
from fejer.core.errors import InputError
from fejer.methods.primal_dual import PrimalDual, PrimalFirst
from fejer.methods.splitting import SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form


@dataclass(frozen=True, kw_only=True)
class PDHG(PrimalDual):
    """PDHG with extrapolation τ. With τ = 1 and alpha = 1 it is Chambolle and Pock's method.

    Args:
        r, s: the inverse steps of x and λ, with rs > ‖A‖².
        extrapolation: τ, from 0 to 1. Below 1 the method needs its correction.
        diagonal: the exponent a of Pock and Chambolle's diagonal preconditioning.
        strong_convexity: a modulus γ of the function of x. The steps then vary, for O(1/k²).
        gradient: use the smooth terms through their gradients, as Condat and Vũ do.
        entropy: measure distances on a simplex by the entropy.
    """

    extrapolation: float = 1.0
    strong_convexity: float = 0.0
    gradient: bool = False
    entropy: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        tau = positive("extrapolation", self.extrapolation, or_zero=True)
        self.require(tau <= 1, f"extrapolation is {tau:g}, but it must be at most 1")
        positive("strong_convexity", self.strong_convexity, or_zero=True)
        one_of("gradient", self.gradient, (True, False))
        one_of("entropy", self.entropy, (True, False))
        if sum([tau != 1, self.strong_convexity > 0, self.gradient, self.entropy]) > 1:
            raise InputError("choose one of extrapolation, strong_convexity, gradient and entropy")
        if self._has_own_units and (self.scaling or self.diagonal is not None):
            raise InputError(
                "strong_convexity and entropy work in your units: they allow no scaling"
            )

    @property
    def _has_own_units(self) -> bool:
        return self.entropy or self.strong_convexity > 0

    @property
    def scales(self) -> bool:
        return super().scales and not self._has_own_units

    def scheme(self, form: Form) -> SplittingScheme:
        if self.gradient:
            from fejer.methods.condat_vu import gradient_scheme

            return gradient_scheme(self, form)
        if self.entropy:
            from fejer.methods.bregman import entropy_scheme

            return entropy_scheme(self, form)
        self.require_steps(form)
        if not self.strong_convexity:
            return Extrapolated(form, self.r, self.s, float(self.extrapolation))
        known = min(block.f.strong_convexity for block in form.blocks)
        fault = f"strong_convexity is {self.strong_convexity:g}, but the function's is {known:g}"
        self.require(not 0 < known < self.strong_convexity, fault)
        return StronglyConvex(form, self.r, self.s, float(self.strong_convexity))


class Extrapolated(PrimalFirst):
    def __init__(self, form: Form, r: float | None, s: float | None, tau: float) -> None:
        super().__init__(form, r, s)
        self.tau = tau

    def correction(self) -> Correction:
        if self.tau == 1:
            return super().correction()
        if self.tau == 0:
            return Correction(self.matrix([[1, self.A.T / self.r], [0, 1]]))
        return generalized_ppa(self.Q, self.weights)


class StronglyConvex(PrimalFirst):
    """At each step τ = 1/√(1 + 2γ/r), r ← r/τ and s ← sτ."""

    fixed = False

    def __init__(self, form: Form, r: float | None, s: float | None, gamma: float) -> None:
        # A first step that is too long is soon forgotten, and one too short is not.
        super().__init__(form, r if r or s else gamma, s)
        self.gamma = gamma

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        tau = 1 / math.sqrt(1 + 2 * self.gamma / self.r)
        x_new, image = self.form.blocks.respond_and_apply(x, lam, self.r, tau)
        self.penalty /= tau
        return x_new, self.form.dual_prox(lam - image / self.s, 1 / self.s)

    def correction(self) -> Correction:
        return Correction()
