"""`fejer.read_mps`: an MPS or QPS file as a `QP`."""

from itertools import chain, compress

import numpy as np
from scipy import sparse

from fejer.core import limits
from fejer.core.arrays import Array
from fejer.core.errors import InputError, file_error
from fejer.io.mps_scanner import Scanner
from fejer.io.mps_sections import Sections, Sets
from fejer.io.text import FilePath, quoted, read_text, split_lines, warn
from fejer.qp.problem import QP


def read_mps(path: FilePath, *, check_convexity: bool = True) -> QP:
    """Read an LP or QP, with its names, from MPS or QPS text in free or fixed form.

    The file may be compressed with gzip, bzip2 or xz. Its objective keeps the file's sense.
    Where readers differ, an `InputWarning` says what was chosen.
    """
    return parse_mps(read_text(path), path, check_convexity=check_convexity)


def parse_mps(text: str, path: FilePath, *, check_convexity: bool) -> QP:
    file = _read_either_form(path, split_lines(text))
    scanner = file.scanner
    if text[:15].upper() == "*SENSE:MAXIMIZE" and file.maximize is None:  # as PuLP writes
        scanner.note("sense", "a comment sets no sense, so this is minimised; add OBJSENSE MAX", 1)
    limits.DIMENSION.check(max(len(file.rows), len(file.columns)), f"{path}")

    kinds = np.array(file.row_kinds, dtype="U1")
    kept = kinds != "N"
    matrix = _coefficients(file)
    rhs = _dense(_chosen(file.rhs, "RHS", scanner), kinds.size, 0.0)
    ranges = _dense(_chosen(file.ranges, "RANGES", scanner), kinds.size, np.nan)
    l, u = _row_bounds(kinds, rhs, ranges)
    lb, ub = _column_bounds(file)
    objective = _objective_row(file)
    for problem, line in sorted(scanner.notes.values(), key=lambda note: note[1]):
        warn(path, problem, line)
    try:
        return QP(
            P=_quadratic(file),
            q=np.zeros(lb.size) if objective is None else matrix[[objective]].toarray().ravel(),
            A=matrix[kept],
            l=l[kept],
            u=u[kept],
            lb=lb,
            ub=ub,
            offset=0.0 if objective is None else 0.0 - rhs[objective],
            maximize=bool(file.maximize),
            name=file.name,
            row_names=list(compress(file.rows, kept)),
            column_names=list(file.columns),
            check_convexity=check_convexity,
        )
    except InputError as error:
        raise file_error(path, str(error)) from None


def _read_either_form(path: FilePath, lines: list[str]) -> Sections:
    """Splitting at blanks reads both forms, unless names hold spaces: then columns must tell."""
    failures = []
    for fixed in (False, True):
        file = Sections(Scanner(path, lines, fixed=fixed))
        try:
            file.read()
            return file
        except InputError as error:
            failures.append((file.scanner.line, error))
    # The form that read further is the one that the author meant.
    raise max(failures, key=lambda failure: failure[0])[1]


def _objective_row(file: Sections) -> int | None:
    row = file.row_kinds.index("N") if "N" in file.row_kinds else None
    if file.objective_name:
        name, line = file.objective_name
        row = file.rows.get(name)
        if row is None or file.row_kinds[row] != "N":
            file.scanner.fail(f"OBJNAME must name an N row, not {quoted(name)}", line)
    if file.quadratic_row:
        name, line = file.quadratic_row
        if file.rows.get(name, -1) != row:
            file.scanner.fail(f"QSECTION must name the objective row, not {quoted(name)}", line)
    return row


def _coefficients(file: Sections) -> sparse.csc_array:
    starts = np.cumsum([0, *map(len, file.entries)])
    rows = np.fromiter(chain.from_iterable(file.entries), np.int64, starts[-1])
    values = np.fromiter(chain.from_iterable(map(dict.values, file.entries)), float, starts[-1])
    matrix = sparse.csc_array((values, rows, starts), shape=(len(file.rows), len(file.columns)))
    matrix.eliminate_zeros()
    return matrix


def _quadratic(file: Sections) -> sparse.csc_array | None:
    if not file.quadratic:
        return None
    positions = np.array(list(file.quadratic)).T
    n = len(file.columns)
    return sparse.csc_array((list(file.quadratic.values()), tuple(positions)), shape=(n, n))


def _chosen(sets: Sets, section: str, scanner: Scanner) -> dict[int, float]:
    """Sets that give the same entry are alternatives; sets that never do are parts of one."""
    if len(sets) <= 1:
        return next(iter(sets.values()), {})
    merged = {key: value for values in sets.values() for key, value in values.items()}
    line = scanner.header_lines[section]
    if len(merged) == sum(map(len, sets.values())):
        scanner.note(section, f"the {len(sets)} {section} sets never overlap, so all apply", line)
        return merged
    first = next(iter(sets))
    scanner.note(section, f"of {len(sets)} {section} sets only {quoted(first)} is used", line)
    return sets[first]


def _dense(entries: dict[int, float], size: int, default: float) -> Array:
    array = np.full(size, default)
    array[list(entries)] = list(entries.values())
    return array


def _row_bounds(kinds: Array, rhs: Array, ranges: Array) -> tuple[Array, Array]:
    """A range moves the open side of an inequality; on an equality, its sign says which side."""
    equality = kinds == "E"
    width = np.where(np.isnan(ranges), np.where(equality, 0.0, np.inf), abs(ranges))
    downward = (kinds == "L") | (equality & (ranges < 0))
    start = np.where(np.isinf(width), 0.0, rhs)
    return np.where(downward, start - width, rhs), np.where(downward, rhs, start + width)


def _column_bounds(file: Sections) -> tuple[Array, Array]:
    scanner, names = file.scanner, list(file.columns)
    given = _dense(_chosen(file.bounds, "BOUNDS", scanner), 2 * len(names), np.nan)
    lb, ub = given[0::2].copy(), given[1::2].copy()

    binary = [j for j in file.marked_integer if np.isnan(lb[j]) and np.isnan(ub[j])]
    if binary:
        ub[binary] = 1.0
        problem, line = scanner.notes["integer"]
        scanner.notes["integer"] = f"{problem}; those with no bounds lie between 0 and 1", line
    if (negative := np.flatnonzero(np.isnan(lb) & (ub < 0))).size:
        lb[negative] = -np.inf
        j = int(negative[0])
        problem = "has a negative upper bound and no lower one, so it is unbounded below"
        scanner.note("negative", f"column {quoted(names[j])} {problem}", file.bound_lines[j])
    lb[np.isnan(lb)] = 0.0
    ub[np.isnan(ub)] = np.inf

    if (crossed := np.flatnonzero((lb > ub) | (lb == np.inf) | (ub == -np.inf))).size:
        j = int(crossed[0])
        problem = f"no value of column {quoted(names[j])} lies between {lb[j]} and {ub[j]}"
        scanner.fail(f"the bounds cross: {problem}", file.bound_lines[j])
    return lb, ub
