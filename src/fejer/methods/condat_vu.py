"""PDHG with smooth terms taken by their gradients."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import Correction
from fejer.core.errors import InputError
from fejer.core.linear import Linear
from fejer.core.scheme import Prediction
from fejer.functions.quadratics import Zero
from fejer.methods.blocks import Block, Blocks, concatenate
from fejer.methods.form import Form
from fejer.methods.primal_dual import MARGIN, PrimalDual, PrimalFirst
from fejer.methods.restating import without
from fejer.problems.structure import is_smooth

Gradient = Callable[[Array], Array]


def gradient_scheme(method: PrimalDual, form: Form) -> "CondatVu":
    form, gradient, lipschitz = _smooth_terms(form) or _smooth_blocks(form)
    method.require_steps(form, lipschitz)
    r = method.r and method.r - lipschitz
    method.require(r is None or r > 0, f"r must exceed the Lipschitz constant {lipschitz:.6g}")
    return CondatVu(form, r, method.s, gradient, lipschitz)


class CondatVu(PrimalFirst):
    """The step of x is 1/r, where (r − L)s > ‖A‖²."""

    def __init__(
        self, form: Form, spare: float | None, s: float | None, gradient: Gradient, lipschitz: float
    ) -> None:
        """`spare` is r − L."""
        if spare is not None and spare <= 0:
            spare, lipschitz = (lipschitz + spare) / 2, (lipschitz + spare) / 2
        if not (form.rows or spare):
            spare = (MARGIN - 1) * lipschitz or None
        super().__init__(form, spare, s)
        self.gradient, self.lipschitz = gradient, lipschitz

    @property
    def r(self) -> float:
        return self.lipschitz + super().r

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        x_new = self.form.blocks.respond(x - self.gradient(x) / self.r, lam, self.r)
        return x_new, self.form.dual_prox(lam - self.A @ (2 * x_new - x) / self.s, 1 / self.s)

    def correction(self) -> Correction:
        return Correction(alpha=1.0, alpha_max=1.5)

    def loss(self) -> Linear:
        return self.matrix([[self.lipschitz / 2, 0], [0, 0]])

    def outside_slope(self, v: Array, prediction: Prediction) -> Array:
        return self.gradient(self.split(v)[0])


def _smooth_terms(form: Form) -> tuple[Form, Gradient, float] | None:
    rest, terms = without(form, lambda g, _: is_smooth(g))
    shape = form.blocks[0].shape

    def gradient(x: Array) -> Array:
        slopes = [K.adjoint(g.gradient(K.apply(x.reshape(shape)))) for g, K in terms]
        return sum(slopes[1:], slopes[0]).ravel()

    lipschitz = sum((g.lipschitz or 0.0) * K.norm() ** 2 for g, K in terms)
    return (rest, gradient, lipschitz) if terms else None


def _smooth_blocks(form: Form) -> tuple[Form, Gradient, float]:
    smooth = [block for block in form.blocks if is_smooth(block.f)]
    if not smooth:
        raise InputError("gradient=True needs a smooth function; PDHG() uses only proxes")

    def slope(block: Block, x: Array) -> Array:
        if block not in smooth:
            return np.zeros_like(x)
        return np.asarray(block.f.gradient(x.reshape(block.shape)), x.dtype).ravel()

    def gradient(x: Array) -> Array:
        return concatenate([slope(block, part) for block, part in form.blocks.each(x)])

    rest = Blocks([Block(Zero(), b.operator) if b in smooth else b for b in form.blocks])
    return replace(form, blocks=rest), gradient, max(block.f.lipschitz or 0.0 for block in smooth)
