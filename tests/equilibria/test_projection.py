import numpy as np
import pytest
from equilibria_support import planted_lcp

import fejer
from fejer.core.anderson import Mixed
from fejer.core.iteration import Iteration
from fejer.functions import NonNegative
from fejer.methods import Extragradient, LinearProjectionContraction, ProjectionContraction

NONLINEAR = [
    ProjectionContraction(acceleration="none"),
    ProjectionContraction(acceleration="none", twin=False),
    Extragradient(),
]
LINEAR = [
    LinearProjectionContraction(acceleration="none"),
    LinearProjectionContraction(acceleration="none", twin=False),
]
MIXED = [
    ProjectionContraction(),
    ProjectionContraction(twin=False),
    LinearProjectionContraction(),
    LinearProjectionContraction(twin=False),
    Extragradient(acceleration="anderson"),
]


def bent(M, q, x):
    return fejer.VI(lambda u: M @ u + q + u**3 - x**3, NonNegative(), shape=x.size)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("method", NONLINEAR + LINEAR)
def test_the_distance_to_a_solution_never_grows(method, seed):
    M, q, x = planted_lcp(seed, 12, rank=[0, 3, 12][seed % 3], skew=[1, 10, 0.1][seed // 3])
    problem = bent(M, q, x) if method in NONLINEAR and seed % 2 else fejer.LCP(M, q)
    iteration = method.iteration(problem, fejer.Point(np.random.default_rng(seed).random(12) * 9))
    distances = [np.linalg.norm(iteration.v - x)]
    for _ in range(60):
        iteration.advance(1)
        distances.append(np.linalg.norm(iteration.v - x))
    assert np.diff(distances).max() <= 1e-12
    assert distances[-1] < distances[0]


@pytest.mark.parametrize("twin", [True, False])
def test_one_step_reads_like_its_formula(twin):
    (M, q, _), u, beta = planted_lcp(0), np.ones(30), 0.1
    predictor = np.maximum(u - beta * (M @ u + q), 0)
    e = u - predictor
    d, linear_d = e - beta * M @ e, e + beta * M.T @ e
    for kind, alpha, direction, twin_direction in [
        (ProjectionContraction, e @ d / (d @ d), d, M @ predictor + q),
        (LinearProjectionContraction, e @ e / (linear_d @ linear_d), linear_d, M.T @ e + M @ u + q),
    ]:
        method = kind(beta=beta, gamma=1.7, twin=twin, acceleration="none")
        iteration = method.iteration(fejer.LCP(M, q), fejer.Point(u))
        iteration.advance(1)
        projected = np.maximum(u - 1.7 * alpha * beta * twin_direction, 0)
        assert iteration.v == pytest.approx(projected if twin else u - 1.7 * alpha * direction)


@pytest.mark.parametrize("method", NONLINEAR + LINEAR + MIXED)
def test_every_method_solves(method):
    M, q, x = planted_lcp(4)
    result = fejer.solve(fejer.LCP(1e3 * M, 1e3 * q), method)
    assert (result.status, result.method) == ("optimal", method.name)
    assert result.x == pytest.approx(x, abs=1e-6)


def test_the_default_needs_a_third_of_extragradients_evaluations():
    ratios = []
    for seed, (rank, skew) in enumerate([(30, 0), (30, 1), (5, 1), (30, 10)]):
        data = planted_lcp(seed, rank=rank, skew=skew)
        for problem in (fejer.LCP(*data[:2]), bent(*data)):
            ours, theirs = fejer.solve(problem), fejer.solve(problem, Extragradient())
            assert ours.status == "optimal"
            ratios.append(ours.evaluations / theirs.evaluations)
    assert np.exp(np.log(ratios).mean()) < 1 / 3


def test_checkpoint_resumes_with_its_scaling_and_memory(tmp_path):
    (M, q, _), units = planted_lcp(5), np.logspace(-1, 1, 30)
    problem = fejer.LCP(units[:, None] * M * units, units * q)
    method = ProjectionContraction(check_every=5)
    fejer.solve(problem, method, max_iter=10, checkpoint=tmp_path / "state")
    resumed = fejer.solve(problem, method, checkpoint=tmp_path / "state")
    assert resumed.history[0].iteration >= 10
    assert np.array_equal(resumed.x, fejer.solve(problem, method).x)


class FixedPoint(Iteration):
    name = "fixed point"

    def __init__(self, T, v):
        self.T, self.v = T, np.array(v, float)

    def advance(self, steps):
        for _ in range(steps):
            self.v[:] = self.T(self.v)

    def candidate(self):
        return fejer.Point(self.v)


def test_mixing_solves_an_affine_map_in_about_its_dimension():
    rates = np.array([0.99, 0.9, 0.5, -0.7])
    mixed = Mixed(FixedPoint(lambda v: rates * v + 1, np.zeros(4)))
    mixed.advance(7)
    assert mixed.v == pytest.approx(1 / (1 - rates), rel=1e-6)


def test_the_safeguard_converges_where_the_secant_method_flies_off():
    mixed = Mixed(FixedPoint(lambda v: v - np.arctan(v), [30.0]))
    mixed.advance(400)
    assert abs(mixed.v[0]) < 1e-9
