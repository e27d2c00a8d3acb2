import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from equilibria_support import planted_lcp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import LinearOperator

import fejer
from fejer.methods import Extragradient, LinearProjectionContraction, ProjectionContraction
from fejer.methods.projection_kernel import SparseSteps

pytestmark = pytest.mark.filterwarnings("error")


def chain(n):
    M = scipy.sparse.diags_array([-1.5, 2.5, -0.5], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    return M, np.random.default_rng(0).normal(size=n)


@pytest.mark.parametrize(
    "kind",
    [np.asarray, scipy.sparse.coo_matrix, lambda M: LinearOperator(M.shape, lambda x: M @ x)],
    ids=["dense", "sparse", "no adjoint"],
)
def test_kinds_of_matrix(kind):
    M, q, x = planted_lcp(0)
    result = fejer.solve(fejer.LCP(kind(M), q), tol=1e-10)
    assert result.status == "optimal"
    assert np.abs(np.minimum(result.x, M @ result.x + q)).max() <= 1.1e-10
    assert result.x == pytest.approx(x, abs=1e-8)


def test_bounds_agree_with_bounded_least_squares():
    rng = np.random.default_rng(0)
    A, b, lower = rng.normal(size=(20, 8)), 9 * rng.normal(size=20), [-np.inf, -0.5] * 4
    result = fejer.solve(fejer.LCP(A.T @ A, -A.T @ b, lower=lower, upper=0.7), tol=1e-9)
    assert result.x == pytest.approx(lsq_linear(A, b, (lower, 0.7), "bvls").x, abs=1e-7)


@pytest.mark.parametrize("method", [None, LinearProjectionContraction()])
def test_constraints_agree_with_the_kkt_system(method):
    (M, q, _), A, b = planted_lcp(1, 6), np.arange(12.0).reshape(2, 6) % 5, [1, 2]
    exact = np.linalg.solve(np.block([[M, -A.T], [A, np.zeros((2, 2))]]), np.append(-q, b))
    result = fejer.solve(fejer.LCP(M, q, lower=None, A=A, b=b), method, tol=1e-10)
    assert np.append(result.x, result.dual) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
@pytest.mark.parametrize(
    ("M", "q"),
    [([[0]], [-1]), ([[1, -1], [-1, 1]], [-1, 0.3]), ([[0, 1], [-1, 0]], [1, -1])],
)
def test_an_lcp_with_no_solution_gets_a_proof(M, q, unit):
    result = fejer.solve(fejer.LCP(unit * np.array(M), unit * np.array(q)))
    assert result.status == "infeasible"
    y = result.certificate
    assert y.min() >= 0 and (y @ M).max() <= 2e-10 and y @ q < -0.1


def test_a_distant_solution_is_not_called_infeasible():
    result = fejer.solve(fejer.LCP([[1 + 1e-6, -1], [-1, 1 + 1e-6]], [-1, -1]))
    assert result.status == "optimal"
    assert result.x == pytest.approx([1e6, 1e6], rel=1e-5)


@pytest.mark.parametrize("method", [None, LinearProjectionContraction()])
def test_an_indefinite_matrix_is_reported(method):
    problem = fejer.LCP([[-1, 0], [0, 1]], [-1, -0.1], upper=5)
    assert "not monotone" in fejer.solve(problem, method).message


@pytest.mark.parametrize(
    "method", [ProjectionContraction(), ProjectionContraction(acceleration="none"), Extragradient()]
)
def test_the_kernel_gives_the_plain_iterates(method, monkeypatch):
    monkeypatch.setenv("FEJER_THREADS", "2")
    monkeypatch.setattr("fejer.methods.projection_kernel._ENTRIES_WORTH_A_THREAD", 100)
    M, q = chain(2000)
    units = scipy.sparse.diags_array(np.logspace(0, 1.5, 2000))
    problem = fejer.LCP(units @ M @ units, q, upper=0.5)
    fused = method.iteration(problem, None)
    monkeypatch.setattr("fejer.methods.projection._WORTH_COMPILING", np.inf)
    plain = method.iteration(problem, None)
    assert [isinstance(getattr(it, "inner", it), SparseSteps) for it in (fused, plain)] == [1, 0]
    fused.advance(12)
    plain.advance(12)
    assert fused.v == pytest.approx(plain.v, abs=1e-10)
    assert fused.candidate().x == pytest.approx(plain.candidate().x, abs=1e-10)


def test_memory_follows_the_nonzeros():
    fejer.solve(fejer.LCP(*chain(2000)))  # compiles
    M, q = chain(200_000)
    tracemalloc.start()
    result = fejer.solve(fejer.LCP(M, q))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(np.minimum(result.x, M @ result.x + q)).max() <= 1e-6
    assert peak < 150 * M.nnz


@pytest.mark.parametrize(
    ("M", "q", "message"),
    [
        (np.ones((2, 3)), [1, 1], "M "),
        (np.eye(2), [1, 1, 1], "M "),
        (np.eye(2), [1, 1, 1, 1], "M "),
        (np.eye(2), [[1], [1]], "q must be a vector"),
        (np.eye(2), [1, np.inf], r"q\[1\] is inf"),
        ([[1, np.nan], [0, 1]], [1, 1], r"M\[0, 1\] is nan"),
    ],
)
def test_bad_data(M, q, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.LCP(M, q)


def test_the_linear_method_tests_the_adjoint():
    M, q, _ = planted_lcp(0)
    wrong = LinearOperator(M.shape, lambda x: M @ x, lambda x: M @ x)
    with pytest.raises(fejer.InputError, match="adjoint"):
        fejer.solve(fejer.LCP(wrong, q), LinearProjectionContraction())
