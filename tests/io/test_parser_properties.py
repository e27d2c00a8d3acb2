"""Seeded properties of the parsers. For a longer run, set FEJER_FUZZ_ROUNDS."""

import csv
import io
import os
from functools import partial

import numpy as np
import pytest
from files_support import MODEL, assert_same_problem, mutated, random_qp, read_or_refusal, to_mps
from scipy import sparse
from scipy.io import mmwrite, savemat

from fejer import read_mps
from fejer.io.models import read_model
from fejer.io.tables import read_table

ROUNDS = int(os.environ.get("FEJER_FUZZ_ROUNDS", 300))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fixed", [False, True])
def test_a_written_model_reads_back(tmp_path, fixed):
    rng, path = np.random.default_rng(1), tmp_path / "m"
    for _ in range(ROUNDS // 4):
        qp = random_qp(rng, spaces=fixed)
        path.write_text(to_mps(qp, rng, fixed), encoding="utf-8")
        again = read_mps(path, check_convexity=False)
        assert_same_problem(again, qp)
        assert (again.row_names, again.column_names) == (qp.row_names, qp.column_names)


@pytest.mark.filterwarnings("ignore::fejer.core.errors.InputWarning")
def test_a_written_matrix_reads_back(tmp_path):
    rng, path = np.random.default_rng(2), tmp_path / "m"
    for _ in range(ROUNDS):
        m, n = rng.integers(2, 6, 2)
        matrix = np.round(rng.normal(size=(m, n)) * 10.0 ** rng.integers(-1, 5), rng.integers(3))
        delimiter, mark = [",.", ";.", ";,", "\t.", "\t,", " .", "|."][rng.integers(7)]
        rows = [[f"{x:.10g}".replace(".", mark) for x in row] for row in matrix]
        title, header, labels = rng.random(3) < 0.5
        if header:
            rows.insert(0, [f"col {j}" for j in range(n)])
        if labels:
            rows = [[f"row, {i}", *row] for i, row in enumerate(rows)]
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([["A title"], []] * int(title) + rows)
        np.testing.assert_array_equal(
            read_table(path, missing=False).values, matrix, path.read_text()
        )


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


SQUARE = np.array([[2, 1.5, 0], [1.5, 3, 0], [0, 0, 1]])
ARRAYS = {"P": sparse.csc_array(SQUARE), "A": sparse.csc_array(SQUARE), "r": 1.0}
ARRAYS |= {"q": np.ones(3), "l": np.zeros(3), "u": np.ones(3)}
read_qp = partial(read_model, check_convexity=False)
read_matrix = partial(read_table, missing=True)
SEEDS = {
    "free MPS": (read_qp, MODEL.encode()),
    "fixed MPS": (read_qp, MODEL.replace("need", "n d1").encode()),
    "MATLAB model": (read_qp, b"MATLAB".ljust(116) + written(savemat, ARRAYS)[116:]),
    "CSV": (read_matrix, b'Title\n,a,"b c"\nu,1.5,\nv,"1,200.5",-3\n'),
    "CSV with semicolons": (read_matrix, b"0;1;2\n1,5;2;3\n4;;6\n"),
    "npy": (read_matrix, written(np.save, SQUARE)),
    "Matrix Market array": (read_matrix, written(mmwrite, SQUARE)),
    "Matrix Market coordinates": (read_matrix, written(mmwrite, sparse.coo_array(SQUARE))),
}


@pytest.mark.parametrize("kind", SEEDS)
def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path, kind):
    read, data = SEEDS[kind]
    rng, path, refused = np.random.default_rng(3), tmp_path / "m", 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(data, rng))
        refused += read_or_refusal(read, path) is None
    assert 0 < refused < ROUNDS
