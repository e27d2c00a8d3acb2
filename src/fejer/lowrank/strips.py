"""Passes over a tall matrix in strips of rows, so that no temporary leaves the cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

from fejer.core.threads import in_parts, thread_count

_ENTRIES = 2**17
_LEAST_ROWS = 512  # BLAS is slow on fewer

_blas_limit = Lock()  # the limit is the process's: two solves must not set and undo it in turns


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    with _blas_limit, _blas().limit(limits=1):
        yield


def strips(shape: tuple[int, ...]) -> list[slice]:
    height = max(_LEAST_ROWS, _ENTRIES // shape[1])
    return [slice(top, top + height) for top in range(0, shape[0], height)]


def sum_over_strips(work: Callable[[slice], Any], shape: tuple[int, ...]) -> Any:
    """The sum of `work(rows)` over all strips, on several threads if there are many."""
    pieces = strips(shape)

    def part(begin: int, end: int) -> Any:
        total = work(pieces[begin])
        for rows in pieces[begin + 1 : end]:
            total += work(rows)
        return total

    threads = min(thread_count(), len(pieces) // 2)
    if threads <= 1:
        return part(0, len(pieces))
    with serial_blas():
        return sum(in_parts(part, len(pieces), threads))
