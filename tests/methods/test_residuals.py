""" "optimal" does not depend on the data's scale, and is never said of a wrong point."""

import numpy as np
import pytest
from methods_support import CASES, data, problem

import fejer
from fejer import Composite, Point, SaddlePoint, Separable, methods
from fejer import functions as fn

rng, A, b = data(0, 8, 12)
c, TALL, x5 = rng.standard_normal(12), rng.standard_normal((12, 5)), rng.standard_normal(5)
HUGE = np.r_[1e9, np.ones(7)]

# Each takes a factor on the objective and one on x.
FAMILIES = {
    "basis pursuit": lambda s, t: Separable([(fn.L1(s), A)], t * b),
    "least norm": lambda s, t: Separable([(fn.L2(s), A)], t * b, ">="),
    "b = 0": lambda s, t: Separable([(fn.Box(-t, t) + fn.Linear(s * c), A)], 0),
    "huber": lambda s, t: Composite(None, [(fn.Shifted(fn.Huber(t, s / t), 3 * t * c), TALL)]),
    "game": lambda s, t: SaddlePoint(fn.Simplex(t), fn.Simplex(), s * A),
    "x = 0": lambda s, t: Separable(
        [(fn.LeastSquares(A, t * b, s / t), 1), (fn.L1(99 * s), -1)], 0
    ),
    "λ = 0": lambda s, t: Separable([(fn.SquaredL2(s / t, t * c), A)], t * (A @ c - 1), ">="),
    "exact fit": lambda s, t: Composite(None, [(fn.Shifted(fn.L1(s), t * TALL @ x5), TALL)]),
    "feasibility": lambda s, t: Separable([(fn.NonNegative(), s * A)], s * t * A @ abs(c)),
}
BOTH = pytest.mark.parametrize("method", [None, methods.BalancedALM()], ids=["auto", "balanced"])


@BOTH
@pytest.mark.parametrize("name", FAMILIES)
def test_scale_changes_nothing(name, method):
    unit = fejer.solve(FAMILIES[name](1.0, 1.0), method, tol=1e-9)
    assert unit.status == "optimal"
    for s, t in [(1e-6, 1.0), (1e6, 1.0), (1.0, 1e-6), (1.0, 1e6), (1e9, 1e-12)]:
        result = fejer.solve(FAMILIES[name](s, t), method, max_iter=2000)
        assert result.status == "optimal"
        assert result.objective / (s * t) == pytest.approx(unit.objective, rel=1e-5, abs=1e-6)
        if name != "feasibility":
            np.testing.assert_allclose(np.ravel(result.x) / t, np.ravel(unit.x), atol=1e-4)


@pytest.mark.parametrize("method", [None, methods.CustomizedPPA(), methods.BalancedALM()])
def test_badly_scaled_rows_and_columns(method):
    rows, columns = 10 ** rng.uniform(-5, 5, 8), 10 ** rng.uniform(-5, 5, 12)
    scaled = Separable([(fn.L1(columns), rows[:, None] * A * columns)], rows * b)
    result, unit = (
        fejer.solve(scaled, method, max_iter=2000),
        fejer.solve(FAMILIES["basis pursuit"](1, 1)),
    )
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x[0] * columns, unit.x[0], atol=1e-4)
    np.testing.assert_allclose(result.dual * rows, unit.dual, atol=1e-4)


def test_badly_scaled_features_in_a_quadratic():
    columns = 10 ** np.linspace(-5, 5, 5)
    fit = Separable([(fn.LeastSquares(TALL * columns, c), 1), (fn.NonNegative(), -1)], 0)
    result = fejer.solve(fit, methods.ADMM(), max_iter=300)
    assert result.status == "optimal"
    expected = pytest.importorskip("scipy.optimize").nnls(TALL, c)[0]
    np.testing.assert_allclose(result.x[1] * columns, expected, atol=1e-5)


def test_a_tiny_weight_still_counts():
    """Almost any exact fit has nearly the least objective; only one has the least ‖x‖₁."""
    result = fejer.solve(Composite(fn.L1(1e-7), [(fn.SquaredL2(1, b), A)]))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, fejer.solve(Separable([(fn.L1(), A)], b)).x[0], atol=1e-4)


