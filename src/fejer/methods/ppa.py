"""The proximal point algorithm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fejer.core.arrays import Array
from fejer.core.corrections import Correction
from fejer.core.errors import InputError
from fejer.core.linear import Linear
from fejer.core.scheme import RELAXED
from fejer.methods.primal_dual import MARGIN
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form
    from fejer.methods.rescaling import QuadraticSum

_LONG_STEP = 1000.0  # a longer step always converges faster


@dataclass(frozen=True, kw_only=True)
class PPA(Splitting):
    """For min θ(x) + q(x): a Composite whose terms are all quadratic, or that has none.

    Where θ + q has an easy prox, the norm is H = rI. Otherwise it is H = rI − ∇²q, for r > ‖∇²q‖,
    in which a step needs only the prox of θ.
    """

    r: float | None = None

    step_names = ("r",)

    def scheme(self, form: Form) -> SplittingScheme:
        from fejer.functions.quadratics import Zero
        from fejer.methods.blocks import Block, Blocks
        from fejer.methods.rescaling import is_summable, quadratic_sum
        from fejer.methods.restating import without

        rest, terms = without(form, is_summable)
        if rest.terms != []:
            raise InputError(
                "PPA takes a Composite whose terms are all quadratic; "
                "CustomizedPPA is the proximal point method for any other problem"
            )
        block = rest.blocks[0]
        if terms and block.f.quadratic_form() is None:
            q = quadratic_sum(Zero(), terms, block.shape)
            r = self.r or MARGIN * q.lipschitz or form.scale.lam / form.scale.x
            self.require(r > q.lipschitz, f"r is {r:g}, but it must exceed {q.lipschitz:.6g}")
            return InHessianNorm(rest, r, q)
        if terms:
            whole = Block(quadratic_sum(block.f, terms, block.shape), block.operator)
            rest = replace(rest, blocks=Blocks([whole]))
        return ProximalPoint(rest, self.r or form.scale.lam / form.scale.x / _LONG_STEP)


class ProximalPoint(SplittingScheme):
    def __init__(self, form: Form, r: float) -> None:
        super().__init__(form)
        self.r = r

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        return self.form.prox(x, 1 / self.r), lam

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r, 0], [0, 0]])

    def correction(self) -> Correction:
        return replace(RELAXED, alpha=1.0)


class InHessianNorm(ProximalPoint):
    def __init__(self, form: Form, r: float, q: QuadraticSum) -> None:
        super().__init__(form, r)
        self.gradient = lambda x: q.gradient(x.reshape(q.shape)).ravel()
        self.hessian = Linear(lambda x: q.hessian(x.reshape(q.shape)).ravel())

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        return self.form.prox(x - self.gradient(x) / self.r, 1 / self.r), lam

    @property
    def Q(self) -> Linear:
        return self.matrix([[self.r - self.hessian, 0], [0, 0]])

    def correction(self) -> Correction:
        return RELAXED

    def outside_slope(self, x: Array, predicted: Array) -> Array:
        return self.gradient(predicted)
