"""Ctrl-C as a request that the loop honours between steps."""

import _signal as signal  # what `signal` wraps; the wrapper would be a tenth of a small re-solve
import threading
from types import FrameType
from typing import Self


class Interrupt:
    """The first Ctrl-C sets `requested`, so no step is torn; a second one raises at once."""

    def __init__(self) -> None:
        self.requested = False
        self._installed = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self.requested = True

    def __enter__(self) -> Self:
        # A handler that the application or an outer solve has set is left alone.
        if (
            threading.get_ident() == threading.main_thread().ident
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ):
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
