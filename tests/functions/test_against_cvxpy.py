import cvxpy as cp
import numpy as np
import pytest
from catalogue_support import CASES
from numpy.testing import assert_allclose


@pytest.mark.parametrize("name", CASES)
def test_prox_and_value(name):
    f, shape, model = CASES[name]
    z, step = 1.5 * np.random.default_rng(4).standard_normal(shape), 0.8
    x = cp.Variable(shape)
    stated = model(cp, x)
    if not isinstance(stated, tuple):
        stated = (0, stated) if isinstance(stated, list) else (stated, [])
    problem = cp.Problem(cp.Minimize(stated[0] + cp.sum_squares(x - z) / (2 * step)), stated[1])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    ours = f.prox(z, step)
    assert_allclose(ours, x.value, atol=2e-4)
    assert f(ours) + np.sum((ours - z) ** 2) / (2 * step) == pytest.approx(problem.value, abs=1e-6)
