"""Hard arguments for single functions, against slow references."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

from fejer import functions as fn
from fejer.operators import Gradient, Matrix


@pytest.mark.parametrize("weight", [0, 1e-9, 0.1, 3, 50, 1e30])
@pytest.mark.parametrize("size", [1, 2, 3, 2000])
def test_total_variation_meets_its_optimality_conditions(weight, size):
    rng = np.random.default_rng(0)
    for z in (rng.standard_normal(size).cumsum(), rng.integers(0, 3, size), np.arange(size) ** 0.5):
        x = fn.TotalVariation1D(weight).prox(z, 1.0)
        dual, jumps = np.cumsum(x - z), np.diff(x)
        assert abs(dual[-1]) < 1e-8
        assert np.abs(dual).max() <= weight + 1e-8
        assert_allclose(dual[:-1][jumps != 0], weight * np.sign(jumps[jumps != 0]), atol=1e-8)


@pytest.mark.parametrize("spread", [0, 1e-4, 1e-2, 1, 1e15])
def test_a_large_simplex_agrees_with_bisection(spread):
    z = spread * np.random.default_rng(1).standard_normal(5000)
    below, low, high = z - z.max(), -2.0, 0.0
    for _ in range(80):
        level = (low + high) / 2
        low, high = (level, high) if np.maximum(below - level, 0).sum() > 2 else (low, level)
    assert_allclose(fn.Simplex(2).project(z), np.maximum(below - level, 0), atol=1e-14)


def test_a_simplex_with_a_million_entries_holds_its_float32_projection():
    z = np.random.default_rng(2).random(10**6, np.float32) * np.float32(1e-6)
    z[0] = 0.4
    assert fn.Simplex()(fn.Simplex().project(z)) == 0


@pytest.mark.parametrize("step", [1e-12, 1e-3, 1, 1e3, 1e12])
def test_the_logistic_prox_at_extremes(step):
    sizes = np.geomspace(1e-6, 1e14, 200)
    z = np.r_[-sizes, 0, sizes, -step, -step / 2]
    x = fn.Logistic().prox(z, step)
    assert np.all(np.abs(x - z - step * expit(-x)) <= 1e-13 * (np.abs(x) + np.abs(z)))


@pytest.mark.parametrize("threshold", [1e-9, 2e-3, 0.3, 5])
def test_shrinking_singular_values_far_below_the_largest(threshold):
    rng = np.random.default_rng(3)
    left, right = (np.linalg.qr(rng.standard_normal((n, 12)))[0] for n in (40, 12))
    values = np.geomspace(1, 1e-11, 12)
    expected = left * np.maximum(values - threshold, 0) @ right.T
    assert_allclose(fn.NuclearNorm().prox(left * values @ right.T, threshold), expected, atol=1e-13)


@pytest.mark.parametrize("shift", [-30, -12, 0, 12, 30])
def test_the_semidefinite_projection_at_every_rank(shift):
    z = np.random.default_rng(4).standard_normal((120, 120)) + shift * np.eye(120)
    values, vectors = np.linalg.eigh((z + z.T) / 2)
    x = fn.SemidefiniteCone().project(z)
    assert np.array_equal(x, x.T)
    assert_allclose(x, vectors * np.maximum(values, 0) @ vectors.T, atol=1e-11)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("f", 1e-30), ("f", 1e30), ("d", 1e-200), ("d", 1e200)]
)
def test_lengths_neither_overflow_nor_underflow(dtype, scale):
    assert fn.L2()(np.array([3 * scale, 4 * scale], dtype)) / scale == pytest.approx(5)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_small_set_is_not_confused_with_its_neighbourhood(scale):
    outside = scale * np.array([1, 1e-6 + 1])
    for f in (
        fn.Box(0, scale),
        fn.L1Ball(2 * scale),
        fn.Simplex(2 * scale),
        fn.SecondOrderCone(),
        fn.HalfSpace([1, 1], 2 * scale),
        fn.AffineSet([[1, -1]], [0]),
    ):
        assert f(outside) == np.inf
        assert f(scale * np.ones(2)) == 0


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_an_ill_conditioned_affine_set(wrap):
    D = Gradient(300).to_dense()
    A = (D @ D)[:-2]
    z = np.random.default_rng(5).standard_normal(300)
    f = fn.AffineSet(wrap(A), 0.0)
    line = np.polynomial.Polynomial.fit(np.arange(300), z, 1)(np.arange(300))
    assert_allclose(f.project(z), line, atol=1e-9)
    assert f(f.project(z)) == 0


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_affine_set_with_many_dependent_rows(wrap, dtype):
    A = Gradient((15, 15)).to_dense().astype(dtype)
    point, z = np.random.default_rng(6).standard_normal((2, 225)).astype(dtype)
    f = fn.AffineSet(wrap(A), A @ point)
    assert_allclose(f.project(z), point + np.mean(z - point), atol=500 * np.finfo(dtype).eps)
    assert f(f.project(z)) == 0


def test_a_large_orthogonal_matrix_is_recognised():
    Q = np.linalg.qr(np.random.default_rng(7).standard_normal((300, 300)))[0]
    for dtype in (np.float32, np.float64):
        assert Matrix(Q.astype(dtype)).gram_diagonal() == pytest.approx(1)


def test_integers_and_lists_are_taken_at_face_value():
    assert fn.L1(1).prox(np.array([0, 200], np.uint8), 2).tolist() == [0, 198]
    assert fn.SquaredL2()([3, 4]) == 12.5


def test_the_dtype_of_the_data_is_reported():
    single = np.ones(3, np.float32)
    assert fn.L1().dtype is None
    assert (fn.L1() + fn.SquaredL2(2.0, single)).dtype == np.float32
    assert fn.LeastSquares(np.eye(3), single).dtype == np.float64
    assert fn.Hinge(labels=[1, -1, 1]).dtype is None


def test_importing_the_catalogue_loads_nothing_heavy():
    code = "import sys, fejer.functions; sys.exit(len({'scipy', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
