"""The examples run, and give the answers that they are about."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import fejer

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_lasso():
    found = run("lasso")
    np.testing.assert_allclose(found["result"].x, found["truth"], atol=0.1)


def test_basis_pursuit():
    found = run("basis_pursuit")
    np.testing.assert_allclose(found["result"].x[0], found["truth"], atol=1e-5)


def test_svm():
    found, w = run("svm"), cp.Variable(3)
    losses = cp.pos(1 - cp.multiply(found["labels"], found["features"] @ w))
    cp.Problem(cp.Minimize(cp.sum_squares(w[:2]) / 2 + cp.sum(losses))).solve("CLARABEL")
    np.testing.assert_allclose(found["result"].x, w.value, atol=1e-4)


def test_nearest_correlation():
    found, X = run("nearest_correlation"), cp.Variable((4, 4), PSD=True)
    cp.Problem(cp.Minimize(cp.sum_squares(X - found["C"])), [cp.diag(X) == 1]).solve("CLARABEL")
    np.testing.assert_allclose(found["result"].x[0], X.value, atol=1e-4)


def test_inverse_covariance():
    found = run("inverse_covariance")
    X, weight = found["result"].x[1], found["off_diagonal"]
    slope = np.linalg.inv(X) - found["S"]
    assert np.all(np.abs(slope) <= weight + 1e-4)
    np.testing.assert_allclose(slope[X != 0], (weight * np.sign(X))[X != 0], atol=1e-4)


def test_own_method():
    found = run("own_method")
    assert found["result"].status == "optimal"
    assert found["result"].objective == pytest.approx(3)
    assert fejer.certify(found["problem"], found["SimultaneousPDHG"]()).verdict == "strict"


def test_the_failing_schemes_fail_and_their_corrections_work():
    found = run("divergence")
    for name in ("direct", "cycling"):
        result, certificate = found[name]
        assert (result.status, certificate.verdict) == ("iteration_limit", "fails")
        assert certificate.prediction_error < 1e-12  # the fault is in the correction
    for name, x in (("corrected", [0, 0, 0]), ("substituted", [0, 0, 0]), ("cured", [1, 0])):
        result, certificate = found[name]
        assert (result.status, certificate.verdict) == ("optimal", "strict")
        np.testing.assert_allclose(np.concatenate(result.x), x, atol=1e-6)

    direct = found["DirectExtension"](**found["textbook"]).iteration(found["three"], found["ones"])
    direct.advance(500)
    assert np.linalg.norm(direct.x) > 1e6
    cycling, visited = found["plain"].iteration(found["lp"], None), []
    for _ in range(30):
        cycling.advance(1)
        visited.append(tuple(cycling.v))
    assert visited[-6:] == visited[-12:-6]
    assert len(set(visited[-6:])) == 6


def test_the_baselines_lose_to_the_multiplier_methods():
    found = run("baselines")
    for comparison in (found["first"], found["second"]):
        baseline, multipliers = comparison.results.values()
        assert baseline.objective == pytest.approx(multipliers.objective, rel=1e-3)
        assert baseline.iterations > 10 * multipliers.iterations
