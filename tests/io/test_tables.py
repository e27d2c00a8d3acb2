import gzip
import io
import pickle

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from fejer import InputError
from fejer.core.errors import InputWarning
from fejer.io.tables import dense, read_table, write_table

pytestmark = pytest.mark.filterwarnings("error")
MATRIX = np.array([[1.5, -2, 1200], [4, 0.25, 6]])
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, missing=False, **options):
        path = tmp_path / "matrix"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, missing=missing, **options)

    return read


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


PLAIN = {
    "commas": "1.5,-2,1200\n4,0.25,6\n",
    "padded": " 1.5 , -2 , 1.2E+03\r\n 4 , .25 , +6 ",
    "semicolons": "1.5;-2;1200\n4;0.25;6\n",
    "decimal commas": "1,5;-2;1200\n4;0,25;6\n",
    "tabs and decimal commas": "1,5\t-2\t1200\n4\t0,25\t6\n",
    "spaces and decimal commas": "1,5 -2 1200\n4 0,25 6\n",
    "quoted decimal commas": '"1,5",-2,1200\n4,"0,25",6\n',
    "aligned": "  1.5    -2  1200\n    4  0.25     6\n",
    "bars": "1.5|-2|1200\n4|0.25|6\n",
    "grouped by commas": '1.5,-2,"1,200"\n4,0.25,6\n',
    "grouped by points": "1,5;-2;1.200\n4;0,25;6\n",
    "grouped by spaces": "1,5;\N{MINUS SIGN}2;1\xa0200,00\n4;0,25;6\n",
    "empty rows": "\n,,\n1.5,-2,1200\n\n,,\n4,0.25,6\n,,\n",
    "empty column at the left": ",1.5,-2,1200\n,4,0.25,6\n",
    "sep line": "sep=;\n1.5;-2;1200\n4;0.25;6\n",
    "title": "Payoffs in 2024\n\n1.5,-2,1200\n4,0.25,6\n",
    "padded title": "Payoffs;;\n1,5;-2;1200\n4;0,25;6\n",
    "title with a comma": "Payoffs, second round\n1.5,-2,1200\n4,0.25,6\n",
    "title with a number": "Table 1\n1.5 -2 1200\n4 0.25 6\n",
    "savetxt": written(np.savetxt, MATRIX, header="made 1 2"),
    "UTF-16 tabs": "1.5\t-2\t1200\r\n4\t0.25\t6\r\n".encode("utf-16"),
    "npy": written(np.save, MATRIX),
    "npy by columns": written(np.save, np.asfortranarray(MATRIX).astype(">f4")),
    "npy compressed": gzip.compress(written(np.save, MATRIX)),
    "Matrix Market array": written(scipy_io.mmwrite, MATRIX),
    "Matrix Market coordinates": written(scipy_io.mmwrite, sparse.coo_array(MATRIX)),
    "MATLAB": written(scipy_io.savemat, {"D": MATRIX, "n": 3, "note": "text"}),
}


@pytest.mark.parametrize("form", PLAIN)
def test_forms_of_one_matrix(read, form):
    table = read(PLAIN[form])
    np.testing.assert_array_equal(dense(table.values, ""), MATRIX)
    assert table.row_names is table.column_names is None


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("a,b,c\n1.5,-2,1200\n4,0.25,6", None, "a b c"),
        ("u,1.5,-2,1200\nv,4,0.25,6", "u v", None),
        (",a,b,c\nu,1.5,-2,1200\nv,4,0.25,6", "u v", "a b c"),
        ("Title, with; marks\n\nwho;a;b;c\nu;1,5;-2;1200\nv;4;0,25;6", "u v", "a b c"),
        (",0,1,2\n0,1.5,-2,1200\n1,4,0.25,6", "0 1", "0 1 2"),
        (",2020,2025,2030\nu,1.5,-2,1200\nv,4,0.25,6", "u v", "2020 2025 2030"),
        (",a,b,c\n7,1.5,-2,1200\n3,4,0.25,6", "7 3", "a b c"),
        ('"a" "b" "c"\n"1" 1.5 -2 1200\n"2" 4 0.25 6', "1 2", "a b c"),
        ('day,a,b,c\n2024-01-01,1.5,-2,1200\n"u;v",4,0.25,6', "2024-01-01 u;v", "a b c"),
    ],
)
def test_headers_and_labels(read, text, rows, columns):
    table = read(text)
    np.testing.assert_array_equal(table.values, MATRIX)
    assert table.row_names == (rows and rows.split())
    assert table.column_names == (columns and columns.split())


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("0,1,2\n1.5,-2,1200\n4,0.25,6", "header"),
        ("who,10,20,50\nu,1.5,-2,1200\nv,4,0.25,6", "header"),
        ("id,a,b,c\n1,1.5,-2,1200\n2,4,0.25,6", "labels"),
    ],
)
def test_numbers_that_may_be_names_are_data_until_the_user_says(read, text, option):
    with pytest.warns(InputWarning, match=f"pass --{option}"):
        assert read(text).values.size > MATRIX.size
    assert read(text, **{option: False}).values.size > MATRIX.size
    np.testing.assert_array_equal(read(text, **{option: True}).values, MATRIX)


def test_empty_columns_and_totals_are_pointed_out(read):
    with pytest.warns(InputWarning, match="after column 3 are empty"):
        np.testing.assert_array_equal(read("1.5,-2,1200,\n4,0.25,6,").values, MATRIX)
    with pytest.warns(InputWarning, match="the last row is the sum of the others"):
        assert read("u,2,1\nv,4,0.5\nTotal,6,1.5").values.shape == (3, 2)


