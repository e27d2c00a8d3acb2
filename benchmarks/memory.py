"""This process's memory."""

import re
import sys
from pathlib import Path


def resident(field):
    """Bytes in memory now (VmRSS) or at the peak (VmHWM), on Linux."""
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_megabytes():
    if sys.platform == "linux":  # there, getrusage would inherit the parent's peak
        return resident("VmHWM") / 1e6
    import resource  # Windows has none

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
