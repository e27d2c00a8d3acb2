"""The customized PPA, which needs only proxes and products with A."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array, one_of
from fejer.core.corrections import RELAXED, Correction
from fejer.core.errors import InputError
from fejer.core.linear import Linear
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form
    from fejer.operators.base import Operator
    from fejer.problems.coupled import Coupled

ORDERS = ("primal_first", "dual_first")
MARGIN = 1.001  # of a default step over its bound
_NORM_SLACK = 0.95  # a squared norm is at least this share of its estimate


class PrimalDualScheme(SplittingScheme):
    """A scheme with steps 1/r for x and 1/s for λ. By default rs is just above ‖A‖²."""

    penalty: float

    def __init__(self, form: Form, r: float | None = None, s: float | None = None) -> None:
        super().__init__(form)
        self.mean = math.sqrt(r * s) if r and s else MARGIN * (self.norm() or 1.0)
        if r or s:
            self.penalty = r / self.mean if r else self.mean / (s or 1.0)
        else:
            counts = max(form.rows, 1) / max(form.blocks.size, 1)
            self.penalty = form.scale.lam / form.scale.x * math.sqrt(counts)

    def norm(self) -> float:
        return self.form.blocks.norm()

    @property
    def r(self) -> float:
        return self.mean * self.penalty

    @property
    def s(self) -> float:
        return self.mean / self.penalty


@dataclass(frozen=True, kw_only=True)
class PrimalDual(Splitting):
    """The parameters that the customized PPA and PDHG share."""

    r: float | None = None
    s: float | None = None
    diagonal: float | None = None

    step_names = ("r", "s")

    def __post_init__(self) -> None:
        super().__post_init__()
        a = self.diagonal
        if a is not None and not (isinstance(a, int | float) and 0 <= a <= 2):
            raise InputError(f"diagonal is an exponent from 0 to 2, usually 1, not {a!r}")

    def form(self, problem: Coupled) -> Form:
        from fejer.methods.form import form_of
        from fejer.problems.units import pock_chambolle

        if self.diagonal is None:
            return super().form(problem)
        units = pock_chambolle(problem._structure, float(self.diagonal))
        if units is None:
            raise InputError("diagonal preconditioning needs the entries of every operator")
        return form_of(problem, units)

    def require_steps(self, form: Form, lipschitz: float = 0.0) -> None:
        if self.r and self.s:
            name, product = "(r − L)·s" if lipschitz else "r·s", (self.r - lipschitz) * self.s
            A = form.blocks.joined.operator
            fault = f"{name} is {product:.6g}, but it must exceed ‖A‖² = {A.norm() ** 2:.6g}"
            self.require(exceeds_squared_norm(product, A), fault + "; the steps are 1/r and 1/s")


@dataclass(frozen=True, kw_only=True)
class CustomizedPPA(PrimalDual):
    """A proximal point method in the norm that decouples x from λ. It factorizes nothing.

    Args:
        r, s: the inverse steps of x and λ, with rs > ‖A‖².
        order: "primal_first" or "dual_first".
        diagonal: the exponent a of Pock and Chambolle's diagonal preconditioning.
    """

    order: str = "primal_first"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("order", self.order, ORDERS)

    def scheme(self, form: Form) -> SplittingScheme:
        self.require_steps(form)
        return (PrimalFirst if self.order == "primal_first" else DualFirst)(form, self.r, self.s)


class PrimalFirst(PrimalDualScheme):
    tau = 1.0

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        x_new, image = self.form.blocks.respond_and_apply(x, lam, self.r, self.tau)
        return x_new, self.form.dual_prox(lam - image / self.s, 1 / self.s)

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, self.A.T], [self.tau * self.A, self.s]])

    def correction(self) -> Correction:
        return RELAXED


class DualFirst(PrimalDualScheme):
    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        lam_new = self.form.dual_prox(lam - self.A @ x / self.s, 1 / self.s)
        return self.form.blocks.respond(x, 2 * lam_new - lam, self.r), lam_new

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, -self.A.T], [-self.A, self.s]])

    def correction(self) -> Correction:
        return RELAXED


def exceeds_squared_norm(value: float, A: Operator) -> bool:
    """Whether value > ‖A‖². Where the estimate's safety margin would decide, look closer."""
    bound = A.norm() ** 2
    if value > bound or value < _NORM_SLACK * bound or A.input_size < 3:
        return value > bound
    from scipy.sparse.linalg import LinearOperator, eigsh

    def gram(x: Array) -> Array:
        return A.adjoint(A.apply(x.reshape(A.input_shape))).ravel()

    start = np.random.default_rng(0).standard_normal(A.input_size)
    operator = LinearOperator((A.input_size,) * 2, gram, dtype=float)
    return bool(value > (1 + 1e-6) * eigsh(operator, 1, v0=start, tol=1e-7)[0][0])
