import numpy as np
import pytest
from qp_support import assert_conflict, assert_ray, planted, rescaled

import fejer
from fejer.methods import BalancedALM, CustomizedADMM, CustomizedPPA
from fejer.qp import proofs
from fejer.qp.polish import polished_conflict, polished_ray
from fejer.qp.program import Suspect


def infeasible(seed, margin=0.1):
    """A planted problem, and a row that contradicts the sum of its upper bounds."""
    data, _ = planted(seed, curvature=seed % 2)
    capped = np.isfinite(data["u"])
    A = np.vstack([data["A"], data["A"][capped].sum(axis=0)])
    l, u = np.r_[data["l"], data["u"][capped].sum() + margin], np.r_[data["u"], np.inf]
    return data | {"A": A, "l": l, "u": u}


def unbounded(seed):
    """A planted problem, and two variables that cancel in each row and earn as they grow."""
    data, _ = planted(seed, curvature=seed % 2)
    column = np.random.default_rng(seed).standard_normal((20, 1))
    more = {"q": [1, -2.5], "lb": [0, 0], "ub": [np.inf, np.inf]}
    data |= {name: np.r_[data[name], values] for name, values in more.items()}
    return data | {"A": np.c_[data["A"], column, -2 * column], "P": np.pad(data["P"], (0, 2))}


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("seed", range(10))
def test_proves_infeasibility(seed, decades):
    problem = fejer.QP(**rescaled(infeasible(seed), seed, decades)[0])
    assert_conflict(problem, fejer.solve(problem))


@pytest.mark.parametrize("decades", [0, 6])
@pytest.mark.parametrize("seed", range(10))
def test_proves_unboundedness(seed, decades):
    problem = fejer.QP(**rescaled(unbounded(seed), seed, decades)[0])
    assert_ray(problem, fejer.solve(problem))


@pytest.mark.parametrize("method", [CustomizedADMM(), CustomizedPPA(), BalancedALM()])
def test_a_chosen_method_ends_with_a_proof_too(method):
    problem = fejer.QP(**infeasible(0))
    assert_conflict(problem, fejer.solve(problem, method))
    problem = fejer.QP(**unbounded(0))
    assert_ray(problem, fejer.solve(problem, method))


def test_the_certificate_names_only_the_rows_in_conflict():
    A = [[1, 1, 0], [0, 1, 1], [1, 1, 0], [1, 0, 1]]
    problem = fejer.QP(q=[1, 1, 1], A=A, l=[3, 0, -np.inf, -5], u=[np.inf, 9, 2, 5])
    result = fejer.solve(problem)
    assert np.flatnonzero(result.certificate).tolist() == [0, 2]
    assert result.objective == np.inf


@pytest.mark.parametrize(
    "data",
    [
        {"q": [1], "A": [[0]], "l": [1]},
        {"q": [1], "A": [[1], [2]], "l": [2, -np.inf], "u": [np.inf, 2]},
        {"q": [1, 1], "A": [[1, 1]], "l": [3], "lb": 1, "ub": 1},
    ],
)
def test_conflicts_that_presolve_meets(data):
    problem = fejer.QP(**data)
    assert_conflict(problem, fejer.solve(problem))


def test_unbounded_maximum_without_rows():
    problem = fejer.QP(P=[[-1, 0], [0, 0]], q=[1, 1], maximize=True)
    result = fejer.solve(problem)
    assert_ray(problem, result)
    assert result.objective == np.inf


@pytest.mark.parametrize("angle", [1e-4, 1e-6, 1e-8, 1e-10])
def test_a_far_solution_is_neither_infeasible_nor_unbounded(angle):
    A = [[1, -1], [1, -1 - angle]]
    far = fejer.QP(q=[0, 1], A=A, l=[1, -np.inf], u=[np.inf, 0], lb=0)
    long = fejer.QP(q=[0, -1], A=A, l=[-np.inf, 0], u=[1, np.inf], lb=0)
    flat = fejer.QP(P=[[angle, 0], [0, 1]], q=[-1, 0])
    for problem in (far, long, flat):
        assert fejer.solve(problem).status in ("optimal", "stalled")


@pytest.mark.parametrize("seed", range(3))
def test_polish_makes_a_rough_proof_exact(seed):
    rng = np.random.default_rng(seed)
    exact, matrix = 0.5 + rng.random(12), rng.standard_normal((7, 12))
    matrix -= np.outer(matrix @ exact, exact) / (exact @ exact)
    rough = exact * (1 + 1e-8 * rng.standard_normal(12))
    conflict = fejer.QP(q=np.zeros(7), A=matrix.T, u=-1)
    slope = fejer.QP(P=np.outer(matrix[0], matrix[0]), q=-exact, A=matrix[1:], l=0, u=0, lb=0)
    cases = (
        (conflict, "conflicts", polished_conflict, "infeasible"),
        (slope, "rays", polished_ray, "unbounded"),
    )
    for problem, kind, polish, status in cases:
        point = Suspect(np.zeros(problem.q.size), np.zeros(problem.l.size))
        for guess, proved in ((rough, None), (polish(problem.program, rough), status)):
            setattr(point, kind, [guess])
            assert problem.assess(point, 1e-6).proved == proved


def test_a_search_that_ends_short_of_a_proof_is_polished(monkeypatch):
    rng, exact = np.random.default_rng(0), proofs._Search._solution

    def rough(search):
        x, y, settled = exact(search)
        return x, y * (1 + 1e-9 * rng.standard_normal(y.size)), settled

    monkeypatch.setattr(proofs._Search, "_solution", rough)
    problem = fejer.QP(q=[1, 1], A=[[1, 2], [3, 1], [-4, -3]], l=1)
    result = fejer.solve(problem)
    assert_conflict(problem, result)
    assert result.method == "polish"
