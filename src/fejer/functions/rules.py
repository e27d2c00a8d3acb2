"""Rules that make a function from another one and keep its prox easy."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, positive
from fejer.core.errors import InputError
from fejer.functions.base import Function, QuadraticForm, computed, require_function
from fejer.functions.checks import (
    Step,
    checked_map,
    checked_prox,
    checked_value,
    is_negligible,
    largest,
    nonnegative,
    number,
    parameter,
    rounding,
    total,
)


class Derived(Function):
    """A function made from `f`, whose structure it has unless it says otherwise."""

    def __init__(self, f: Function) -> None:
        self.f = require_function("f", f)
        self.shape, self.dtype = f.shape, f.dtype
        self.elementwise, self.is_set = f.elementwise, f.is_set

    @computed
    def exact_prox(self) -> bool:
        return self.f.exact_prox

    @property
    def has_conjugate(self) -> bool:
        return self.f.has_conjugate

    def admissible_step(self, step: Step) -> Step:
        return self.f.admissible_step(step)


class Scaled(Derived):
    """weight·f(x), also written ``weight * f``."""

    def __init__(self, f: Function, weight: float) -> None:
        super().__init__(f)
        self.weight = positive("weight", weight)

    @checked_value
    def value(self, x: Array) -> float:
        return self.weight * self.f.value(x)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self.f.prox(z, step * self.weight)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        inner = y / self.weight
        return self.weight * value_near(self.f.conjugate_value, self.f.conjugate_prox, inner, inner)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self.weight * self.f.conjugate_prox(z / self.weight, step / self.weight)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.weight * self.f.gradient(x)

    @computed
    def lipschitz(self) -> float | None:
        return None if self.f.lipschitz is None else self.weight * self.f.lipschitz

    @computed
    def strong_convexity(self) -> float:
        return self.weight * self.f.strong_convexity

    def quadratic_form(self) -> QuadraticForm | None:
        form, w = self.f.quadratic_form(), self.weight
        if form is None:
            return None
        P = None if form.P is None else w * form.P
        return replace(
            form, diagonal=w * form.diagonal, linear=w * form.linear, P=P, weight=w * form.weight
        )


class Shifted(Derived):
    """f(x − center)."""

    def __init__(self, f: Function, center: ArrayLike) -> None:
        super().__init__(f)
        self.center = parameter("center", center)
        self._take_shape(center=self.center)

    def _centered(self, x: Array) -> Array:
        return np.subtract(x, self.center, dtype=x.dtype)

    @checked_value
    def value(self, x: Array) -> float:
        return value_near(self.f.value, self.f.prox, self._centered(x), self.center)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self.center + self.f.prox(self._centered(z), step)

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.f.conjugate_value(y) + total(self.center * y)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self.f.conjugate_prox(np.subtract(z, step * self.center, dtype=z.dtype), step)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.f.gradient(self._centered(x))

    @computed
    def lipschitz(self) -> float | None:
        return self.f.lipschitz

    @computed
    def strong_convexity(self) -> float:
        return self.f.strong_convexity

    def quadratic_form(self) -> QuadraticForm | None:
        form = self.f.quadratic_form()
        if form is None:
            return None
        linear, target = form.linear - form.diagonal * self.center, form.target
        if form.P is not None:
            linear = linear - form.P.apply(np.full(form.P.input_shape, self.center))
        if form.K is not None:
            target = target + form.K.apply(np.full(form.K.input_shape, self.center))
        return replace(form, linear=linear, target=target)


class PlusQuadratic(Derived):
    """f(x) + ½ Σ weight·(x − center)² + q'x + constant.

    Also written ``f + SquaredL2(weight, center)`` and ``f + Linear(q, constant)``.
    """

    def __init__(
        self,
        f: Function,
        weight: ArrayLike = 1.0,
        center: ArrayLike = 0.0,
        *,
        q: ArrayLike = 0.0,
        constant: float = 0.0,
    ) -> None:
        super().__init__(f)
        self.weight, self.center = nonnegative("weight", weight), parameter("center", center)
        self.q, self.constant = parameter("q", q), number("constant", constant)
        self._take_shape(weight=self.weight, center=self.center, q=self.q)
        self.is_set = False
        self._slope = self.q - self.weight * self.center
        if not np.all(f.admissible_step(self.weight) == self.weight):
            raise InputError(f"{type(f).__name__} couples its entries, so they need one weight")

    def _added(self, x: Array) -> float:
        return total(self.weight / 2 * (x - self.center) ** 2 + self.q * x) + self.constant

    @checked_value
    def value(self, x: Array) -> float:
        return self.f.value(x) + self._added(x)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        shrink = 1 / (1 + step * self.weight)
        return self.f.prox(
            np.multiply(z - step * self._slope, shrink, dtype=z.dtype), step * shrink
        )

    @property
    def has_conjugate(self) -> bool:
        return bool(np.all(self.weight) or (not np.any(self.weight) and self.f.has_conjugate))

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        tilted = np.subtract(y, self._slope, dtype=y.dtype)
        if not np.any(self.weight):
            f = self.f
            return value_near(f.conjugate_value, f.conjugate_prox, tilted, self.q) - self.constant
        if not np.all(self.weight):
            raise NotImplementedError("the conjugate is not known when only some weights are zero")
        x = self.f.prox(np.divide(tilted, self.weight, dtype=y.dtype), 1 / self.weight)
        return total(y * x) - self.value(x)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        if np.any(self.weight):
            return super().conjugate_prox(z, step)
        return self.q + self.f.conjugate_prox(np.subtract(z, self.q, dtype=z.dtype), step)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.f.gradient(x) + self.weight * x + self._slope

    @computed
    def lipschitz(self) -> float | None:
        return None if self.f.lipschitz is None else self.f.lipschitz + largest(self.weight)

    @computed
    def strong_convexity(self) -> float:
        return self.f.strong_convexity + float(np.min(self.weight))

    def quadratic_form(self) -> QuadraticForm | None:
        form = self.f.quadratic_form()
        return form and replace(
            form, diagonal=form.diagonal + self.weight, linear=form.linear + self._slope
        )


class PlusLinear(PlusQuadratic):
    """f(x) + q'x + constant, also written ``f + Linear(q, constant)``."""

    def __init__(self, f: Function, q: ArrayLike, constant: float = 0.0) -> None:
        super().__init__(f, 0.0, q=q, constant=constant)


