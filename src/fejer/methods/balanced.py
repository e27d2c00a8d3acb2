"""The balanced ALM: x takes a prox, and λ a solve with H0 = AA'/r + δI."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from fejer.core.arrays import Array, one_of
from fejer.core.corrections import RELAXED, Correction
from fejer.core.linear import Linear
from fejer.core.scheme import length
from fejer.methods.primal_dual import ORDERS
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form
    from fejer.operators.systems import DualSystem


@dataclass(frozen=True, kw_only=True)
class BalancedALM(Splitting):
    """Needs only the prox of each block and one factorization, for any r and δ.

    Args:
        r: the inverse step of x.
        delta: the δ of H0. When r adapts, δr stays fixed, so H0 is never factorized again.
        variant: "relaxed", "corrected" or "parallel".
        order: "primal_first" or "dual_first". The parallel variant has none.
    """

    r: float | None = None
    delta: float | None = None
    variant: str = "relaxed"
    order: str = "primal_first"

    step_names = ("r", "delta")

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("variant", self.variant, ("relaxed", "corrected", "parallel"))
        one_of("order", self.order, ORDERS)

    def scheme(self, form: Form) -> Balanced:
        from fejer.methods.restating import with_equalities

        form, tau = with_equalities(form), float(self.variant == "relaxed")
        if self.variant == "parallel":
            return Parallel(form, self.r, self.delta, tau)
        kind = PrimalFirst if self.order == "primal_first" else DualFirst
        return kind(form, self.r, self.delta, tau)


class Balanced(SplittingScheme):
    """What the variants share. The relaxed ones extrapolate (τ = 1) and the others correct."""

    penalty: float

    def __init__(self, form: Form, r: float | None, delta: float | None, tau: float) -> None:
        super().__init__(form)
        self.tau, self.b = tau, form.b
        self.penalty = r or form.scale.beta * form.scale.gain**2
        # Small against AA', yet large enough that dependent rows do not magnify rounding.
        least = form.epsilon**0.4 * form.scale.gain**2
        self.shift = delta * self.penalty if delta else least

    @property
    def r(self) -> float:
        return self.penalty

    @property
    def H0(self) -> Linear:
        return (self.A @ self.A.T + self.shift) / self.r

    @cached_property
    def system(self) -> DualSystem:
        return self.form.blocks.dual_system()

    def solve(self, rhs: Array) -> Array:
        """H0⁻¹ rhs."""
        weights, rows = [1.0] * len(self.form.blocks), rhs.reshape(self.form.image_shape)
        return self.r * self.system.solve(rows, weights, self.shift).ravel()

    def dual(self, lam: Array, image: Array) -> Array:
        """argmin ½‖μ − λ‖²_H0 + μ'(Az − b), where `image` is Az."""
        return lam - self.solve(image - self.b)

    def correction(self) -> Correction:
        return RELAXED if self.tau else Correction(self.matrix([[1, self.A.T / self.r], [0, 1]]))

    def distances(self, d: Array) -> tuple[float, float]:
        x, lam = self.split(d)
        return length(x), length(self.A.T @ lam)


class PrimalFirst(Balanced):
    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        x_new, image = self.form.blocks.respond_and_apply(x, lam, self.r, self.tau)
        return x_new, self.dual(lam, image)

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, self.A.T], [self.tau * self.A, self.H0]])


class DualFirst(Balanced):
    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        lam_new = self.dual(lam, self.A @ x)
        return self.form.blocks.respond(x, lam_new + self.tau * (lam_new - lam), self.r), lam_new

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, -self.tau * self.A.T], [-self.A, self.H0]])


class Parallel(Balanced):
    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        return self.form.blocks.respond(x, lam, self.r), self.dual(lam, self.A @ x)

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, self.A.T], [-self.A, self.H0]])

    def correction(self) -> Correction:
        return Correction(self.matrix([[1, self.A.T / self.r], [-Linear(self.solve) @ self.A, 1]]))
