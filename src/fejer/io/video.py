"""Frames, one at a time, from a video file or from a folder of images."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fejer.core.errors import file_error, import_extra
from fejer.core.limits import PIXELS
from fejer.io.images import SUFFIXES, Picture, read_image

# A playlist names other files and addresses. No protocol has this name, so none is followed.
_ONLY_THIS_FILE = {"protocol_whitelist": "none"}
_SLACK_FRAMES, _SLACK_SHARE = 3, 0.01  # by which a whole video may fall short of its header


class Frame(NamedTuple):
    name: str  # unique in its clip, and fit for a file name
    picture: Picture


@dataclass(frozen=True)
class Clip:
    count: int | None  # of frames; from a video's header, so perhaps inexact or unknown
    frames: Iterator[Frame]


def open_clip(path: Path) -> Clip:
    """The frames of `path`, upright and all of one size. They are decoded as they are asked for."""
    if path.is_dir():
        files = _frame_files(path)
        return Clip(len(files), _alike(path, (Frame(f.stem, read_image(f)) for f in files)))
    decoder = _decode(path)
    return Clip(next(decoder), _alike(path, decoder))


def natural_key(name: str) -> tuple[list[int | str], str]:
    """Orders frame2 before frame10."""
    pieces = re.split(r"([0-9]+)", name.casefold())
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], name


def _frame_files(folder: Path) -> list[Path]:
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir(), key=lambda file: natural_key(file.stem)):
        if file.suffix.lower() not in (*SUFFIXES, ".bmp") or file.name.startswith("."):
            continue
        if (twin := files.setdefault(file.stem.casefold(), file)) != file:
            raise file_error(folder, f"{twin.name} and {file.name} name the same frame")
    if not files:
        raise file_error(folder, "this folder has no PNG, JPEG, TIFF, BMP or .npy frames")
    return list(files.values())


def _alike(path: Path, frames: Iterator[Frame]) -> Iterator[Frame]:
    size = None
    for frame in frames:
        pixels, colour = frame.picture.pixels, frame.picture.colour
        if pixels.ndim != 2 + colour:
            raise file_error(path, f"frame {frame.name} has shape {pixels.shape}: not one image")
        if not np.isfinite(pixels).all():
            raise file_error(path, f"frame {frame.name} has a pixel that is not finite")
        this = f"{pixels.shape[1]}×{pixels.shape[0]}"
        if this != (size := size or this):
            raise file_error(path, f"frame {frame.name} is {this}, but those before are {size}")
        yield frame


def _decode(path: Path) -> Iterator[Any]:
    """Yield the header's count of frames, and then the frames."""
    av = import_extra("av", "video")
    with path.open("rb") as file:
        try:
            container = av.open(file, options=_ONLY_THIS_FILE, metadata_errors="replace")
        except (av.FFmpegError, OSError):
            raise file_error(path, "not a video that FFmpeg reads, or a truncated one") from None
        with container:
            stream = container.streams.best("video")
            is_text = container.format.name == "tty"  # which FFmpeg would show as a terminal does
            if is_text or stream is None or stream.codec_context is None:
                raise file_error(path, "it has no video that FFmpeg can decode, or is truncated")
            PIXELS.check(stream.codec_context.width * stream.codec_context.height, str(path))
            yield stream.frames or None
            count, seconds = 0, 0.0
            try:
                for frame in container.decode(stream):
                    if frame.is_corrupt:
                        raise file_error(path, f"frame {count + 1} is truncated or damaged")
                    count += 1
                    seconds = (frame.time or 0) + float((frame.duration or 0) * stream.time_base)
                    yield Frame(f"{count:06}", _picture(frame))
            except av.FFmpegError as error:
                fault = f"truncated or damaged after frame {count} ({error.strerror})"
                raise file_error(path, fault) from None
            if _ends_early(stream, count, seconds):
                raise file_error(path, f"truncated: it ends after {count} frames, before its time")


def _ends_early(stream: Any, count: int, seconds: float) -> bool:
    """FFmpeg takes the end of a cut file for the end of the video, so ask the header.

    Dropped frames lower the count and edit lists shorten the time: both must fall short.
    """
    rate = float(stream.average_rate or stream.guessed_rate or 0)
    if not (rate and seconds) or 0 < stream.frames <= count:
        return False
    start = float((stream.start_time or 0) * stream.time_base)
    if stream.container.format.name == "avi":  # whose duration FFmpeg cuts to fit the file
        duration = stream.frames * float(stream.time_base)
    elif stream.duration:
        duration = float(stream.duration * stream.time_base)
    elif clock := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        duration = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]) - start  # Matroska
    else:
        return False
    return duration - (seconds - start) > _SLACK_FRAMES / rate + _SLACK_SHARE * duration


def _picture(frame: Any) -> Picture:
    colour = not frame.format.name.startswith(("gray", "mono", "ya"))
    deep = any(component.bits > 8 for component in frame.format.components)
    layout = ("rgb48le" if deep else "rgb24") if colour else ("gray16le" if deep else "gray")
    samples = np.rot90(frame.to_ndarray(format=layout), round(frame.rotation / 90))
    pixels = np.divide(samples, np.iinfo(samples.dtype).max, dtype=np.float32, order="C")
    return Picture(pixels, colour, samples.dtype)
