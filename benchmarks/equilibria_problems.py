"""Seeded monotone variational inequalities, each with a solution, and matrix games."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from fejer.functions import L1, Box, L2Ball, NonNegative, SeparableSum, Simplex


class Case(NamedTuple):
    name: str
    F: Any
    domain: Any
    start: Any
    M: Any = None  # if F is Mx + q on the orthant


def monotone_matrix(rng, n, *, rank, skew):
    factor, turn = rng.normal(size=(n, rank)), rng.normal(size=(n, n))
    return factor @ factor.T / max(rank, 1) + skew * (turn - turn.T) / np.sqrt(2 * n)


def laplacian(side):
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.kronsum(line, line, format="csr")


def planted(name, rng, M, bend=None, decades=0.0):
    """Complementarity with a chosen solution, in units that are spread over `decades`."""
    n = M.shape[0]
    free = rng.random(n) < 0.5
    x, slack = free * rng.uniform(0.1, 3, n), ~free * rng.uniform(0.1, 3, n)
    units = 10 ** (decades * rng.uniform(-0.5, 0.5, n))
    if bend is None:
        D = scipy.sparse.diags_array(units)
        q, M = units * (slack - M @ x), D @ M @ D
        return Case(name, lambda u: M @ u + q, NonNegative(), np.zeros(n), M)
    q = slack - M @ x - bend(x)
    return Case(
        name, lambda u: units * (M @ (units * u) + bend(units * u) + q), NonNegative(), np.zeros(n)
    )


def cournot(rng, firms):
    cost, power = rng.uniform(2, 10, firms), rng.uniform(0.8, 1.2, firms)

    def marginal_loss(output):
        price = (5000 / output.sum()) ** (1 / 1.1)
        return cost + (output / 5) ** power - price * (1 - output / (1.1 * output.sum()))

    return Case("Cournot market", marginal_loss, NonNegative(), np.full(firms, 10.0))


def game(rng, n):
    A = rng.normal(size=(n, n))
    return Case(
        "matrix game",
        lambda u: np.concatenate([-A @ u[n:], A.T @ u[:n]]),
        SeparableSum([Simplex(), Simplex()], [n, n]),
        np.full(2 * n, 1 / n),
    )


def cases(seed, n=100):
    rng = np.random.default_rng(seed)

    def matrix(rank, skew):
        return monotone_matrix(rng, n, rank=rank, skew=skew)

    def shifted(name, M, bend, domain):
        q = rng.normal(size=n)
        return Case(name, lambda u: M @ u + bend(u) + q, domain, np.zeros(n))

    wind = scipy.sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(400, 400))
    load = rng.normal(0.1, 0.2, 400)
    membrane = laplacian(20)
    return [
        planted("symmetric LCP", rng, matrix(n, 0)),
        planted("low-rank symmetric LCP", rng, matrix(n // 2, 0)),
        planted("unsymmetric LCP", rng, matrix(n, 1)),
        planted("nearly skew LCP", rng, matrix(n, 30)),
        planted("skew LCP", rng, matrix(0, 1)),
        planted("badly scaled LCP", rng, matrix(n, 1), decades=1.5),
        planted("badly scaled, nearly skew LCP", rng, matrix(n, 10), decades=1.5),
        Case("obstacle", lambda u: membrane @ u - load, NonNegative(), np.zeros(400), membrane),
        planted("convection and diffusion", rng, membrane + wind),
        planted("arctangent NCP", rng, matrix(n, 1), np.arctan),
        planted("cubic skew NCP", rng, matrix(0, 3), lambda u: u**3),
        planted("exponential NCP", rng, matrix(n // 4, 1), np.exp),
        planted("badly scaled NCP", rng, matrix(n, 1), np.arctan, decades=1.5),
        cournot(rng, 20),
        game(rng, 20),
        shifted("skew on a box", matrix(0, 1), lambda u: 0.05 * np.tanh(u), Box(-2, 2)),
        shifted("cubic on a ball", matrix(n // 10, 1), lambda u: u**3, L2Ball(5.0)),
        shifted("mixed VI with an L1 term", matrix(n // 2, 1), np.arctan, L1(0.5)),
    ]


def payoffs():
    rng = np.random.default_rng(0)

    def plans(troops):
        return np.array([p for p in itertools.product(range(13), repeat=4) if sum(p) == troops])

    mine, theirs = np.meshgrid(*[np.linspace(0, 1, 300)] * 2, indexing="ij")
    return {
        "normal": rng.normal(size=(100, 100)),
        "uniform": rng.random((400, 400)),
        "heavy tails": rng.lognormal(0, 3, (300, 300)),
        "few rows": rng.normal(size=(20, 5000)),
        "few columns": rng.normal(size=(5000, 20)),
        "Colonel Blotto": np.sign(plans(12)[:, None] - plans(10)).sum(axis=2),
        "silent duel": mine - theirs + np.sign(theirs - mine) * mine * theirs,
    }
