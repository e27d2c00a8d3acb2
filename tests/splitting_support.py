"""Small seeded programs with every kind of row and bound, and a peer's solution of them."""

import clarabel
import numpy as np
import scipy.sparse as sp

import fejer

KINDS = ("linear", "diagonal", "general")


def random_qp(kind, seed=0, n=14, m=9):
    """A feasible and bounded QP, and L with P = L'L."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.5)
    A[:, :2] = rng.normal(size=(m, 2))
    x = rng.normal(size=n)
    l, u, lb, ub = (
        A @ x - rng.random(m),
        A @ x + rng.random(m),
        x - rng.random(n),
        x + rng.random(n),
    )
    l[:3] = u[:3] = A[:3] @ x
    l[3:5] = lb[0] = -np.inf
    u[5:6] = ub[:2] = np.inf
    L = {
        "linear": np.zeros((0, n)),
        "diagonal": np.diag(rng.random(n) * (np.arange(n) % 3 > 0)),
        "general": rng.normal(size=(n // 2, n)) / 3,
    }[kind]
    return fejer.QP(L.T @ L, rng.normal(size=n), A, l, u, lb, ub), L


def reference(qp):
    """Clarabel's x and objective."""
    rows = sp.vstack((qp.A, sp.eye_array(qp.q.size)), "csr")
    l, u = np.r_[qp.l, qp.lb], np.r_[qp.u, qp.ub]
    equal, upper, lower = l == u, np.isfinite(u) & (l < u), np.isfinite(l) & (l < u)
    A = sp.csc_matrix(sp.vstack((rows[equal], rows[upper], -rows[lower])))
    b = np.r_[u[equal], u[upper], -l[lower]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(b.size - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = sp.csc_matrix(sp.triu(qp.sign * qp.P))
    solution = clarabel.DefaultSolver(P, qp.sign * qp.q, A, b, cones, settings).solve()
    assert str(solution.status) == "Solved"
    return np.array(solution.x), qp.sign * solution.obj_val + qp.offset
