"""Running the parts of a GIL-free kernel side by side.

Numba's own pool can abort when two Python threads enter it, does not survive a fork, and doubles
the time to compile. Plain threads over serial kernels have none of these faults.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")


def thread_count() -> int:
    """Threads that a kernel may use: FEJER_THREADS, or else Numba's NUMBA_NUM_THREADS."""
    text = os.environ.get("FEJER_THREADS", "")
    return max(1, int(text)) if text.isdecimal() else int(vars(numba.config)["NUMBA_NUM_THREADS"])


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id, since a forked child inherits no threads."""
    return ThreadPoolExecutor(max_workers=os.cpu_count(), thread_name_prefix="fejer")


def in_parts(work: Callable[[int, int], T], size: int, parts: int) -> list[T]:
    """Call `work(begin, end)` on `parts` equal ranges that cover `range(size)`, all at once.

    Handing over to a thread costs about 50 µs, so split only work of a few times that.
    """
    parts = max(1, min(parts, size))
    edges = [size * part // parts for part in range(parts + 1)]
    others = [_pool(os.getpid()).submit(work, edges[i], edges[i + 1]) for i in range(1, parts)]
    try:
        first = work(0, edges[1])
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]
