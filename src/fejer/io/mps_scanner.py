"""The lines of an MPS file as section headers and fields, in free or fixed form."""

import re
from collections.abc import Callable, Iterator
from typing import NoReturn

from fejer.core.errors import file_error
from fejer.io.text import FilePath, parse_number, quoted

SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
QUADRATIC_SECTIONS = {"QUADOBJ", "QMATRIX", "QSECTION"}
UNSUPPORTED_SECTIONS = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "CSECTION": "cones",
    "QCMATRIX": "quadratic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_KEYWORDS = SECTIONS | QUADRATIC_SECTIONS | UNSUPPORTED_SECTIONS.keys()

# The six fields start in columns 2, 5, 15, 25, 40 and 50. A number may spill into the gap after it.
_FIXED_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8}) (.{15}) (.{8}) (.*)")
_FIXED_WIDTH = 49


class Scanner:
    """Reads lines in order and knows where it is, so that every complaint names its line."""

    def __init__(self, path: FilePath, lines: list[str], *, fixed: bool) -> None:
        self.path, self.fixed = path, fixed
        self.line = 0
        self.header: list[str] = []
        self.header_lines: dict[str, int] = {}
        self.notes: dict[str, tuple[str, int]] = {}
        self._lines = lines
        self._unread = enumerate(lines, 1)
        self._indented = True

    def records(self, is_name: Callable[[str], bool], first_name: int = 0) -> Iterator[list[str]]:
        """The fields of each line up to the next header, which is then left in `header`.

        After field `first_name`, a field that starts with $ opens a comment unless `is_name`.
        """
        for line, text in self._unread:
            self.line = line
            fields = text.split()
            if not fields:
                continue
            if text[0] != " " or len(fields) == 1:
                if text[0] == "*" or (text[0] == "$" and self._indented):
                    continue
                if self._is_header(text, fields):
                    self.header = [fields[0].upper(), *fields[1:]]
                    return
                self._indented = self._indented and (text[0].isspace() or len(fields) == 1)
            elif not self.header and fields[0].upper() == "NAME":
                self.header = ["NAME", *fields[1:]]
                return
            if self.fixed and len(fields) > 1:
                fields = self._fixed_fields(text)
            if "$" in text:
                fields = self._without_comment(fields, is_name, first_name)
                if len(fields) == 1 < len(text.split()) and self.header != ["OBJSENSE"]:
                    continue
            yield fields
        self.fail("there is no ENDATA line, so the file may be cut off")

    def _is_header(self, text: str, fields: list[str]) -> bool:
        # Free form need not indent, and a column or a set may be called RHS or NAME.
        keyword = fields[0].upper()
        if keyword == "CSECTION" or (keyword == "NAME" and not self.header):
            return True
        return keyword in _KEYWORDS and len(fields) <= (1 if text[0].isspace() else 2)

    def _fixed_fields(self, text: str) -> list[str]:
        match = _FIXED_FIELDS.fullmatch(text.ljust(_FIXED_WIDTH))
        if match is None or "\t" in text:
            self.fail("this line does not keep to the fixed columns that names with spaces need")
        kind, *fields = map(str.strip, match.groups())
        while fields and not fields[-1]:
            fields.pop()
        return [kind, *fields] if kind else fields

    def _without_comment(
        self, fields: list[str], is_name: Callable[[str], bool], first_name: int
    ) -> list[str]:
        for k in range(first_name + 1, len(fields)):
            if fields[k].startswith("$") and not is_name(fields[k]):
                if k + 1 < len(fields) and parse_number(fields[k + 1]) is not None:
                    self.note("$", f"{quoted(fields[k])} names nothing, so it starts a comment")
                return fields[:k]
        return fields

    def skip_rest(self) -> None:
        for line, text in self._unread:
            if text.strip() and not text.startswith(("*", "$")):
                self.note("rest", "everything after ENDATA is ignored", line)
                return

    def number(self, field: str) -> float:
        value = parse_number(field)
        if value is None:
            hint = "; write a decimal point, not a comma" if re.search(r"\d,\d", field) else ""
            self.fail(f"{quoted(field)} is not a number{hint}")
        return value

    def note(self, topic: str, problem: str, line: int | None = None) -> None:
        """Keep the first warning on each topic, to be given if the whole file reads."""
        self.notes.setdefault(topic, (problem, line or self.line))

    def fail(self, problem: str, line: int | None = None) -> NoReturn:
        last = self.line == len(self._lines)
        if last and self.header and self.header[0] != "ENDATA" and "ENDATA" not in problem:
            problem += "; there is no ENDATA line, so the file may be cut off"
        raise file_error(self.path, problem, line or self.line)
