"""Seeded problems of each kind, each with the same problem written for CVXPY."""

from functools import cache
from itertools import product

import numpy as np

import fejer
from fejer import functions as fn
from fejer import methods


def data(seed, m, n, rank=None):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    if rank:
        A = rng.standard_normal((m, rank)) @ A[:rank] / np.sqrt(rank)
    return rng, A, rng.standard_normal(m)


def smooth_equalities():
    """One quadratic block, with dependent rows."""
    rng, A, _ = data(1, 6, 9, rank=4)
    b, K, c = A @ rng.standard_normal(9), rng.standard_normal((12, 9)), rng.standard_normal(12)

    def model(cp):
        x = cp.Variable(9)
        return cp.sum_squares(K @ x - c) / 2, [A @ x == b]

    return fejer.Separable([(fn.LeastSquares(K, c), A)], b), model


def smooth_inequalities():
    rng, A, _ = data(2, 9, 6, rank=5)
    b, c = A @ rng.standard_normal(6), 3 * rng.standard_normal(6)
    sense = ["=="] + [">="] * 4 + ["<="] * 4

    def model(cp):
        x = cp.Variable(6)
        return cp.sum_squares(x - c) / 2, [
            A[0] @ x == b[0],
            A[1:5] @ x >= b[1:5],
            A[5:] @ x <= b[5:],
        ]

    return fejer.Separable([(fn.SquaredL2(1.0, c), A)], b, sense), model


def nonsmooth_block():
    """One nonsmooth block behind orthogonal columns."""
    rng, A, _ = data(3, 9, 5)
    A = np.linalg.qr(A)[0]
    b = A @ rng.standard_normal(5) - rng.random(9)

    def model(cp):
        x = cp.Variable(5)
        return cp.norm1(x), [A @ x >= b]

    return fejer.Separable([(fn.L1(), A)], b, ">="), model


def split_lasso():
    _, A, b = data(4, 8, 12, rank=6)

    def model(cp):
        x = cp.Variable(12)
        return cp.sum_squares(A @ x - b) / 2 + 0.5 * cp.norm1(x), []

    return fejer.Separable([(fn.LeastSquares(A, b), 1), (fn.L1(0.5), -1)], 0), model


def two_block_inequalities():
    rng, A, b = data(5, 8, 5, rank=4)
    c = rng.standard_normal(5)

    def model(cp):
        x, y = cp.Variable(5), cp.Variable(8)
        return cp.sum_squares(x - c) / 2 + cp.norm1(y), [A @ x + y >= b]

    return fejer.Separable([(fn.SquaredL2(1.0, c), A), (fn.L1(), 1)], b, ">="), model


def three_blocks():
    rng, A, b = data(6, 7, 4, rank=3)
    d = rng.uniform(1, 2, 7)

    def model(cp):
        x, y, z = cp.Variable(4), cp.Variable(7), cp.Variable(7)
        return cp.norm1(y) + cp.sum_squares(z), [A @ x + cp.multiply(d, y) - z == 3 * b]

    blocks = [(fn.Zero(), A), (fn.L1(), np.diag(d)), (fn.SquaredL2(2.0), -1)]
    return fejer.Separable(blocks, 3 * b), model


def basis_pursuit():
    rng, A, _ = data(7, 8, 14, rank=6)
    b = A @ rng.standard_normal(14)

    def model(cp):
        x = cp.Variable(14)
        return cp.norm1(x), [A @ x == b]

    return fejer.Separable([(fn.L1(), A)], b), model


def lasso():
    _, A, b = data(8, 10, 14, rank=7)

    def model(cp):
        x = cp.Variable(14)
        return cp.sum_squares(A @ x - b) / 2 + 0.4 * cp.norm1(x), []

    return fejer.Composite(fn.L1(0.4), [(fn.SquaredL2(1.0, b), A)]), model


def three_terms():
    rng, A, b = data(9, 12, 7)
    D, C = np.diff(np.eye(7), axis=0), rng.standard_normal((3, 7))

    def model(cp):
        x = cp.Variable(7)
        objective = cp.sum_squares(A @ x - b) / 2 + 0.3 * cp.norm1(D @ x)
        return objective, [x >= -0.1, cp.norm(C @ x) <= 0.2]

    terms = [(fn.SquaredL2(1.0, b), A), (fn.L1(0.3), D), (fn.L2Ball(0.2), C)]
    return fejer.Composite(fn.Box(-0.1), terms), model


def game():
    _, A, _ = data(10, 6, 8)

    def model(cp):
        x = cp.Variable(8, nonneg=True)
        return cp.max(-A @ x), [cp.sum(x) == 1]

    return fejer.SaddlePoint(fn.Simplex(), fn.Simplex(), A), model


CASES = {
    case.__name__: case
    for case in (
        *(smooth_equalities, smooth_inequalities, nonsmooth_block, split_lasso),
        *(two_block_inequalities, three_blocks, basis_pursuit, lasso, three_terms, game),
    )
}


def problem(name):
    return CASES[name]()[0]


@cache
def optimum(name):
    import cvxpy as cp

    objective, constraints = CASES[name]()[1](cp)
    tight = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL", **tight)


EXACT_BLOCKS = set(CASES) - {"basis_pursuit"}
ONE_EASY_BLOCK = {"smooth_equalities", "smooth_inequalities", "nonsmooth_block"}

# Each method with its options, and the cases whose subproblems it can solve.
METHODS = {
    "PPA": (methods.PPA(), set(CASES)),
    "ALM": (methods.ALM(), ONE_EASY_BLOCK),
    "ProximalALM": (methods.ProximalALM(), ONE_EASY_BLOCK),
    "DualGradient": (methods.DualGradient(), {"smooth_inequalities"}),
    "CustomizedPPA": (methods.CustomizedPPA(), set(CASES)),
    "CustomizedPPA dual first": (methods.CustomizedPPA(order="dual_first"), set(CASES)),
    "PDHG diagonal": (methods.PDHG(diagonal=1), set(CASES)),
    "PDHG τ=0": (methods.PDHG(extrapolation=0), set(CASES)),
    "PDHG τ=½": (methods.PDHG(extrapolation=0.5), set(CASES)),
    "PDHG gradient": (
        methods.PDHG(gradient=True),
        set(CASES) - {"nonsmooth_block", "basis_pursuit", "game"},
    ),
    **{
        f"BalancedALM {variant} {order}": (
            methods.BalancedALM(variant=variant, order=order),
            set(CASES),
        )
        for variant, order in [
            *product(("relaxed", "corrected"), ("primal_first", "dual_first")),
            ("parallel", "primal_first"),
        ]
    },
    "ADMM": (methods.ADMM(), EXACT_BLOCKS),
    "SymmetricADMM": (methods.SymmetricADMM(), EXACT_BLOCKS),
    "CustomizedADMM": (methods.CustomizedADMM(), EXACT_BLOCKS),
    "CustomizedADMM δ": (methods.CustomizedADMM(delta=0.05), EXACT_BLOCKS),
    "LinearizedADMM": (methods.LinearizedADMM(), set(CASES)),
    "LinearizedCustomizedADMM": (methods.LinearizedCustomizedADMM(), set(CASES)),
    "MultiBlockADMM": (methods.MultiBlockADMM(), EXACT_BLOCKS),
}


def assert_solves(result, name):
    assert result.status == "optimal"
    assert abs(result.objective - optimum(name)) <= 1e-5 * abs(optimum(name))
