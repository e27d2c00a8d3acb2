"""Shapes, dtypes, signs and bad input of Separable, Composite and SaddlePoint."""

import numpy as np
import pytest
from methods_support import data, problem
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import fejer
from fejer import Composite, SaddlePoint, Separable, methods, operators
from fejer import functions as fn

rng, A, b = data(0, 6, 9)
SOME = [None, methods.CustomizedPPA(), methods.BalancedALM(), methods.LinearizedADMM()]


@pytest.mark.parametrize("method", [*SOME, methods.ADMM(), methods.MultiBlockADMM()])
def test_blocks_keep_their_shapes(method):
    D = 100 + 120 * np.eye(12, 8)
    result = fejer.solve(Separable([(fn.NuclearNorm(), 1), (fn.L1(12**-0.5), 1)], D), method)
    assert result.objective == pytest.approx(1256.924, abs=5e-3)
    np.testing.assert_allclose(result.x[0], np.full((12, 8), 100), atol=1e-2)
    assert result.dual.shape == (12, 8)


@pytest.mark.parametrize("method", [*SOME, methods.ADMM()])
def test_an_image_and_its_gradient(method):
    image = np.repeat([[51.0, 204]], 4, axis=1).repeat(4, axis=0)
    tv = Composite(fn.SquaredL2(1, image), [(fn.GroupNorm(0.1), operators.Gradient(image.shape))])
    result = fejer.solve(tv, method)
    np.testing.assert_allclose(result.x, np.where(image < 99, 51.025, 203.975), atol=1e-4)
    assert result.dual[0].shape == (2, 4, 8)


@pytest.mark.parametrize("method", SOME)
def test_float32_stays_float32(method):
    A32, b32 = A.astype(np.float32), b.astype(np.float32)
    single = fejer.solve(Separable([(fn.L1(), A32)], b32, ">="), method, tol=1e-5, max_iter=3000)
    assert single.status == "optimal"
    assert single.x[0].dtype == single.dual.dtype == np.float32
    double = fejer.solve(Separable([(fn.L1(), A)], b, ">="))
    assert single.objective == pytest.approx(double.objective, rel=1e-4)


@pytest.mark.parametrize("method", [None, methods.ADMM(), methods.BalancedALM()])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, aslinearoperator])
def test_every_kind_of_operator(kind, method):
    expected = fejer.solve(Composite(fn.L1(0.3), [(fn.SquaredL2(1, b), A)]))
    result = fejer.solve(Composite(fn.L1(0.3), [(fn.SquaredL2(1, b), kind(A))]), method)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, expected.x, atol=1e-4)


@pytest.mark.parametrize("method", [None, methods.LinearizedADMM(), methods.BalancedALM()])
def test_every_way_to_write_a_lasso(method):
    fit, l1 = fn.LeastSquares(A, b), fn.L1(0.3)
    expected = fejer.solve(Composite(l1, [(fn.SquaredL2(1, b), A)]), tol=1e-9)
    for written in (
        Composite(fit, [(l1, 1)]),
        Composite(l1, [(fit, np.eye(9))]),
        Composite(None, [(fn.SquaredL2(1, b), A), (l1, 1)]),
        Separable([(l1, 2), (fit, -2)], 0),
        Separable([(fn.Shifted(l1, 1.0), 1), (fit, -1)], np.ones(9)),
        Separable([(l1, A), (fn.SquaredL2(), -1)], b),
        SaddlePoint(l1, fn.SquaredL2() + fn.Linear(-b), A),
    ):
        result = fejer.solve(written, method)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected.objective, rel=1e-5)


def test_the_signs_of_the_multipliers():
    rows = Separable([(fn.SquaredL2(), 1)], [1, -2, 3, -4], [">=", "<=", "==", ">="])
    np.testing.assert_allclose(fejer.solve(rows).dual, [1, -2, 3, 0], atol=1e-5)
    terms = fejer.solve(Composite(fn.SquaredL2(1, [3, -3]), [(fn.L1(), 1)]))
    np.testing.assert_allclose(terms.dual[0], [1, -1], atol=1e-5)
    # At the saddle point of ½(x − 1)² − 2xy − ½y², y = −2x.
    saddle = fejer.solve(SaddlePoint(fn.SquaredL2(1, [1]), fn.SquaredL2(), 2))
    np.testing.assert_allclose([*saddle.x, *saddle.dual, saddle.objective], [0.2, -0.4, 0.4], 1e-5)


