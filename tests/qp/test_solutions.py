import numpy as np
import pytest
import scipy.sparse as sp
from qp_support import assert_kkt, planted, rescaled

import fejer
from fejer.methods import ProximalNewton


@pytest.mark.parametrize("curvature", [0, 0.3, 1.5])
@pytest.mark.parametrize("seed", range(25))
def test_finds_a_planted_optimum(seed, curvature):
    data, optimum = planted(seed, curvature=curvature)
    problem = fejer.QP(**data)
    result = fejer.solve(problem)
    assert_kkt(problem, result)
    assert result.objective == pytest.approx(optimum, rel=3e-6)


@pytest.mark.parametrize("seed", range(30))
def test_units_do_not_matter(seed):
    data, optimum = planted(seed, curvature=seed % 2)
    other, factor = rescaled(data, seed, decades=6)
    result = fejer.solve(fejer.QP(**other))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(factor * optimum, rel=1e-5, abs=0)


def test_a_tiny_objective_gives_the_same_point():
    data, _ = planted(1, curvature=2)
    tiny = data | {"P": 1e-6 * data["P"], "q": 1e-6 * data["q"]}
    first, second = (fejer.solve(fejer.QP(**d)) for d in (data, tiny))
    np.testing.assert_allclose(second.x, first.x, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_the_data_does_not_show_in_the_point(seed):
    data, _ = planted(seed, curvature=2)
    copies = (data | {"P": c * data["P"], "q": c * data["q"]} for c in np.linspace(1e-6, 2e-6, 10))
    points = [fejer.solve(fejer.QP(**copy)).x for copy in copies]
    assert np.ptp(points, axis=0).max() < 1e-6


def test_maximum_keeps_the_sign_convention():
    data, optimum = planted(2)
    problem = fejer.QP(**data | {"P": -data["P"], "q": -data["q"]}, offset=3, maximize=True)
    result = fejer.solve(problem)
    assert_kkt(problem, result)
    assert result.objective == pytest.approx(3 - optimum)


def test_tight_tolerance():
    data, optimum = planted(3)
    result = fejer.solve(fejer.QP(**data), ProximalNewton(), tol=1e-11)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-10)


def test_unreachable_tolerance_stalls_with_a_good_point():
    data, optimum = planted(4)
    result = fejer.solve(fejer.QP(**data), tol=1e-30)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(optimum, rel=1e-9)


def test_no_objective():
    problem = fejer.QP(**planted(5)[0] | {"P": None, "q": np.zeros(30)})
    assert_kkt(problem, fejer.solve(problem))


def test_huge_finite_bounds_and_dependent_rows():
    data, optimum = planted(6, curvature=2)
    twice = {name: np.concatenate([data[name]] * 2) for name in ("A", "l", "u")}
    boxed = {"lb": np.maximum(data["lb"], -1e12), "ub": np.minimum(data["ub"], 1e12)}
    result = fejer.solve(fejer.QP(**data | twice | boxed))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=3e-6)


def test_rounding_noise_in_place_of_zero_bounds():
    chain = sp.eye_array(49, 50) - sp.eye_array(49, 50, k=1)
    noise = 1e-16 * np.random.default_rng(0).random(49)
    result = fejer.solve(fejer.QP(q=-np.ones(50), A=chain, l=noise, u=noise, lb=0, ub=3))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-150)


def test_presolve_recovers_multipliers_through_a_chain_of_singletons():
    A = [[2, 0, 0, 0], [1, 1, 0, 0], [0, 1, -1, 0], [0, 0, 0, 0], [1, 1, 1, 0]]
    l, u = [4, 5, -np.inf, -1, -np.inf], [4, 5, 1, 1, np.inf]
    problem = fejer.QP(q=[1, 2, 3, -1], A=A, l=l, u=u, ub=[9, 9, 9, 7])
    result = fejer.solve(problem)
    assert result.method == "presolve"
    assert result.x.tolist() == [2, 3, 2, 7]
    assert result.dual.tolist() == [2, -5, 3, 0, 0]
    assert_kkt(problem, result)


def test_a_dense_row_and_column_do_not_fill_the_factor(monkeypatch):
    n = 20_000
    monkeypatch.setenv("FEJER_MAX_MEMORY", str(400 * n))
    below_last = sp.hstack([sp.eye_array(n), -np.ones((n, 1))])
    A = sp.vstack([below_last, np.r_[np.ones(n), 0][None]])
    l, u = np.r_[np.full(n, -np.inf), n], np.r_[np.zeros(n), n]
    result = fejer.solve(fejer.QP(q=np.r_[np.zeros(n), 1], A=A, l=l, u=u, lb=0))
    assert (result.status, result.method) == ("optimal", "ProximalNewton")
    assert result.objective == pytest.approx(1, rel=1e-5)


def test_heavy_fill_stays_factorization_free():
    rng = np.random.default_rng(0)
    m, n = 6000, 12_000
    A = sp.random_array((m, n), density=6 / m, rng=rng, data_sampler=rng.standard_normal)
    b = A @ rng.random(n)
    problem = fejer.QP(sp.eye_array(n), rng.standard_normal(n), A, b, b, lb=0)
    result = fejer.solve(problem, tol=1e-4)
    assert {record.method for record in result.history} == {"CustomizedPPA"}
    assert_kkt(problem, result, tol=1e-3)


def test_a_warm_start_goes_to_splitting_and_an_optimal_one_takes_no_step():
    data, _ = planted(7, curvature=2)
    first = fejer.solve(fejer.QP(**data))
    assert fejer.solve(fejer.QP(**data), start=first).iterations == 0
    moved = fejer.QP(**data | {"q": data["q"] * 1.001})
    second = fejer.solve(moved, start=(first.x, first.dual))
    assert second.method == "CustomizedADMM"
    assert_kkt(moved, second)


def test_the_same_input_gives_the_same_answer():
    first, second = (fejer.solve(fejer.QP(**planted(8)[0])) for _ in range(2))
    assert np.array_equal(first.x, second.x)
