import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from fejer import InputError
from fejer.core.errors import InputWarning
from fejer.io.models import read_model

ARRAYS = {
    "P": sparse.csc_array(np.diag([2.0, 4.0])),
    "q": np.array([[3], [1]], dtype=np.uint8),
    "A": sparse.csc_array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]]),
    "l": np.array([[1], [-9.9999999999997e19], [0]]),
    "u": np.array([[1e20], [5], [1e20]]),
    "r": np.array([[7]], dtype=np.uint8),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.mat"


@pytest.mark.parametrize("compressed", [False, True])
def test_identity_rows_become_bounds(path, compressed):
    savemat(path, ARRAYS | {"note": "text is passed over"}, do_compression=compressed)
    qp = read_model(path)
    assert (qp.A.toarray().tolist(), qp.l.tolist(), qp.u.tolist()) == ([[1, 1]], [1], [np.inf])
    assert (qp.lb.tolist(), qp.ub.tolist()) == ([-np.inf, 0], [5, np.inf])
    assert (qp.P.diagonal().tolist(), qp.q.tolist(), qp.offset) == ([2, 4], [3, 1], 7)


def test_other_rows_stay_rows(path):
    savemat(path, ARRAYS | {"A": 2 * ARRAYS["A"].toarray()})
    qp = read_model(path)
    assert qp.A.shape == (3, 2) and np.isinf([qp.lb, qp.ub]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": "text"}, "it lacks u"),
        ({"lb": np.zeros(2)}, "lb: a model holds only"),
        ({"l": np.zeros(2)}, "A has 3 rows, but l has 2"),
        ({"q": np.ones((2, 2))}, "q must be a vector"),
        ({"q": np.array([1j, 1])}, "'q' is complex"),
        ({"q": np.array([np.nan, 1])}, r"q\[0\] is nan"),
    ],
)
def test_other_layouts_are_refused(path, change, message):
    savemat(path, ARRAYS | change)
    with pytest.raises(InputError, match=rf"model\.mat: .*{message}"):
        read_model(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("compressed", [False, True])
def test_no_truncated_file_passes_for_whole(path, compressed):
    savemat(path, ARRAYS, do_compression=compressed)
    data = path.read_bytes()
    for end in range(len(data)):
        path.write_bytes(data[:end])
        with pytest.raises((InputError, InputWarning)):
            read_model(path)


def test_the_size_limit_counts_unpacked_variables(path, monkeypatch):
    savemat(path, {"q": np.zeros(10_000)}, do_compression=True)
    monkeypatch.setenv("FEJER_MAX_FILE_BYTES", "50000")
    with pytest.raises(InputError, match="FEJER_MAX_FILE_BYTES"):
        read_model(path)