def test_a_mark_that_reads_both_ways_is_never_guessed_silently(read):
    with pytest.warns(InputWarning, match=r"line 2: '1,250' may hold .* read as 1\.25"):
        assert read("1;2\n1,250;3").values[1, 0] == 1.25
    with pytest.raises(InputError, match="line 2: '1,250' may hold"):
        read("1\t2\n1,250\t3")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,,3\n4,5,\n", [[1, NAN, 3], [4, 5, NAN]]),
        ("1;NA;3\n#N/A;5;nan\n", [[1, NAN, 3], [NAN, 5, NAN]]),
        ("NA,NA\n3,4\n", [[NAN, NAN], [3, 4]]),
        ("1\t\t3\n\t5\t6\n", [[1, NAN, 3], [NAN, 5, 6]]),
        ("a,b,c\n5,2,\n3,4,\n", [[5, 2, NAN], [3, 4, NAN]]),
        (",a,b\nu,,\nv,3,4\n", [[NAN, NAN], [3, 4]]),
        (written(np.save, [[1, NAN]]), [[1, NAN]]),
        ("%%MatrixMarket matrix array real general\n1 2\n1\nnan\n", [[1, NAN]]),
    ],
)
def test_missing_entries_are_nan_or_an_error(read, text, expected):
    np.testing.assert_array_equal(read(text, missing=True).values, expected)
    with pytest.raises(InputError, match=r"missing|finite"):
        read(text)


def test_an_empty_corner_over_numbers_is_a_missing_entry(read):
    with pytest.warns(InputWarning, match="--header"):
        np.testing.assert_array_equal(read(",2\n3,4", missing=True).values, [[NAN, 2], [3, 4]])
    with pytest.raises(InputError, match="line 1: the entry in column 1 is missing"):
        read(",2\n3,4")


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
def test_matrix_market_symmetries(read, layout, symmetry, sign):
    square = np.arange(16).reshape(4, 4) ** 2
    square = square + sign * square.T
    table = read(written(scipy_io.mmwrite, layout(square), symmetry=symmetry))
    np.testing.assert_array_equal(dense(table.values, ""), square)


COORDINATES = "%%MatrixMarket matrix coordinate real general\n% note\n"


def test_matrix_market_pattern(read):
    table = read(COORDINATES.replace("real", "pattern") + "2 2 1\n2 1\n")
    np.testing.assert_array_equal(table.values.toarray(), [[0, 0], [1, 0]])


REFUSED = [
    ("1,2,3\n4,5", "line 2: this row has 2 cells, but line 1 has 3"),
    ("1\n4,5\n6,7", "line 1: this row has 1 cells"),
    ("u,1\nv,4,5\nw,6,7", "line 1: this row has 2 cells"),
    ("1,2x,3\n4,5,6", "line 1: '2x' in column 2 is not a finite number"),
    ("1,2\nl,4\n5,6", "line 2: 'l' in column 1 is not a finite number"),
    ("-,-\n3,4", "line 1: '-' in column 1"),
    ("#REF!,#REF!\n3,4", "line 1: '#REF!' in column 1"),
    ("1,2\n3,inf", "line 2: 'inf' in column 2 is not a finite number"),
    ("1,2\n3,4\nSource: us", "line 3"),
    ("1,5;2\n3;4.5", "line 2: '4.5' in column 2 does not use the decimal mark"),
    ('1,2\n3,"4', "line 2: check the quotes"),
    ("a,b\nc,d", "no numbers were found"),
    ("Title\n" + COORDINATES + "2 2 1\n1 1 1\n", "line 1: .* must begin with"),
    (COORDINATES + "2 2 2\n1 1 1\n", "cut off after 1 of 2 entries"),
    (COORDINATES + "2 2 1\n1 1 1\n2 2 1\n", "line 5: there are more than"),
    (COORDINATES + "2 2 2\n1 1 1\n1 1 2\n", r"line 5: \(1, 1\) is given twice"),
    (COORDINATES + "2 2 1\n0 1 1\n", r"line 4: \(0, 1\) is outside"),
    (COORDINATES + "2 2 1\n1 1 1,5\n", "line 4: '1,5' is not a finite number"),
    (COORDINATES + "2 999999999999 0\n", "line 3: .* FEJER_MAX_DIMENSION"),
    (COORDINATES.replace("real", "complex") + "1 1 0\n", "line 1: only real matrices"),
    (written(np.save, MATRIX)[:-1], "cut off"),
    (written(np.save, MATRIX)[:20], "header is cut off"),
    (written(np.save, np.ones(3)), r"found the shape \(3,\)"),
    (written(np.save, MATRIX * 1j), "must hold real numbers"),
    (written(np.save, np.array([[{}]])), "must hold real numbers, not object"),
    (pickle.dumps(MATRIX), "not a text file"),
    (written(scipy_io.savemat, {"A": MATRIX, "B": MATRIX}), "expected one matrix, found A, B"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, missing=True)


def test_a_sparse_matrix_too_large_to_be_dense_is_refused(read):
    table = read(COORDINATES + "90000000 90000000 1\n1 1 1\n")
    with pytest.raises(InputError, match="FEJER_MAX_MEMORY"):
        dense(table.values, "matrix")


@pytest.mark.parametrize("name", ["out.csv", "OUT.NPY"])
def test_written_tables_read_back(read, tmp_path, name):
    table = read(",a,b\nu,0.1,\nv,1e-300,3", missing=True)
    write_table(tmp_path / name, table)
    again = read_table(tmp_path / name, missing=True)
    np.testing.assert_array_equal(again.values, table.values)
    if name == "out.csv":
        assert (again.row_names, again.column_names) == (["u", "v"], ["a", "b"])
