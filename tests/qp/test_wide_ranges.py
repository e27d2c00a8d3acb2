"""Data with numbers that stand for zero or for infinity."""

import numpy as np
import pytest
import scipy.optimize

import fejer


@pytest.mark.parametrize("rows", [40, 80])
@pytest.mark.parametrize("width", [0.03, 0.01])
def test_the_tails_of_a_gaussian_kernel_do_no_harm(rows, width):
    places = np.sort(np.random.default_rng(0).random(80))
    kernel = np.exp(-(((places[:rows, None] - places) / width) ** 2))
    result = fejer.solve(fejer.QP(q=np.ones(80), A=kernel, l=1, lb=0))
    reference = scipy.optimize.linprog(np.ones(80), -kernel, -np.ones(rows))
    assert result.status == "optimal" and result.iterations < 100
    assert result.objective == pytest.approx(reference.fun, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tiny", [1e-30, 1e-200, 1e-320])
def test_a_column_of_next_to_nothing(tiny):
    result = fejer.solve(fejer.QP(q=[1, 1], A=[[tiny, 1]], l=1, lb=0))
    assert result.status == "optimal" and result.objective == pytest.approx(1, rel=1e-5)


def test_bounds_written_for_infinity_cause_no_stall():
    P = np.zeros((6, 6))
    P[2:, 2:] = [[10, 5, 3, -3], [5, 11, 0, 3], [3, 0, 10, -2], [-3, 3, -2, 17]]
    A = [
        [-2, 3, 2, -2, -3, 0],
        [-1, 0, 2, 2, 2, 2],
        [2, 1, -3, -3, -1, 2],
        [-1, -2, 0, 2, -3, -3],
        [-1, 2, -2, 1, 1, 0],
        [0, 0, -1, 1, -2, -2],
    ]
    far = 1e9
    l, u = [0, -2, -far, -2, -far, 0], [0, 0, 2, far, far, far]
    lb, ub = [-far, 0, 0, -1, -2, -far], [0, 0, np.inf, np.inf, far, far]
    result = fejer.solve(fejer.QP(P, [-3, -3, 2, 3, -1, 3], A, l, u, lb, ub))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-0.5273816315, rel=1e-5)  # by Clarabel
