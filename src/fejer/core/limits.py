"""Limits on the size of input, each adjustable through an environment variable."""

import os
from dataclasses import dataclass

from fejer.core.errors import InputError


@dataclass(frozen=True)
class Limit:
    variable: str
    default: float
    unit: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return int(self.default if text is None else float(text))
        except (ValueError, OverflowError):
            raise InputError(f"{self.variable} must be a finite number, not {text!r}") from None

    def check(self, size: float, what: str) -> None:
        if size > self.value:
            raise InputError(
                f"{what}: {size:,.0f} {self.unit} is over the limit of {self.value:,}; "
                f"set {self.variable} to raise it"
            )


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return 2**34


FILE_BYTES = Limit("FEJER_MAX_FILE_BYTES", 2**31, "bytes")
LINE_LENGTH = Limit("FEJER_MAX_LINE_LENGTH", 2**24, "characters")
DIMENSION = Limit("FEJER_MAX_DIMENSION", 10**8, "entries")
PIXELS = Limit("FEJER_MAX_PIXELS", 2**28, "pixels")
MEMORY = Limit("FEJER_MAX_MEMORY", _physical_memory(), "bytes")
