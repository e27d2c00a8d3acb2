import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from fejer.operators import as_operator

N = 3000
SPECTRA = {
    "dense at the top": np.linspace(0, 1, N),
    "one value just above a cluster": np.r_[1.0, np.full(N - 1, 0.97)],
    "one value above a continuum": np.r_[1.0, 0.975 * np.cos(np.linspace(0, 1.5, N - 1))],
    "rank one": np.r_[1.0, np.zeros(N - 1)],
    "identity": np.ones(N),
}


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_a_large_operator_gets_a_close_upper_bound(name, scale):
    K = as_operator(aslinearoperator(sparse.diags_array(scale * SPECTRA[name])))
    assert scale <= K.norm() <= 1.021 * scale


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_dense_matrix(dtype):
    A = np.random.default_rng(0).standard_normal((420, 450)).astype(dtype)
    assert 1 <= as_operator(A).norm() / np.linalg.norm(A, 2) <= 1.021


def test_zero():
    assert as_operator(aslinearoperator(sparse.csr_array((N, N)))).norm() == 0


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
def test_the_norm_is_not_the_largest_eigenvalue(wrap):
    K = as_operator(wrap(np.array([[1.0, 6], [0, 1]])))
    assert K.norm() == pytest.approx(3 + np.sqrt(10))
