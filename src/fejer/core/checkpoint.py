"""Checkpoint files: a NumPy .npz archive with a JSON header, and no pickle."""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fejer.core.errors import file_error
from fejer.core.files import atomic_path
from fejer.core.iteration import Snapshot

FORMAT = "fejer checkpoint"
VERSION = 1


@dataclass(frozen=True)
class Saved:
    method: str
    iterations: int
    snapshot: Snapshot


class Checkpoint:
    def __init__(self, path: str | PathLike[str], problem: object) -> None:
        self.path = Path(path)
        if not self.path.parent.is_dir():
            raise file_error(path, "the folder for this checkpoint does not exist")
        self.problem = fingerprint(problem)

    def save(self, saved: Saved) -> None:
        header = {
            "format": FORMAT,
            "version": VERSION,
            "problem": self.problem,
            "method": saved.method,
            "iterations": saved.iterations,
        }
        arrays: dict[str, Any] = {f"state.{name}": a for name, a in saved.snapshot.items()}
        with atomic_path(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, header=np.array(json.dumps(header)), **arrays)

    def load(self) -> Saved | None:
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                state = {n.removeprefix("state."): archive[n] for n in archive if n != "header"}
            kind, version, problem = header["format"], header["version"], header["problem"]
            saved = Saved(header["method"], int(header["iterations"]), state)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise file_error(self.path, "damaged, or not a fejer checkpoint") from None
        if (kind, version) != (FORMAT, VERSION):
            raise file_error(self.path, f"checkpoint version {version} needs a later fejer")
        if problem != self.problem:
            raise file_error(self.path, "this checkpoint belongs to another problem")
        return saved


def fingerprint(problem: object) -> str:
    """A hash of a problem's data: its public attributes, followed down to arrays and numbers."""
    digest = hashlib.sha256()

    def visit(item: Any) -> None:
        if isinstance(item, np.ndarray):
            digest.update(f"{item.dtype.str}{item.shape}".encode())
            digest.update(np.ascontiguousarray(item).data)
        elif hasattr(item, "tocsr"):
            matrix = item.tocsr()
            visit([matrix.shape, matrix.indptr, matrix.indices, matrix.data])
        elif isinstance(item, list | tuple):
            for part in item:
                visit(part)
        elif hasattr(item, "__qualname__") or not hasattr(item, "__dict__"):
            digest.update(getattr(item, "__qualname__", repr(item)).encode())
        else:
            digest.update(type(item).__name__.encode())
            for name, value in sorted(vars(item).items()):
                cached = isinstance(getattr(type(item), name, None), cached_property)
                if not (name.startswith("_") or cached):
                    visit(value)

    visit(problem)
    return digest.hexdigest()
