"""Re-solves by `QPSolver`."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from splitting_support import KINDS, random_qp, reference

import fejer
from fejer import QP, InputError, QPSolver
from fejer.qp import parametric
from fejer.qp.splitting import warm


def afresh(qp):
    """The same data, with nothing cached."""
    return QP(qp.P, qp.q, qp.A, qp.l, qp.u, qp.lb, qp.ub, qp.offset, qp.maximize)


def assert_right(solver, **options):
    result, qp = solver.solve(**options), afresh(solver.problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference(qp)[1], rel=1e-5, abs=1e-7)
    assert qp.assess(fejer.Point(result.x, result.dual), 1e-6).error <= 1e-6
    gradient = qp.P @ result.x + qp.q + qp.A.T @ result.dual + result.bound_dual
    assert_allclose(gradient, 0, atol=1e-4)
    return result


def solved(kind="general", seed=0):
    solver = QPSolver(random_qp(kind, seed)[0])
    solver.solve()
    return solver


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_updates_of_each_vector_are_solved_without_newton(kind, maximize):
    qp, rng, sign = random_qp(kind)[0], np.random.default_rng(1), -1 if maximize else 1
    qp = QP(sign * qp.P, sign * qp.q, qp.A, qp.l, qp.u, qp.lb, qp.ub, 2.0, maximize)
    solver = QPSolver(qp)
    assert_right(solver)
    for _ in range(3):
        shift = 0.02 * rng.normal(size=qp.l.size)
        for change in (
            {"q": qp.q + 0.3 * rng.normal(size=qp.q.size)},
            {"l": qp.l + shift, "u": qp.u + shift},
            {"lb": qp.lb - rng.random(qp.q.size)},
            {"ub": list(qp.ub + rng.random(qp.q.size)), "offset": rng.normal()},
        ):
            solver.update(**change)
            assert assert_right(solver).method in ("ActiveSet", "CustomizedADMM")


def test_a_small_change_takes_no_factorization(monkeypatch):
    solver = solved()
    solver.solve()
    factors = solver._workspace.factors
    before = factors.L.value.copy()
    monkeypatch.setattr(parametric, "Workspace", None)
    solver.update(q=solver.problem.q * 1.0001)
    assert assert_right(solver).iterations == 1
    assert_array_equal(factors.L.value, before)


def test_matrices_may_change_their_values_and_their_pattern():
    solver, other = solved(), random_qp("diagonal", seed=7)[0]
    solver.solve()
    solver.update(P=2 * solver.problem.P, A=1.01 * solver.problem.A)
    assert_right(solver)
    solver.update(**{name: getattr(other, name) for name in ("P", "A", "l", "u", "lb", "ub")})
    assert_right(solver)


def test_bounds_may_become_fixed_or_vanish():
    solver = solved()
    qp, x = solver.problem, solver.solve().x
    solver.update(lb=np.r_[qp.lb[:-2], x[-2:]], ub=np.r_[qp.ub[:-2], x[-2:]])
    assert_right(solver)
    solver.update(lb=qp.lb, ub=qp.ub, l=np.full(qp.l.size, -1e30), u=np.r_[qp.u[:6], [1e20] * 3])
    assert np.isinf(solver.problem.l).all()
    solver.update(lb=-3.0, ub=3.0)
    assert_right(solver)


@pytest.mark.parametrize("factor", [1e-9, 1e-2, 1e7])
def test_rescaled_data_is_judged_by_its_own_size(factor):
    solver = solved("linear")
    qp, first = solver.problem, solver.solve()
    solver.update(**{name: factor * getattr(qp, name) for name in ("q", "l", "u", "lb", "ub")})
    exact = afresh(solver.problem).sizes
    for floor, size in zip(solver._safe_sizes(), exact, strict=True):
        assert np.all(floor <= size * (1 + 1e-9))
    result = solver.solve()
    assert result.status == "optimal"
    assert result.objective / factor**2 == pytest.approx(first.objective, rel=1e-5)


def test_infeasible_and_unbounded_updates_are_proved_and_leave_no_trace():
    solver = QPSolver(QP(None, [1, 2], [[1, 1], [1, 1]], [1, -np.inf], [np.inf, 3], lb=0))
    assert solver.solve().objective == pytest.approx(1, abs=1e-5)
    solver.update(u=[np.inf, 0.5])
    result = solver.solve()
    assert result.status == "infeasible"
    assert result.certificate[0] < 0 < result.certificate[1]
    solver.update(u=np.inf, q=[1, -2])
    assert solver.solve().status == "unbounded"
    solver.update(q=[3, 2])
    assert solver.solve().objective == pytest.approx(2, abs=1e-5)


def test_each_fallback_reaches_the_solution(monkeypatch):
    solver = solved()
    monkeypatch.setattr(warm, "_MOST_SETS", 0)
    solver.update(q=-solver.problem.q)
    assert assert_right(solver).method == "CustomizedADMM"
    monkeypatch.setattr(warm, "_LEAST_BUDGET", 0)
    monkeypatch.setattr(warm, "_FACTORIZATIONS_OF_NEWTON", 0)
    solver.update(q=-solver.problem.q)
    assert assert_right(solver).method == "ProximalNewton"


def test_a_heavy_factorization_is_not_kept(monkeypatch):
    monkeypatch.setattr(parametric, "_AFFORDABLE_WORK", 0)
    solver = solved()
    solver.update(q=1.1 * solver.problem.q)
    assert assert_right(solver).history[0].method == "start"


def test_start_cold_solves_and_limits():
    solver = solved()
    first = solver.solve(warm=False)
    assert first.method == "ProximalNewton"
    assert assert_right(QPSolver(solver.problem), start=first).method == "ActiveSet"
    solver.update(q=-solver.problem.q)
    assert solver.solve(max_iter=0).status == "iteration_limit"
    assert_right(solver)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": np.ones(3)}, "q has 3 entries"),
        ({"q": np.r_[np.ones(13), np.inf]}, r"q\[13\]"),
        ({"q": np.zeros(14), "l": np.full(9, np.nan)}, r"l\[0\] is nan"),
        ({"l": np.full(9, 1e3)}, "crossed bounds"),
        ({"lb": np.full(14, np.inf), "ub": np.full(14, np.inf)}, "crossed bounds"),
        ({"P": -np.eye(14)}, "not convex"),
        ({"P": np.triu(np.ones((14, 14)))}, "not symmetric"),
        ({"A": np.ones((8, 14))}, "A has shape"),
        ({"offset": np.nan}, "offset"),
    ],
)
def test_a_refused_update_changes_nothing(change, message):
    solver = solved()
    before = solver.problem
    with pytest.raises(InputError, match=message):
        solver.update(**change)
    assert solver.problem is before
    assert_right(solver)


def test_no_array_is_shared_with_the_user():
    qp = random_qp("general")[0]
    solver, u, q = QPSolver(qp), qp.u + 0.1, qp.q.copy()
    solver.update(u=u, q=2 * q)
    u[...] = np.nan
    first = assert_right(solver)
    kept = first.x.copy()
    solver.update(q=-q)
    assert_right(solver)
    assert_array_equal(first.x, kept)
    assert_array_equal(qp.q, q)


def sequence(solver):
    rng, answers = np.random.default_rng(0), []
    for _ in range(20):
        solver.update(q=rng.normal(size=14))
        answers.append(solver.solve().x)
    return np.array(answers)


def test_pickled_solvers_go_on_alike_in_separate_threads():
    solver = solved()
    sequence(solver)
    copies = [pickle.loads(pickle.dumps(solver)) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(sequence, copies))
    assert_array_equal(answers, [sequence(solver)] * 3)


def test_an_offset_may_follow_a_new_matrix_before_any_solve():
    solver = solved()
    solver.update(A=1.01 * solver.problem.A)
    solver.update(offset=3.0)
    assert_right(solver)
