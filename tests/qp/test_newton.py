"""Newton steps where rounding or the proximal terms get in their way."""

import numpy as np
import pytest
import scipy.sparse as sp
from qp_support import planted

import fejer
from fejer.qp.kkt import KKT


def factored():
    kkt = KKT(fejer.QP(**planted(0)[0]).program)
    kkt.prepare()
    shift = np.r_[np.ones(30), -np.ones(20)]
    kkt.factor(shift)
    return kkt, shift


def test_refinement_makes_up_for_a_few_ruined_pivots():
    kkt, shift = factored()
    kkt.prepare().triangles.D[[3, 25, 48]] *= [1e4, 1e-3, 50]
    rhs = np.random.default_rng(0).standard_normal(50)
    solution, errors = kkt.refine(rhs, kkt.solve(rhs), (1e-9, 1e-9))
    assert max(errors) <= 1e-9
    np.testing.assert_allclose(kkt.times(solution) + shift * solution, rhs, atol=2e-9)


def test_a_solve_that_overflowed_has_no_small_error():
    with np.errstate(all="ignore"):
        _, errors = factored()[0].refine(np.ones(50), np.full(50, np.nan), (1.0, 1.0))
    assert errors == (np.inf, np.inf)


def test_a_long_chain_of_integrators_takes_few_steps():
    """The least effort that brings a unit mass to rest, from a distance d in unit time, is 6d²."""
    n, distance = 3000, 1000.0
    later, earlier = sp.eye_array(n, n + 1, k=1), sp.eye_array(n, n + 1)
    change, integral = later - earlier, (later + earlier) / (2 * n)
    A = sp.block_array([[change, -integral, None], [None, change, -integral]])
    ub = np.repeat([np.inf, np.inf, 10 * distance], n + 1)
    lb, ends = -ub, [0, n, n + 1, 2 * n + 1]
    lb[ends] = ub[ends] = [distance, 0, 0, 0]
    P = sp.diags_array(np.repeat([0, 0, 1 / n], n + 1))
    result = fejer.solve(fejer.QP(P, np.zeros(ub.size), A, 0, 0, lb, ub))
    assert result.status == "optimal" and result.iterations < 40
    assert result.objective == pytest.approx(6 * distance**2, rel=2e-3)
