"""How kernels are compiled: cached, without the GIL, and with NaN and infinity respected."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from fejer.core import compiling

F = TypeVar("F", bound=Callable[..., Any])

# Enough freedom to vectorise sums. Full fastmath would assume that no bound is infinite.
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}

# Casts for indices. An unsigned one needs no test for wrapping around, so its loop can vectorise;
# but Numba makes a float of a sum of the two kinds.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache: compile in each process
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile `function`, letting sums be reordered."""
    return _compile(function, fastmath=_REORDERED)


def strict_kernel(function: F) -> F:
    """Compile `function` with IEEE arithmetic exactly as written."""
    return _compile(function)


def inlined(function: F) -> F:
    """Compile a small helper into the kernels that call it."""
    return _compile(function, fastmath=_REORDERED, forceinline=True, no_cpython_wrapper=True)


class _Listener(event.Listener):
    def __init__(self, begin: Callable[[], None], end: Callable[[], None]) -> None:
        self._begin, self._end = begin, end

    def on_start(self, _: event.Event) -> None:
        self._begin()

    def on_end(self, _: event.Event) -> None:
        self._end()


# Numba holds its lock both to compile and to load from the cache.
event.register("numba:compiler_lock", _Listener(compiling.begin, compiling.end))
event.register("numba:compile", _Listener(compiling.announce, lambda: None))
