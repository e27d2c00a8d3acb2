"""The file format, and what is refused. A refused file is never overwritten."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from cluster_support import column_block, lazy_columns, row_block
from scipy.sparse.linalg import LinearOperator

import fejer
from fejer.core import checkpoint, resuming
from fejer.core.errors import InputWarning
from fejer.core.fingerprint import fingerprint
from fejer.functions import L1, LeastSquares
from fejer.methods import BalancedALM, CustomizedPPA

HERE = Path(__file__).parent
A = np.array([[1.0, 2, 0, -1], [0, 1, 3, 1], [2, 0, 1, 1]])


def separable(weight=0.5):
    return fejer.Separable([(L1(weight), A), (LeastSquares(A.T, [1, 0, 2, 1]), 1)], [4, -2, 3])


def qp():
    return fejer.QP(np.diag([1.0, 0, 2, 0]), [1, -1, -2, 1], A, [0, 1, 1], [4, 5, 3], 0, 9)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "state"
    fejer.solve(separable(), BalancedALM(), max_iter=3, checkpoint=path)
    return path


def rewrite(path, header=None, arrays=None):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["header.json"] = json.dumps(json.loads(members["header.json"]) | (header or {}))
    for name, array in (arrays or {}).items():
        np.save(stream := io.BytesIO(), array)
        members[name] = stream.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def assert_refused(path, message, problem=None, method=BalancedALM()):  # noqa: B008
    before = path.read_bytes()
    with pytest.raises(fejer.InputError, match=message) as refusal:
        fejer.solve(problem or separable(), method, checkpoint=path)
    assert str(path) in str(refusal.value)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("make", "method"), [(separable, BalancedALM()), (qp, None)])
def test_stored_checkpoints_of_version_1_still_open(tmp_path, make, method):
    """Never write these files again: users have ones like them."""
    path = shutil.copy(HERE / f"{make.__name__}-version-1.npz", tmp_path)
    stored = json.loads(np.load(path)["header.json"])
    result, cold = fejer.solve(make(), method, checkpoint=path), fejer.solve(make(), method)
    assert result.status == "optimal" and result.iterations >= stored["iterations"] > 0
    assert result.objective == pytest.approx(cold.objective, rel=1e-5)


def test_numpy_alone_reads_the_point(tmp_path):
    result = fejer.solve(separable(), checkpoint=tmp_path / "state")
    with np.load(tmp_path / "state", allow_pickle=False) as archive:
        header = json.loads(archive["header.json"])
        assert (header["format"], header["version"]) == ("fejer checkpoint", 1)
        assert header["iterations"] == result.iterations
        np.testing.assert_array_equal(archive[header["x"][1]], result.x[1])
        np.testing.assert_array_equal(archive[header["dual"]], result.dual)
    assert os.listdir(tmp_path) == ["state"]


@pytest.mark.parametrize("header", [{"release": "0.0.1"}, {"state": {}}, {"method": "Retired"}])
def test_state_that_is_of_no_use_leaves_the_point(tmp_path, header):
    path = tmp_path / "state"
    first = fejer.solve(separable(), BalancedALM(), 1e-10, checkpoint=path)
    rewrite(path, header, {"state/v.npy": np.full(10, np.nan)})
    again = fejer.solve(separable(), BalancedALM(), max_iter=first.iterations + 1, checkpoint=path)
    assert again.status == "optimal"


@pytest.mark.parametrize("name", ["denoise", "robust_pca"])
def test_models_go_on_from_the_point_of_another_release(tmp_path, name):
    data, path = np.random.default_rng(0).random((20, 16)), tmp_path / "state"
    solve = partial(getattr(fejer.imaging if name == "denoise" else fejer, name), data, 0.3)
    first = solve(tol=1e-6, checkpoint=path)
    rewrite(path, {"release": "0.0.1", "state": {}})
    assert solve(tol=1e-3, max_iter=first.iterations + 2, checkpoint=path).status == "optimal"
    assert solve(tol=1e-3, max_iter=2).status != "optimal"


def test_a_truncated_file_is_refused(path):
    whole = path.read_bytes()
    for length in 0, 3, 200, len(whole) // 2, len(whole) - 1:
        path.write_bytes(whole[:length])
        assert_refused(path, "damaged")


def test_a_changed_byte_is_refused_or_changes_nothing(path):
    whole, file = path.read_bytes(), checkpoint.Checkpoint(path, separable())
    expected, refused = fingerprint(file.load()), 0
    for position in np.random.default_rng(0).choice(len(whole), 200):
        damaged = bytearray(whole)
        damaged[position] ^= 0x55
        path.write_bytes(damaged)
        try:
            assert fingerprint(file.load()) == expected
        except fejer.InputError:
            refused += 1
    assert refused > 100


def test_other_files_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("precious")
    np.save(tmp_path / "array.npy", A)
    np.savez(tmp_path / "arrays.npz", A=A)
    for path in tmp_path.iterdir():
        assert_refused(path, "not a fejer checkpoint")
    for path, message in (tmp_path, "ordinary file"), (tmp_path / "a" / "b", "folder"), (3, "path"):
        with pytest.raises(fejer.InputError, match=message):
            fejer.solve(separable(), checkpoint=path)


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"version": 2}, {}, "version 2, of a later fejer"),
        ({"format": "other"}, {}, "not a fejer checkpoint"),
        ({"iterations": "3"}, {}, "damaged"),
        ({"x": "nowhere.npy"}, {}, "damaged"),
        ({}, {"state/v.npy": np.array([{}])}, "damaged"),  # a pickle, which is never loaded
        ({}, {"state/v.npy": np.zeros(3)}, "do not fit"),
        ({}, {"state/v.npy": np.zeros(())}, "do not fit"),
        ({}, {"dual.npy": np.zeros(9)}, "do not fit"),
        ({"release": "0.0.1"}, {"dual.npy": np.zeros(9)}, "do not fit"),
    ],
)
def test_wrong_contents_are_refused(path, header, arrays, message):
    rewrite(path, header, arrays)
    assert_refused(path, message)


def test_another_problem_or_method_is_refused(path):
    assert_refused(path, "another problem", separable(0.6))
    assert_refused(path, "another problem", qp(), None)
    assert_refused(path, r"another method: BalancedALM\(\)", method=CustomizedPPA())
    assert_refused(path, "another method", method=BalancedALM(r=2))


@pytest.mark.parametrize(
    "make",
    [
        lambda shift: lazy_columns(loader=lambda k: column_block(k + shift)),
        lambda shift: fejer.Consensus([lambda: (row_block(shift)[0], row_block(0)[1])]),
        lambda shift: fejer.Consensus([lambda: row_block(shift)], loss="logistic"),
    ],
)
def test_loaded_data_is_what_identifies_a_problem(tmp_path, make):
    fejer.solve(make(0), max_iter=1, checkpoint=tmp_path / "state")
    assert_refused(tmp_path / "state", "another problem", make(1), None)


def test_a_failed_write_keeps_the_last_checkpoint_and_the_solve(path, monkeypatch):
    def disk_full(*arguments, **options):
        raise OSError(28, "No space left on device")

    def fill_disk(step):
        if step.iteration > 15:
            monkeypatch.setattr(np.lib.format, "write_array", disk_full)

    monkeypatch.setattr(resuming, "SECONDS_BETWEEN_CHECKPOINTS", 1e9)
    with pytest.warns(InputWarning, match="No space left"):
        result = fejer.solve(separable(), BalancedALM(), 1e-9, callback=fill_disk, checkpoint=path)
    assert result.status == "optimal"
    assert checkpoint.Checkpoint(path, separable()).load().iterations == 13
    assert os.listdir(path.parent) == ["state"]


def affine(matrix, shift=1.0):
    return lambda x: matrix @ x + shift


def test_a_fingerprint_sees_the_data_of_functions():
    calls = 0

    def counting(x):
        nonlocal calls
        calls += 1

    different = [
        *(affine(A), affine(A + 1e-9), affine(A, 2.0), partial(affine, A), partial(affine, -A)),
        *(lambda x: x + 1, lambda x: x - 1, lambda x: x + 2, lambda x: np.sin(x), np.sin, np.cos),
        *(A.dot, (-A).dot, scipy.sparse.csr_array(A), scipy.sparse.csr_array(-A)),
        *(LinearOperator(A.shape, affine(matrix)) for matrix in (A, -A)),
        *([1, [2]], [[1], 2], A, A.T, A.astype(np.float32), counting),
    ]
    prints = [fingerprint(item) for item in different]
    assert len(set(prints)) == len(different)
    counting(0)
    assert fingerprint(counting) == prints[-1]
    assert fingerprint(affine(np.asfortranarray(A))) == prints[0]
    assert fingerprint(scipy.sparse.coo_matrix(A)) == fingerprint(scipy.sparse.csr_array(A))


def test_a_fingerprint_is_the_same_in_every_process():
    script = (
        "from fejer.core.fingerprint import fingerprint; thing = object(); cycle = [];"
        "cycle.append(cycle); print(fingerprint([lambda: thing, {'a', 'b', 'c'}, cycle, print]))"
    )
    prints = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | seed, timeout=60)
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    }
    assert len(prints) == 1