@pytest.mark.parametrize("method", SOME)
def test_a_scalar_a_zero_row_and_no_rows(method):
    scalar = fejer.solve(Composite(fn.SquaredL2(1, 2), [(fn.L1(), 1)], shape=()), method)
    assert scalar.x == pytest.approx(1, rel=1e-5)
    for rows in (np.zeros((1, 3)), np.zeros((0, 3))):
        result = fejer.solve(Separable([(fn.SquaredL2(1, 2), rows)], 0), method)
        assert result.status == "optimal"
        np.testing.assert_allclose(result.x[0], 2, rtol=1e-5)


def test_a_users_own_function():
    class Distance(fn.Function):
        def value(self, x):
            return np.abs(x - 1).sum()

        def prox(self, z, step):
            return 1 + np.sign(z - 1) * np.maximum(np.abs(z - 1) - step, 0)

    own, known = (fejer.solve(Separable([(f, A)], b)) for f in (Distance(), fn.Shifted(fn.L1(), 1)))
    assert own.status == "optimal"
    assert own.objective == pytest.approx(known.objective, rel=1e-5)


def test_bounds_hold_exactly_and_inputs_are_not_written_to():
    lower, scaled, start = np.full(9, -0.3), A * 10 ** np.linspace(-3, 3, 9), np.ones(9)
    for array in (lower, scaled, start):
        array.flags.writeable = False
    for method in (*SOME, methods.ADMM()):
        fit = Composite(fn.Box(lower, 0.1), [(fn.Shifted(fn.L2(), 5 * b), scaled)])
        x = fejer.solve(fit, method, start=start, max_iter=50).x
        assert x.min() >= -0.3 and x.max() <= 0.1


@pytest.mark.parametrize("method", [None, methods.ADMM(), methods.PDHG(strong_convexity=1)])
def test_a_checkpoint_resumes_the_same_iterates(method, tmp_path):
    case, path = problem("smooth_inequalities"), tmp_path / "state.npz"
    first = 2 if method is None else 10
    whole = fejer.solve(case, method, tol=1e-15, max_iter=2 * first)
    fejer.solve(case, method, tol=1e-15, max_iter=first, checkpoint=path)
    resumed = fejer.solve(case, method, tol=1e-15, max_iter=2 * first, checkpoint=path)
    np.testing.assert_allclose(resumed.x[0], whole.x[0], rtol=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Separable([], b), "at least one"),
        (lambda: Separable([fn.L1(), A], b), r"blocks\[0\] must be a pair"),
        (lambda: Separable([(fn.L1, A)], b), r"did you mean L1\(\)"),
        (lambda: Separable([(fn.L1(), A)], b[:5]), r"blocks\[0\]"),
        (lambda: Separable([(fn.L1(np.ones(4)), A)], b), r"blocks\[0\]"),
        (lambda: Separable([(fn.L1(), A)], np.r_[b[:5], np.nan]), r"b\[5\] is nan"),
        (lambda: Separable([(fn.L1(), A * np.inf)], b), r"blocks\[0\]\[0, 0\]"),
        (lambda: Separable([(fn.L1(), A)], b, ["=="] * 5 + ["="]), r"sense\[5\] is '='"),
        (lambda: Separable([(fn.L1(), A)], b, ["=="] * 2), "sense has shape"),
        (lambda: Separable([(fn.L1(), 1)], 0), "shape"),
        (lambda: Composite(fn.L1(), [(fn.L1(), 1)]), "shape="),
        (lambda: Composite(fn.L1(), [(fn.L1(), A), (fn.L1(), A.T)]), r"terms\[1\]"),
        (lambda: SaddlePoint(fn.L1(), None, A), "g must be"),
        (lambda: fejer.solve(Separable([(fn.L1(), A)], b), start=np.ones(9)), "list of 1"),
        (lambda: fejer.solve(Composite(fn.L1(), [(fn.L1(), A)]), start=b), "start.x has shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(fejer.InputError, match=message):
        build()


@pytest.mark.parametrize("wrong", [lambda z: None, lambda z: z[:1], list])
def test_a_prox_that_returns_the_wrong_thing_is_named(wrong):
    class Faulty(fn.Function):
        def value(self, x):
            return 0.0

        def prox(self, z, step):
            return wrong(z)

    with pytest.raises(fejer.InputError, match=r"prox of Faulty must return .* shape \(2,\)"):
        fejer.solve(fejer.Separable([(Faulty(), [[1, 2]])], [1]))


def test_a_ragged_sense_and_an_overflowing_operator_are_refused():
    with pytest.raises(fejer.InputError, match="sense is ragged"):
        fejer.Separable([(fn.L1(), 1)], [1, 2], [["<="], "=="])
    with pytest.raises(fejer.InputError, match="not finite"):
        fejer.solve(fejer.Separable([(fn.L1(), [[1e200, 2e200]])], [1]))
