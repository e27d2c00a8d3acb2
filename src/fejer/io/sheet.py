"""Which cells of a sheet are data, and which are titles, a header or row labels."""

from itertools import pairwise
from typing import NamedTuple

from fejer.io.cells import is_missing, is_name, is_number


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last one that is not empty."""
        return next(k for k in range(len(self.cells), 0, -1) if self.cells[k - 1])


class Sheet:
    """Text is told from data by itself. Numbers are data, with a doubt if they look like names.

    Args:
        rows: the rows that are not empty.
        header, labels: the user's word on the first row and column, or None.
    """

    def __init__(self, rows: list[Row], header: bool | None, labels: bool | None) -> None:
        self.doubts: list[tuple[str, int]] = []
        self.header: Row | None = None
        self.rows = _without_margin(rows)
        self._take_text_above()
        undecided = self.header is None and len(self.rows) > 1
        if undecided and (self._has_numeric_header() if header is None else header):
            self.header = self.rows.pop(0)
        self.labelled = self._has_labels() if labels is None else labels
        self.widest = max(filter(None, [*self.rows, self.header]), key=lambda row: row.extent)
        if not self.header and len(self.rows[0].cells) > self.widest.extent:
            problem = f"the columns after column {self.widest.extent} are empty, and are left out"
            self.doubts.append((problem, self.rows[0].line))

    @property
    def row_names(self) -> list[str] | None:
        return self._left() if self.labelled else None

    @property
    def column_names(self) -> list[str] | None:
        if self.header is None:
            return None
        names, width = self.header.cells, self.widest.extent
        if self.labelled and len(names) == width - 1:
            return names  # there is no corner
        return (names + [""] * width)[self.labelled : width]

    def _take_text_above(self) -> None:
        rows = self.rows
        last = rows[-1]
        start = next(k for k, row in enumerate(rows) if row is last or not _is_text(row, last))
        self.rows = rows[start:]
        width = self.rows[0].extent
        # R leaves out the corner above its row labels, so its header is one cell short.
        short = self._has_text_labels() or (self._left()[0] == "1" and _counts_up(self._left()))
        for k in reversed(range(start)):
            cells = rows[k].cells
            fits = width - short <= len(cells) and rows[k].extent <= len(self.rows[0].cells)
            if fits and (width == len(cells) == 1 or any(map(is_name, cells[1:]))):
                self.header, self.rows = rows[k], rows[k + 1 :]
                return

    def _left(self) -> list[str]:
        return [row.cells[0] for row in self.rows]

    def _has_text_labels(self) -> bool:
        return any(map(is_name, self._left())) and not any(map(is_number, self._left()))

    def _has_numeric_header(self) -> bool:
        first = self.rows[0]
        corner, *top = first.cells[: first.extent]
        left = self._left()[1:]
        indexed = left[0] in ("0", "1") and _counts_up(left) and _counts_up(top)
        if not corner and (indexed or any(map(is_name, left))):
            return True  # an empty corner over labels, as pandas writes it
        numbered = _rises(top) if is_name(corner) else _rises(top) and _counts_up([corner, *top])
        if not corner or numbered:
            problem = "this row is read as data; if it names the columns, pass --header"
            self.doubts.append((problem, first.line))
        return False

    def _has_labels(self) -> bool:
        header, left = self.header, self._left()
        if self._has_text_labels():
            return True
        if header and (not header.cells[0] or len(header.cells) == self.rows[0].extent - 1):
            return True
        if (header or len(left) > 2) and _counts_up(left):
            problem = "column 1 is read as data; if it names the rows, pass --labels"
            self.doubts.append((problem, self.rows[0].line))
        return False


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns at the left of a sheet."""
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _is_text(row: Row, last: Row) -> bool:
    """Whether a row above the data is a title or a header, and no row of a table like `last`."""
    first, *rest = row.cells
    if any(map(is_number, row.cells)):  # "Table 1" over rows that have no labels
        return is_name(first) and is_number(last.cells[0]) and len(row.cells) != len(last.cells)
    if any(map(is_name, rest)):
        return True
    return bool(first) and not is_missing(first) and not any(rest)


def _counts_up(cells: list[str]) -> bool:
    """Whether these are consecutive whole numbers, like indices or years."""
    return _rises(cells) and all(float(b) - float(a) == 1 for a, b in pairwise(cells))


def _rises(cells: list[str]) -> bool:
    whole = len(cells) > 1 and all(cell.isdecimal() for cell in cells)
    return whole and all(float(a) < float(b) for a, b in pairwise(cells))