def test_a_huge_row_hides_no_other():
    rows = Separable([(fn.SquaredL2(), HUGE[:, None] * A)], HUGE * b)
    x = np.linalg.lstsq(A, b + 1e-3 * np.eye(8)[3])[0]
    dual = np.linalg.lstsq(A.T, x)[0] / HUGE
    assert rows.assess(Point([x], dual), 1e-6).residuals["primal"] > 1e-4


def test_a_huge_variable_hides_no_row():
    rows = Separable([(fn.Zero(), [[1, 1, 0], [0, 0, 1]])], [2e9, 1])
    assert rows.assess(Point([np.array([1e9, 1e9, 0.9])], np.zeros(2)), 1e-6).error > 1e-5


def test_many_huge_rows_hide_no_other():
    target = np.r_[np.full(299, 1e6), 1.0]
    rows = Separable([(fn.Zero(), 1)], target)
    assert rows.assess(Point([target], np.zeros(300)), 1e-6).error == 0
    assert rows.assess(Point([np.r_[target[:-1], 1.1]], np.zeros(300)), 1e-6).error > 1e-5


@BOTH
@pytest.mark.parametrize("size", [1, 2, 3, 8])
def test_a_barrier_is_not_taken_for_a_tiny_domain(size, method):
    cost = np.arange(1.0, size + 1)
    barrier = Composite(fn.LogBarrier() + fn.Linear(cost), [(fn.NonNegative(), 1)])
    np.testing.assert_allclose(fejer.solve(barrier, method).x, 1 / cost, rtol=1e-4)
    centre = Separable([(fn.LogBarrier(), [cost])], [size], "<=")
    np.testing.assert_allclose(fejer.solve(centre, method).x[0], 1 / cost, rtol=1e-4)


def test_a_runaway_point_earns_no_allowance_for_rounding():
    unbounded = Composite(fn.Logistic() + fn.Linear([-1.0]), [(fn.Zero(), 1)])
    assert unbounded.assess(Point(np.array([1e15]), [np.zeros(1)]), 1e-6).error > 0.1


def test_a_huge_cost_hides_no_other():
    rows = Separable([(fn.NonNegative() + fn.Linear([1e9, 1, 2]), [[1, 0, 0], [0, 1, 1]])], [1, 1])
    assert rows.assess(Point([np.array([1.0, 0, 1])], np.array([1e9, 2])), 1e-6).error > 1e-5
    np.testing.assert_allclose(fejer.solve(rows).x[0], [1, 1, 0], atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_nudged_solution_or_a_nan_fails(name):
    case = problem(name)
    result = fejer.solve(case, tol=1e-8)

    def changed(value, change):
        return [change(part) for part in value] if isinstance(value, list) else change(value)

    assert case.assess(Point(result.x, result.dual), 1e-6).error <= 1e-6
    for change in (lambda a: a * 1.001, lambda a: a * np.nan):
        assert case.assess(Point(changed(result.x, change), result.dual), 1e-6).error > 1e-5
        assert case.assess(Point(result.x, changed(result.dual, change)), 1e-6).error > 1e-5


@BOTH
@pytest.mark.parametrize(
    "unsolvable",
    [
        Separable([(fn.L2(1e-6), TALL)], 1e-6 * c),
        Separable([(fn.Linear([-1, 0]), [[1, -1], [1, -1]])], [1, 2]),
        Separable([(fn.Box(None, [np.inf, np.inf, 0]), [[1, 1, 0], [0, 0, 1]])], [1e9, 1]),
        Separable([(fn.L1(), [[1, 1], [1, 1]])], [1, 1.001]),
        Separable([(fn.Linear(c), A)], b),
        Composite(fn.L2Ball(1.0), [(fn.Box(1.0), np.eye(2))]),
        Composite(fn.LogBarrier(), [(fn.NonNegative(), np.eye(2))]),
        Composite(fn.NegLogDet(), [(fn.Zero(), 1)], shape=(2, 2)),
    ],
)
def test_no_solution_is_never_optimal(unsolvable, method):
    assert fejer.solve(unsolvable, method, max_iter=400).status != "optimal"


def test_the_objective_is_finite_when_a_term_is_a_constraint():
    entropy = Composite(fn.Linear(x5), [(fn.Box(0, 1) + fn.SquaredL2(), TALL[:5])])
    result = fejer.solve(entropy, methods.CustomizedPPA())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(fejer.solve(entropy, tol=1e-9).objective, abs=1e-5)
