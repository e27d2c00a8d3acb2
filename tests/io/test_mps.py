import re

import numpy as np
import pytest
from files_support import MODEL, MODEL_QP, assert_same_problem

from fejer import InputError, read_mps
from fejer.core.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "m.mps").write_text(text, encoding="utf-8")
        return read_mps(tmp_path / "m.mps", **options)

    return read


def edited(old, new):
    assert old in MODEL
    return MODEL.replace(old, new)


def one_variable(row="L", rest=""):
    return f"ROWS\n N obj\n {row} r\nCOLUMNS\n x obj 1 r 1\n{rest}\nENDATA"


def test_model_and_names(read):
    qp = read(MODEL)
    assert_same_problem(qp, MODEL_QP)
    assert " ".join([qp.name, *qp.row_names, *qp.column_names]) == "SAMPLE cap need mix x y z"


SAME_MODEL = {
    "free form": re.sub(" +", " ", MODEL),
    "tabs": re.sub(" +", "\t", MODEL),
    "no-break spaces": MODEL.replace(" ", "\xa0"),
    "no indentation": re.sub("(?m)^ +", "", MODEL),
    "all indented": re.sub("(?m)^", "  ", MODEL),
    "lower case": MODEL.lower(),
    "blank lines and comments": MODEL.replace("\n", "  \n\n* ROWS\n$ note\n"),
    "no name": edited("NAME          SAMPLE\n", ""),
    "sense on one line": edited("OBJSENSE\n    MIN", "OBJSENSE MINIMIZE"),
    "blank set names": re.sub("rhs|rng|bnd", "   ", MODEL),
    "sets named like sections": re.sub("(?m)^ +", "", MODEL.replace("rhs", "RHS")),
    "a column called NAME": re.sub(r"(?m)^ +", "", re.sub(r"\bz\b", "NAME", MODEL)),
    "spaces in names": MODEL.replace("need", "n d1").replace(" x  ", " x 1").replace("rhs", "r 1"),
    "blank repeats the column": edited("x         need", "          need"),
    "dollars and stars": MODEL.replace("need", "$eed").replace(" z ", " *z "),
    "dollar comments": edited("need      1\n    y", "need      1   $ why\n    y"),
    "D exponents": edited("0.25 ", "2.5D-1").replace("1.5 ", "15d-1"),
    "minus signs": MODEL.replace("-", "\N{MINUS SIGN}"),
    "extra N row": edited(" E  mix", " E  mix\n N  more").replace(
        "need      1\n", "need 1 more 5\n", 1
    ),
    "OBJNAME": edited("ROWS\n", "OBJNAME\n    cost\nROWS\n N  first\n"),
    "scattered column": edited("    x         need      1\n", "").replace("RHS", " x need 1\nRHS"),
    "QMATRIX": edited("QUADOBJ\n", "QMATRIX\n y x 1\n"),
    "QSECTION": edited("QUADOBJ", "QSECTION cost"),
    "other triangle": edited("x         y   ", "y         x   "),
    "1e30 is infinite": edited(" MI bnd       y", " LO bnd y -1e30"),
    "needless value": edited(" MI bnd       y", " MI bnd y 0"),
}


@pytest.mark.parametrize("form", SAME_MODEL)
def test_forms_of_one_model(read, form):
    assert_same_problem(read(SAME_MODEL[form]), MODEL_QP)


@pytest.mark.parametrize(
    ("row", "width", "expected"),
    [
        ("L", 2, (3, 5)),
        ("L", -2, (3, 5)),
        ("G", 2, (5, 7)),
        ("G", -2, (5, 7)),
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("L", 0, (5, 5)),
        ("E", -1e30, (-INF, 5)),
    ],
)
def test_ranges(read, row, width, expected):
    qp = read(one_variable(row, f"RHS\n b r 5\nRANGES\n b r {width}"))
    assert (qp.l[0], qp.u[0]) == expected


@pytest.mark.parametrize(
    ("bounds", "expected", "warning"),
    [
        ("FR b x", (-INF, INF), None),
        ("MI b x", (-INF, INF), None),
        ("PL b x", (0, INF), None),
        ("UP b x 0", (0, 0), None),
        ("FR b x\n UP b x 3", (-INF, 3), None),
        ("UP b x -1\n LO b x -5", (-5, -1), None),
        ("UP b x -1", (-INF, -1), "line 7: column 'x' has a negative upper bound"),
        ("UP b x 1\n UP b x 2", (0, 2), "line 8: this replaces"),
        ("BV b x", (0, 1), "integer variables are relaxed"),
        ("BV x 1", (0, 1), "integer variables are relaxed"),
        ("LI b x 2\n UI b x 7", (2, 7), "integer variables are relaxed"),
        ("UP a x 5\n LO b x 1", (1, 5), "never overlap, so all apply"),
        ("UP a x 5\n LO b x 1\n UP b x 3", (0, 5), "only 'a' is used"),
    ],
)
def test_bounds(read, recwarn, bounds, expected, warning):
    qp = read(one_variable(rest=f"BOUNDS\n {bounds}"))
    assert (qp.lb[0], qp.ub[0]) == expected
    assert [warning in str(w.message) for w in recwarn] == ([True] if warning else [])


