"""Seeded LPs and QPs with known answers, and a judge that shares no code with fejer."""

import numpy as np
import scipy.sparse as sp


def planted(seed, n=30, m=20, curvature=0.5):
    """Data around a chosen KKT point, with every kind of row and bound; and its optimum."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.2)
    root = rng.standard_normal((int(curvature * n), n)) * (rng.random(n) < 0.7)
    x = rng.standard_normal(n)

    def around(value):
        kind = rng.integers(
            6, size=value.size
        )  # equal, at lower, at upper, ranged, one-sided, free
        room = 0.1 + rng.random(value.size)
        lower = np.choose(kind, [value, value, value - room, value - room, value - room, -np.inf])
        upper = np.choose(kind, [value, np.inf, value, value + room, np.inf, np.inf])
        size = rng.random(value.size) * (rng.random(value.size) < 0.8)
        return lower, upper, np.choose(kind, [size - 0.5, -size, size, 0, 0, 0])

    (l, u, y), (lb, ub, z) = around(A @ x), around(x)
    P = root.T @ root
    q = -(P @ x + A.T @ y + z)
    return {"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub}, x @ P @ x / 2 + q @ x


def rescaled(data, seed, decades):
    """The same problem permuted, and in other units. Returns the factor on its objective."""
    rng = np.random.default_rng(seed)
    m, n = data["A"].shape
    r, c, factor = (10 ** rng.uniform(-decades, decades, size) for size in (m, n, None))
    i, j = rng.permutation(m), rng.permutation(n)
    other = {
        "P": (factor * np.outer(c, c) * data["P"])[np.ix_(j, j)],
        "q": (factor * c * data["q"])[j],
        "A": (np.outer(r, c) * data["A"])[np.ix_(i, j)],
    }
    other |= {name: (r * data[name])[i] for name in ("l", "u")}
    other |= {name: (data[name] / c)[j] for name in ("lb", "ub") if name in data}
    return other, factor


def assert_kkt(problem, result, tol=1e-5):
    x, y, z, A = result.x, result.dual, result.bound_dual, problem.A
    assert result.status == "optimal"
    assert np.all((problem.lb <= x) & (x <= problem.ub))
    slack = tol * (1 + abs(A) @ abs(x))
    assert np.all((problem.l - slack <= A @ x) & (A @ x <= problem.u + slack))
    terms = abs(problem.P) @ abs(x) + abs(problem.q) + abs(A).T @ abs(y)
    assert np.all(abs(problem.P @ x + problem.q + A.T @ y + z) <= tol * (1 + terms))
    sign = -1 if problem.maximize else 1
    gap = x @ (problem.P @ x + problem.q) * sign + support(problem, sign * y, sign * z)
    assert abs(gap) <= tol * (1 + abs(result.objective))


def support(problem, y, z):
    """The largest y'Ax + z'x that the bounds allow."""
    weights = np.concatenate([y, z])
    lower, upper = np.r_[problem.l, problem.lb], np.r_[problem.u, problem.ub]
    return weights[weights != 0] @ np.where(weights > 0, upper, lower)[weights != 0]


def assert_conflict(problem, result):
    assert result.status == "infeasible"
    y = result.certificate
    z = -(problem.A.T @ y)
    z[abs(z) <= 1e-11 * (abs(problem.A).T @ abs(y))] = 0
    assert support(problem, y, z) < 0


def assert_ray(problem, result):
    assert result.status == "unbounded"
    x, d = result.x, result.certificate
    rows = sp.vstack([problem.A, sp.eye_array(x.size)])
    lower, upper = np.r_[problem.l, problem.lb], np.r_[problem.u, problem.ub]
    for point in (x, x + 1e6 * d):
        slack = 1e-8 * (1 + abs(rows) @ abs(point))
        assert np.all((lower - slack <= rows @ point) & (rows @ point <= upper + slack))
    assert np.all(abs(problem.P @ d) <= 1e-11 * (abs(problem.P) @ abs(d)))
    assert (problem.q @ d > 0) == problem.maximize
