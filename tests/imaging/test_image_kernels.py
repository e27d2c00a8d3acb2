"""The fused kernels give the plain methods' iterates, however the work is divided."""

import numpy as np
import pytest
import scipy.sparse as sp
from imaging_support import blocks, blur_matrix, differences

import fejer
from fejer import functions, methods
from fejer.imaging import denoise, primal_dual
from fejer.imaging.admm import ALPHA
from fejer.imaging.deblurring import Deblurring
from fejer.imaging.grid import Grid
from fejer.imaging.model import Gap
from fejer.imaging.restoration import Denoising, ImpulseDenoising
from fejer.imaging.segmentation import ManyLabels
from fejer.imaging.texture import CartoonTexture
from fejer.operators import Gradient

STEPS = 12
BALL = functions.L2Ball(1.0, axis=0)


def centred(shape):
    """An image that the models' own scaling leaves as it is."""
    f = blocks(shape)
    return (f - f.min()) / np.ptp(f) - 0.5


def fused(model, start=None):
    return next(model.iterations(start, 1e-9))


def plain(method, problem, start, steps):
    iteration = method.iteration(problem, start)
    iteration.advance(steps)
    return iteration.candidate()


def assert_same(one, other):
    np.testing.assert_allclose(np.ravel(one), np.ravel(other), atol=2e-5)


@pytest.mark.parametrize("shape", [(25,), (9, 11), (5, 4, 6), (47, 50), (2, 1100), (9, 20, 15)])
@pytest.mark.parametrize("relaxed", [True, False])
def test_accelerated_pdhg(shape, relaxed):
    f, grid = centred(shape), Grid(shape)
    kernel = fused(Denoising(grid, f, 0.1))
    steps = {"r": 1 / kernel.tau, "s": kernel.tau * (0.1 * grid.norm) ** 2}
    if relaxed:
        steps |= {"alpha": kernel.alpha, "allow_divergence": True}
    else:
        kernel.relaxed_steps = 0
    method = methods.PDHG(**steps, strong_convexity=kernel.convexity, acceleration="none")
    problem = fejer.SaddlePoint(functions.SquaredL2(1.0, f), BALL, -0.1 * Gradient(shape))
    expected = plain(method, problem, fejer.Point(f, np.zeros((len(shape), *shape))), STEPS)
    kernel.advance(STEPS)
    assert_same(kernel.candidate().x, expected.x)
    assert_same(kernel.candidate().dual, expected.dual)


@pytest.mark.parametrize("labels", [False, True])
def test_relaxed_customized_ppa(labels):
    if labels:
        costs = np.random.default_rng(0).random((4, 9, 11))
        model = ManyLabels(costs, 0.2, 1.0, isotropic=True)
        f = functions.Simplex(1.0, axis=0) + functions.Linear(model.normalised_data(float))
    else:
        model = ImpulseDenoising(Grid((1, 9, 11), 0), centred((1, 9, 11)), 0.8)
        f = functions.Shifted(functions.L1(1.0), model.data)
    kernel, weight = fused(model), model.unit_weight
    tau, sigma, _, alpha = kernel.schedule(2)[0]
    method = methods.CustomizedPPA(r=1 / tau, s=weight / sigma, alpha=alpha, acceleration="none")
    problem = fejer.SaddlePoint(f, BALL, -weight * Gradient(model.data.shape, axes=(1, 2)))
    expected = plain(method, problem, fejer.Point(kernel.u.astype(float), 0.0 * kernel.p), STEPS)
    kernel.advance(STEPS)
    assert_same(kernel.candidate().x, expected.x)
    assert_same(kernel.candidate().dual, expected.dual)


def test_admm_for_deblurring():
    f, psf = centred((8, 9)), np.ones((3, 3)) / 9
    kernel = fused(Deblurring(Grid(f.shape), f, psf, 0.02))
    kernel.warm_up = ()
    D = sp.vstack(differences(f.shape)).toarray()
    fit = functions.LeastSquares(blur_matrix(psf, f.shape, "reflect"), f.ravel())
    tv = functions.SeparableSum([functions.GroupNorm(0.02)], [(2, f.size)])
    problem = fejer.Separable([(tv, -1.0), (fit, D)], np.zeros(len(D)))
    method = methods.CustomizedADMM(beta=0.02 * kernel.sigma, alpha=ALPHA, acceleration="none")
    kernel.advance(STEPS)
    assert_same(kernel.candidate().x, plain(method, problem, None, STEPS).x[1])


