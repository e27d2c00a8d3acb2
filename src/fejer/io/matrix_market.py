"""Matrix Market files. SciPy's reader takes "1,5" for 1 without a word, so this one is strict."""

import math
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from fejer.core import limits
from fejer.core.errors import file_error
from fejer.io.text import FilePath, parse_number, quoted

_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "skew-symmetric": -1}

_Records = Iterator[tuple[int, list[str]]]  # line numbers with their fields


def parse_matrix_market(lines: list[str], path: FilePath, missing: bool) -> Any:
    """A dense array from the "array" layout, a sparse one from "coordinate"."""
    numbered = ((line, fields) for line, text in enumerate(lines, 1) if (fields := text.split()))
    line, banner = next(numbered)
    if banner[0].lower().lstrip("%") != "matrixmarket":
        raise file_error(path, "a Matrix Market file must begin with %%MatrixMarket", line)
    match [word.lower() for word in banner[1:]]:
        case [
            "matrix",
            "array" | "coordinate" as layout,
            "real" | "double" | "integer" | "unsigned-integer" | "pattern" as field,
            symmetry,
        ] if symmetry in _MIRROR_SIGNS and (layout, field) != ("array", "pattern"):
            reader = _Reader(path, missing, _MIRROR_SIGNS[symmetry])
        case _:
            problem = f"only real matrices are read, not {quoted(' '.join(banner[1:]))}"
            raise file_error(path, problem, line)
    records = (record for record in numbered if not record[1][0].startswith("%"))
    if layout == "array":
        return reader.dense(records)
    return reader.sparse(records, pattern=field == "pattern")


class _Reader:
    def __init__(self, path: FilePath, missing: bool, mirror_sign: int) -> None:
        self.path, self.missing, self.mirror_sign = path, missing, mirror_sign

    def dense(self, records: _Records) -> Any:
        m, n = self._sizes(records, "rows and columns", 2)
        skipped = int(self.mirror_sign < 0)  # a skew-symmetric matrix has no diagonal
        count = n * (n + 1) // 2 - skipped * n if self.mirror_sign else m * n
        values = array("d", (self._value(x, line) for line, (x,) in self._data(records, count, 1)))
        if not self.mirror_sign:
            return np.array(values).reshape((m, n), order="F")
        matrix = np.zeros((n, n))
        columns, rows = np.triu_indices(n, skipped)
        matrix[columns, rows] = self.mirror_sign * np.array(values)
        matrix[rows, columns] = values
        return matrix

    def sparse(self, records: _Records, pattern: bool) -> Any:
        m, n, count = self._sizes(records, "rows, columns and entries", 3)
        entries: dict[int, float] = {}
        for line, fields in self._data(records, count, 2 if pattern else 3):
            i, j = self._whole(fields[0], line) - 1, self._whole(fields[1], line) - 1
            if not (0 <= i < m and 0 <= j < n):
                problem = f"({i + 1}, {j + 1}) is outside the {m} by {n} matrix, counted from 1"
                raise file_error(self.path, problem, line)
            if i * n + j in entries:
                raise file_error(self.path, f"({i + 1}, {j + 1}) is given twice", line)
            value = entries[i * n + j] = 1.0 if pattern else self._value(fields[2], line)
            if self.mirror_sign < 0 and i == j and value != 0:
                raise file_error(self.path, "a skew-symmetric matrix has a zero diagonal", line)
            if self.mirror_sign:
                entries[j * n + i] = self.mirror_sign * value
        positions = np.divmod(np.fromiter(entries, np.int64, len(entries)), n)
        return sparse.coo_array((np.array(list(entries.values())), positions), shape=(m, n))

    def _sizes(self, records: _Records, names: str, count: int) -> list[int]:
        line, fields = next(records, (None, []))
        if len(fields) != count:
            raise file_error(self.path, f"expected the numbers of {names}", line)
        sizes = [self._whole(field, line) for field in fields]
        limits.DIMENSION.check(max(sizes[:2]), f"{self.path}, line {line}")
        if 0 in sizes[:2]:
            raise file_error(self.path, "the matrix is empty", line)
        if self.mirror_sign and sizes[0] != sizes[1]:
            raise file_error(self.path, "a matrix with a symmetry must be square", line)
        return sizes

    def _data(self, records: _Records, count: int, width: int) -> _Records:
        found = 0
        for found, (line, fields) in enumerate(records, 1):
            if found > count:
                raise file_error(
                    self.path, f"there are more than the {count} declared entries", line
                )
            if len(fields) != width:
                raise file_error(self.path, f"expected {width} fields, found {len(fields)}", line)
            yield line, fields
        if found < count:
            raise file_error(self.path, f"the file is cut off after {found} of {count} entries")

    def _whole(self, field: str, line: int | None) -> int:
        if not field.isdecimal() or len(field) > 18:
            raise file_error(self.path, f"{quoted(field)} is not a count or an index", line)
        return int(field)

    def _value(self, field: str, line: int) -> float:
        value = parse_number(field)
        if value is None and self.missing and field.lower() == "nan":
            return math.nan
        if value is None or math.isinf(value):
            raise file_error(self.path, f"{quoted(field)} is not a finite number", line)
        return value
