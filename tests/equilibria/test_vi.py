import numpy as np
import pytest
from equilibria_support import planted_lcp

import fejer
from fejer.functions import (
    L1,
    Box,
    L2Ball,
    LogBarrier,
    NonNegative,
    SemidefiniteCone,
    SeparableSum,
    Simplex,
)
from fejer.methods import Extragradient, LinearProjectionContraction, ProjectionContraction

pytestmark = pytest.mark.filterwarnings("error")
TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])


def solved(problem, method=None, **options):
    result = fejer.solve(problem, method, **options)
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("start", [10.0, 1.0, 1000.0])
@pytest.mark.parametrize("method", [None, ProjectionContraction(acceleration="none")])
def test_five_firm_market_of_murphy_sherali_and_soyster(method, start):
    cost, power = np.array([10, 8, 6, 4, 2]), np.array([1.2, 1.1, 1.0, 0.9, 0.8])

    def F(q):  # undefined at no output, and below it
        price = (5000 / q.sum()) ** (1 / 1.1)
        return cost + (q / 5) ** (1 / power) - price * (1 - q / (1.1 * q.sum()))

    result = solved(fejer.VI(F, NonNegative()), method, start=np.full(5, start))
    assert result.x == pytest.approx([36.933, 41.818, 43.707, 42.659, 39.179], abs=1e-3)


@pytest.mark.parametrize(
    "domain",
    [
        Box(-0.3, 0.4),
        L2Ball(0.5),
        Simplex(),
        Simplex(axis=1),
        SemidefiniteCone(),
        L1(0.4),
        LogBarrier(),
    ],
    ids=repr,
)
def test_any_set_or_function(domain):
    """With F(x) = x − c plus a turn about the solution, the solution is the prox of c."""
    center = np.random.default_rng(0).normal(size=(3, 3))
    answer, (skew, _, _) = domain.prox(center, 1.0), planted_lcp(0, 9, rank=0)
    problem = fejer.VI(
        lambda x: x - center + (skew @ (x - answer).ravel()).reshape(3, 3), domain, shape=(3, 3)
    )
    assert solved(problem, tol=1e-9).x == pytest.approx(answer, abs=1e-7)


def test_product_of_sets():
    A = np.array([[3.0, -1.0], [-2.0, 1.0]])
    players = SeparableSum([Simplex(), Simplex()], [2, 2])
    result = solved(fejer.VI(lambda u: np.append(-A @ u[2:], u[:2] @ A), players), tol=1e-9)
    assert result.x == pytest.approx(np.array([3, 4, 2, 5]) / 7)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize(
    ("sense", "x", "dual"), [("==", [0, 1], -2), ("<=", [0, 1], -2), (">=", [1, 3], 0)]
)
def test_linear_constraints_return_their_multipliers(sense, x, dual, unit):
    problem = fejer.VI(lambda x: unit * (x - [1, 3]), Box(0), A=[[1, 1]], b=[1], sense=sense)
    result = solved(problem, tol=1e-8)
    assert result.x == pytest.approx(x, abs=1e-6)
    assert result.dual / unit == pytest.approx([dual], abs=1e-6)


@pytest.mark.parametrize(
    ("x_unit", "F_unit"), [(1, 1e-12), (1, 1e12), (1e-12, 1), (1e12, 1), (1e-9, 1e-9), (1e9, 1e9)]
)
def test_the_answer_does_not_depend_on_the_units(x_unit, F_unit):
    M, q, x = planted_lcp(1)
    problem = fejer.VI(lambda u: F_unit * (M @ u / x_unit + q), NonNegative(), shape=30)
    assert solved(problem).x / x_unit == pytest.approx(x, abs=1e-4)


def test_rows_of_very_different_size():
    M, q, x = planted_lcp(2)
    units = np.logspace(-3, 3, 30)

    def F(u):
        return units * (M @ (units * u) + np.arctan(units * u) - np.arctan(x) + q)

    result = solved(fejer.VI(F, NonNegative(), shape=30), tol=1e-9, max_iter=500)
    assert result.x * units == pytest.approx(x, abs=1e-4)


def test_a_tiny_beta_does_not_fake_the_residual():
    problem = fejer.VI(lambda x: x - 1, shape=2)
    result = fejer.solve(problem, Extragradient(beta=1e-30), max_iter=2)
    assert result.status == "iteration_limit"
    assert result.residuals["natural"] == pytest.approx(1)


