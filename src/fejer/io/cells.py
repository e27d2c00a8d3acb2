"""Numbers as spreadsheets write them: either decimal mark, grouped thousands, missing values."""

import math
import re
from collections.abc import Iterable

from fejer.io.text import parse_number

_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "<na>"}
_SPACES = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUP_MARKS = {".": "," + _SPACES, ",": "." + _SPACES}  # by decimal mark
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}([{groups}])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?")
    for mark, groups in _GROUP_MARKS.items()
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return parse_cell(cell, ".") is not None or parse_cell(cell, ",") is not None


def is_name(cell: str) -> bool:
    """Text, but not a placeholder such as "-", nor a spreadsheet's error such as "#DIV/0!"."""
    worded = any(map(str.isalnum, cell)) and not re.fullmatch("#.*[!?]", cell)
    return worded and not is_number(cell) and not is_missing(cell)


def parse_cell(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark, or None if it is then no number."""
    if mark == ".":
        value = parse_number(cell)
    else:
        value = None if "." in cell or cell[-1:] == "," else parse_number(cell.replace(",", "."))
    if value is None and (grouped := _GROUPED[mark].fullmatch(cell)):
        value = parse_number(cell.replace(grouped[1], "").replace(",", "."))
    return value


def parse_row(cells: Iterable[str], mark: str) -> list[float]:
    """NaN for a missing entry, and infinity for a cell that is no finite number."""
    return [
        value
        if (value := parse_cell(cell, mark)) is not None
        else (math.nan if is_missing(cell) else math.inf)
        for cell in cells
    ]


def decimal_marks(cells: Iterable[str]) -> tuple[str, str | None]:
    """The decimal mark that the first telling cell uses, or else a cell that reads both ways."""
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if parse_cell(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0], None
            if marks and doubtful is None:
                doubtful = cell
    return ("," if doubtful and "," in doubtful else "."), doubtful
