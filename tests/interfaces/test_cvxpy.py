"""The CVXPY solver, chiefly by CVXPY's own test cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fejer

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

from fejer.interfaces.cvxpy import Fejer  # noqa: E402

LPS, QPS = standard.StandardTestLPs, standard.StandardTestQPs
INFEASIBLE = standard.StandardTestInfeasibleProblems
CASES = [
    *(getattr(LPS, f"test_lp_{k}") for k in range(7)),  # the next one is for SDPA alone
    LPS.test_lp_bound_attr,
    QPS.test_qp_0,
    QPS.test_qp_bound_attr,
    QPS.test_qp_parameter_update,
    INFEASIBLE.test_lp_ineq_constraints,
    INFEASIBLE.test_lp_eq_constraints,
]
MODELS = (
    *("quad_over_lin", "abs", "power", "power_matrix", "square_affine", "quad_form"),
    *("rep_quad_form", "affine_problem", "maximize_problem"),
    *("quad_form_coeff", "quad_form_bound", "regression_1", "regression_2", "control"),
    *("sparse_system", "smooth_ridge", "huber_small", "huber"),
    *("equivalent_forms_1", "equivalent_forms_2", "equivalent_forms_3"),
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_standard_case(case):
    case(solver=Fejer())


@pytest.mark.parametrize("model", MODELS)
def test_qp_model(model):
    from cvxpy.tests.test_qp_solvers import QPTestBase

    suite = QPTestBase()
    suite.setUp()
    suite.solve_QP = lambda problem, solver: problem.solve(solver=solver)
    np.random.seed(0)  # some models draw their data from the global state
    if model == "huber":  # and this one expects the state that `smooth_ridge` leaves
        suite.smooth_ridge(Fejer())
    getattr(suite, model)(Fejer())


def lasso():
    rng = np.random.default_rng(0)
    x, b = cp.Variable(8, bounds=[-0.3, 0.3]), cp.Parameter(12, value=rng.normal(size=12))
    loss = cp.sum_squares(rng.normal(size=(12, 8)) @ x - b) + cp.norm1(x) + 5
    return cp.Problem(cp.Minimize(loss), [cp.sum(x) == 0.5, x[0] >= x[1] + 0.2]), b


def test_a_new_instance_starts_warm_and_gives_the_duals_of_a_peer():
    problem, b = lasso()
    problem.solve(solver=Fejer())
    b.value = 1.05 * b.value
    value = problem.solve(solver=Fejer())
    assert problem.solver_stats.extra_stats.history[0].method == "ActiveSet"
    duals = [c.dual_value for c in problem.constraints]
    problem.solve(solver=Fejer(), warm_start=False)
    assert problem.solver_stats.extra_stats.history[0].method == "ProximalNewton"
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-6)
    assert_allclose(duals, [c.dual_value for c in problem.constraints], atol=1e-4)


def test_options_and_limits():
    problem, _ = lasso()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Fejer(), max_iter=1)
    assert problem.status == cp.USER_LIMIT
    with pytest.raises(fejer.InputError, match="eps_abs"):
        problem.solve(solver=Fejer(), eps_abs=1e-3)


def test_a_named_method():
    problem, _ = lasso()
    value = problem.solve(solver=Fejer(method=fejer.methods.BalancedALM(), tol=1e-7))
    assert problem.solver_stats.extra_stats.method == "BalancedALM"
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-6)


def test_integers_and_cones_are_refused():
    x = cp.Variable(2, integer=True)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0.5]).solve(solver=Fejer())
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(cp.Variable(2) - 1))).solve(solver=Fejer())
