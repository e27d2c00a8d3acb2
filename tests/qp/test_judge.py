import numpy as np
import pytest

import fejer

# min x0 + x1 with x0 = 1e9 and x1 >= 1: the solution is (1e9, 1), with multipliers (-1, -1).
PROBLEM = fejer.QP(q=[1, 1], A=np.eye(2), l=[1e9, 1], u=[1e9, np.inf], lb=[0, 0])


def error(x, y, problem=PROBLEM):
    return problem.assess(fejer.Point(np.array(x, float), np.array(y, float)), 1e-6).error


def test_the_solution_passes():
    assert error([1e9, 1], [-1, -1]) == 0


def test_a_huge_row_hides_no_violation():
    assert error([1e9, 0.99], [-1, -1]) > 1e-3


def test_a_huge_cost_hides_no_dual_residual():
    problem = fejer.QP(q=[1e9, 1], A=np.eye(2), l=[1, 1])
    assert error([1, 1], [-1e9, -1], problem) == 0
    assert error([1, 1], [-1e9, -0.99], problem) > 1e-3


@pytest.mark.parametrize("scale", [1, 1e-6, 1e-12])
def test_a_small_objective_excuses_no_gap(scale):
    assert error([1.01], [-scale], fejer.QP(q=[scale], A=[[1]], l=[1])) > 1e-3


def test_bounds_hold_exactly():
    assert error([-1e-300], [], fejer.QP(q=[1], lb=[0])) == np.inf


def test_a_multiplier_of_the_wrong_sign_fails():
    assert error([1], [1], fejer.QP(q=[-1], A=[[1]], l=[1])) == np.inf


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_and_infinity_fail(place, bad):
    values = [1e9, 1, -1, -1]
    values[place] = bad
    assert error(values[:2], values[2:]) == np.inf


def test_rounding_far_along_a_ray_hides_no_gap():
    problem = fejer.QP(P=[[1, 1], [1, 1]], q=[-1, 0])
    for far in (1e9, 1e15, 1e18):
        assert error([far, -far], [], problem) > 1e-3
    assert fejer.solve(problem).status == "unbounded"


def test_huge_multipliers_that_cancel_hide_no_cost():
    problem = fejer.QP(q=[1], A=[[1], [1]], l=[1, -np.inf], u=[np.inf, 1])
    assert error([1], [-1, 0], problem) == 0
    assert error([1], [-1e17, 1e17], problem) > 1e-3


@pytest.mark.parametrize("far", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("q", [[0, 0, 0], [0, 0, 1], [-1, 0, 0]])
def test_a_bound_written_for_infinity_hides_no_conflict(far, q):
    A, l, u = [[1, -1, 0], [1, -1, 1]], [1, -np.inf], [np.inf, 0]
    assert fejer.solve(fejer.QP(q=q, A=A, l=l, u=u, lb=0, ub=far)).status == "infeasible"


def test_an_objective_that_overflows_is_not_optimal():
    problem = fejer.QP(q=[1e308, 1], A=[[1, 1]], l=1, lb=0)
    assert error([0.6, 0.6], [-1], problem) > 1e-3
    assert error([2], [], fejer.QP(q=[1e308], lb=2)) > 1e-3
