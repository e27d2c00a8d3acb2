"""A long clip as a series of windows, which share one buffer."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import file_error
from fejer.core.limits import MEMORY
from fejer.io.video import Clip

LEAST_FRAMES = 3
_LONGEST, _SHORTEST = 200, 30  # frames in a default window
_SAMPLES = 150_000_000  # and samples, unless that makes it shorter than the shortest
_BYTES_PER_SAMPLE = 28  # that a window needs while it is solved


class Window(NamedTuple):
    """The first frames are new, and have `names`. In a last window, earlier ones fill the rest."""

    frames: Array
    names: list[str]
    dtype: np.dtype  # of the clip's samples


def windows(path: Path, clip: Clip, length: int | None, grey: bool) -> Iterator[Window]:
    """Each window is valid until the next is asked for. The first frame sets colour and depth."""
    first = next(clip.frames, None)
    if first is None:
        raise file_error(path, "this video has no frames")
    grey = grey or not first.picture.colour
    sample = first.picture.grey() if grey else first.picture.pixels
    length = length or min(_LONGEST, max(_SHORTEST, _SAMPLES // sample.size))
    what = f"{path}: a window of {length} frames (try a shorter --window, or --grey)"
    MEMORY.check(_BYTES_PER_SAMPLE * sample.size * min(length, clip.count or length), what)

    buffer = np.empty((0, *sample.shape), np.float32)
    names: list[str] = []
    filled = 0
    for name, picture in chain([first], clip.frames):
        if len(names) == len(buffer):  # it grows, as the clip may be far shorter than a window
            grown = np.empty((min(length, max(_LONGEST, 2 * filled)), *sample.shape), np.float32)
            grown[:filled], buffer = buffer, grown
        buffer[len(names)] = picture.grey() if grey else np.atleast_3d(picture.pixels)
        names.append(name)
        filled = max(filled, len(names))
        if len(names) == length:
            yield Window(buffer, names, first.picture.dtype)
            names = []
    if filled < LEAST_FRAMES:
        raise file_error(path, f"a background needs {LEAST_FRAMES} frames, and it has {filled}")
    if names:
        yield Window(buffer[:filled], names, first.picture.dtype)