@pytest.mark.parametrize("F", [lambda x: TURN @ x, lambda x: x**3, np.sinh])
def test_a_solution_at_zero(F):
    assert solved(fejer.VI(F), start=[30.0, -2.0]).x == pytest.approx([0, 0], abs=1e-4)


def test_a_start_that_is_a_solution_to_rounding():
    A = np.array([[0.1, 0.2, -0.3], [-0.3, 0.1, 0.2], [0.2, -0.3, 0.1]])
    assert solved(fejer.VI(lambda x: A @ x, Simplex(), shape=3)).iterations == 1


def test_a_step_that_overflows_is_cut():
    result = solved(fejer.VI(lambda x: np.exp(x) - 1e6, shape=1))
    assert result.x == pytest.approx([np.log(1e6)])


def test_a_solution_beside_a_singularity():
    answer = np.array([1e-7, 1e-3, 5.0])
    problem = fejer.VI(lambda x: np.log(x / answer), NonNegative())
    assert solved(problem, start=np.ones(3), tol=1e-10).x == pytest.approx(answer, rel=1e-2)


def test_evaluations_are_counted_and_inputs_kept():
    (M, q, x), calls, buffer, start = planted_lcp(3), [], np.empty(30), np.ones(30)

    def F(u):  # it reuses its result and spoils its argument
        calls.append(u.min())
        buffer[:] = M @ u + q
        u[:] = np.nan
        return buffer

    problem = fejer.VI(F, NonNegative())
    for _ in range(2):
        calls.clear()
        result = solved(problem, start=start)
        assert result.evaluations == len(calls)
    assert min(calls) >= 0
    assert result.x == pytest.approx(x, abs=1e-4)
    assert (start == 1).all()
    assert solved(problem, start=result).iterations <= 2


def test_a_map_that_is_not_monotone_is_reported():
    def F(x):
        return TURN @ x - 0.5 * x + 1

    result = fejer.solve(fejer.VI(F, shape=2), Extragradient())
    assert result.status != "optimal"
    assert "not monotone" in result.message
    u, v = result.certificate
    assert (u - v) @ (F(u) - F(v)) < 0
    result = solved(fejer.VI(lambda x: -x, Box(-1, 1)), start=[0.1])
    assert "not monotone" in result.message


@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
@pytest.mark.parametrize("domain", [NonNegative(), SeparableSum([Box(0)], [2])], ids=["box", "set"])
@pytest.mark.parametrize("M", [np.zeros((2, 2)), np.array([[1, -1], [-1, 1]])])
def test_no_solution_is_never_optimal(M, domain, unit):
    problem = fejer.VI(lambda x: unit * (M @ x - [1, 0.3]), domain, shape=2)
    result = fejer.solve(problem, max_iter=600)
    assert result.status != "optimal"
    assert "not monotone" not in result.message


@pytest.mark.parametrize(
    ("F", "message"),
    [
        (lambda x: x[:2], r"F returned shape \(2,\) for an x of shape \(3,\)"),
        (lambda x: x[:, None], "F returned shape"),
        (lambda x: None, "F must return real numbers"),
        (lambda x: x + 1j, "F must return real numbers"),
        (lambda x: x + np.array([0, np.nan, 0]), r"F\(x\)\[1\] is nan at the start"),
        (lambda x: np.where(x > 1, np.nan, x - 2), r"F\(x\)\[0\] is nan at \d+ steps"),
    ],
)
def test_a_faulty_F_is_named(F, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.solve(fejer.VI(F, shape=3))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fejer.VI(np.eye(2)), "use fejer.LCP"),
        (lambda: fejer.VI(abs, NonNegative), "did you mean NonNegative"),
        (lambda: fejer.VI(abs, Box([0, 0]), shape=3), "domain has"),
        (lambda: fejer.VI(abs, A=[[1, 1]]), "both A and b"),
        (lambda: fejer.VI(abs, A=[[1, 1]], b=[1, 2]), "b has shape"),
        (lambda: fejer.solve(fejer.VI(abs)), "nothing gives the shape"),
        (lambda: fejer.solve(fejer.VI(abs, shape=2), start=[1.0]), "start has shape"),
        (lambda: fejer.solve(fejer.VI(abs, shape=2), LinearProjectionContraction()), "an LCP"),
        (lambda: ProjectionContraction(gamma=2), "gamma is 2"),
        (lambda: Extragradient(nu=1), "nu is 1"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(fejer.InputError, match=message):
        attempt()
