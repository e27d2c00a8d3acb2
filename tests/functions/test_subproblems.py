"""Each solver is chosen where it should be, and agrees with dense linear algebra."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fejer import InputError
from fejer import functions as fn
from fejer.functions.subproblems import subproblem
from fejer.operators import (
    Convolution,
    Diagonal,
    Gradient,
    HStack,
    Identity,
    Matrix,
    VStack,
    as_operator,
)
from fejer.operators.systems import DualSystem

rng = np.random.default_rng(0)
tall, wide = rng.standard_normal((12, 8)), rng.standard_normal((3, 8))
low_rank = tall[:, :3] @ wide
repeated = np.vstack([wide, wide[:2]])
q, mask = rng.standard_normal(8), np.arange(8) % 2
GRID = (6, 5)
image, blur = rng.standard_normal(GRID), np.outer([1, 3, 1], [1, 3, 1]) / 25
N = 160
chain = Gradient(N).matrix()
dense_row = sparse.vstack([chain, np.ones((1, N))])
ramp = np.linspace(-1, 1, N)
CHOLESKY, WOODBURY, LDL, CG = (
    "dense Cholesky",
    "dense Cholesky (Woodbury)",
    "sparse LDL'",
    "conjugate gradients",
)

QUADRATIC = {
    "identity": (fn.LeastSquares(wide, q[:3]), Identity(8, -2), "prox"),
    "mask": (fn.SquaredL2(1.0, q), Diagonal(mask), "division"),
    "free and masked": (fn.Zero(), Diagonal(mask), "division"),
    "tall": (fn.Linear(q), tall, CHOLESKY),
    "tall, rank-deficient": (fn.Linear(wide[0]), low_rank, CHOLESKY),
    "a zero column": (fn.Zero(), tall * mask, CHOLESKY),
    "quadratic": (fn.Quadratic(wide.T @ wide, wide[1]), tall[:2], CHOLESKY),
    "wide": (fn.SquaredL2(0.5, q), wide, WOODBURY),
    "wide, singular": (fn.Linear(wide[0]), repeated, WOODBURY),
    "wide, weighted": (fn.SquaredL2(1.0 + mask, q), wide, WOODBURY),
    "wide, partly weighted": (fn.SquaredL2(mask, q), wide, CHOLESKY),
    "wide over an identity": (fn.Linear(q), VStack([-2 * Matrix(wide), 3]), WOODBURY),
    "wide and in conflict": (fn.LeastSquares(wide, q[:3], 2), wide[:2], WOODBURY),
    "wide by columns": (fn.SquaredL2(), Matrix(wide, (8, 2)), WOODBURY),
    "tall by columns": (fn.Zero(), Matrix(tall, (8, 2)), CHOLESKY),
    "columns with their own weights": (fn.SquaredL2(image**2), Matrix(tall[:, :6], GRID), CHOLESKY),
    "a matrix on an image": (
        fn.LeastSquares(Gradient(GRID), 1),
        Matrix(rng.random((2, 30)), GRID),
        CHOLESKY,
    ),
    "denoising": (fn.SquaredL2(1, image), Gradient(GRID), "DCT"),
    "Poisson": (fn.Zero(), Gradient(GRID), "DCT"),
    "divergence": (fn.SquaredL2(), Gradient(GRID).T, "DCT (Woodbury)"),
    "divergence, singular": (fn.Linear(Gradient(GRID) @ image), Gradient(GRID).T, "DCT (Woodbury)"),
    "deblurring": (
        fn.LeastSquares(Convolution(blur, GRID), image),
        VStack([Gradient(GRID), 1]),
        "DCT",
    ),
    "periodic": (
        fn.LeastSquares(Convolution(image[:2, :3], GRID, boundary="periodic"), image),
        -Gradient(GRID, boundary="periodic"),
        "FFT",
    ),
    "mixed boundaries": (
        fn.LeastSquares(Convolution(blur, GRID), image),
        Gradient(GRID, boundary="periodic"),
        CG,
    ),
    "sparse": (fn.SquaredL2(1, ramp), chain, LDL),
    "sparse, singular": (fn.Linear(ramp), chain, LDL),
    "sparse with a dense row": (fn.Linear(ramp), dense_row, LDL),
    "sparse quadratic": (fn.Quadratic(chain.T @ chain, ramp), chain[:9], LDL),
    "sparse by columns": (fn.SquaredL2(), Matrix(chain, (N, 2)), LDL),
    "matrix-free": (fn.Linear(q), aslinearoperator(tall), CG),
    "matrix-free, singular": (fn.Zero(), aslinearoperator(low_rank), CG),
    "a prox that iterates": (fn.LeastSquares(aslinearoperator(wide), q[:3]), Identity(8), CG),
}


@pytest.mark.parametrize("name", QUADRATIC)
@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float64, 1e-10), (np.float32, 2e-3)])
def test_the_gradient_vanishes(name, dtype, accuracy):
    f, A, solver_name = QUADRATIC[name]
    A = as_operator(A)
    solver = subproblem(f, A)
    assert (solver.name, solver.exact) == (solver_name, solver_name != CG)
    rng = np.random.default_rng(1)
    for beta, delta in [(1.0, 0.0), (np.float64(30), 0.0), (0.1, 2.0), (0.1, 1e-9)]:
        target = rng.standard_normal(A.output_shape).astype(dtype)
        center = rng.standard_normal(A.input_shape).astype(dtype)
        if delta == 1e-9 and dtype == np.float32:
            continue  # lost in the rounding of the other terms
        x = solver.solve(target, beta, center, delta)
        assert (x.shape, x.dtype) == (A.input_shape, dtype)
        x = x.astype(float)
        gradient = f.gradient(x) + beta * A.adjoint(A.apply(x) - target) + delta * (x - center)
        assert np.abs(gradient).max() <= accuracy * (1 + beta) * (1 + np.abs(x).max())
        assert np.abs(x).max() < 1e5  # nothing large from a null space
        solver = pickle.loads(pickle.dumps(solver))


@pytest.mark.parametrize(
    "A",
    [
        Identity(8, -2),
        Diagonal(q),
        Diagonal(mask),
        VStack([Identity(8), Diagonal(mask)]),
        Matrix(np.linalg.qr(tall)[0]),
    ],
)
@pytest.mark.parametrize("delta", [0.0, 0.7])
def test_a_diagonal_gram_matrix_leaves_a_prox(A, delta):
    f, target = fn.L1(0.3), np.random.default_rng(2).standard_normal(A.output_shape)
    x = subproblem(f, A).solve(target, 2.0, q, delta, guess=q)
    gradient = 2 * A.adjoint(A.apply(x) - target) + delta * (x - q)
    assert x.any()
    assert_allclose(f.prox(x - gradient, 1.0), x, atol=1e-12)


def test_there_is_no_solver_where_entries_are_mixed():
    assert subproblem(fn.L1(), Matrix(tall)) is None
    assert subproblem(fn.L2(), Diagonal(q)) is None
    assert subproblem(fn.L1(), Matrix(np.eye(8) + 1e-10 * np.eye(8, k=1))) is None


@pytest.mark.parametrize("A", [tall, wide, low_rank])
def test_a_step_that_keeps_changing_stops_costing_factorizations(A, monkeypatch):
    from scipy.linalg import lapack

    calls, factorize = [], lapack.dpotrf
    monkeypatch.setattr(lapack, "dpotrf", lambda *a, **k: calls.append(1) or factorize(*a, **k))
    b = np.ones(len(A))
    f = fn.LeastSquares(A, b)
    for step in np.repeat(np.geomspace(1e-3, 1e3, 50), 2):
        expected = np.linalg.solve(A.T @ A + np.eye(8) / step, A.T @ b + q / step)
        assert_allclose(f.prox(q, step), expected, atol=1e-9)
    assert 1 <= len(calls) <= 12


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sparse_matrix_that_is_singular_only_to_rounding(dtype):
    rng = np.random.default_rng(6)
    left, right = (sparse.random_array((n, 100), density=0.02, rng=rng) for n in (300, 200))
    A, target = left @ right.T, rng.standard_normal(300)
    solver = subproblem(fn.Zero(), Matrix(A.astype(dtype)))
    x, expected = solver.solve(target.astype(dtype), 1.0), np.linalg.lstsq(A.toarray(), target)[0]
    assert solver.name == LDL
    assert_allclose(A @ x, A @ expected, atol=1e4 * np.finfo(dtype).eps)
    assert np.linalg.norm(x) < 10 * np.linalg.norm(expected)


def test_columns_in_very_different_units_are_not_taken_for_dependent():
    units = np.geomspace(1e-8, 1e8, 8)
    x = subproblem(fn.Zero(), Matrix(tall * units)).solve(tall @ q, 1.0)
    assert_allclose(x * units, q, rtol=1e-9)


def test_conjugate_gradients_have_summable_errors_and_gain_from_a_warm_start():
    products, M = [], np.random.default_rng(3).standard_normal((80, 60))
    linear = LinearOperator(M.shape, lambda x: products.append(1) or M @ x, M.T.dot, dtype=float)
    solver, target = subproblem(fn.Zero(), as_operator(linear)), np.ones(80)

    def run(guess, iteration):
        products.clear()
        x = solver.solve(target, 1.0, guess=guess, iteration=iteration)
        error = np.linalg.norm(M.T @ (M @ x - target)) / np.linalg.norm(M.T @ target)
        assert error <= 0.1 / (iteration + 1) ** 1.5
        return x, len(products)

    (_, early), (x, cold) = run(None, 0), run(None, 1000)
    assert early < cold / 3
    assert run(x, 1001)[1] < cold / 2


def test_heavy_fill_leads_away_from_the_sparse_factorization():
    def chosen(A):
        return subproblem(fn.SquaredL2(), as_operator(A)).name

    def scattered(n):
        return sparse.random_array((n, 2 * n), density=10 / n, rng=np.random.default_rng(4))

    assert chosen(Gradient((40, 40)).matrix()) == LDL
    assert chosen(scattered(1200)) == WOODBURY
    assert chosen(scattered(12_000)) == CG


def test_a_dense_factorization_respects_the_memory_limit(monkeypatch):
    monkeypatch.setenv("FEJER_MAX_MEMORY", "100")
    with pytest.raises(InputError, match="FEJER_MAX_MEMORY"):
        fn.LeastSquares(tall, 1.0).prox(q, 1.0)


@pytest.mark.parametrize(
    ("blocks", "solver_name"),
    [
        ([Identity(4), Diagonal([1, 2, 0, 4])], "division"),
        ([repeated], CHOLESKY),
        ([tall, -1 * Identity(12)], WOODBURY),
        ([HStack([tall, -1]), tall[:, :2]], WOODBURY),
        ([dense_row.T, chain], LDL),
        ([Gradient(GRID).T, Convolution(blur, GRID), Identity(GRID)], "DCT"),
        ([Gradient(GRID), Identity((2, *GRID))], "DCT (Woodbury)"),
        ([aslinearoperator(wide), wide], CG),
    ],
)
def test_the_matrix_of_the_balanced_alm(blocks, solver_name):
    operators = [as_operator(block) for block in blocks]
    system, weights = DualSystem(operators), [0.5, 3.0, 1.0][: len(blocks)]
    assert system.name == solver_name
    rhs = np.random.default_rng(5).standard_normal(operators[0].output_shape)
    H0 = sum(w * A.to_dense() @ A.to_dense().T for w, A in zip(weights, operators, strict=True))
    for delta in (1e-3, 2.0):
        expected = np.linalg.solve(H0 + delta * np.eye(rhs.size), rhs.ravel())
        assert_allclose(system.solve(rhs, weights, delta).ravel(), expected, rtol=1e-8, atol=1e-9)
