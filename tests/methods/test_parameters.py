"""Parameters outside the convergent range are refused, unless the user opts out by name."""

import numpy as np
import pytest
from methods_support import problem
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fejer
from fejer import functions as fn
from fejer import methods

DIVERGENT = [
    ("CustomizedPPA", {"r": 1, "s": 1}),
    ("CustomizedPPA", {"alpha": 2}),
    ("PDHG", {"extrapolation": 0, "correction": "none"}),
    ("PDHG", {"extrapolation": 0, "alpha": 1.5}),
    ("PDHG", {"extrapolation": 1.5}),
    ("PDHG", {"gradient": True, "r": 3, "s": 100}),
    ("ADMM", {"alpha": 1.1}),
    ("SymmetricADMM", {"mu": 1}),
    ("LinearizedADMM", {"beta": 2, "s": 1}),
    ("MultiBlockADMM", {"alpha": 2.5}),
    ("BalancedALM", {"variant": "parallel", "correction": "none"}),
]


@pytest.mark.parametrize(("name", "options"), DIVERGENT)
def test_refused_unless_allowed(name, options):
    kind, lasso = getattr(methods, name), problem("split_lasso")
    with pytest.raises(fejer.InputError, match="allow_divergence=True"):
        fejer.solve(lasso, kind(**options))
    assert fejer.solve(lasso, kind(**options, allow_divergence=True), max_iter=5).iterations == 5


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ADMM", {"beta": 0}, "beta"),
        ("ADMM", {"beta": np.nan}, "beta"),
        ("ADMM", {"acceleration": "fast"}, "acceleration"),
        ("ADMM", {"acceleration": "restart", "alpha": 1}, "restart"),
        ("ADMM", {"ergodic": True, "acceleration": "anderson"}, "ergodic"),
        ("ADMM", {"check_every": 0}, "check_every"),
        ("CustomizedADMM", {"delta": -1}, "delta"),
        ("BalancedALM", {"variant": "fast"}, "variant"),
        ("CustomizedPPA", {"diagonal": 3}, "diagonal"),
        ("PDHG", {"gradient": True, "entropy": True}, "choose one"),
        ("PDHG", {"entropy": True}, "Simplex"),
        ("PDHG", {"strong_convexity": 1, "acceleration": "restart"}, "no fixed Q"),
    ],
)
def test_senseless_options(name, options, cause):
    with pytest.raises(fejer.InputError, match=cause):
        fejer.solve(problem("split_lasso"), getattr(methods, name)(**options))


def test_divergence_is_reported():
    wild = methods.CustomizedPPA(r=0.01, s=0.01, allow_divergence=True)
    assert fejer.solve(problem("basis_pursuit"), wild).status == "diverged"


@pytest.mark.parametrize("wrap", [np.array, aslinearoperator])
def test_the_norm_is_not_the_largest_eigenvalue(wrap):
    K = wrap(np.array([[1.0, 6], [0, 1]]))
    fit = fejer.Composite(None, [(fn.SquaredL2(center=[8, 1]), K)])
    for method in (None, methods.PDHG()):
        result = fejer.solve(fit, method)
        assert result.status == "optimal"
        np.testing.assert_allclose(result.x, [2, 1], rtol=1e-5)
    with pytest.raises(fejer.InputError, match=r"must exceed ‖A‖² = 37\.97"):
        fejer.solve(fit, methods.PDHG(r=1 / 0.95, s=1 / 0.95))


def test_steps_inside_the_margin_of_the_norm_estimate_are_judged_exactly():
    A = np.random.default_rng(0).standard_normal((150, 200))
    rows, norm = fejer.Separable([(fn.L1(), aslinearoperator(A))], A[:, 0]), np.linalg.norm(A, 2)
    assert fejer.solve(rows, methods.PDHG(r=1.001 * norm, s=norm), max_iter=1).iterations == 1
    with pytest.raises(fejer.InputError, match="must exceed"):
        fejer.solve(rows, methods.PDHG(r=0.999 * norm, s=norm))


def test_a_wrong_adjoint_is_named():
    K = np.array([[1.0, 2], [-2, 1]])
    wrong = LinearOperator((2, 2), matvec=K.dot, rmatvec=K.dot)
    for build in (
        lambda: fejer.Composite(None, [(fn.L1(), wrong)]),
        lambda: fejer.Separable([(fn.L1(), wrong)], [1, 1]),
        lambda: fejer.SaddlePoint(fn.L1(), fn.L1(), wrong),
    ):
        with pytest.raises(fejer.InputError, match="adjoint"):
            build()


def test_a_method_refuses_a_problem_of_another_kind():
    with pytest.raises(fejer.InputError, match="ProjectionContraction"):
        fejer.solve(fejer.LCP(np.eye(2), [1, -1]), methods.ADMM())
