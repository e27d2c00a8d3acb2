"""A matrix from CSV text as people save it: any delimiter, titles, a header, row labels."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from fejer.core import limits
from fejer.core.arrays import Array, first_index
from fejer.core.errors import InputError, file_error
from fejer.io.cells import decimal_marks, is_missing, is_number, parse_row
from fejer.io.sheet import Row, Sheet
from fejer.io.text import FilePath, parse_number, quoted, warn

_DELIMITERS = "\t;|, "  # in order of preference
_SAMPLE_LINES, _SAMPLE_CELLS = 20, 50
_BYTES_PER_CELL = 100


@dataclass(frozen=True)
class Table:
    values: Any
    row_names: list[str] | None = None
    column_names: list[str] | None = None


def parse_delimited(
    lines: list[str], path: FilePath, *, missing: bool, header: bool | None, labels: bool | None
) -> Table:
    # Excel's "sep=;" line, and the comments that numpy.savetxt writes.
    start = next((k for k, text in enumerate(lines) if not _is_preamble(text)), len(lines))
    delimiter = _delimiter(lines[start:])
    cell_count = sum(text.count(delimiter) + 1 for text in lines)
    limits.MEMORY.check(_BYTES_PER_CELL * cell_count, f"reading {path}")
    rows = list(_split(lines, start, delimiter, path))
    if not any(any(map(is_number, row.cells)) for row in rows):
        raise file_error(path, "no numbers were found; separate them by commas, semicolons or tabs")
    sheet = Sheet(rows, header, labels)
    body = _body(sheet, path)
    values = _values(body, delimiter, path)
    _check_entries(values, body, sheet, missing, path)
    for problem, line in sheet.doubts:
        warn(path, problem, line)
    _warn_of_totals(values, path)
    return Table(values, sheet.row_names, sheet.column_names)


def _body(sheet: Sheet, path: FilePath) -> list[Row]:
    width, first = sheet.widest.extent, int(sheet.labelled)
    for row in sheet.rows:
        if len(row.cells) < width:
            problem = (
                f"this row has {len(row.cells)} cells, but line {sheet.widest.line} has {width}"
            )
            raise file_error(path, problem, row.line)
    if width == first:
        raise file_error(path, "there are labels but no numbers", sheet.rows[0].line)
    return [Row(row.line, row.cells[first:width]) for row in sheet.rows]


def _is_preamble(text: str) -> bool:
    return text.strip() in ("", "#") or text.lower().startswith(("# ", "sep="))


def _split(lines: list[str], start: int, delimiter: str, path: FilePath) -> Iterator[Row]:
    """The rows that are not empty."""
    texts = (" ".join(text.split()) if delimiter == " " else text for text in lines[start:])
    ended = (f"{text.rstrip(' ')}\n" for text in texts)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            if any(cells := list(map(str.strip, cells))):
                yield Row(line, cells)
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise file_error(path, f"check the quotes in this row ({error})", line) from None


def _delimiter(lines: list[str]) -> str:
    """The first that splits a fair share of the last lines into numbers, perhaps after a label."""
    sample = list(islice((text for text in reversed(lines) if text.strip()), _SAMPLE_LINES))
    scores = {mark: sum(_splits_well(text, mark) for text in sample) for mark in _DELIMITERS}
    if not any(scores.values()):  # one column, or a fault that the likely delimiter will show
        scores = {mark: sum(mark in text.strip() for text in sample) for mark in _DELIMITERS}
    return next(mark for mark in _DELIMITERS if 2 * scores[mark] >= max(scores.values()))


def _splits_well(text: str, delimiter: str) -> bool:
    try:
        first, *rest = next(_split([text], 0, delimiter, "")).cells[:_SAMPLE_CELLS]
    except (InputError, StopIteration):
        return False
    entries = [cell for cell in rest if not is_missing(cell)]
    pieces = re.split("[ ,;]+", first)
    unsplit = not is_number(first) and pieces[1:] and all(is_number(p) or not p for p in pieces)
    return bool(entries) and all(map(is_number, entries)) and not unsplit


def _values(body: list[Row], delimiter: str, path: FilePath) -> Array:
    mark, doubtful = decimal_marks(cell for row in body for cell in row.cells)
    if doubtful and (mark == "," or delimiter == ";"):
        line = next(row.line for row in body if doubtful in row.cells)
        problem = f"{quoted(doubtful)} may hold a decimal mark or a thousands separator"
        if delimiter != ";":
            raise file_error(path, f"{problem}; save with decimal points and no separators", line)
        warn(path, f"{problem}; it is read as {parse_row([doubtful], mark)[0]}", line)
    values = np.empty((len(body), len(body[0].cells)))
    for i, row in enumerate(body):
        values[i] = parse_row(row.cells, mark)
    return values


def _check_entries(
    values: Array, body: list[Row], sheet: Sheet, missing: bool, path: FilePath
) -> None:
    bad = np.isinf(values) if missing else ~np.isfinite(values)
    if not bad.any():
        return
    i, j = first_index(bad)
    cell, place = body[i].cells[j], f"in column {j + 1 + sheet.labelled}"
    if np.isnan(values[i, j]):
        problem = f"the entry {place} is missing, and every entry is needed"
    elif is_number(cell) and parse_number(cell) not in (np.inf, -np.inf):
        problem = f"{quoted(cell)} {place} does not use the decimal mark of the cells before it"
    else:
        problem = f"{quoted(cell)} {place} is not a finite number"
        if i == 0 and not sheet.header:
            problem += "; if this row names the columns, pass --header"
        if j == 0 and not sheet.labelled:
            problem += "; if this column names the rows, pass --labels"
    raise file_error(path, problem, body[i].line)


def _warn_of_totals(values: Array, path: FilePath) -> None:
    for kind, lines in ("row", values), ("column", values.T):
        if len(lines) > 2 and lines.shape[1] > 1 and lines[-1].any():
            with np.errstate(all="ignore"):
                if np.allclose(np.nansum(lines[:-1], axis=0), lines[-1], rtol=1e-9, atol=0):
                    warn(path, f"the last {kind} is the sum of the others; if a total, remove it")
