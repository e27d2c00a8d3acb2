import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from imaging_support import assert_minimises, blocks, blur_matrix, total_variation
from scipy import ndimage
from skimage import data

from fejer import InputError
from fejer.imaging import deblur
from fejer.imaging.blur import blur_by
from fejer.imaging.grid import Grid
from fejer.imaging.spectrum import Filter, Spectrum

KERNELS = {
    "even": np.outer([1, 2, 1], [1, 3, 4, 3, 1]) / 48,
    "motion": np.eye(3) / 3,
    "lopsided": 3 * np.random.default_rng(0).random((4, 3)),
}


@pytest.mark.parametrize("boundary", ["reflect", "wrap"])
@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(("channels", "isotropic", "tol"), [(1, True, 1e-6), (2, False, 1e-4)])
def test_matches_cvxpy(name, boundary, channels, isotropic, tol):
    shape, kernel = (10, 9), KERNELS[name]
    K = blur_matrix(kernel, shape, boundary)
    f = blocks((*shape, channels), noise=0.02)
    result = deblur(f, kernel, 0.02, tol, boundary=boundary, isotropic=isotropic, channel_axis=2)
    u = cp.Variable((len(K), channels))
    tv = total_variation(u, shape, isotropic, wrap=boundary == "wrap")
    objective = cp.sum_squares(K @ u - f.reshape(u.shape)) / 2 + 0.02 * tv
    assert_minimises(result, objective, u, result.image, tol)


@pytest.mark.parametrize(("name", "boundary"), [("even", "reflect"), ("lopsided", "wrap")])
def test_every_gap_on_the_way_is_true_on_a_plane_of_the_fast_transforms(name, boundary):
    shape, kernel = (33, 36), KERNELS[name] / KERNELS[name].sum()
    f, K = blocks(shape, noise=0.02), sp.csr_array(blur_matrix(kernel, shape, boundary))
    u = cp.Variable((f.size, 1))
    tv = total_variation(u, shape, wrap=boundary == "wrap")
    objective = cp.sum_squares(K @ u - f.reshape(-1, 1)) / 2 + 0.002 * tv
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    for steps in 1, 5, 20:
        rough = deblur(f, kernel, 0.002, boundary=boundary, max_iter=steps)
        assert 0 < 1 - least / rough.objective <= rough.residuals["gap"]
    result = deblur(f, kernel, 0.002, boundary=boundary)
    assert 1 - least / result.objective <= result.residuals["gap"]
    assert_minimises(result, objective, u, result.image, 1e-4)


def test_a_tight_tolerance():
    f = blocks((6, 7), noise=0.02)
    result, u = deblur(f, KERNELS["even"], 0.002, 1e-8), cp.Variable((f.size, 1))
    fit = cp.sum_squares(blur_matrix(KERNELS["even"], f.shape, "reflect") @ u - f.reshape(-1, 1))
    assert_minimises(result, fit / 2 + 0.002 * total_variation(u, f.shape), u, result.x, 1e-8)


@pytest.mark.parametrize("shape", [(30,), (5, 4, 6)])
def test_signals_and_volumes(shape):
    kernel, f = np.full((3,) * len(shape), 3.0 ** -len(shape)), blocks(shape)
    result = deblur(f, kernel, 0.02, spacing=2)
    u = cp.Variable((f.size, 1))
    fit = cp.sum_squares(blur_matrix(kernel, shape, "reflect") @ u - f.reshape(-1, 1)) / 2
    assert_minimises(result, fit + 0.02 * total_variation(u, shape, spacing=2), u, result.x, 1e-4)


@pytest.mark.parametrize("name", ["motion", "lopsided"])
def test_the_diagonal_bound_on_a_mirrored_blur_holds(name):
    grid = Grid((7, 6))
    blur, K = blur_by(KERNELS[name], Spectrum(grid)), blur_matrix(KERNELS[name], (7, 6), "reflect")
    bound = [Filter(blur.spectrum, blur.power)(unit).ravel() for unit in np.eye(42)]
    assert np.linalg.eigvalsh(bound - K.T @ K).min() > -1e-10


def test_the_default_weight_sharpens_a_photograph():
    clean, kernel = data.camera()[100:228, 150:278] / 255, np.ones((5, 5)) / 25
    f = ndimage.convolve(clean, kernel) + 0.01 * np.random.default_rng(0).normal(size=clean.shape)
    assert np.std(deblur(f, kernel).image - clean) < 0.55 * np.std(f - clean)


def test_a_huge_weight_leaves_the_mean():
    f = blocks((8, 9))
    np.testing.assert_allclose(deblur(f, 2 * KERNELS["motion"], 1e20).image, f.mean() / 2)


@pytest.mark.parametrize(
    ("kernel", "weight", "message"),
    [([1, 1], 1, "2 axes"), ([[1, -1]], 1, "sums to zero"), ([[1]], 0, "positive")],
)
def test_bad_input_is_named(kernel, weight, message):
    with pytest.raises(InputError, match=message):
        deblur(np.eye(4), kernel, weight)