def test_the_warm_up_changes_the_penalty_and_not_the_point():
    f = centred((8, 9))
    model = Deblurring(Grid(f.shape), f, np.ones((3, 3)) / 9, 0.002)
    warmed, fixed = fused(model), fused(model)
    warmed.warm_up, fixed.warm_up = (STEPS,), ()
    warmed.advance(STEPS)
    fixed.advance(STEPS)
    warmed.rebalance(Gap(0.0, {"gap": 1.0}, slack=0.9))
    assert warmed.sigma >= 2 * fixed.sigma
    assert_same(warmed.split.p, fixed.split.p)
    assert_same(*((k.split.t - k.split.p) / k.sigma for k in (warmed, fixed)))


def test_admm_for_a_blur_that_is_only_bounded():
    f, psf = centred((6, 7)), np.eye(3) / 3
    kernel = fused(Deblurring(Grid(f.shape), f, psf, 0.02))
    kernel.v[:] = 0
    D, K = sp.vstack(differences(f.shape)).toarray(), blur_matrix(psf, f.shape, "reflect")
    mirrored = blur_matrix(psf[::-1], f.shape, "reflect")  # a free block makes the proximal term
    beta, n = 0.02 * kernel.sigma, f.size
    c = np.sqrt(kernel.rho / beta)  # one penalty serves, with rows scaled by c
    terms = [functions.GroupNorm(0.02), functions.SquaredL2(c**-2, c * f.ravel()), functions.Zero()]
    first = functions.SeparableSum(terms, [(2, n), (n,), (n,)])
    coupling = np.vstack([D, c * K, c * mirrored])
    problem = fejer.Separable([(first, -1.0), (functions.Zero(), coupling)], np.zeros(4 * n))
    method = methods.CustomizedADMM(beta=beta, alpha=ALPHA, acceleration="none")
    kernel.advance(STEPS)
    assert_same(kernel.candidate().x, plain(method, problem, None, STEPS).x[1])


def test_admm_for_texture():
    f, grid = centred((6, 7)), Grid((6, 7), isotropic=False)
    kernel = fused(CartoonTexture(grid, f, 4.0), fejer.Point(*np.zeros((2, *grid.field))))
    D = sp.vstack(differences(f.shape)).toarray()
    c, n = np.sqrt(kernel.beta / kernel.sigma), len(D)  # one penalty serves, with rows scaled by c
    norms = functions.SeparableSum([functions.L1(1.0), functions.LInf(4.0 / c)], [(n,), (n,)])
    coupling, b = np.vstack([D @ D.T, c * np.eye(n)]), np.append(-D @ f.ravel(), np.zeros(n))
    problem = fejer.Separable([(norms, -1.0), (functions.Zero(), coupling)], b)
    method = methods.CustomizedADMM(beta=kernel.sigma, alpha=ALPHA, acceleration="none")
    kernel.advance(STEPS)
    assert_same(kernel.candidate().x, plain(method, problem, None, STEPS + 1).x[0][n:] / c)


@pytest.mark.parametrize(("shape", "slab"), [((101, 37), 1), ((203, 37), 100), ((67, 3, 5), 1)])
@pytest.mark.parametrize(("threads", "per_pass"), [(1, 32), (2, 32), (4, 3)])
def test_strips_and_threads_change_no_bit(monkeypatch, shape, slab, threads, per_pass):
    def solved(threads, per_pass):
        monkeypatch.setattr(Grid, "threads", threads)
        monkeypatch.setattr(Grid, "sweeping_threads", threads)
        monkeypatch.setattr(primal_dual, "STEPS_PER_PASS", (per_pass, per_pass))
        monkeypatch.setattr(primal_dual, "_SLAB_SAMPLES", slab)
        monkeypatch.setattr(primal_dual, "_THINNEST_STRIP", 8)
        return denoise(blocks(shape), 0.1)

    expected, result = solved(1, 1), solved(threads, per_pass)
    assert np.array_equal(result.image, expected.image)
    assert result.residuals == expected.residuals
