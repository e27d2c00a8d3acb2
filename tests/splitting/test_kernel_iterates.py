"""Each fused kernel takes the steps of the plain method on an equivalent problem."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from splitting_support import KINDS, random_qp

from fejer import Point, SaddlePoint, Separable
from fejer.functions import Box, Function, Linear, Quadratic
from fejer.methods import BalancedALM, CustomizedADMM, CustomizedPPA
from fejer.qp.splitting import ppa
from fejer.qp.splitting.admm import FusedADMM
from fejer.qp.splitting.balanced import FusedBalancedALM
from fejer.qp.splitting.ppa import FusedPPA

PLAIN = {"acceleration": "none", "alpha": 1.3}
pytestmark = pytest.mark.parametrize("kind", KINDS)


class BoxedQuadratic(Function):
    """Σ ½c x² + q x on a box."""

    def __init__(self, c, q, lower, upper):
        self.c, self.q, self.lower, self.upper = c, q, lower, upper
        self.shape = q.shape

    def value(self, x):
        return 0.5 * self.c @ x**2 + self.q @ x

    def prox(self, z, step):
        return np.clip((z - step * self.q) / (1 + step * self.c), self.lower, self.upper)


def compare(fused, plain, to_plain):
    """Relaxed steps, and then anchored ones, must give the same v and the same movement."""
    plain.v[...] = to_plain(fused.v)
    for steps in (1, 7):
        fused.advance(steps)
        plain.advance(steps)
        assert_allclose(to_plain(fused.v), plain.v, rtol=1e-7, atol=1e-8)
        assert fused.movement() == pytest.approx(plain.movement(), rel=1e-6)
    anchor = fused.v.copy()
    for age in (0, 5):
        fused.advance_anchored(5, anchor, age)
        plain.advance_anchored(5, to_plain(anchor), age)
        assert_allclose(to_plain(fused.v), plain.v, rtol=1e-7, atol=1e-8)
    fused.settle()
    plain.settle()
    assert_allclose(to_plain(fused.v), plain.v, rtol=1e-7, atol=1e-8)


def reweighed(fused):
    """After a restart, so that the weights are not the first ones."""
    anchor, before = fused.v.copy(), fused.weight.copy()
    fused.advance(10)
    fused.set_penalty(fused.next_penalty(fused.beta, anchor, fused.beta))
    assert not np.allclose(fused.weight, before)
    return fused


def lifted(kind, qp, L):
    """The curvature that goes into the prox, and the factor of the rest."""
    return (np.zeros(qp.q.size), L) if kind == "general" else (qp.P.diagonal(), L[:0])


@pytest.mark.parametrize("delta", [0.0, 0.05])
def test_admm(kind, delta):
    qp, _ = random_qp(kind)
    fused = reweighed(FusedADMM(CustomizedADMM(delta=delta, **PLAIN), qp.program, None))
    root = np.sqrt(fused.weight)
    copies = root[:, None] * np.vstack((np.eye(qp.q.size), qp.A.toarray()))
    box = Box(root * np.r_[qp.lb, qp.l], root * np.r_[qp.ub, qp.u])
    objective = Linear(qp.q) if kind == "linear" else Quadratic(qp.P.toarray(), qp.q)
    problem = Separable([(objective, copies), (box, -1.0)], np.zeros(root.size))
    plain = CustomizedADMM(beta=fused.beta, delta=delta, **PLAIN).iteration(problem, None)
    compare(fused, plain, lambda v: v * np.r_[root, -1 / root])


def test_balanced_alm(kind):
    qp, L = random_qp(kind)
    method = BalancedALM(r=0.7, delta=0.02, **PLAIN)
    fused = FusedBalancedALM(method, qp.program, None)
    (curvature, L), slack = lifted(kind, qp, L), qp.l < qp.u
    k, m = len(L), slack.size
    z_and_t = BoxedQuadratic(
        np.r_[np.zeros(slack.sum()), np.ones(k)],
        np.zeros(slack.sum() + k),
        np.r_[qp.l[slack], np.full(k, -np.inf)],
        np.r_[qp.u[slack], np.full(k, np.inf)],
    )
    blocks = [
        (BoxedQuadratic(curvature, qp.q, qp.lb, qp.ub), np.vstack((qp.A.toarray(), L))),
        (z_and_t, -scipy.linalg.block_diag(np.eye(m)[:, slack], np.eye(k))[:, : slack.sum() + k]),
    ]
    plain = method.iteration(Separable(blocks, np.r_[np.where(slack, 0, qp.u), np.zeros(k)]), None)

    def to_plain(v):
        x, z, omega, y, mu = np.split(v, fused.edges)
        return np.r_[x, z[slack], L @ omega if k else [], -y, -L @ mu if k else []]

    compare(fused, plain, to_plain)


def test_ppa(kind):
    qp, L = random_qp(kind)
    fused = reweighed(FusedPPA(CustomizedPPA(**PLAIN), qp.program, None))
    (curvature, L), r, s = lifted(kind, qp, L), np.sqrt(fused.r), np.sqrt(fused.s)
    k, zeros = len(L), np.zeros(s.size + len(L))
    K = np.vstack((qp.A.toarray() / s[:, None], L)) / r
    assert np.linalg.norm(K, 2) < 1
    f = BoxedQuadratic(curvature / r**2, qp.q / r, qp.lb * r, qp.ub * r)
    free = np.full(k, np.inf)
    g = BoxedQuadratic(
        np.r_[0 * s, np.ones(k)], zeros, np.r_[qp.l / s, -free], np.r_[qp.u / s, free]
    )
    method = CustomizedPPA(r=fused.beta, s=1 / fused.beta, **PLAIN)
    plain = method.iteration(SaddlePoint(f, g.conjugate(), -K), None)

    def to_plain(v):
        x, y, mu = np.split(v, [r.size, r.size + s.size])
        return np.r_[r * x, -s * y, -L @ mu if k else []]

    compare(fused, plain, to_plain)


def test_threads_do_not_change_ppa(kind, monkeypatch):
    qp, _ = random_qp(kind, n=40, m=25)
    start = Point(np.ones(40), np.ones(25))
    serial = FusedPPA(CustomizedPPA(), qp.program, start)
    monkeypatch.setenv("FEJER_THREADS", "3")
    monkeypatch.setattr(ppa, "_WORK_OF_A_THREAD", 1)
    threaded = FusedPPA(CustomizedPPA(), qp.program, start)
    assert (serial.threads, threaded.threads) == (0, 3)
    for fused in (serial, threaded):
        fused.advance_anchored(20, fused.v.copy(), 0)
    assert_allclose(threaded.v, serial.v, rtol=1e-11, atol=1e-13)
