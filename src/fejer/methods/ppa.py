"""The proximal point algorithm."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fejer.core.arrays import Array
from fejer.core.corrections import RELAXED, Correction
from fejer.core.errors import InputError
from fejer.core.linear import Linear
from fejer.core.scheme import Prediction
from fejer.methods.primal_dual import MARGIN
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form
    from fejer.methods.rescaling import QuadraticSum

_LONG_STEP = 1000.0  # a longer step always converges faster


@dataclass(frozen=True, kw_only=True)
class PPA(Splitting):
    """The proximal point algorithm, with the first of these steps that fits the problem.

    1. A single function, or a sum of quadratics: its prox, with H = rI.
    2. Sums over entries tied by matrices, or any small problem: x and λ together by semismooth
       Newton, with H = diag(rI, sI). If they adapt, r and s shrink from step to step.
    3. θ plus quadratic terms q: the prox of θ alone, with H = rI − ∇²q and r > ‖∇²q‖.
    """

    r: float | None = None
    s: float | None = None

    step_names = ("r", "s")

    def scheme(self, form: Form) -> SplittingScheme:
        from fejer.functions.quadratics import Zero
        from fejer.methods.blocks import Block, Blocks
        from fejer.methods.elementwise import elementwise_form
        from fejer.methods.jacobians import DenseNewtonPoint, is_small
        from fejer.methods.rescaling import is_summable, quadratic_sum
        from fejer.methods.restating import with_equalities, without
        from fejer.methods.semismooth import NewtonPoint

        rest, terms = without(form, is_summable)
        block, unconstrained = rest.blocks[0], rest.terms == []
        if unconstrained and (not terms or block.f.quadratic_form() is not None):
            f = quadratic_sum(block.f, terms, block.shape) if terms else block.f
            rest = replace(rest, blocks=Blocks([Block(f, block.operator)]))
            return ProximalPoint(rest, self.r or form.scale.lam / form.scale.x / _LONG_STEP)
        steady = self.acceleration in ("restart", "anderson") or self.correction != "default"
        if (by_entries := elementwise_form(form)) is not None:
            return NewtonPoint(by_entries, self.r, self.s, self.adapts and not steady)
        if is_small(rows := with_equalities(form)):
            return DenseNewtonPoint(rows, self.r, self.s, self.adapts and not steady)
        if not unconstrained:
            raise InputError(
                "PPA needs a small problem, sums over entries tied by matrices, or terms that are "
                "all quadratic; CustomizedPPA is the proximal point method for any other problem"
            )
        q = quadratic_sum(Zero(), terms, block.shape)
        r = self.r or MARGIN * q.lipschitz or form.scale.lam / form.scale.x
        self.require(r > q.lipschitz, f"r is {r:g}, but it must exceed {q.lipschitz:.6g}")
        return InHessianNorm(rest, r, q)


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

    def outside_slope(self, v: Array, prediction: Prediction) -> Array:
        return self.gradient(prediction.x)
