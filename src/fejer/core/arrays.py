"""Array types, and the checks that every front end applies to a user's numbers."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fejer.core.errors import InputError

Array = NDArray[Any]


def real_array(
    name: str, value: ArrayLike, dtype: DTypeLike | None = None, *, infinite: bool = False
) -> Array:
    """`value` as floats, free of NaN. It may share memory with `value`: never write to it.

    Without a `dtype`, float32 stays float32 and all else becomes float64, with no rescaling.
    """
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if dtype is None:
            dtype = np.float32 if array.dtype == np.float32 else np.float64
        array = array.astype(dtype, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        index = first_index(bad)
        need = "a number" if infinite else "finite"
        raise InputError(f"{entry_name(name, index)} is {array[index]}; it must be {need}")
    return array


def first_index(mask: Array) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))


def entry_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    kind = "nonnegative" if or_zero else "positive"
    raise InputError(f"{name} must be a finite {kind} number, not {value!r}")


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
