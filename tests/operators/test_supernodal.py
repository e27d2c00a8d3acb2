import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from fejer.operators import supernodes
from fejer.operators.compressed import columns_of
from fejer.operators.ordering import fill_reducing_order
from fejer.operators.supernodal import SupernodalLDL


def saddle_point_matrix(seed, n, m, density):
    A = sp.random_array((m, n), density=density, rng=seed)
    return sp.block_array([[None, A.T], [A, None]], format="csc"), np.r_[np.ones(n), -np.ones(m)]


def grid(k):
    path = sp.eye_array(k, k=1) + sp.eye_array(k, k=-1)
    return sp.csc_array(sp.kronsum(path, path)), np.full(k * k, 5.0)


@pytest.mark.parametrize("lead", [False, True])
@pytest.mark.parametrize(
    ("n", "m", "density"), [(1, 1, 1), (40, 25, 0.05), (500, 300, 0.02), (400, 30, 1), (900, 3, 1)]
)
def test_solves_as_a_dense_solver_does(n, m, density, lead):
    matrix, signs = saddle_point_matrix(n, n, m, density)
    order, _ = fill_reducing_order(columns_of(matrix), lead & (signs > 0))
    assert sorted(order) == list(range(n + m))
    ldl, rng = SupernodalLDL(columns_of(matrix), order), np.random.default_rng(0)
    for _ in range(2):
        diagonal, rhs = signs * (0.1 + rng.random(n + m)), rng.standard_normal(n + m)
        assert ldl.factor(diagonal) == 0
        expected = np.linalg.solve(matrix.toarray() + np.diag(diagonal), rhs)
        np.testing.assert_allclose(ldl.solve(rhs), expected, atol=1e-9)


def test_the_leaves_keep_within_their_memory(monkeypatch):
    matrix, signs = saddle_point_matrix(0, 400, 60, 0.3)
    order, _ = fill_reducing_order(columns_of(matrix), signs > 0)
    assert SupernodalLDL(columns_of(matrix), order).pattern.leaves == 400
    monkeypatch.setattr(supernodes, "_SPARE_PAIRS", 0)
    ldl = SupernodalLDL(columns_of(matrix), order)
    assert 0 < ldl.pattern.leaves < 400 and ldl._targets.size <= 2 * matrix.nnz
    ldl.factor(signs)
    np.testing.assert_allclose(ldl.solve(matrix @ signs + 1), signs, atol=1e-9)


def test_fill_is_no_worse_than_amd_and_the_estimate_is_right():
    matrix, diagonal = grid(50)
    order, estimate = fill_reducing_order(columns_of(matrix), diagonal < 0)
    work = SupernodalLDL(columns_of(matrix), order).work
    amd = qdldl.Solver(sp.csc_matrix(matrix + sp.diags_array(diagonal))).factors()[0]
    assert work <= 1.1 * 0.5 * (np.diff(amd.indptr) ** 2).sum()
    assert estimate == pytest.approx(work, rel=0.05)


def test_the_ordering_gives_up_at_its_budget():
    matrix, diagonal = grid(50)
    _, whole = fill_reducing_order(columns_of(matrix), diagonal < 0)
    _, part = fill_reducing_order(columns_of(matrix), diagonal < 0, whole / 10)
    assert whole / 10 < part < whole / 5


def test_a_pivot_of_the_wrong_sign_is_counted():
    matrix = columns_of(sp.csc_array([[0.0, 2.0], [2.0, 0.0]]))
    assert SupernodalLDL(matrix, np.arange(2)).factor(np.ones(2)) == 1