def test_marked_columns_without_bounds_are_relaxed_binaries(read):
    marked = " M 'MARKER' 'INTORG'\n a r 1\n b r 1\n M 'MARKER' 'INTEND'\n c r 1\nBOUNDS\n LO s b 2"
    with pytest.warns(InputWarning, match="line 6: integer variables are relaxed"):
        assert read(one_variable(rest=marked)).ub.tolist() == [INF, 1, INF, INF]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (MODEL + "QUADOBJ\n", "line 29: everything after ENDATA is ignored"),
        ("*SENSE:Maximize\n" + edited("OBJSENSE\n    MIN\n", ""), "add OBJSENSE MAX"),
        (edited("need      1\n    y", "need 1 $cap 3\n    y"), "line 11: '.cap' names nothing"),
    ],
)
def test_what_is_ignored_is_told(read, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert_same_problem(read(text), MODEL_QP)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NAME          SAMPLE", "Minimize", "line 1: an MPS file begins with NAME or ROWS"),
        ("    MIN", "    BIG", "line 3: the sense must be MAX or MIN"),
        ("    MIN\n", "", "line 2: OBJSENSE must be followed by MAX or MIN"),
        (" G  need", " X  need", "line 7: found 'X need', expected a row type"),
        (" G  need", " G  cap", "line 7: row 'cap' is declared twice"),
        ("x         need", "x         nede", "line 11: row 'nede' is not in the ROWS section"),
        ("x         need", "x         cap ", "line 11: column 'x' has a second entry in row 'cap'"),
        ("mix       3", "mix", "line 13: found 'z cap 0.25 mix', expected a column"),
        ("1.5", "1,5", "line 10: '1,5' is not a number; write a decimal point"),
        ("1.5", "nan", "line 10: 'nan' is not a number"),
        ("1.5", "1_5", "line 10: '1_5' is not a number"),
        ("1.5 ", "1e999", "line 10: a coefficient must be finite"),
        ("mix       4 ", "cap       4 ", "line 16: row 'cap' has a second RHS value"),
        ("mix       4 ", "mix    1e30 ", "line 16: the right-hand side of row 'mix' cannot be inf"),
        ("RANGES", "RANGE", "line 17: found 'RANGE', expected a section name"),
        ("RANGES", "RHS", "line 17: this is a second RHS section"),
        ("UP bnd       x", "UP bnd       w", "line 20: column 'w' is not in the COLUMNS section"),
        ("x         4\n", "x\n", "line 20: the UP bound of 'x' has no value"),
        ("UP bnd       x", "XX bnd       x", "line 20: .* expected a bound type"),
        ("UP bnd       x", "SC bnd       x", "line 20: semi-continuous variables"),
        (" MI bnd       y", " LO bnd y 10", "line 22: the bounds cross: no value of column 'y'"),
        ("QUADOBJ", "SOS", "line 24: special ordered sets"),
        ("QUADOBJ", "CSECTION k 0.0 QUAD", "line 24: cones"),
        ("QUADOBJ", "QCMATRIX cap", "line 24: quadratic constraints"),
        ("QUADOBJ", "QSECTION cap", "line 24: quadratic constraints"),
        ("QUADOBJ", "QSECTION cots", "line 24: QSECTION must name the objective row"),
        ("QUADOBJ", "QMATRIX", "line 26: QMATRIX lists both triangles"),
        ("QUADOBJ", "QMATRIX\n y x 2", "line 27: QMATRIX must be symmetric"),
        ("QUADOBJ", "QUADOBJ\n y x 1", "line 27: the entry 'x y' is given twice"),
        ("ENDATA\n", "", "line 27: there is no ENDATA line"),
    ],
)
def test_faults_name_the_file_and_line(read, old, new, message):
    with pytest.raises(InputError, match=rf"m\.mps, {message}"):
        read(edited(old, new))


def test_a_fault_after_names_with_spaces_is_reported_where_it_is(read):
    with pytest.raises(InputError, match="line 18: 'six' is not a number"):
        read(SAME_MODEL["spaces in names"].replace("cap       6", "cap       six"))


def test_no_truncated_file_reads(read):
    for end in range(len(MODEL.rstrip())):
        with pytest.raises(InputError):
            read(MODEL[:end])


def test_convexity_is_checked_unless_waived(read):
    saddle = edited("y         4", "y        -4")
    with pytest.raises(InputError, match=r"m\.mps: .*convex"):
        read(saddle)
    assert read(saddle, check_convexity=False).P[1, 1] == -4
