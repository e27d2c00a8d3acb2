"""Folders of results that appear only when all are complete, and a checkpoint of the way there."""

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from fejer.core.errors import file_error
from fejer.io.results import write_json

_FORMAT = "fejer background checkpoint 1"


class Part(NamedTuple):
    """A finished window: a hash of its frames and options, and how its solve went."""

    digest: str
    frames: int
    status: str
    objective: float
    gap: float
    misfit: float
    iterations: int
    rank: int
    threshold: float
    moving: float  # the sum over its frames of the share of pixels in the mask


class Staging:
    """Collects `folders` in a hidden place beside their own. Leaving without `publish` drops them.

    With a checkpoint they are kept instead, and `parts` says what an earlier run finished.
    """

    def __init__(self, output: Path, folders: Sequence[str], checkpoint: Path | None) -> None:
        self.output, self.folders, self.checkpoint = output.resolve(), folders, checkpoint
        # The name follows from the paths, so a checkpoint's content never says what to delete.
        pair = checkpoint and os.fsencode(f"{checkpoint.resolve()}\0{self.output}")
        token = hashlib.sha256(pair).hexdigest()[:12] if pair else secrets.token_hex(6)
        homes = [home / f".fejer-{token}" for home in (self.output.parent, self.output)]
        self.root = homes[1] if self.output.is_dir() and not homes[0].is_dir() else homes[0]
        self.parts = self._load()

    def _load(self) -> list[Part]:
        if self.checkpoint is None or not self.checkpoint.exists():
            return []
        try:
            saved = json.loads(self.checkpoint.read_bytes())
            if saved["format"] != _FORMAT:
                raise ValueError
            kinds = Part.__annotations__.items()
            parts = [Part(*(kind(part[name]) for name, kind in kinds)) for part in saved["parts"]]
        except (ValueError, KeyError, TypeError):
            fault = "damaged, or not a checkpoint of fejer background"
            raise file_error(self.checkpoint, fault) from None
        done = sum(part.frames for part in parts)
        if any(len(list((self.root / folder).glob("[!.]*"))) < done for folder in self.folders):
            fault = f"the frames that it had finished for {self.output} are gone; delete it"
            raise file_error(self.checkpoint, fault)
        return parts

    def __enter__(self) -> Self:
        if not self.parts:
            shutil.rmtree(self.root, ignore_errors=True)
        for folder in self.folders:
            (self.root / folder).mkdir(parents=True, exist_ok=True)
        return self

    def add(self, part: Part) -> None:
        """Record that the files of `part` are written."""
        self.parts.append(part)
        if self.checkpoint:
            parts = [part._asdict() for part in self.parts]
            write_json(self.checkpoint, {"format": _FORMAT, "parts": parts})

    def publish(self) -> None:
        for scratch in self.root.glob("*/.fejer-*"):  # left by a run that was killed
            scratch.unlink()
        if self.output.exists():
            for folder in self.folders:
                if os.path.lexists(self.output / folder):
                    shutil.move(self.output / folder, self.root / f"old-{folder}")
                shutil.move(self.root / folder, self.output / folder)
        else:
            self.root.rename(self.output)
        if self.checkpoint:
            self.checkpoint.unlink()
            self.checkpoint = None

    def __exit__(self, *exception: object) -> None:
        if not (self.checkpoint and self.parts):
            shutil.rmtree(self.root, ignore_errors=True)
