"""This process's memory, as Linux reports it."""

import re
from pathlib import Path


def resident(field):
    """Bytes in memory now (VmRSS) or at the peak (VmHWM)."""
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
