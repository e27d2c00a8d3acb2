"""Data with numbers that stand for zero or for infinity."""

import numpy as np
import pytest
import scipy.optimize
from qp_support import planted

import fejer
from fejer.methods import CustomizedADMM, CustomizedPPA
from fejer.qp.program import Suspect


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


@pytest.mark.parametrize("far", [1e7, 1e10, 1e15])
@pytest.mark.parametrize("seed", range(4))
def test_a_number_written_for_infinity_costs_no_steps(seed, far):
    data, _ = planted(seed)
    plain = fejer.solve(fejer.QP(**data))
    bounds = {name: data[name].clip(-far, far) for name in ("l", "u", "lb", "ub")}
    result = fejer.solve(fejer.QP(**data | bounds))
    assert result.status == "optimal" and result.iterations <= plain.iterations + 1
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)


def test_a_huge_bound_that_recurs_still_binds():
    result = fejer.solve(fejer.QP(q=[-1, -2], A=[[1, -1]], l=-1, u=1, lb=0, ub=1e8))
    assert result.status == "optimal" and result.objective == pytest.approx(-3e8, rel=1e-6)


@pytest.mark.parametrize("far", [1e13, 1e14, 1e16])
def test_rounding_at_a_huge_bound_hides_no_conflict(far):
    A, l, u = [[1, -1, 0], [1, -1, 1]], [1, -far], [far, 0]
    assert fejer.solve(fejer.QP(q=[-1, 0, 0], A=A, l=l, u=u, lb=0, ub=far)).status == "infeasible"


@pytest.mark.parametrize(("row", "least"), [([0, 0, 0], 1), ([1, 1, 0], 2)])
def test_a_right_side_written_for_zero_is_no_conflict(row, least):
    A, b = [row, [1, 1, 1]], [-1e-16, 1]
    result = fejer.solve(fejer.QP(q=[1, 1, 2], A=A, l=b, u=b, lb=0))
    assert result.status == "optimal" and result.objective == pytest.approx(least, rel=1e-5)


def test_noise_in_the_data_proves_nothing():
    point = Suspect(np.array([0.0, 1.0]), np.zeros(2))
    point.conflicts, point.rays = [np.array([1.0, 0.0])], [np.array([1.0, 0.0])]
    for slight, proved in ((1e-16, (None, None)), (1e-6, ("infeasible", "unbounded"))):
        tight = fejer.QP(q=[1, 1], A=[[1, 0], [1, 1]], u=[-slight, 1], lb=0)
        sloped = fejer.QP(q=[-slight, 1], A=[[1, 0], [1, 1]], l=[0, 1], lb=0)
        assert (tight.assess(point, 1e-6).proved, sloped.assess(point, 1e-6).proved) == proved


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [None, CustomizedADMM(), CustomizedPPA()])
@pytest.mark.parametrize("huge", ["q", "A", "l", "Al", "PqA"])
def test_data_near_the_largest_float_ends_in_a_status(huge, method):
    data = {"P": [[2, 1], [1, 2]], "q": [1, -1], "A": [[1, 1], [1, -2]], "l": [1, -np.inf]}
    data |= {name: 8.5e307 * np.array(data[name]) for name in huge}
    result = fejer.solve(fejer.QP(**data, u=[np.inf, 3], lb=0), method, max_iter=300)
    assert result.status in ("optimal", "stalled", "diverged", "iteration_limit")
