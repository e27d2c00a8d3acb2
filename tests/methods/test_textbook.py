"""With steps given and no acceleration, the iterates are those of the published formulas."""

import numpy as np
import pytest
from methods_support import assert_solves, data, problem

import fejer
from fejer import functions as fn
from fejer import methods

PLAIN = {"acceleration": "none"}


def soft(z, threshold):
    return np.sign(z) * np.maximum(np.abs(z) - threshold, 0)


def iterate(problem, method, steps=15):
    iteration = method.iteration(problem, None)
    iteration.advance(steps)
    return iteration


def test_admm():
    _, A, b = data(0, 8, 5)
    beta, y, lam = 2.0, np.zeros(5), np.zeros(5)
    for _ in range(15):
        x = np.linalg.solve(A.T @ A + beta * np.eye(5), A.T @ b + lam + beta * y)
        y = soft(x - lam / beta, 0.5 / beta)
        lam = lam - beta * (x - y)
    lasso = fejer.Separable([(fn.LeastSquares(A, b), 1), (fn.L1(0.5), -1)], 0)
    np.testing.assert_allclose(iterate(lasso, methods.ADMM(beta=beta, **PLAIN)).v, [*y, *lam])


def test_chambolle_pock():
    _, A, b = data(1, 4, 7)
    r, s, x, lam = 3.0, 9.0, np.zeros(7), np.zeros(4)
    for _ in range(15):
        x, old = soft(x + A.T @ lam / r, 1 / r), x
        lam = np.maximum(lam - (A @ (2 * x - old) - b) / s, 0)
    rows = fejer.Separable([(fn.L1(), A)], b, ">=")
    np.testing.assert_allclose(
        iterate(rows, methods.PDHG(r=r, s=s, alpha=1, **PLAIN)).v, [*x, *lam]
    )


def test_balanced_alm():
    _, A, b = data(2, 4, 7)
    r, delta, x, lam = 2.0, 0.1, np.zeros(7), np.zeros(4)
    for _ in range(15):
        new = soft(x + A.T @ lam / r, 1 / r)
        step = np.linalg.solve(A @ A.T / r + delta * np.eye(4), A @ (2 * new - x) - b)
        x, lam = x - 1.5 * (x - new), lam - 1.5 * step
    method = methods.BalancedALM(r=r, delta=delta, **PLAIN)
    np.testing.assert_allclose(iterate(fejer.Separable([(fn.L1(), A)], b), method).v, [*x, *lam])


@pytest.mark.parametrize("name", ["three_blocks", "two_block_inequalities"])
def test_back_substitution_is_the_generalized_ppa(name):
    own = iterate(problem(name), methods.MultiBlockADMM(beta=2, alpha=1.2))
    built = methods.MultiBlockADMM(beta=2, alpha=1.2, correction="generalized_ppa")
    np.testing.assert_allclose(own.v, iterate(problem(name), built).v, atol=1e-12)


def test_the_generalized_ppa_of_a_large_problem_is_matrix_free():
    _, A, b = data(3, 20, 290)
    large = fejer.Separable([(fn.L1(), A)], b)
    method = methods.PDHG(extrapolation=0.5, adaptive=False, **PLAIN)
    iteration = iterate(large, method, steps=3)
    Q, d = fejer.certify(large, method).Q, iteration.d
    np.testing.assert_allclose(iteration.Md, np.linalg.solve(Q.T, (Q + Q.T) @ d / 2), atol=1e-8)


@pytest.mark.parametrize("beta", [1e-4, 1e4])
def test_the_self_adaptive_penalty_recovers_from_a_bad_one(beta):
    fixed, adaptive = (
        fejer.solve(
            problem("split_lasso"), methods.ADMM(beta=beta, adaptive=a, **PLAIN), max_iter=600
        )
        for a in (False, True)
    )
    assert fixed.status == "iteration_limit"
    assert_solves(adaptive, "split_lasso")


def test_strong_convexity_gives_the_squared_rate():
    noisy = np.repeat([0.0, 1, 0.4], 20) + 0.1 * np.random.default_rng(4).standard_normal(60)
    tv = fejer.Composite(fn.SquaredL2(1, noisy), [(fn.L1(0.3), fejer.operators.Gradient(60))])
    exact = fn.TotalVariation1D(0.3).prox(noisy, 1.0)
    for steps in (100, 400, 1600):
        method = methods.PDHG(strong_convexity=1, check_every=steps)
        x = fejer.solve(tv, method, tol=1e-14, max_iter=steps).x
        # Chambolle and Pock's bound is about (‖x0 − x*‖² r0² + ‖A‖²‖y0 − y*‖²) / (γk)².
        assert np.sum((x - exact) ** 2) <= (exact @ exact + 4.01 * 60 * 0.3**2) / steps**2


def test_entropy_on_simplices_has_the_ergodic_rate():
    game, steps = problem("game"), 2000
    method = methods.PDHG(entropy=True, ergodic=True, check_every=steps)
    result = fejer.solve(game, method, max_iter=steps)
    A = game.A.to_dense()
    gap = (-A @ result.x).max() - (-A.T @ result.dual).min()
    assert 0 <= gap <= 2 * np.abs(A).max() * np.log(A.size) / steps
    assert result.x.sum() == pytest.approx(1) == result.dual.sum()


def test_entropy_on_one_side():
    _, A, b = data(5, 6, 9)
    fit = fejer.Composite(fn.Simplex(2.0), [(fn.SquaredL2(1, b), A)])
    result = fejer.solve(fit, methods.PDHG(entropy=True), tol=1e-5)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fejer.solve(fit).objective, rel=1e-4)


def test_ppa_in_the_hessian_norm_is_the_proximal_gradient_method():
    _, A, b = data(6, 9, 301)  # too large for Newton steps
    r, x = 1.1 * np.linalg.norm(A, 2) ** 2, np.zeros(301)
    for _ in range(15):
        x = fn.L2(0.5).prox(x - A.T @ (A @ x - b) / r, 1 / r)
    fit = fejer.Composite(fn.L2(0.5), [(fn.SquaredL2(1, b), A)])
    np.testing.assert_allclose(iterate(fit, methods.PPA(r=r, alpha=1)).v, x)
    assert fejer.certify(fit, methods.PPA()).verdict == "strict"


def test_ppa_on_least_squares_and_on_one_function():
    _, A, b = data(7, 9, 5)
    result = fejer.solve(fejer.Composite(None, [(fn.SquaredL2(1, b), A)]), methods.PPA())
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, b)[0], atol=1e-6)
    np.testing.assert_allclose(
        fejer.solve(fejer.Composite(fn.Shifted(fn.L2(), b)), methods.PPA()).x, b
    )
