"""What the methods ask of a convex function or set."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.functions.checks import Step, checked_prox, checked_value, is_negligible
from fejer.operators.base import Operator
from fejer.operators.shapes import Shape

T = TypeVar("T")


def computed(method: Callable[[Any], T]) -> T:
    """A property that stands in for one of Function's plain attributes."""
    return cast(T, property(method))


@dataclass(frozen=True)
class QuadraticForm:
    """½ x'(diagonal + P)x + linear'x + (weight/2)‖Kx − target‖², up to a constant."""

    diagonal: float | Array = 0.0
    linear: float | Array = 0.0
    P: Operator | None = None
    K: Operator | None = None
    target: float | Array = 0.0
    weight: float = 1.0


class Function(ABC):
    """A closed convex function of one array.

    A subclass defines `value` and `prox`. All else is optional, and lets methods do better.
    No method writes to its argument, and each returns a new array of the same shape and dtype.
    """

    shape: Shape | None = None  # of the argument, where the function's data fix it
    dtype: np.dtype | None = None  # of the function's data, where it has any
    elementwise: bool = False  # a sum over entries, so `step` may be an array
    is_set: bool = False  # an indicator: 0 on a set and infinite elsewhere
    exact_prox: bool = True  # false where the prox is itself an iteration
    lipschitz: float | None = None  # of `gradient`; None where the function is not smooth
    strong_convexity: float = 0.0  # a γ for which f − (γ/2)‖x‖² is convex

    __array_ufunc__ = None  # so that a NumPy scalar times a function comes to __rmul__

    @abstractmethod
    def value(self, x: Array) -> float:
        """f(x), which is infinite outside the domain."""

    @abstractmethod
    def prox(self, z: Array, step: Step) -> Array:
        """argmin f(x) + ‖x − z‖² / (2 step)."""

    def __call__(self, x: ArrayLike) -> float:
        return float(self.value(np.asarray(x)))

    def conjugate_value(self, y: Array) -> float:
        """f*(y) = sup y'x − f(x)."""
        raise NotImplementedError(f"{type(self).__name__} does not define conjugate_value")

    @property
    def has_conjugate(self) -> bool:
        """Whether `conjugate_value` is known. `conjugate_prox` always is."""
        return type(self).conjugate_value is not Function.conjugate_value

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        """The prox of f*, by Moreau's identity."""
        return z - step * self.prox(z / step, 1 / step)

    def gradient(self, x: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} does not define gradient")

    def quadratic_form(self) -> QuadraticForm | None:
        """The function's coefficients, if it is quadratic."""
        return None

    def admissible_step(self, step: Step) -> Step:
        """The largest step that `prox` takes and that nowhere exceeds `step`."""
        return step if self.elementwise else float(np.min(step))

    def conjugate(self) -> Function:
        """The function f*."""
        from fejer.functions.rules import Conjugate

        return Conjugate(self)

    def __mul__(self, weight: float) -> Function:
        from fejer.functions.rules import Scaled

        return Scaled(self, weight) if isinstance(weight, Real) else NotImplemented

    __rmul__ = __mul__

    def __add__(self, other: Function) -> Function:
        from fejer.functions.rules import add

        return add(self, other) if isinstance(other, Function) else NotImplemented

    def __repr__(self) -> str:
        shown = (
            f"{name}={f'<array {value.shape}>' if isinstance(value, np.ndarray) else repr(value)}"
            for name, value in vars(self).items()
            if not name.startswith("_") and not hasattr(Function, name)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _take_shape(self, **parameters: Any) -> None:
        """Set `shape` and `dtype` from the parameters that are arrays, which must agree."""
        for name, value in parameters.items():
            if not isinstance(value, np.ndarray):
                continue
            if self.shape not in (None, value.shape):
                raise InputError(
                    f"{name} has shape {value.shape}, but the other data of "
                    f"{type(self).__name__} have shape {self.shape}"
                )
            self.shape = value.shape
            self.dtype = np.result_type(value.dtype, self.dtype or value.dtype)


class ConvexSet(Function):
    """The indicator of a closed convex set. A subclass defines `project`."""

    is_set = True

    @abstractmethod
    def project(self, z: Array) -> Array:
        """The point of the set nearest to z."""

    @checked_value
    def value(self, x: Array) -> float:
        """0 if x is within rounding of the set, and otherwise infinity."""
        return indicator(bool(np.isfinite(x).all()) and is_negligible(x - self.project(x), x))

    @checked_prox
    def prox(self, z: Array, step: Step) -> Array:
        return self.project(z)


class SelfDualCone(ConvexSet):
    """A cone whose polar is its own negative."""

    @checked_value
    def conjugate_value(self, y: Array) -> float:
        return self.value(-y)

    @checked_prox
    def conjugate_prox(self, z: Array, step: Step) -> Array:
        return -self.project(-z)


def indicator(inside: Any) -> float:
    return 0.0 if inside else math.inf


def require_function(name: str, value: object) -> Function:
    if not isinstance(value, Function):
        hint = f"; did you mean {value.__name__}()?" if isinstance(value, type) else ""
        raise InputError(f"{name} must be a fejer.functions.Function, not {value!r}{hint}")
    return value
