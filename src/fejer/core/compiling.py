"""Time spent compiling or loading kernels, which no time limit counts, and notice of a compile."""

import threading
import time
from collections.abc import Callable

on_first_compile: list[Callable[[], None]] = []


class _Tally(threading.local):
    depth = 0
    began = 0.0
    seconds = 0.0


_tally = _Tally()


def begin() -> None:
    if _tally.depth == 0:
        _tally.began = time.perf_counter()
    _tally.depth += 1


def announce() -> None:
    while on_first_compile:
        on_first_compile.pop()()


def end() -> None:
    _tally.depth -= 1
    if _tally.depth == 0:
        _tally.seconds += time.perf_counter() - _tally.began


def clock() -> float:
    """Seconds on a clock that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - _tally.seconds
