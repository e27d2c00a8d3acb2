import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from fejer import InputError
from fejer import functions as fn
from fejer.operators import Gradient

INDEFINITE = np.array([[1.0, 2], [2, 1]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fn.L1([1, -2]), r"weight\[1\] is -2"),
        (lambda: fn.L1(np.nan), "weight is nan"),
        (lambda: fn.L2([1, 2]), "weight must be a finite nonnegative number"),
        (lambda: fn.L1Ball(-1), "radius"),
        (lambda: fn.Box([0, 2], 1), r"lower\[1\] is 2.0; it must be at most upper"),
        (lambda: fn.Box(np.inf), "below infinity"),
        (lambda: fn.Box([0, 0], [1, 1, 1]), r"upper has shape \(3,\)"),
        (lambda: fn.Simplex(0), "total"),
        (lambda: fn.Simplex(axis=2).project(np.ones(3)), "axis 2"),
        (lambda: fn.GroupNorm(axis=0.5), "axis"),
        (lambda: fn.HalfSpace([0, 0], 1), "a must not be zero"),
        (lambda: fn.AffineSet([[1, 1], [2, 2]], [1, 3]), "no solution"),
        (lambda: fn.AffineSet([[1e9, 0], [0, 1e-9], [0, 1e-9]], [1e9, 1e-9, 0]), "no solution"),
        (lambda: fn.AffineSet(Gradient(200, boundary="periodic").matrix(), 1), "no solution"),
        (lambda: fn.AffineSet(aslinearoperator(np.ones((2, 2))), [1, 2]), "no solution"),
        (lambda: fn.Quantile(1.5), "level"),
        (lambda: fn.Hinge(labels=[1, 0]), r"labels\[1\]"),
        (lambda: fn.KullbackLeibler([1, -1]), r"b\[1\]"),
        (lambda: fn.LogBarrier(0), "positive"),
        (lambda: fn.Quadratic(INDEFINITE), "not positive semidefinite"),
        (lambda: fn.Quadratic(1e-30 * INDEFINITE), "not positive semidefinite"),
        (lambda: fn.Quadratic(sparse.csr_array(INDEFINITE)), "not positive semidefinite"),
        (lambda: fn.Quadratic(aslinearoperator(INDEFINITE)), "not positive semidefinite"),
        (lambda: fn.Quadratic([[0, 1], [1, 0]]), "not positive semidefinite"),
        (lambda: fn.Quadratic(np.diag([1, -1])), r"P\[1, 1\] is -1"),
        (lambda: fn.Quadratic([[2, 1], [0, 2]]), r"symmetric, but P\[0, 1\] is 1"),
        (lambda: fn.Quadratic(sparse.csr_array([[2, 1], [0, 2]])), "symmetric"),
        (lambda: fn.Quadratic(aslinearoperator(np.triu(INDEFINITE))), "symmetric"),
        (lambda: fn.Quadratic(np.ones((2, 3))), "square"),
        (lambda: fn.Quadratic(np.eye(2), [1, 2, 3]), "cannot take shape"),
        (lambda: fn.LeastSquares(np.eye(2), [1, 2, 3]), "cannot give shape"),
        (lambda: fn.LeastSquares(np.eye(2), [1, np.nan]), r"b\[1\] is nan"),
        (lambda: fn.NuclearNorm()(np.ones(3)), "takes a matrix"),
        (lambda: fn.SemidefiniteCone().project(np.ones((2, 3))), "square"),
        (lambda: fn.L1([1, 2]).prox(np.ones((2, 2)), 1), r"shape \(2,\), not \(2, 2\)"),
        (lambda: fn.L1().prox(np.ones(2), 0.0), "step"),
        (lambda: fn.L1().prox(np.ones(2), np.array([1, -1])), r"step\[1\]"),
        (lambda: fn.L1().prox(np.array([1j]), 1), "real numbers"),
        (lambda: fn.L2().prox(np.ones(2), np.array([1, 2])), "one step"),
        (lambda: -1 * fn.L1(), "weight"),
        (lambda: fn.L1() + fn.L2(), "Composite"),
        (lambda: fn.L2() + fn.SquaredL2([1, 2]), "one weight"),
        (lambda: fn.Shifted(fn.L1, 1), r"did you mean L1\(\)"),
        (lambda: fn.Precomposed(fn.L1(), INDEFINITE), "multiple of the identity"),
        (lambda: fn.SeparableSum([fn.L1()]), r"shapes\[0\]"),
        (lambda: fn.SeparableSum([fn.L1([1, 2])], [3]), r"shapes\[0\] is \(3,\)"),
        (lambda: fn.SeparableSum([fn.L1()], [1, 2]), "1 functions and 2 shapes"),
    ],
)
def test_the_message_names_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, aslinearoperator])
def test_rounding_in_a_singular_matrix_is_not_taken_for_nonconvexity(dtype, wrap):
    root = np.random.default_rng(0).standard_normal((5, 200)).astype(dtype)
    f, x = fn.Quadratic(wrap(root.T @ root)), np.ones(200)
    assert f(x) == pytest.approx(np.sum((root @ x) ** 2) / 2, rel=1e-4)
