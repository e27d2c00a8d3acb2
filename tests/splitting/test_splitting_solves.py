"""LPs and QPs solved by named splitting methods, through `fejer.solve`."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from splitting_support import KINDS, random_qp, reference

import fejer
from fejer import methods
from fejer.io.models import read_model
from fejer.qp.splitting.system import System, factorize, solve_in_place

FUSED = [methods.CustomizedADMM, methods.BalancedALM, methods.CustomizedPPA]


def assert_solves(qp, method, **options):
    result = fejer.solve(qp, method, tol=1e-7, max_iter=50_000, **options)
    assert (result.status, result.method) == ("optimal", method.name)
    assert result.objective == pytest.approx(reference(qp)[1], rel=1e-5)
    gradient = qp.P @ result.x + qp.q + qp.A.T @ result.dual + result.bound_dual
    assert_allclose(gradient, 0, atol=1e-5)
    return result


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", FUSED)
def test_fused_methods_reach_the_solution(method, kind):
    assert_solves(random_qp(kind, seed=1)[0], method())


@pytest.mark.parametrize("method", FUSED)
@pytest.mark.parametrize(
    "options",
    [{"acceleration": "anderson"}, {"alpha": 1.6}, {"adaptive": False}, {"scaling": False}],
    ids=str,
)
def test_options_of_fused_methods(method, options):
    assert_solves(random_qp("general", seed=2)[0], method(**options))


@pytest.mark.parametrize(
    "method",
    [
        methods.ADMM(),
        methods.SymmetricADMM(),
        methods.LinearizedADMM(),
        methods.MultiBlockADMM(),
        methods.PDHG(),
        methods.BalancedALM(variant="parallel"),
        methods.CustomizedPPA(order="dual_first"),
        methods.CustomizedADMM(correction="generalized_ppa", delta=0.05),
    ],
    ids=lambda method: method.name,
)
def test_methods_without_a_kernel_run_plainly(method):
    assert_solves(random_qp("general", seed=3)[0], method)


@pytest.mark.parametrize("method", [*FUSED, methods.ADMM])
def test_a_near_start_saves_steps(method):
    qp = random_qp("general", seed=4)[0]
    cold = assert_solves(qp, method(check_every=2))
    near = fejer.solve(qp, method(), tol=1e-10)
    start = fejer.Point(near.x + 1e-6, near.dual)
    assert (
        0 < assert_solves(qp, method(check_every=2), start=start).iterations < cold.iterations / 2
    )


@pytest.mark.parametrize("method", FUSED)
def test_no_rows(method):
    assert_solves(fejer.QP([[2, 1], [1, 2]], [-4, -5], ub=[np.inf, 1]), method())


@pytest.mark.parametrize("method", FUSED)
def test_a_checkpoint_resumes_exactly(method, tmp_path):
    qp = random_qp("general", seed=5)[0]
    whole = fejer.solve(qp, method(), tol=1e-10)
    half = whole.history[len(whole.history) // 2 - 1].iteration
    fejer.solve(qp, method(), tol=1e-10, max_iter=half, checkpoint=tmp_path / "state")
    resumed = fejer.solve(qp, method(), tol=1e-10, checkpoint=tmp_path / "state")
    assert resumed.iterations == whole.iterations
    assert_array_equal(resumed.x, whole.x)


def test_factors_follow_a_change_in_part_of_the_shift():
    qp, rng = random_qp("diagonal", n=30, m=12)[0], np.random.default_rng(0)
    system = System(qp.program.P, qp.program.A, 12)
    matrix = sp.block_array([[qp.P, qp.A.T], [qp.A, None]]).toarray()
    factors, shift = system.blank(), np.r_[np.ones(30), -np.ones(12)]
    for k in (0, 17, 35):
        shift[k] *= 50
        assert factorize(system.rows, shift, factors)
        side = rng.normal(size=42)
        expected = np.linalg.solve(matrix + np.diag(shift), side)
        solve_in_place(factors, side, np.empty(42))
        assert_allclose(side, expected, atol=1e-10)


def test_a_pivot_of_the_wrong_sign_is_refused():
    qp = fejer.QP([[1, 30], [30, 1]], [1, 1], check_convexity=False)
    system = System(qp.program.P, qp.program.A, 0)
    assert not factorize(system.rows, np.ones(2), system.blank())


@pytest.mark.parametrize(
    ("file", "objective", "most_steps"),
    [
        ("netlib/25fv47.mps.gz", 5501.845888, 5000),
        ("maros-meszaros/QSCFXM1.mat", 16882691.64, 8000),
    ],
)
def test_admm_on_public_problems(shared, file, objective, most_steps):
    qp = read_model(shared / "data" / file)
    result = fejer.solve(qp, methods.CustomizedADMM(), max_iter=most_steps)
    assert (result.status, result.method) == ("optimal", "CustomizedADMM")
    assert result.objective == pytest.approx(objective, rel=1e-5)


def test_a_qp_as_a_separable_has_the_same_solution_and_can_be_certified():
    qp = random_qp("general")[0]
    result = fejer.solve(qp.as_separable(), methods.ADMM(), tol=1e-8)
    assert result.objective == pytest.approx(reference(qp)[1], rel=1e-6)
    assert fejer.certify(qp, methods.CustomizedADMM(delta=0.05)).alpha_max == pytest.approx(2)
