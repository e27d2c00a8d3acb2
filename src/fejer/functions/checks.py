"""Checks of parameters and arguments, and the rounding that a domain must tolerate."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fejer.core.arrays import Array, entry_name, first_index, positive, real_array
from fejer.core.errors import InputError

Step = float | Array
Parameter = float | Array  # one number for all entries, or one for each
M = TypeVar("M", bound=Callable[..., Any])

_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)


def parameter(name: str, value: ArrayLike, *, infinite: bool = False) -> Parameter:
    """A Python float, which leaves float32 as it is, or an array of floats."""
    array = real_array(name, value, infinite=infinite)
    return array if array.ndim else float(array)


def number(name: str, value: ArrayLike, *, infinite: bool = False) -> float:
    checked = parameter(name, value, infinite=infinite)
    if isinstance(checked, np.ndarray):
        raise InputError(f"{name} must be one number, not an array of shape {checked.shape}")
    return checked


def nonnegative(name: str, value: ArrayLike) -> Parameter:
    checked = parameter(name, value)
    require(name, checked, np.greater_equal(checked, 0), "nonnegative")
    return checked


def require(name: str, value: Parameter, holds: Any, need: str) -> None:
    if not np.all(holds):
        index = first_index(~np.asarray(holds))
        entry = np.broadcast_to(value, np.shape(holds))[index]
        raise InputError(f"{entry_name(name, index)} is {entry}; it must be {need}")


def rounding(x: Array) -> float:
    """The relative distance within which a point counts as inside a set."""
    return 2e-5 if x.dtype == _SINGLE else 1e-11


def is_negligible(error: Array, *sizes: Any) -> bool:
    """Whether `error` is no more than the rounding in arrays as large as `sizes`."""
    return largest(error) <= rounding(error) * max(map(largest, sizes)) < math.inf


def largest(x: Any) -> float:
    return float(np.abs(x).max(initial=0.0))


def total(x: Any) -> float:
    return float(np.sum(x, dtype=np.float64))


def _argument(function: Any, x: Any) -> Array:
    if type(x) is not np.ndarray or (x.dtype != _DOUBLE and x.dtype != _SINGLE):
        x = real_array(f"the argument of {type(function).__name__}", x, infinite=True)
    if function.shape is not None and x.shape != function.shape:
        raise InputError(
            f"{type(function).__name__} takes arrays of shape {function.shape}, not {x.shape}"
        )
    return x


def _step(function: Any, step: Any, z: Array) -> Step:
    if np.ndim(step) == 0:
        return positive("step", step.item() if isinstance(step, np.ndarray) else step)
    steps = np.asarray(step, z.dtype)
    if steps.shape != z.shape:
        try:
            steps = np.broadcast_to(steps, z.shape)
        except ValueError:
            raise InputError(f"step has shape {steps.shape}, but z has {z.shape}") from None
    if not steps.min(initial=1.0) > 0:
        require("step", steps, steps > 0, "positive")
    if function.elementwise:
        return steps
    admissible = function.admissible_step(steps)
    if not np.all(admissible == steps):
        raise InputError(f"{type(function).__name__} couples its entries, so they need one step")
    return admissible


def checked_value(method: M) -> M:
    """Give `method` a float array of the function's shape, and make its result a float."""

    @wraps(method)
    def checked(self: Any, x: Any) -> float:
        return float(method(self, _argument(self, x)))

    return cast(M, checked)


def checked_map(method: M) -> M:
    """Give `method` a float array of the function's shape, and its result the same dtype."""

    @wraps(method)
    def checked(self: Any, z: Any) -> Array:
        z = _argument(self, z)
        return np.asarray(method(self, z), z.dtype)

    return cast(M, checked)


def checked_prox(method: M) -> M:
    """As `checked_map`, with a positive step: a Python float, or an array like z."""

    @wraps(method)
    def checked(self: Any, z: Any, step: Any) -> Array:
        z = _argument(self, z)
        if type(step) is not float or not 0 < step < math.inf:
            step = _step(self, step, z)
        return np.asarray(method(self, z, step), z.dtype)

    return cast(M, checked)
