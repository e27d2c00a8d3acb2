import itertools

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog

import fejer

rng = np.random.default_rng(0)


def blotto(troops, against, fields):
    def plans(total):
        splits = itertools.product(range(total + 1), repeat=fields)
        return np.array([split for split in splits if sum(split) == total])

    return np.sign(plans(troops)[:, None] - plans(against)).sum(axis=2)


GAMES = {
    "random": rng.normal(size=(40, 60)),
    "tall": rng.normal(size=(200, 4)),
    "repeated strategies": np.tile(rng.normal(size=(8, 9)), (3, 2)),
    "low rank": rng.normal(size=(30, 2)) @ rng.normal(size=(2, 30)) + 1,
    "heavy tails": rng.lognormal(0, 3, (30, 30)),
    "Blotto": blotto(7, 5, 3),
    "pure saddle": np.array([[1, 2], [0, 5]], np.uint8),
    "constant": np.full((3, 4), 2.0),
    "one row": np.array([[3.0, 1, 2]]),
    "one column": np.array([[3.0], [1], [2]]),
    "sparse": scipy.sparse.csr_array(rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.2)),
}


def highs_value(A):
    m, n = A.shape
    rows, total = np.hstack([A, -np.ones((m, 1))]), [[1] * n + [0]]
    return linprog([0] * n + [1], rows, np.zeros(m), total, 1, [(0, None)] * n + [(None, None)]).fun


@pytest.mark.parametrize("name", GAMES)
def test_values_match_highs(name):
    result = fejer.matrix_game(GAMES[name], tol=1e-9)
    A = scipy.sparse.csr_array(GAMES[name]).toarray().astype(float)
    row, column = result.row_strategy, result.column_strategy
    assert result.status == "optimal"
    assert result.value == pytest.approx(highs_value(A), rel=1e-7, abs=1e-8)
    assert min(row.min(), column.min()) >= 0
    assert (row.sum(), column.sum()) == pytest.approx((1, 1), abs=1e-12)
    assert result.exploitability == pytest.approx((A @ column).max() - (row @ A).min(), abs=1e-11)
    assert result.exploitability < 1e-7


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-30, 0), (1e30, 0), (1, 1e9)])
def test_strategies_are_exact_in_any_units(unit, offset):
    result = fejer.matrix_game(unit * np.array([[3, -1, 9], [-2, 1, 9], [-5, -5, -5]]) + offset)
    assert result.row_strategy == pytest.approx([3 / 7, 4 / 7, 0], abs=1e-12)
    assert result.column_strategy == pytest.approx([2 / 7, 5 / 7, 0], abs=1e-12)
    assert result.value == pytest.approx(unit / 7 + offset, rel=1e-12, abs=0)


def test_a_huge_penalty_does_not_loosen_the_test():
    A = np.vstack([GAMES["random"], np.full(60, -1e9)])
    assert fejer.matrix_game(A).value == pytest.approx(highs_value(GAMES["random"]), abs=1e-6)


def test_a_game_too_large_to_factorize_goes_to_splitting():
    rng = np.random.default_rng(1)
    A = scipy.sparse.coo_array((rng.normal(size=12000), rng.integers(2000, size=(2, 12000))))
    result = fejer.matrix_game(A, tol=1e-5)
    assert result.status == "optimal"
    assert (A @ result.column_strategy).max() - (result.row_strategy @ A).min() < 1e-5


def test_an_early_stop_still_gives_strategies():
    result = fejer.matrix_game(GAMES["random"], max_iter=1)
    assert result.status == "iteration_limit"
    assert abs(result.value - highs_value(GAMES["random"])) <= result.exploitability


@pytest.mark.parametrize(
    ("payoff", "message"),
    [([[1, np.nan]], r"payoff\[0, 1\] is nan"), ([1, 2], "must be a matrix"), ([[]], "strategy")],
)
def test_bad_payoffs(payoff, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.matrix_game(payoff)
