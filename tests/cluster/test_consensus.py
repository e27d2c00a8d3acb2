from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from cluster_support import all_rows, assert_same_run, row_block

import fejer
from fejer.functions import L1, L2, Box, ElasticNet, Linear, SquaredL2

cp = pytest.importorskip("cvxpy")

LOSSES = {
    "squared": lambda fit, y: cp.sum_squares(fit - y) / 2,
    "logistic": lambda fit, y: cp.sum(cp.logistic(-cp.multiply(y, fit))),
    "hinge": lambda fit, y: cp.sum(cp.pos(1 - cp.multiply(y, fit))),
}
PENALTIES = {
    "none": (None, lambda w: 0),
    "l1": (L1(5.0), lambda w: 5 * cp.norm1(w)),
    "ridge": (SquaredL2(3.0), lambda w: 1.5 * cp.sum_squares(w)),
    "net": (ElasticNet(2.0, 1.0), lambda w: 2 * cp.norm1(w) + cp.sum_squares(w) / 2),
    "norm": (L2(4.0), lambda w: 4 * cp.norm2(w)),
}


def reference(X, y, loss, penalty):
    w = cp.Variable(X.shape[1])
    problem = cp.Problem(cp.Minimize(LOSSES[loss](X @ w, y) + PENALTIES[penalty][1](w)))
    return problem.solve(solver="CLARABEL"), w.value


@pytest.mark.parametrize(
    ("loss", "penalty"),
    [("squared", name) for name in PENALTIES]
    + [("logistic", "none"), ("logistic", "l1"), ("logistic", "ridge"), ("hinge", "ridge")],
)
def test_the_optimum_is_that_of_an_interior_point_method(loss, penalty):
    X, y = all_rows(labels=loss != "squared")
    X.flags.writeable = y.flags.writeable = False
    result = fejer.solve(
        fejer.Consensus((X, y), loss=loss, penalty=PENALTIES[penalty][0], blocks=3)
    )
    objective, w = reference(X, y, loss, penalty)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, rel=2e-6)
    np.testing.assert_allclose(X @ result.x, X @ w, atol=0.03 if loss == "hinge" else 1e-3)


def test_the_hinge_with_l1_has_two_residuals():
    X, y = all_rows(2, rows=40, width=4)
    result = fejer.solve(fejer.Consensus((X, y), loss="hinge", penalty=L1(5.0), blocks=2), tol=1e-4)
    assert result.status == "optimal"
    assert set(result.residuals) == {"dual", "gap"}
    assert result.objective == pytest.approx(reference(X, y, "hinge", "l1")[0], rel=1e-3)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("sparse", [False, True])
def test_wide_blocks(loss, sparse):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60)) * (rng.random((40, 60)) < 0.3)
    X[:, 7] = 0
    y = np.sign(X[:, :5].sum(1) + 0.1)
    data = scipy.sparse.coo_matrix(X) if sparse else X
    result = fejer.solve(fejer.Consensus((data, y), loss=loss, penalty=ElasticNet(2, 1), blocks=2))
    assert result.objective == pytest.approx(reference(X, y, loss, "net")[0], rel=1e-6)


def test_every_form_of_the_data_gives_the_same_iterates():
    da = pytest.importorskip("dask.array")
    X, y = all_rows()
    solve = lambda data, executor=None, **options: fejer.solve(  # noqa: E731
        fejer.Consensus(data, loss="logistic", penalty=L1(5.0), **options), executor=executor
    )
    expected = solve((X, y), blocks=3)
    assert_same_run(solve([row_block(k) for k in range(3)]), expected)
    assert_same_run(solve((X, y > 0), blocks=3), expected)
    assert_same_run(solve((da.from_array(X, (150, 3)), da.from_array(y, 100))), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(solve([partial(row_block, k) for k in range(3)], pool), expected)


def test_zeros_and_bounds_are_exact_and_the_duals_are_the_slopes():
    X, y = all_rows(labels=False)
    lasso = fejer.solve(fejer.Consensus((X, y), penalty=L1(100.0), blocks=3), tol=1e-9)
    slopes = [A.T @ (A @ lasso.x - b) for A, b in zip(np.split(X, 3), np.split(y, 3), strict=True)]
    np.testing.assert_allclose(lasso.dual, slopes, atol=1e-3)
    assert 0 < np.count_nonzero(lasso.x) < X.shape[1]
    boxed = fejer.solve(fejer.Consensus((X, y), penalty=Box(-0.1, 0.1), blocks=3))
    assert np.abs(boxed.x).max() == 0.1


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_verdict_does_not_depend_on_the_units(scale):
    X, y = all_rows(labels=False)
    plain = fejer.solve(fejer.Consensus((X, y), penalty=L1(5.0), blocks=3))
    problem = fejer.Consensus((X, scale * y), penalty=L1(5.0 * scale), blocks=3)
    result = fejer.solve(problem)
    assert result.iterations == plain.iterations
    np.testing.assert_allclose(result.x / scale, plain.x, atol=1e-7)
    assert problem.assess(fejer.Point(result.x), 1e-6).error <= 1e-6
    assert problem.assess(fejer.Point(1.01 * result.x), 1e-6).error > 1e-4


def test_other_methods_and_a_warm_start():
    problem = fejer.Consensus(all_rows(), loss="logistic", penalty=SquaredL2(), blocks=3)
    first = fejer.solve(problem)
    for method in fejer.methods.ADMM(), fejer.methods.SymmetricADMM(), fejer.methods.BalancedALM():
        assert fejer.solve(problem, method).objective == pytest.approx(first.objective, rel=1e-8)
    assert fejer.solve(problem, start=first, max_iter=1, tol=1e-4).status == "optimal"
    assert fejer.solve(problem, max_iter=1, tol=1e-4).status != "optimal"


def test_an_unbounded_problem_is_not_called_optimal():
    X, y = all_rows()
    problem = fejer.Consensus((np.c_[X, 0 * y], y), penalty=Linear(np.ones(9)))
    assert fejer.solve(problem, max_iter=200).status != "optimal"


def test_more_blocks_than_rows():
    X, y = np.array([[1.0], [2.0]]), np.array([1.0, 1.0])
    assert fejer.solve(fejer.Consensus((X, y), blocks=3)).x == pytest.approx([0.6], rel=1e-5)


ONES = np.ones((4, 2))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ONES, {}, "must be a pair"),
        ([(ONES, ONES[:, 0]), 3], {}, r"data\[1\]"),
        ((ONES, np.ones(3)), {}, "X has 4 rows"),
        ([(ONES, np.ones(3))], {}, "in block 0, X has 4 rows"),
        ([(ONES, ONES[:, 0]), (ONES[:, :1], ONES[:, 0])], {}, "in block 1, X has 1 columns"),
        ((ONES * [1, np.nan], ONES[:, 0]), {}, r"in block 0, X\[0, 1\] is nan"),
        ((ONES, [1, 2, 1, 1]), {"loss": "hinge"}, r"y\[1\] is 2"),
        ((ONES, [1, 0, 1, -1]), {"loss": "logistic", "blocks": 2}, "both -1 and 0"),
        ((ONES, ONES[:, 0]), {"loss": "huber"}, "loss must be one of"),
        ((ONES, ONES[:, 0]), {"penalty": 1.0}, "penalty must be"),
        ((ONES, ONES[:, 0]), {"penalty": L1(np.ones(3))}, "penalty takes shape"),
        ((ONES[:0], ONES[:0, 0]), {}, "X is empty"),
        ([lambda: ONES], {}, "must return a pair"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.solve(fejer.Consensus(data, **options))
