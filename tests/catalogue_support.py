"""One instance or more of every function, each beside an independent statement of it in CVXPY."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from fejer import functions as fn


class Case(NamedTuple):
    f: fn.Function
    shape: tuple
    model: Callable  # (cvxpy, x) to an expression, a list of constraints, or the pair of them


class Cubic(fn.Function):
    """Σ |x|³/3, as a user would write it."""

    def value(self, x):
        return np.sum(np.abs(x) ** 3) / 3

    def prox(self, z, step):
        return 2 * z / (1 + np.sqrt(1 + 4 * step * np.abs(z)))


class Ordered(fn.ConvexSet):
    """x[0] ≤ x[1], as a user would write it."""

    def project(self, z):
        return z.copy() if z[0] <= z[1] else np.full_like(z, z.mean())


_rng = np.random.default_rng(0)
N = 6
VECTOR, TALL, WIDE, SQUARE = (N,), (5, 3), (3, 5), (4, 4)
c = _rng.standard_normal(N)
w = np.array([0.5, 2.0, 0.0, 1.0, 3.0, 0.1])
signs = np.array([1, -1, -1, 1, 1, -1])
lower = np.array([-1, -np.inf, 0, 0.5, -np.inf, -2])
upper = np.array([1, 0.3, np.inf, 0.5, np.inf, -1])
A_wide, A_tall = _rng.standard_normal((3, N)), _rng.standard_normal((9, N))
A_dependent = np.vstack([A_wide, A_wide[0] + A_wide[1]])
b_wide, b_tall = _rng.standard_normal(3), _rng.standard_normal(9)
B = _rng.standard_normal((3, 2))
P = A_wide.T @ A_wide
frame = 2 * np.linalg.qr(A_tall.T)[0][:4]


def _vector(f, model):
    return Case(f, VECTOR, model)


def _weighted(cp, terms):
    return cp.sum(cp.multiply(w, terms))


def _margin(cp, x):
    return cp.multiply(signs, x)


def _misfit(A, b, weight=1.0):
    return lambda cp, x: weight * cp.sum_squares(A @ x - b) / 2


def _quadratic(cp, x):
    return cp.sum_squares(A_wide @ x) / 2 + c @ x


CASES = {
    "zero": _vector(fn.Zero(), lambda cp, x: 0 * cp.sum(x)),
    "linear": _vector(fn.Linear(c, 2.0), lambda cp, x: c @ x + 2),
    "squares": _vector(fn.SquaredL2(0.7), lambda cp, x: 0.35 * cp.sum_squares(x)),
    "squares weighted": _vector(fn.SquaredL2(w, c), lambda cp, x: _weighted(cp, (x - c) ** 2) / 2),
    "quadratic": _vector(fn.Quadratic(P, c), _quadratic),
    "quadratic sparse": _vector(fn.Quadratic(sparse.csr_array(P), c), _quadratic),
    "quadratic matrix-free": _vector(fn.Quadratic(aslinearoperator(P), c), _quadratic),
    "quadratic diagonal": _vector(
        fn.Quadratic(np.diag(w), c, 1.0), lambda cp, x: _weighted(cp, x**2) / 2 + c @ x + 1
    ),
    "least squares wide": _vector(fn.LeastSquares(A_wide, b_wide, 2.0), _misfit(A_wide, b_wide, 2)),
    "least squares tall": _vector(fn.LeastSquares(A_tall, b_tall), _misfit(A_tall, b_tall)),
    "least squares dependent": _vector(
        fn.LeastSquares(A_dependent, c[:4]), _misfit(A_dependent, c[:4])
    ),
    "least squares matrix-free": _vector(
        fn.LeastSquares(aslinearoperator(A_tall), b_tall), _misfit(A_tall, b_tall)
    ),
    "least squares columns": Case(fn.LeastSquares(A_wide, B), (N, 2), _misfit(A_wide, B)),
    "l1": Case(fn.L1(0.7), TALL, lambda cp, x: 0.7 * cp.sum(cp.abs(x))),
    "l1 weighted": _vector(fn.L1(w), lambda cp, x: _weighted(cp, cp.abs(x))),
    "l2": Case(fn.L2(0.7), TALL, lambda cp, x: 0.7 * cp.norm(x, "fro")),
    "linf": _vector(fn.LInf(0.7), lambda cp, x: 0.7 * cp.norm_inf(x)),
    "group": Case(fn.GroupNorm(0.7), WIDE, lambda cp, x: 0.7 * cp.sum(cp.norm(x, axis=0))),
    "group rows": Case(fn.GroupNorm(axis=-1), TALL, lambda cp, x: cp.sum(cp.norm(x, axis=1))),
    "elastic net": _vector(
        fn.ElasticNet(0.7, 2), lambda cp, x: 0.7 * cp.norm1(x) + cp.sum_squares(x)
    ),
    "variation": Case(fn.TotalVariation1D(0.7), (20,), lambda cp, x: 0.7 * cp.norm1(cp.diff(x))),
    "variation columns": Case(
        fn.TotalVariation1D(axis=0), TALL, lambda cp, x: cp.sum(cp.abs(x[1:] - x[:-1]))
    ),
    "huber": _vector(fn.Huber(0.7, w), lambda cp, x: _weighted(cp, cp.huber(x, 0.7)) / 2),
    "quantile": _vector(
        fn.Quantile(0.2, w), lambda cp, x: _weighted(cp, cp.maximum(0.2 * x, -0.8 * x))
    ),
    "hinge": _vector(
        fn.Hinge(w, labels=signs), lambda cp, x: _weighted(cp, cp.pos(1 - _margin(cp, x)))
    ),
    "squared hinge": _vector(
        fn.SquaredHinge(w, labels=signs),
        lambda cp, x: _weighted(cp, cp.pos(1 - _margin(cp, x)) ** 2) / 2,
    ),
    "logistic": _vector(
        fn.Logistic(w, labels=signs), lambda cp, x: _weighted(cp, cp.logistic(-_margin(cp, x)))
    ),
    "logistic plain": Case(fn.Logistic(), TALL, lambda cp, x: cp.sum(cp.logistic(-x))),
    "kullback-leibler": _vector(
        fn.KullbackLeibler(w, 0.7),
        lambda cp, x: (0.7 * (cp.sum(cp.kl_div(w[w > 0], x[w > 0])) + x[2]), [x >= 0]),
    ),
    "relative entropy": _vector(
        fn.RelativeEntropy(w, 0.7),
        lambda cp, x: (0.7 * cp.sum(cp.kl_div(x[w > 0], w[w > 0])), [x[2] == 0]),
    ),
    "entropy": _vector(fn.Entropy(0.7), lambda cp, x: -0.7 * cp.sum(cp.entr(x))),
    "log barrier": _vector(fn.LogBarrier(w + 1), lambda cp, x: -(w + 1) @ cp.log(x)),
    "nuclear": Case(fn.NuclearNorm(0.7), TALL, lambda cp, x: 0.7 * cp.normNuc(x)),
    "nuclear wide": Case(fn.NuclearNorm(), WIDE, lambda cp, x: cp.normNuc(x)),
    "spectral": Case(fn.SpectralNorm(0.7), TALL, lambda cp, x: 0.7 * cp.sigma_max(x)),
    "log det": Case(fn.NegLogDet(0.7), SQUARE, lambda cp, x: (-0.7 * cp.log_det(x), [x == x.T])),
    "box": _vector(
        fn.Box(lower, upper),
        lambda cp, x: [x >= np.maximum(lower, -99), x <= np.minimum(upper, 99)],
    ),
    "orthant": Case(fn.NonNegative(), TALL, lambda cp, x: [x >= 0]),
    "singleton": _vector(fn.Singleton(c), lambda cp, x: [x == c]),
    "simplex": _vector(fn.Simplex(0.7), lambda cp, x: [x >= 0, cp.sum(x) == 0.7]),
    "simplices": Case(fn.Simplex(axis=0), TALL, lambda cp, x: [x >= 0, cp.sum(x, axis=0) == 1]),
    "l1 ball": _vector(fn.L1Ball(0.7), lambda cp, x: [cp.norm1(x) <= 0.7]),
    "l2 ball": _vector(fn.L2Ball(0.7), lambda cp, x: [cp.norm(x) <= 0.7]),
    "l2 balls": Case(fn.L2Ball(axis=1), TALL, lambda cp, x: [cp.norm(x, axis=1) <= 1]),
    "linf ball": _vector(fn.LInfBall(w), lambda cp, x: [cp.abs(x) <= w]),
    "nuclear ball": Case(fn.NuclearBall(0.7), WIDE, lambda cp, x: [cp.normNuc(x) <= 0.7]),
    "spectral ball": Case(fn.SpectralBall(0.7), TALL, lambda cp, x: [cp.sigma_max(x) <= 0.7]),
    "half-space": _vector(fn.HalfSpace(c, -0.7), lambda cp, x: [c @ x <= -0.7]),
    "hyperplane": _vector(fn.Hyperplane(c, 0.0), lambda cp, x: [c @ x == 0]),
    "slab": _vector(fn.Slab(c, 0.1, 0.3), lambda cp, x: [c @ x >= 0.1, c @ x <= 0.3]),
    "affine": _vector(fn.AffineSet(A_wide, b_wide), lambda cp, x: [A_wide @ x == b_wide]),
    "affine dependent": _vector(
        fn.AffineSet(A_dependent, A_dependent @ c), lambda cp, x: [A_wide @ x == A_wide @ c]
    ),
    "cone": _vector(fn.SecondOrderCone(), lambda cp, x: [cp.norm(x[1:]) <= x[0]]),
    "cones": Case(fn.SecondOrderCone(), WIDE, lambda cp, x: [cp.norm(x[1:], axis=0) <= x[0]]),
    "semidefinite": Case(fn.SemidefiniteCone(), SQUARE, lambda cp, x: [x == x.T, x >> 0]),
    "spectraplex": Case(
        fn.Spectraplex(0.7), SQUARE, lambda cp, x: [x == x.T, x >> 0, cp.trace(x) == 0.7]
    ),
    "scaled": _vector(0.3 * fn.L2(), lambda cp, x: 0.3 * cp.norm(x)),
    "scaled quadratic": _vector(3 * fn.Quadratic(P, c), lambda cp, x: 3 * _quadratic(cp, x)),
    "shifted": _vector(fn.Shifted(fn.L1(), c), lambda cp, x: cp.norm1(x - c)),
    "shifted set": _vector(fn.Shifted(fn.L2Ball(1e-3), c), lambda cp, x: [cp.norm(x - c) <= 1e-3]),
    "shifted quadratic": _vector(
        fn.Shifted(fn.Quadratic(P, c), w), lambda cp, x: _quadratic(cp, x - w)
    ),
    "shifted least squares": _vector(
        fn.Shifted(0.5 * fn.LeastSquares(A_wide, b_wide), c),
        _misfit(A_wide, b_wide + A_wide @ c, 0.5),
    ),
    "plus linear": _vector(
        fn.NonNegative() + fn.Linear(c, 1.0), lambda cp, x: (c @ x + 1, [x >= 0])
    ),
    "plus quadratic": _vector(
        2 * fn.SquaredL2(0.7, c) + fn.Simplex(),
        lambda cp, x: (0.7 * cp.sum_squares(x - c), [x >= 0, cp.sum(x) == 1]),
    ),
    "plus weighted quadratic": _vector(
        fn.PlusQuadratic(fn.L1(), w + 1, c, q=w),
        lambda cp, x: cp.norm1(x) + (w + 1) @ (x - c) ** 2 / 2 + w @ x,
    ),
    "ridge": _vector(
        fn.LeastSquares(A_wide, b_wide) + fn.SquaredL2(2),
        lambda cp, x: _misfit(A_wide, b_wide)(cp, x) + cp.sum_squares(x),
    ),
    "conjugate": _vector(fn.Simplex().conjugate(), lambda cp, x: cp.max(x)),
    "precomposed": _vector(fn.Precomposed(fn.L1(), frame), lambda cp, x: cp.norm1(frame @ x)),
    "precomposed set": _vector(
        fn.Precomposed(fn.NonNegative(), frame), lambda cp, x: [frame @ x >= 0]
    ),
    "blocks": _vector(
        fn.SeparableSum([fn.L2(), fn.Linear(c[:2])], [(2, 2), None]),
        lambda cp, x: cp.norm(x[:4]) + c[:2] @ x[4:],
    ),
    "quadratic blocks": _vector(
        fn.SeparableSum([fn.Zero(), fn.SquaredL2(2, 1)], [2, 4]),
        lambda cp, x: cp.sum_squares(x[2:] - 1),
    ),
    "product": _vector(
        fn.SeparableSum([fn.Simplex(), fn.Box(0, 1)], [4, 2]),
        lambda cp, x: [x >= 0, x <= 1, cp.sum(x[:4]) == 1],
    ),
    "user's function": _vector(Cubic(), lambda cp, x: cp.sum(cp.abs(x) ** 3) / 3),
    "user's set": Case(Ordered(), (2,), lambda cp, x: [x[0] <= x[1]]),
}
