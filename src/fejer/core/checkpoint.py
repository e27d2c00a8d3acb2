"""Checkpoint files: NumPy arrays and a JSON header in a zip archive, with no pickle.

A file holds a method's state, which only the release that wrote it need understand, and the best
point so far, from which any release can go on. docs/clusters.md gives the format.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fejer import __version__
from fejer.core.arrays import Array
from fejer.core.errors import InputError, file_error
from fejer.core.files import atomic_path
from fejer.core.fingerprint import fingerprint
from fejer.core.iteration import Snapshot
from fejer.core.limits import MEMORY
from fejer.core.problem import Point

FORMAT = "fejer checkpoint"
VERSION = 1

_HEADER = "header.json"
_DAMAGE = (
    *(ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, MemoryError),
    *(zipfile.BadZipFile, zlib.error),
)


@dataclass(frozen=True, kw_only=True)
class Saved:
    request: str  # the method that the user named, if any, with its options
    method: str  # the one that was running
    repeat: int  # how many earlier stages of the solve ran a method of this name
    iterations: int
    point: Point
    state: Snapshot
    release: str = __version__


_PLAIN_FIELDS = {"request": str, "method": str, "repeat": int, "iterations": int, "release": str}


class Checkpoint:
    """The file of one problem. It is replaced whole or not at all."""

    def __init__(self, path: str | PathLike[str], problem: object) -> None:
        self.path = Path(path)
        if not self.path.parent.is_dir():
            raise file_error(path, "the folder for this checkpoint does not exist")
        if self.path.exists() and not self.path.is_file():
            raise file_error(path, "a checkpoint must be an ordinary file, and this is not one")
        self.problem = fingerprint(problem)

    def refusal(self, reason: str) -> InputError:
        return file_error(self.path, f"{reason}. To start afresh, delete it or name another file")

    def save(self, saved: Saved) -> None:
        arrays = {f"state/{name}.npy": array for name, array in saved.state.items()}
        header = {
            "format": FORMAT,
            "version": VERSION,
            "problem": self.problem,
            **{name: getattr(saved, name) for name in _PLAIN_FIELDS},
            "x": _flattened("x", saved.point.x, arrays),
            "dual": _flattened("dual", saved.point.dual, arrays),
            "state": {name: f"state/{name}.npy" for name in saved.state},
        }
        with atomic_path(self.path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr(_HEADER, json.dumps(header, indent=1))
            for name, array in arrays.items():
                with archive.open(name, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)

    def load(self) -> Saved | None:
        """What the file holds, or None if there is no file yet."""
        if not self.path.exists():
            return None
        with self.path.open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    return self._read(archive)
            except InputError:
                raise
            except _DAMAGE:
                raise self.refusal("this file is damaged, or is not a fejer checkpoint") from None

    def _read(self, archive: zipfile.ZipFile) -> Saved:
        MEMORY.check(sum(member.file_size for member in archive.infolist()), str(self.path))
        header = json.loads(archive.read(_HEADER))
        if header["format"] != FORMAT or header["version"] < 1:
            raise ValueError("another format")
        if header["version"] > VERSION:
            raise self.refusal(f"this checkpoint has version {header['version']}, of a later fejer")
        if header["problem"] != self.problem:
            raise self.refusal("this checkpoint belongs to another problem")
        fields: dict[str, Any] = {name: header[name] for name in _PLAIN_FIELDS}
        if any(type(fields[name]) is not kind for name, kind in _PLAIN_FIELDS.items()):
            raise TypeError("a field of the wrong type")
        if fields["iterations"] < 0:
            raise ValueError("a negative count")
        point = Point(_gathered(header["x"], archive), _gathered(header["dual"], archive))
        return Saved(**fields, point=point, state=dict(_gathered(header["state"], archive)))


def _flattened(name: str, item: Any, arrays: dict[str, Array]) -> Any:
    """`item` with each array put in `arrays` and replaced by its name there."""
    if item is None:
        return None
    if isinstance(item, Sequence):
        return [_flattened(f"{name}/{i}", part, arrays) for i, part in enumerate(item)]
    arrays[f"{name}.npy"] = np.asarray(item)
    return f"{name}.npy"


def _gathered(names: Any, archive: zipfile.ZipFile) -> Any:
    if names is None:
        return None
    if isinstance(names, list):
        return [_gathered(part, archive) for part in names]
    if isinstance(names, Mapping):
        return {key: _gathered(part, archive) for key, part in names.items()}
    with archive.open(names) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read():  # reaching the end also checks the CRC
            raise ValueError("bytes after the array")
    return array
