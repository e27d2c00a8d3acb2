"""What each section of an MPS file means."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NoReturn

from fejer.io.mps_scanner import QUADRATIC_SECTIONS, UNSUPPORTED_SECTIONS, Scanner
from fejer.io.text import quoted
from fejer.qp.checks import INFINITE

Sets = defaultdict[str, dict[int, float]]  # by set name, then by row or column

_SENSES = {
    **dict.fromkeys(["MIN", "MINIMIZE", "MINIMISE"], False),
    **dict.fromkeys(["MAX", "MAXIMIZE", "MAXIMISE"], True),
}
_LOWER, _UPPER = 0, 1
# The sides that each type sets, and to what. None stands for the value on the line.
_BOUND_TYPES: dict[str, list[tuple[int, float | None]]] = {
    "LO": [(_LOWER, None)],
    "LI": [(_LOWER, None)],
    "UP": [(_UPPER, None)],
    "UI": [(_UPPER, None)],
    "FX": [(_LOWER, None), (_UPPER, None)],
    "FR": [(_LOWER, -math.inf), (_UPPER, math.inf)],
    "MI": [(_LOWER, -math.inf)],
    "PL": [(_UPPER, math.inf)],
    "BV": [(_LOWER, 0.0), (_UPPER, 1.0)],
}
_VALUELESS_BOUNDS = {"FR", "MI", "PL", "BV"}
_INTEGER_BOUNDS = {"LI", "UI", "BV"}


class _Memo(dict[str, float]):
    """Models repeat their numbers, and a look-up is several times quicker than a parse."""

    def __init__(self, parse: Callable[[str], float]) -> None:
        self.parse = parse

    def __missing__(self, field: str) -> float:
        value = self.parse(field)
        if len(self) < 2**16:
            self[field] = value
        return value


class Sections:
    """The content of a whole file, with rows and columns numbered in order of appearance."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.name = ""
        self.maximize: bool | None = None
        self.objective_name: tuple[str, int] | None = None  # with its line
        self.rows: dict[str, int] = {}
        self.row_kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entries: list[dict[int, float]] = []  # of each column, by row
        self.marked_integer: list[int] = []
        self.rhs: Sets = defaultdict(dict)
        self.ranges: Sets = defaultdict(dict)
        self.bounds: Sets = defaultdict(dict)  # column j has the keys 2j and 2j + 1
        self.bound_lines: dict[int, int] = {}
        self.quadratic: dict[tuple[int, int], float] = {}  # both triangles
        self.quadratic_row: tuple[str, int] | None = None  # with its line

    def read(self) -> None:
        scanner = self.scanner
        readers = {
            "NAME": self._read_name,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_rows,
            "COLUMNS": self._read_columns,
            "RHS": lambda: self._read_row_values(self.rhs),
            "RANGES": lambda: self._read_row_values(self.ranges),
            "BOUNDS": self._read_bounds,
            **dict.fromkeys(QUADRATIC_SECTIONS, self._read_quadratic),
        }
        for fields in scanner.records(self.rows.__contains__):
            scanner.fail(f"an MPS file begins with NAME or ROWS, not {quoted(' '.join(fields))}")
        while (section := scanner.header[0]) != "ENDATA":
            if section in UNSUPPORTED_SECTIONS:
                self._refuse(f"{UNSUPPORTED_SECTIONS[section]} ({section})")
            if section in scanner.header_lines:
                scanner.fail(f"this is a second {section} section")
            if section == "COLUMNS" and "ROWS" not in scanner.header_lines:
                scanner.fail("there is no ROWS section before COLUMNS")
            scanner.header_lines[section] = scanner.line
            readers[section]()
        if not self.columns:
            scanner.fail("the model has no columns")
        scanner.skip_rest()

    def _read_name(self) -> None:
        self.name = " ".join(self.scanner.header[1:])
        for fields in self.scanner.records(self.rows.__contains__):
            self._malformed(fields, "ROWS or OBJSENSE")

    def _single_value(self, what: str) -> tuple[str, int]:
        """The value of a section that has one, on the header's line or the next, and its line."""
        scanner = self.scanner
        section, header_line = scanner.header[0], scanner.line
        found = [(word, header_line) for word in scanner.header[1:]]
        for fields in scanner.records(self.rows.__contains__):
            if found or len(fields) > 1:
                self._malformed(fields, "a new section" if found else what)
            found.append((fields[0], scanner.line))
        if not found:
            scanner.fail(f"{section} must be followed by {what}", header_line)
        return found[0]

    def _read_sense(self) -> None:
        word, line = self._single_value("MAX or MIN")
        if word.upper() not in _SENSES:
            self.scanner.fail(f"the sense must be MAX or MIN, not {quoted(word)}", line)
        self.maximize = _SENSES[word.upper()]

    def _read_objective_name(self) -> None:
        self.objective_name = self._single_value("the name of an N row")

    def _read_rows(self) -> None:
        rows = self.rows
        for fields in self.scanner.records(rows.__contains__, first_name=1):
            kind = fields[0].upper()
            if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
                self._malformed(fields, "a row type (N, E, L or G) and a name")
            if fields[1] in rows:
                self.scanner.fail(f"row {quoted(fields[1])} is declared twice")
            rows[fields[1]] = len(rows)
            self.row_kinds.append(kind)

    def _read_columns(self) -> None:
        scanner, rows = self.scanner, self.rows
        column, entries, integer = "", dict[int, float](), False
        coefficients = _Memo(self._coefficient)
        for fields in scanner.records(rows.__contains__):
            size = len(fields)
            if size > 2 and fields[1] not in rows and fields[1].strip("'\"").upper() == "MARKER":
                integer = self._opens_integers(fields[-1].strip("'\"").upper())
                continue
            if size not in (3, 5) or not (fields[0] or column):
                self._malformed(fields, "a column, then one or two pairs of a row and a value")
            if fields[0] != column and fields[0]:  # in fixed form, a blank repeats the name
                column = fields[0]
                index = self.columns.setdefault(column, len(self.entries))
                if index == len(self.entries):
                    self.entries.append({})
                    if integer:
                        self.marked_integer.append(index)
                entries = self.entries[index]
            for k in (1,) if size == 3 else (1, 3):
                row = rows.get(fields[k])
                if row is None:
                    self._unknown("row", fields[k])
                if row in entries:
                    twice = f"column {quoted(column)} has a second entry in row {quoted(fields[k])}"
                    scanner.fail(twice)
                entries[row] = coefficients[fields[k + 1]]

    def _opens_integers(self, marker: str) -> bool:
        if marker in ("SOSORG", "SOSEND"):
            self._refuse("special ordered sets (SOSORG)")
        if marker not in ("INTORG", "INTEND"):
            self.scanner.fail(f"the marker must be INTORG or INTEND, not {quoted(marker)}")
        self._note_relaxation()
        return marker == "INTORG"

    def _read_row_values(self, sets: Sets) -> None:
        scanner, name, limits = self.scanner, "", _Memo(self._limit)
        section = scanner.header[0]
        for fields in scanner.records(self.rows.__contains__):
            if not 2 <= len(fields) <= 5:
                self._malformed(fields, "a set name, then one or two pairs of a row and a value")
            named = len(fields) % 2
            name = (named and fields[0]) or name
            for k in range(named, len(fields), 2):
                row = self.rows.get(fields[k])
                if row is None:
                    self._unknown("row", fields[k])
                value = limits[fields[k + 1]]
                if section == "RHS" and math.isinf(value):
                    self._check_infinite_rhs(fields[k], value)
                if sets[name].setdefault(row, value) != value:
                    scanner.fail(f"row {quoted(fields[k])} has a second {section} value")

    def _check_infinite_rhs(self, row: str, value: float) -> None:
        if self.row_kinds[self.rows[row]] != ("L" if value > 0 else "G"):
            self.scanner.fail(f"the right-hand side of row {quoted(row)} cannot be {value}")

    def _read_bounds(self) -> None:
        scanner, columns, name = self.scanner, self.columns, ""
        limits = _Memo(self._limit)
        for fields in scanner.records(columns.__contains__, first_name=1):
            kind, size = fields[0].upper(), len(fields)
            if kind in ("SC", "SI"):
                self._refuse(f"semi-continuous variables ({kind})")
            valueless = kind in _VALUELESS_BOUNDS
            if kind not in _BOUND_TYPES or not 3 - valueless <= size <= 4:
                types = ", ".join(_BOUND_TYPES)
                self._malformed(fields, f"a bound type ({types}), a set, a column and a value")
            # The set's name may be left out, and a value may be given where none is needed.
            named = size == 4 or (
                valueless and size == 3 and (fields[2] in columns or fields[1] not in columns)
            )
            name = (named and fields[1]) or name
            column = columns.get(fields[1 + named])
            if column is None:
                if size == 3 and fields[2] in columns:
                    scanner.fail(f"the {kind} bound of {quoted(fields[2])} has no value")
                self._unknown("column", fields[1 + named])
            value = limits[fields[-1]] if size > 2 + named else math.nan
            bounds = self.bounds[name]
            for side, implied in _BOUND_TYPES[kind]:
                key, bound = 2 * column + side, value if implied is None else implied
                if key in bounds and math.isfinite(bounds[key]) and bounds[key] != bound:
                    again = f"this replaces an earlier bound of {quoted(fields[1 + named])}"
                    scanner.note("bound", again)
                bounds[key] = bound
            self.bound_lines[column] = scanner.line
            if kind in _INTEGER_BOUNDS:
                self._note_relaxation()

    def _read_quadratic(self) -> None:
        scanner = self.scanner
        section, *row = scanner.header
        if section == "QSECTION" and row:
            if row[0] in self.rows and self.row_kinds[self.rows[row[0]]] != "N":
                self._refuse("quadratic constraints (QSECTION)")
            self.quadratic_row = row[0], scanner.line
        if self.quadratic:
            scanner.fail("this is a second quadratic objective")
        unmatched: dict[tuple[int, int], tuple[str, int]] = {}
        for i, j, value, names in self._quadratic_entries():
            if (i, j) not in self.quadratic:
                self.quadratic[i, j] = self.quadratic[j, i] = value
                if section == "QMATRIX" and i != j and value != 0:
                    unmatched[j, i] = names, scanner.line
            elif unmatched.pop((i, j), None) or (section == "QMATRIX" and i != j and value == 0):
                if not math.isclose(value, self.quadratic[j, i], rel_tol=1e-9):
                    scanner.fail(f"QMATRIX must be symmetric, and is not at {quoted(names)}")
            else:
                hint = "" if section == "QMATRIX" or i == j else "; only QMATRIX has both triangles"
                scanner.fail(f"the entry {quoted(names)} is given twice{hint}")
        for names, line in unmatched.values():
            scanner.fail(f"QMATRIX lists both triangles, but {quoted(names)} has no mirror", line)

    def _quadratic_entries(self) -> Iterator[tuple[int, int, float, str]]:
        for fields in self.scanner.records(self.columns.__contains__):
            if len(fields) not in (3, 5):
                self._malformed(fields, "two columns and a value")
            for k in range(1, len(fields), 2):
                i, j = self.columns.get(fields[0]), self.columns.get(fields[k])
                if i is None or j is None:
                    self._unknown("column", fields[0] if i is None else fields[k])
                yield i, j, self._coefficient(fields[k + 1]), f"{fields[0]} {fields[k]}"

    def _coefficient(self, field: str) -> float:
        value = self.scanner.number(field)
        if math.isinf(value):
            self.scanner.fail(f"a coefficient must be finite, not {quoted(field)}")
        return value

    def _limit(self, field: str) -> float:
        value = self.scanner.number(field)
        return value if -INFINITE < value < INFINITE else math.copysign(math.inf, value)

    def _note_relaxation(self) -> None:
        self.scanner.note("integer", "integer variables are relaxed to continuous ones")

    def _unknown(self, kind: str, name: str) -> NoReturn:
        self.scanner.fail(f"{kind} {quoted(name)} is not in the {kind.upper()}S section")

    def _malformed(self, fields: list[str], expected: str) -> NoReturn:
        section = "a section name or " if len(fields) == 1 and "ROWS" not in expected else ""
        self.scanner.fail(f"found {quoted(' '.join(fields))}, expected {section}{expected}")

    def _refuse(self, what: str) -> NoReturn:
        self.scanner.fail(f"{what} are not supported: fejer solves LPs and convex QPs")
