"""PDHG with the entropy as the distance on a simplex."""

import math

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import Correction
from fejer.core.errors import InputError
from fejer.functions.base import Function
from fejer.functions.rules import Conjugate
from fejer.functions.sets import Simplex
from fejer.methods.form import Form
from fejer.methods.primal_dual import PrimalDual, PrimalFirst


def entropy_scheme(method: PrimalDual, form: Form) -> "Entropic":
    scheme = Entropic(form, method.r, method.s)
    product, bound = scheme.r * scheme.s, scheme.norm() ** 2
    method.require(product > bound, f"r·s is {product:.6g}, but it must exceed {bound:.6g}")
    return scheme


class Entropic(PrimalFirst):
    """On a simplex the prox is a multiplicative update, and the norm is that of ℓ1."""

    fixed = False

    def __init__(self, form: Form, r: float | None, s: float | None) -> None:
        self.x_total = _simplex_total(form.blocks.joined.f)
        self.y_total = _simplex_total(form.g.f) if isinstance(form.g, Conjugate) else None
        if not (self.x_total or self.y_total):
            raise InputError("entropy=True needs x, or the y of a SaddlePoint, on one Simplex")
        super().__init__(form, r, s)
        if not (r or s):  # the ratio of the distances that y and x may have to go
            x_reach = self.x_total or form.scale.x * math.sqrt(form.blocks.size)
            self.penalty = (self.y_total or form.scale.lam * math.sqrt(form.rows)) / x_reach

    def norm(self) -> float:
        A = self.form.blocks.joined.operator
        matrix = A.matrix()
        if matrix is None:
            return A.norm()  # which bounds the others
        if self.x_total and self.y_total:
            return float(abs(matrix).max())
        return math.sqrt((matrix * matrix).sum(axis=0 if self.x_total else 1).max())

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        if self.x_total:
            x = _tilted(x, 0.0, self.x_total)
            x_new = _tilted(x, self.A.T @ lam / self.r, self.x_total)
        else:
            x_new = self.form.blocks.respond(x, lam, self.r)
        pull = self.A @ (2 * x_new - x) / self.s
        if self.y_total:
            return x_new, -_tilted(-lam, pull, self.y_total)
        return x_new, self.form.dual_prox(lam - pull, 1 / self.s)

    def correction(self) -> Correction:
        return Correction()


def _simplex_total(f: Function) -> float | None:
    return f.total if isinstance(f, Simplex) and f.axis is None else None


def _tilted(point: Array, pull: Array | float, total: float) -> Array:
    """point·exp(pull/total), scaled onto the simplex. No entry is lost for good at zero."""
    logarithm = np.log(np.maximum(point, np.finfo(point.dtype).eps ** 2 * total)) + pull / total
    weights = np.exp(logarithm - logarithm.max())
    return weights * (total / weights.sum())
