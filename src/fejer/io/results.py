"""Results as CSV and strict JSON. Names from a user's file stay text."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fejer.core.files import atomic_path
from fejer.io.text import FilePath, printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def to_json(value: object, indent: int | None = None) -> str:
    """JSON that any parser reads: arrays become lists, and NaN and infinity become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value


def write_json(path: FilePath, value: object) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(to_json(value, indent=1) + "\n", encoding="utf-8")


def write_csv(
    path: FilePath, header: Sequence[str] | None, rows: Iterable[Iterable[object]]
) -> None:
    """Write numbers in full precision, None and NaN as empty cells, and text as text."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if header is not None:
            writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return "" if value != value else value
    # A spreadsheet set to split at semicolons would start a new cell after each one.
    pieces = printable(value).split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(_FORMULA_STARTS) else piece for piece in pieces
    )
