"""Models as text, a writer of MPS, and seeded damage, for the tests of the readers."""

import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from fejer import QP, InputError
from fejer.core.errors import InputWarning

BAKERY = Path(__file__).parents[1] / "examples" / "bakery.mps"

# Every section and most bound types, in fixed columns.
MODEL = """\
NAME          SAMPLE
OBJSENSE
    MIN
ROWS
 N  cost
 L  cap
 G  need
 E  mix
COLUMNS
    x         cost      1.5            cap       2
    x         need      1
    y         cost      -2             mix       -1
    z         cap       0.25           mix       3
RHS
    rhs       cap       10             need      1
    rhs       mix       4              cost      -7
RANGES
    rng       cap       6
BOUNDS
 UP bnd       x         4
 MI bnd       y
 UP bnd       y         9
 FX bnd       z         2
QUADOBJ
    x         x         2
    x         y         1
    y         y         4
ENDATA
"""
MODEL_QP = QP(
    P=[[2, 1, 0], [1, 4, 0], [0, 0, 0]],
    q=[1.5, -2, 0],
    A=[[2, 0, 0.25], [1, 0, 0], [0, -1, 3]],
    l=[4, 1, 4],
    u=[10, np.inf, 4],
    lb=[0, -np.inf, 2],
    ub=[4, 9, 2],
    offset=7,
)


def assert_same_problem(found, expected):
    for name in "P", "A":
        a, b = getattr(found, name), getattr(expected, name)
        assert a.shape == b.shape and (a != b).nnz == 0, name
    for name in "q", "l", "u", "lb", "ub", "offset", "maximize":
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)


def random_qp(rng, spaces):
    """Values are multiples of 1/8, so that ranges add exactly and fit fixed columns."""
    m, n = rng.integers(0, 6), rng.integers(1, 6)

    def values(*shape):
        return rng.integers(-40, 40, shape) / 8 * (rng.random(shape) < 0.6)

    def interval(size):
        lower = values(size)
        upper = lower + abs(values(size))
        open_side = rng.integers(0, 4, size)
        return np.where(open_side == 0, -np.inf, lower), np.where(open_side == 1, np.inf, upper)

    def names(count, prefix):
        stems = ["", "$", "*", "é", "RHS", "1e", "=", "'", "a b" if spaces else "ab"]
        return [f"{stems[rng.integers(len(stems))]}{prefix}{k}" for k in range(count)]

    maximize, factor = rng.random() < 0.5, values(n, n) * (rng.random() < 0.6)
    lb, ub = interval(n)
    ub[np.isinf(lb) & (rng.random(n) < 0.5)] = np.inf
    return QP(
        (-1 if maximize else 1) * factor.T @ factor,
        values(n),
        values(m, n),
        *interval(m),
        lb,
        ub,
        values(1)[0],
        maximize,
        row_names=names(m, "1"),
        column_names=names(n, "2"),
    )


def to_mps(qp, rng, fixed):
    """One of the many ways to write `qp`."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def add(kind, first, second="", value=""):
        if fixed:
            lines.append(f" {kind:2} {first:8}  {second:8}  {value:>12}")
        else:
            lines.append(pick(" ", "\t", "   ").join(["", kind, first, second, f"{value}"]))
        lines.extend(pick([], [], [], [""], ["* a comment"]))

    lines = ["NAME random"]
    if qp.maximize:
        lines += pick(["OBJSENSE MAX"], ["OBJSENSE", "    MAXIMIZE"])
    kinds = [
        "L" if l == -np.inf else "G" if u == np.inf else pick("L", "G", "E")
        for l, u in zip(qp.l, qp.u, strict=True)
    ]
    rows = list(zip(qp.row_names, kinds, qp.l, qp.u, strict=True))
    columns, group = qp.column_names, pick("", "set")
    lines.append("ROWS")
    for name, kind, *_ in [("obj", "N"), ("spare", "N"), *rows]:
        add(kind, name)
    lines.append("COLUMNS")
    for j, column in enumerate(qp.A.toarray().T):
        add("", columns[j], "obj", qp.q[j])
        add("", columns[j], "spare", 3.0)
        for i in rng.permutation(np.flatnonzero(column)):
            add("", columns[j], qp.row_names[i], column[i])
    downward = [kind == "L" or (kind == "E" and pick(True, False)) for kind in kinds]
    lines.append("RHS")
    add("", group, "obj", -qp.offset)
    for (name, _, l, u), down in zip(rows, downward, strict=True):
        add("", group, name, u if down else l)
    lines.append("RANGES")
    for (name, kind, l, u), down in zip(rows, downward, strict=True):
        if u - l < np.inf:
            add("", group, name, (u - l) * (1 - 2 * down if kind == "E" else pick(1, -1)))
    lines.append("BOUNDS")
    for name, lower, upper in zip(columns, qp.lb, qp.ub, strict=True):
        if lower == upper:
            add("FX", group, name, lower)
        elif (lower, upper) == (-np.inf, np.inf):
            add("FR", group, name)
        else:
            add(*(("MI", group, name) if lower == -np.inf else ("LO", group, name, lower)))
            add(*(("PL", group, name) if upper == np.inf else ("UP", group, name, upper)))
    section = pick("QUADOBJ", "QMATRIX", "QSECTION obj")
    entries = sparse.coo_array(qp.P if section == "QMATRIX" else sparse.tril(qp.P))
    lines.append(section)
    for i, j, value in zip(entries.row, entries.col, entries.data, strict=True):
        add("", columns[i], columns[j], value)
    return "\n".join([*lines, "ENDATA", ""])


_SPLICES = [
    *b"nan inf -inf 1e999 1e308 -1e30 0 -1 99999999999999999999 1,5 1.000".split(),
    *b"$ * ' \" ; , | # %".split(),
    *b"ROWS COLUMNS RHS BOUNDS QMATRIX QSECTION OBJNAME ENDATA 'MARKER' 'INTORG' N E BV FR".split(),
    *[
        b"",
        b" ",
        b"\t",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"\xc2\xb2",
        b"\xc2\xa0",
        b"\xff\xff\xff\x7f",
    ],
]


def mutated(data, rng):
    """`data` after a few random edits of its bytes, words or lines."""
    for _ in range(rng.integers(1, 4)):
        separator = [b"", b" ", b",", b"\n"][rng.integers(4)]
        parts = data.split(separator) if separator else [bytes([byte]) for byte in data] or [b""]
        at, other = rng.integers(len(parts), size=2)
        match rng.integers(6):
            case 0:
                del parts[at]
            case 1:
                parts.insert(at, parts[other])
            case 2:
                parts[at], parts[other] = parts[other], parts[at]
            case 3:
                parts[at] = rng.bytes(1)
            case 4:
                parts[at] = _SPLICES[rng.integers(len(_SPLICES))]
            case _:
                parts = parts[: at + 1] if rng.random() < 0.3 else parts[:at] + parts[at + 2 :]
        data = separator.join(parts)
    return data


def read_or_refusal(read, path):
    """The result, or None for an InputError that names the file. Any other end fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            return read(path)
        except InputError as error:
            assert str(path) in str(error)
            return None
