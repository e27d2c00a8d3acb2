"""The framework's four inequalities, on the textbook iterates of each fixed-step method."""

from dataclasses import replace

import numpy as np
import pytest
from methods_support import METHODS, problem

import fejer

STEPS = 40
PREFERRED = ("two_block_inequalities", "smooth_equalities", "smooth_inequalities")
WITH_GRADIENTS = ("PDHG gradient", "DualGradient")  # (P) holds for them only up to a loss


class Run:
    def __init__(self, label, seed, **options):
        method, solvable = METHODS[label]
        self.problem = problem(next(name for name in PREFERRED if name in solvable))
        fixed = replace(method, adaptive=False, **options)
        self.certificate = fejer.certify(self.problem, fixed)
        self.alpha = self.certificate.alpha
        self.iteration = replace(fixed, acceleration="none", ergodic=True).iteration(
            self.problem, None
        )
        self.scheme, self.rng = self.iteration.scheme, np.random.default_rng(seed)
        exact = fejer.solve(self.problem, tol=1e-11)
        self.solution = self.scheme.essential(
            *self.scheme.form.lift(fejer.Point(exact.x, exact.dual))
        )
        self.iteration.v[...] = self.random_v()

    def random_v(self):
        return 3 * self.rng.standard_normal(self.solution.size)

    def steps(self):
        """v, v − v~ and the next v."""
        for _ in range(STEPS):
            v = self.iteration.v.copy()
            self.iteration.advance(1)
            yield v, v - self.iteration.predictor, self.iteration.v

    def H(self, d):
        return d @ self.certificate.H @ d


@pytest.mark.parametrize("label", METHODS)
def test_contraction_monotone_residual_and_pointwise_rate(label):
    run = Run(label, seed=0)
    M, H, G, alpha = (getattr(run.certificate, name) for name in ("M", "H", "G", "alpha"))
    assert run.certificate.verdict != "fails"
    first_distance, previous = run.H(run.iteration.v - run.solution), np.inf
    slack = 1e-8 * first_distance
    # The largest c for which αG − cM'HM is semidefinite.
    c = alpha * (run.certificate.alpha_max - alpha)
    assert np.linalg.eigvalsh(alpha * G - c * M.T @ H @ M)[0] > -1e-7 * np.abs(H).max()
    for t, (v, d, following) in enumerate(run.steps()):
        promised = run.H(v - run.solution) - alpha * d @ G @ d
        assert run.H(following - run.solution) <= promised + slack
        residual = run.H(M @ d)
        assert residual <= previous + slack
        assert c * (t + 1) * residual <= first_distance + slack
        previous = residual
    assert run.H(run.iteration.v - run.solution) < first_distance


@pytest.mark.parametrize("label", [label for label in METHODS if label not in WITH_GRADIENTS])
def test_ergodic_rate(label):
    run = Run(label, seed=1)
    scheme, form, start = run.scheme, run.scheme.form, run.iteration.v.copy()

    def theta(x, lam):
        block = form.blocks.joined
        return block.f.value(x.reshape(block.shape)) + form.g.conjugate_value(
            -lam.reshape(form.image_shape)
        )

    # Predictors lie in the sets, so they may stand for any w.
    points = [scheme.predict(v) for v in (run.solution, start, run.random_v(), run.random_v())]
    for t, _ in enumerate(run.steps()):
        mean_x, mean_lam = run.iteration.x, run.iteration.lam
        for v, x, lam in points:
            coupling = (mean_lam - lam) @ (form.A @ x) - (mean_x - x) @ (form.A.T @ lam)
            gap = theta(mean_x, mean_lam) - theta(x, lam) + coupling
            assert gap <= run.H(v - start) / (2 * run.alpha * (t + 1)) + 1e-7


@pytest.mark.parametrize("label", ["PDHG τ=0", "ADMM", "MultiBlockADMM"])
def test_the_calculated_step_contracts(label):
    run = Run(label, seed=2, correction="calculated_step")
    M, Q, gamma = run.certificate.M, run.certificate.Q, run.iteration.alpha
    for v, d, following in run.steps():
        gain = gamma * (2 - gamma) * (d @ Q @ d) ** 2 / run.H(M @ d)
        assert run.H(following - run.solution) <= run.H(v - run.solution) - gain + 1e-8
