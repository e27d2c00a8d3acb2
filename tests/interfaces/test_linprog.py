"""`fejer.linprog` against SciPy's."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fejer

SMALL = {"c": [-1, 4], "A_ub": [[-3, 1], [1, 2]], "b_ub": [6, 4]}


def assert_as_scipy(**arguments):
    ours, theirs = fejer.linprog(**arguments), scipy.optimize.linprog(**arguments)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    for name in ("x", "fun", "slack", "con"):
        if theirs[name] is None:
            assert ours[name] is None
        else:
            assert_allclose(ours[name], theirs[name], atol=1e-5)
    for name in ("ineqlin", "eqlin", "lower", "upper") if theirs.success else ():
        assert_allclose(ours[name].residual, theirs[name].residual, atol=1e-5)
        assert_allclose(ours[name].marginals, theirs[name].marginals, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_every_field_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(9, 12)), rng.random(12)
    rows = {"A_ub": sp.csr_array(A[:6]), "b_ub": A[:6] @ x + 0.2, "A_eq": A[6:], "b_eq": A[6:] @ x}
    assert_as_scipy(c=rng.normal(size=12), bounds=[(None, 2)] + [(0, 1)] * 11, **rows)


@pytest.mark.parametrize(
    "bounds",
    [None, [], (-2, 5), [(-2, 5)], [(None, None), (-3, None)], np.array([[0, 1], [1, 1.0]])],
    ids=str,
)
def test_forms_of_bounds(bounds):
    assert_as_scipy(**SMALL, bounds=bounds)


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": [1, 2]},
        {"c": [1, -2]},
        {"c": [1, 1], "A_eq": [[1, 1]], "b_eq": -1},
        {"c": [1, 1], "bounds": (2, 1)},
        {**SMALL, "bounds": (None, None)},
        {**SMALL, "method": "highs-ds", "integrality": 0, "options": {"time_limit": 60}},
    ],
    ids=str,
)
def test_statuses(arguments):
    assert_as_scipy(**arguments)


def test_callback_limit_and_unknown_option():
    seen = []
    with pytest.warns(scipy.optimize.OptimizeWarning, match="presolve"):
        options = {"maxiter": 2, "presolve": False}
        result = fejer.linprog(**SMALL, callback=seen.append, options=options)
    assert (result.status, result.success, result.nit) == (1, False, 2)
    assert seen[-1].nit == 2
    assert seen[-1].fun == pytest.approx(seen[-1].x @ SMALL["c"])


def test_a_bounds_object_and_a_start():
    result = fejer.linprog(**SMALL, bounds=scipy.optimize.Bounds(0, [3, 9]), x0=[3, 0])
    assert (result.fun, result.nit) == (pytest.approx(-3), 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\]"),
        ({"b_ub": [1]}, "b_ub has 1 entries"),
        ({"b_eq": [1]}, "A_eq has 0 rows"),
        ({"A_ub": [[1, 2, 3]]}, "A_ub has shape"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, r"bounds\[1, 0\]"),
        ({"bounds": [(0, 1), (2,)]}, "bounds"),
        ({"integrality": [0, 1]}, "continuous"),
        ({"method": "newton"}, "method must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.linprog(**SMALL | change)
