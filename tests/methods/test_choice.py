"""The automatic choice, and the Newton steps that it often makes."""

import numpy as np
import pytest
from methods_support import data, problem
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import fejer
from fejer import functions as fn
from fejer import methods
from fejer.methods.blocks import Block, Blocks
from fejer.methods.columns import Columns
from fejer.operators import Identity, Matrix

_, A, b = data(0, 6, 30)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (problem("lasso"), "PPA"),
        (problem("split_lasso"), "PPA"),
        (problem("three_terms"), "CustomizedADMM"),
        (fejer.Separable([(fn.L2(), A)], b), "BalancedALM"),
        (fejer.Separable([(fn.L1(), aslinearoperator(A))], b), "CustomizedPPA"),
        (fejer.Separable([(fn.L2() + fn.SquaredL2(), np.eye(6, 30))], b), "DualGradient"),
    ],
)
def test_structure_decides(case, expected):
    result = fejer.solve(case)
    assert (result.method, result.status) == (expected, "optimal")


def test_a_first_order_method_follows_stalled_newton_steps():
    result = fejer.solve(fejer.Separable([(fn.L1(), [[1, 1], [1, 1]])], [1, 2]), max_iter=200)
    assert [result.history[0].method, result.history[-1].method] == ["PPA", "BalancedALM"]


def test_restarts_take_over_from_mixing_on_a_hard_lp():
    _, A, b = data(1, 30, 90)
    hard = fejer.Separable([(fn.L1(), A)], b)
    iteration = methods.BalancedALM().iteration(hard, None)
    for _ in range(300):
        iteration.advance(10)
        assessment = hard.assess(iteration.candidate(), 1e-6)
        iteration.observe(assessment)
        if assessment.error < 1e-6:
            break
    assert not iteration.mixing
    assert assessment.objective == pytest.approx(
        linprog(np.ones(180), A_eq=np.c_[A, -A], b_eq=b).fun, 1e-5
    )


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_the_newton_system_as_the_columns_in_use_change(kind):
    rng = np.random.default_rng(2)
    columns = Columns(
        Blocks([Block(fn.L1(), 2 * Matrix(kind(A))), Block(fn.L1(), Identity(6, -3))])
    )
    whole = np.c_[2 * A, -3 * np.eye(6)]
    for used in (0, 2, 4, 5, 3, 20, 6, 1):
        weights = np.r_[rng.permutation(30) < used, np.ones(6)] * (
            rng.random(36) if used % 2 else 1
        )
        expected = np.linalg.solve(whole * weights @ whole.T + 0.1 * np.eye(6), b)
        np.testing.assert_allclose(columns.solve(weights, 0.1, b), expected)
        np.testing.assert_allclose(columns.apply(weights), whole @ weights)
    np.testing.assert_allclose(columns.adjoint(b), whole.T @ b)


@pytest.mark.parametrize("seed", range(6))
def test_degenerate_badly_scaled_lps(seed):
    rng, A, _ = data(seed, 15, 30, rank=12)
    x, slack = np.maximum(rng.standard_normal((2, 30)), 0)
    q = A.T @ rng.standard_normal(15) + slack * (x == 0)
    rows, columns = 10 ** rng.uniform(-3, 3, 15), 10 ** rng.uniform(-3, 3, 30)
    cost = fn.NonNegative() + fn.Linear(q * columns)
    result = fejer.solve(fejer.Separable([(cost, rows[:, None] * A * columns)], rows * (A @ x)))
    assert (result.method, result.status) == ("PPA", "optimal")
    assert result.objective == pytest.approx(q @ x, rel=1e-5)


@pytest.mark.parametrize("seed", [2, 7, 10])
def test_newton_steps_follow_on_a_small_problem_that_no_scaling_can_fix(seed):
    import cvxpy as cp

    rng, A, b = data(seed, 12, 9)
    A, x = A * 10 ** rng.uniform(-2, 2, (12, 1)) * 10 ** rng.uniform(-2, 2, 9), cp.Variable(9)
    hard = fejer.Composite(fn.L2(0.1), [(fn.Shifted(fn.LInf(), b), A)])
    assert fejer.solve(hard, methods.CustomizedADMM(), max_iter=600).status == "iteration_limit"
    result = fejer.solve(hard)
    assert (result.history[0].method, result.method) == ("CustomizedADMM", "PPA")
    assert result.status == "optimal"
    objective = cp.norm(x) / 10 + cp.norm(A @ x - b, "inf")
    assert result.objective == pytest.approx(
        cp.Problem(cp.Minimize(objective)).solve("CLARABEL"), 1e-5
    )