def add(first: Function, second: Function) -> Function:
    """The sum, where one term is linear or a weighted sum of squares."""
    from fejer.functions.quadratics import Linear, SquaredL2

    for f, term in ((first, second), (second, first)):
        weight = 1.0
        while isinstance(term, Scaled):
            weight *= term.weight
            term = term.f
        if isinstance(term, Linear):
            return PlusLinear(f, weight * term.q, weight * term.constant)
        if isinstance(term, SquaredL2):
            return PlusQuadratic(f, weight * term.weight, term.center)
    raise InputError(
        f"{type(first).__name__} + {type(second).__name__} has no simple prox: only Linear and "
        "SquaredL2 can be added to a function. Give the two to fejer.Composite as separate terms"
    )


class Conjugate(Derived):
    """f*(y) = sup y'x − f(x), also written ``f.conjugate()``."""

    has_conjugate = True

    def __init__(self, f: Function) -> None:
        from fejer.functions.norms import Norm

        super().__init__(f)
        self.is_set = isinstance(f, Norm)

    def value(self, x: Array) -> float:
        return self.f.conjugate_value(x)

    def prox(self, z: Array, step: Step) -> Array:
        return self.f.conjugate_prox(z, step)

    def conjugate_value(self, y: Array) -> float:
        return self.f.value(y)

    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return self.f.prox(z, step)

    def conjugate(self) -> Function:
        return self.f

    @computed
    def strong_convexity(self) -> float:
        return 1 / self.f.lipschitz if self.f.lipschitz else 0.0


def value_near(
    value: Callable[[Array], float], prox: Callable[[Array, Step], Array], x: Array, size: Any
) -> float:
    """value(x), where x comes from arithmetic on numbers of this `size` and has their rounding."""
    result = value(x)
    if result < math.inf or not np.isfinite(x).all():
        return result
    # A prox with a vanishing step is the projection on the domain.
    nearest = prox(x, (rounding(x) * 1e-4) ** 2 * min(max(largest(size), 1e-6), 1.0) ** 2)
    return value(nearest) if is_negligible(nearest - x, size) else math.inf
