"""The augmented Lagrangian method, and its proximal form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fejer.core.arrays import Array
from fejer.core.corrections import RELAXED, Correction
from fejer.core.linear import Linear
from fejer.core.scheme import length
from fejer.methods.splitting import Splitting, SplittingScheme

if TYPE_CHECKING:
    from fejer.methods.blocks import Block
    from fejer.methods.form import Form

_INNER_STEPS = 2000
_PROXIMAL_SHARE = 1e-6  # the default δ, against βA'A


@dataclass(frozen=True, kw_only=True)
class ALM(Splitting):
    """The method of multipliers, with penalty `beta`. It minimises over all of x at once."""

    beta: float | None = None

    step_names = ("beta",)

    def scheme(self, form: Form) -> SplittingScheme:
        return Multipliers(form, _whole(form, self.name), self.beta)


@dataclass(frozen=True, kw_only=True)
class ProximalALM(Splitting):
    """The ALM with the proximal term R = βA'A + δI. It takes inequality rows as they are."""

    beta: float | None = None
    delta: float | None = None

    step_names = ("beta", "delta")

    def scheme(self, form: Form) -> SplittingScheme:
        return ProximalMultipliers(form, _whole(form, self.name), self.beta, self.delta)


def _whole(form: Form, method: str) -> Block:
    from fejer.methods.arranging import no_subproblem

    if form.blocks.joined.solver is None:
        raise no_subproblem(method, "all of x at once")
    return form.blocks.joined


class Multipliers(SplittingScheme):
    """v = λ. A larger β always takes fewer steps, so nothing adapts it."""

    def __init__(self, form: Form, block: Block, beta: float | None) -> None:
        super().__init__(form)
        self.block, self.sizes = block, (0, form.rows)
        # With a slack, a large β makes the inner iteration slow.
        self.beta = beta or form.scale.beta * (10 if form.b is None else 1000)
        self.slack: Array | None = None
        self.steps = 0

    def predictor(self, _: Array, lam: Array) -> tuple[Array, Array]:
        b, beta = self.form.b, self.beta
        if b is None:
            return self._with_slack(lam)
        x = self.block.minimize(b + lam / beta, beta)
        return x, lam - beta * (self.A @ x - b)

    def _with_slack(self, lam: Array) -> tuple[Array, Array]:
        """Minimise over x and the slack z by turns, with momentum, to summable errors."""
        beta, age = self.beta, 0
        self.steps += 1
        z = ahead = 0 * lam if self.slack is None else self.slack
        for _ in range(_INNER_STEPS):
            x = self.block.minimize(ahead + lam / beta, beta)
            image = self.A @ x
            z_new = self.form.slack.prox(image - lam / beta, 1 / beta)
            error = length(z_new - ahead)
            if error <= max(0.1 * 0.8**self.steps * length(image - z_new), self._rounding(z_new)):
                break
            age = 0 if (ahead - z_new) @ (z_new - z) > 0 else age + 1
            z, ahead = z_new, z_new + age / (age + 3) * (z_new - z)
        self.slack = z_new
        return x, self.form.dual_prox(lam - beta * image, beta)

    def _rounding(self, z: Array) -> float:
        return 10 * self.form.epsilon * length(z)

    def essential(self, x: Array, lam: Array) -> Array:
        return lam

    @property
    def Q(self) -> Linear:
        return self.matrix([[0, 0], [0, 1 / self.beta]])

    def correction(self) -> Correction:
        return Correction(alpha=1.0, alpha_max=2.0, converges_at_max=False)


class ProximalMultipliers(SplittingScheme):
    """When β adapts, δ/β stays fixed."""

    penalty: float

    def __init__(self, form: Form, block: Block, beta: float | None, delta: float | None) -> None:
        super().__init__(form)
        self.block, self.penalty = block, beta or form.scale.beta
        self.ratio = delta / self.penalty if delta else _PROXIMAL_SHARE * form.scale.gain**2

    def predictor(self, x: Array, lam: Array) -> tuple[Array, Array]:
        beta, image = self.penalty, self.A @ x
        x_new = self.block.minimize(image + lam / beta, beta, x, self.ratio * beta)
        return x_new, self.form.dual_prox(lam - beta * (2 * (self.A @ x_new) - image), beta)

    @property
    def Q(self) -> Linear:
        R = self.penalty * (self.A.T @ self.A + self.ratio)
        return self.matrix([[R, self.A.T], [self.A, 1 / self.penalty]])

    def correction(self) -> Correction:
        return RELAXED

    def distances(self, d: Array) -> tuple[float, float]:
        x, lam = self.split(d)
        return (length(self.A @ x) ** 2 + self.ratio * length(x) ** 2) ** 0.5, length(lam)
