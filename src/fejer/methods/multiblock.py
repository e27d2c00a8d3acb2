"""ADMM for any number of blocks, made convergent by a Gaussian back substitution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fejer.core.arrays import Array
from fejer.core.corrections import Correction
from fejer.core.linear import Linear
from fejer.core.scheme import Prediction
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.form import Form


@dataclass(frozen=True, kw_only=True)
class MultiBlockADMM(Splitting):
    """One pass over the blocks, then a back substitution. No Ai needs full rank."""

    beta: float | None = None

    step_names = ("beta",)

    def scheme(self, form: Form) -> SplittingScheme:
        from fejer.methods.arranging import exact_blocks

        return BackSubstitution(exact_blocks(form, self.name), self.beta)


class BackSubstitution(SplittingScheme):
    """v = (z1, …, zp, λ), with zi = Ai xi."""

    penalty: float

    def __init__(self, form: Form, beta: float | None) -> None:
        super().__init__(form)
        self.penalty = beta or form.scale.beta
        self.shape = len(form.blocks), form.rows
        self.sizes = len(form.blocks) * form.rows, form.rows

    def predict(self, v: Array) -> Prediction:
        (z, lam), beta = self.split(v), self.penalty
        x_new, z_new, moved = [], [], np.zeros_like(lam)
        for block, zi in zip(self.form.blocks, z.reshape(self.shape), strict=True):
            x_new.append(block.minimize(zi - moved + lam / beta, beta))
            z_new.append(block.apply(x_new[-1]))
            moved += z_new[-1] - zi
        lam_new = self.form.dual_prox(lam - beta * sum(z_new), beta)
        return Prediction(np.concatenate([*z_new, lam_new]), np.concatenate(x_new), lam_new)

    def essential(self, x: Array, lam: Array) -> Array:
        return np.concatenate([*(block.apply(xi) for block, xi in self.form.blocks.each(x)), lam])

    @property
    def Q(self) -> Linear:
        lower = Linear(
            lambda z: z.reshape(self.shape).cumsum(0).ravel(),
            lambda z: z.reshape(self.shape)[::-1].cumsum(0)[::-1].ravel(),
        )
        column = Linear(
            lambda lam: np.tile(lam, self.shape[0]), lambda z: z.reshape(self.shape).sum(0)
        )
        return self.matrix([[self.penalty * lower, column], [0, 1 / self.penalty]])

    def correction(self) -> Correction:
        M = Linear(self._substitute, super().correction().M.adjoint)
        return Correction(M, alpha=1.5, alpha_max=2.0, converges_at_max=False)

    def _substitute(self, d: Array) -> Array:
        """Q⁻ᵀ(Q' + Q)d/2, written out."""
        (z, lam), beta = self.split(d), self.penalty
        z = z.reshape(self.shape)
        last = z.sum(0) + z[-1] + lam / beta
        return np.concatenate([(z[:-1] - z[1:]).ravel(), last, lam - beta * z[0]]) / 2
