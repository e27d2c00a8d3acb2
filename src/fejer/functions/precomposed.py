"""A function of an orthogonal transform or a tight frame."""

import math
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.base import Function, computed
from fejer.functions.checks import (
    Step,
    checked_map,
    checked_prox,
    checked_value,
    is_negligible,
    total,
)
from fejer.functions.rules import Derived, value_near
from fejer.operators.convert import as_operator
from fejer.operators.shapes import common_dtype


class Precomposed(Derived):
    """f(Ax), where AA' is a positive multiple of the identity, as for an orthogonal transform."""

    has_conjugate = False

    def __init__(self, f: Function, A: Any) -> None:
        super().__init__(f)
        self.A = as_operator(A, output_shape=f.shape)
        self.shape, self.dtype = self.A.input_shape, common_dtype(f.dtype, self.A.dtype)
        self.elementwise = False
        y = np.random.default_rng(0).standard_normal(self.A.output_shape)
        image = self.A.apply(self.A.adjoint(y))
        self._multiple = total(image * y) / total(y * y)
        error = (image - self._multiple * y).astype(self.A.dtype or np.float64)
        if not (self._multiple > 0 and is_negligible(error, image)):
            raise InputError(
                "f(Ax) has a simple prox only if AA' is a positive multiple of the identity; "
                "for any other A, give (f, A) to fejer.Composite"
            )

    @checked_value
    def value(self, x: Array) -> float:
        return value_near(self.f.value, self.f.prox, self.A.apply(x), math.sqrt(self._multiple) * x)

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        image = self.A.apply(z)
        moved = self.A.adjoint(self.f.prox(image, step * self._multiple)) / self._multiple
        if self.A.input_size == self.A.output_size:
            return moved
        return moved + (z - self.A.adjoint(image) / self._multiple)

    @checked_map
    def gradient(self, x: Array) -> Array:
        return self.A.adjoint(self.f.gradient(self.A.apply(x)))

    @computed
    def lipschitz(self) -> float | None:
        return None if self.f.lipschitz is None else self._multiple * self.f.lipschitz

    def admissible_step(self, step: Step) -> Step:
        return float(np.min(step))
