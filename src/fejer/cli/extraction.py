"""The work of `fejer background`: solve window after window, and write each one's frames."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from fejer.cli.common import show_progress
from fejer.core.arrays import Array, positive
from fejer.core.compiling import clock
from fejer.core.errors import file_error
from fejer.core.interrupt import Interrupt
from fejer.core.result import MESSAGES, Result, Status, Step
from fejer.io.images import Picture, write_image
from fejer.io.staging import Part, Staging
from fejer.io.video import open_clip
from fejer.io.windows import Window, windows
from fejer.lowrank.admm import TwoBlocks
from fejer.lowrank.background import choose_threshold, fit_background, foreground_mask

FOLDERS = ("background", "foreground", "masks")
_CUT_SHORT = (Status.STOPPED, Status.TIME_LIMIT)


class _Bar:
    """Frames written, and the state of the present solve."""

    def __init__(self, total: int | None) -> None:
        columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
        self.display = Progress(
            *columns,
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            disable=not show_progress(),
        )
        self.task = self.display.add_task("reading", total=total)

    def say(self, text: str, frames: int = 0) -> None:
        self.display.update(self.task, description=text, advance=frames)


@dataclass
class Extraction:
    threshold: float | None
    weight: float
    window: int | None
    grey: bool
    tol: float
    time_limit: float | None

    def __post_init__(self) -> None:
        for name in ("threshold", "weight", "tol", "time_limit"):
            if (value := getattr(self, name)) is not None:
                positive("--" + name.replace("_", "-"), value, or_zero=name == "time_limit")
        self.began = clock()
        self.interrupt = Interrupt()  # a solve's own would forget a Ctrl-C if it then converged

    def run(self, source: Path, output: Path, checkpoint: Path | None) -> tuple[Result, dict]:
        """The result over all windows, and the command's own details."""
        clip = open_clip(source)
        bar = _Bar(clip.count)
        with Staging(output, FOLDERS, checkpoint) as staging, bar.display, self.interrupt:
            try:
                stop = self._all_windows(
                    windows(source, clip, self.window, self.grey), staging, bar
                )
            except KeyboardInterrupt:
                stop = Status.STOPPED
            if stop is None:
                staging.publish()
        details = _details(staging.parts)
        if stop is None:
            details["output"] = str(output)
        else:
            kept = checkpoint and staging.parts
            details["unfinished"] = "run the same command to go on" if kept else "nothing written"
        return _result(staging.parts, stop, clock() - self.began), details

    def _all_windows(self, series: Iterator[Window], staging: Staging, bar: _Bar) -> Status | None:
        """Why the work was cut short, if it was."""
        saved = staging.parts[::-1]
        for window in series:
            if self.interrupt.requested:
                return Status.STOPPED
            digest = self._digest(window)
            if saved and saved[-1].digest != digest:
                break
            if saved:
                bar.say("resuming", saved.pop().frames)
                continue
            part = self._one_window(window, digest, staging.root, bar)
            if isinstance(part, Status):
                return part
            staging.add(part)
            bar.say("reading")
        if saved:
            fault = "this checkpoint belongs to other frames or other options"
            raise file_error(str(staging.checkpoint), fault)
        return None

    def _digest(self, window: Window) -> str:
        options = self.threshold, self.weight, self.tol, window.frames.shape, window.names
        digest = hashlib.sha256(ascii(options).encode())
        digest.update(window.frames.data)
        return digest.hexdigest()

    def _one_window(self, window: Window, digest: str, root: Path, bar: _Bar) -> Part | Status:
        left = None if self.time_limit is None else self.began + self.time_limit - clock()
        if left is not None and left <= 0:
            return Status.TIME_LIMIT

        def watch(step: Step) -> bool:
            bar.say(f"step {step.iteration}, gap {step.residuals['gap']:.1e}")
            return self.interrupt.requested

        bar.say("solving")
        frames = window.frames
        back, result = fit_background(
            frames, self.weight, tol=self.tol, time_limit=left, callback=watch
        )
        if result.status in _CUT_SHORT:
            return result.status
        threshold = self.threshold or choose_threshold(frames, back)
        moving = 0.0
        for k, name in enumerate(window.names):
            if self.interrupt.requested:
                return Status.STOPPED
            mask = foreground_mask(frames[k], back[k], threshold)
            _write_frame(root, name, window.dtype, frames[k], back[k], mask)
            moving += float(mask.mean())
            bar.say("writing", 1)
        return Part(
            digest=digest,
            frames=len(window.names),
            status=str(result.status),
            objective=result.objective,
            iterations=result.iterations,
            rank=result.rank,
            threshold=threshold,
            moving=moving,
            **result.residuals,
        )


def _write_frame(
    root: Path, name: str, dtype: np.dtype, frame: Array, back: Array, mask: Array
) -> None:
    colour = frame.ndim == 3
    suffix = ".png" if dtype.kind == "u" else ".tif"  # which holds any number
    front = frame * (mask[..., None] if colour else mask)
    write_image(root / "background" / (name + suffix), Picture(back, colour, dtype))
    write_image(root / "foreground" / (name + suffix), Picture(front, colour, dtype))
    write_image(root / "masks" / (name + ".png"), Picture(mask.astype(np.float32)))


def _result(parts: list[Part], stop: Status | None, seconds: float) -> Result:
    failed = (Status(part.status) for part in parts if part.status != Status.OPTIMAL)
    status = stop or next(failed, Status.OPTIMAL)
    return Result(
        status=status,
        message=MESSAGES[status],
        x=None,
        dual=None,
        objective=sum(part.objective for part in parts) if parts else math.nan,
        residuals={
            "gap": max((part.gap for part in parts), default=math.nan),
            "misfit": max((part.misfit for part in parts), default=math.nan),
        },
        iterations=sum(part.iterations for part in parts),
        seconds=seconds,
        method=TwoBlocks.name,
        choice="",
        history=[],
    )


def _details(parts: list[Part]) -> dict[str, object]:
    frames = sum(part.frames for part in parts)
    return {
        "frames": frames,
        "windows": len(parts),
        "ranks": [part.rank for part in parts],
        "thresholds": [part.threshold for part in parts],
        "foreground_share": sum(part.moving for part in parts) / max(frames, 1),
    }
