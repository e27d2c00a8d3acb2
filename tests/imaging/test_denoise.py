import cvxpy as cp
import numpy as np
import pytest
from imaging_support import assert_minimises, blocks, total_variation
from skimage import data

from fejer import InputError
from fejer.imaging import denoise


@pytest.mark.parametrize("fidelity", ["l2", "l1"])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(
    ("shape", "channels", "spacing"),
    [((40,), 1, 0.5), ((9, 11), 1, 1), ((8, 7), 3, (2, 0.7)), ((5, 4, 6), 1, (3, 1, 1))],
)
def test_matches_cvxpy(shape, channels, spacing, isotropic, fidelity):
    f, weight = blocks((*shape, channels)), 0.1 if fidelity == "l2" else 0.8
    options = {"isotropic": isotropic, "spacing": spacing}
    result = denoise(f, weight, 1e-6, fidelity=fidelity, channel_axis=-1, **options)
    u = cp.Variable((f.size // channels, channels))
    miss = u - f.reshape(u.shape)
    fit = cp.sum_squares(miss) / 2 if fidelity == "l2" else cp.sum(cp.abs(miss))
    objective = fit + weight * total_variation(u, shape, **options)
    assert_minimises(result, objective, u, result.image, 1e-6)


@pytest.mark.parametrize(
    ("shape", "weight", "tol", "method"),
    [
        ((6, 90), 0.1, 1e-8, "PDHG"),
        ((3, 200), 4, 1e-8, "PDHG"),
        ((2, 600), 10, 1e-5, "CustomizedADMM"),
        ((500,), 2.5, 1e-8, "closed form"),
    ],
)
def test_each_route_at_a_tight_tolerance(shape, weight, tol, method):
    f = blocks(shape)
    result = denoise(f, weight, tol)
    u = cp.Variable((f.size, 1))
    objective = cp.sum_squares(u - f.reshape(-1, 1)) / 2 + weight * total_variation(u, f.shape)
    assert_minimises(result, objective, u, result.image, tol)
    assert result.method == method


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int64, np.float32, np.float64])
def test_two_plateaus_move_by_the_weight_over_their_width(dtype):
    f = np.repeat([[51, 204]] * 4, 4, axis=1).astype(dtype)
    result = denoise(f, 0.1)
    assert result.status == "optimal"
    assert result.image.dtype == (np.float32 if dtype == np.float32 else np.float64)
    np.testing.assert_allclose(result.image, np.where(f == 51, 51.025, 203.975), atol=1e-3)


def test_a_nan_pixel_is_named_and_sent_to_inpainting():
    f = np.ones((4, 8))
    f[2, 5] = np.nan
    with pytest.raises(InputError, match=r"image\[2, 5\] is nan.*inpaint"):
        denoise(f, 0.1)


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (1, 30, 1)])
def test_axes_of_one_pixel_change_nothing(shape):
    f = blocks((30,))
    assert np.array_equal(
        denoise(f.reshape(shape), 0.2).image, denoise(f, 0.2).image.reshape(shape)
    )


def test_the_channel_axis_may_be_anywhere():
    f = blocks((9, 8, 3))
    moved = denoise(f.swapaxes(1, 2), 0.1, channel_axis=1).image
    assert np.array_equal(moved.swapaxes(1, 2), denoise(f, 0.1, channel_axis=-1).image)


@pytest.mark.parametrize("fidelity", ["l2", "l1"])
def test_the_weights_zero_and_huge(fidelity):
    f = blocks((9, 11))
    assert np.array_equal(denoise(f, 0, fidelity=fidelity).image, f)
    flat = denoise(f, 1e30, fidelity=fidelity).image
    np.testing.assert_allclose(flat, f.mean() if fidelity == "l2" else np.median(f), rtol=1e-14)


@pytest.mark.parametrize("noise", [0.03, 0.1])
@pytest.mark.parametrize("colour", [False, True])
def test_the_estimated_weight_is_near_the_best(noise, colour):
    clean = (data.astronaut() if colour else data.camera())[::4, ::4] / 255
    f = clean + noise * np.random.default_rng(0).standard_normal(clean.shape)
    axis = -1 if colour else None
    result = denoise(f, channel_axis=axis)
    others = [denoise(f, result.weight * k, channel_axis=axis).image for k in (0.5, 0.7, 1.4, 2)]
    assert np.std(result.image - clean) < 1.07 * min(np.std(u - clean) for u in others)


def test_the_l1_term_removes_salt_and_pepper():
    clean, random = blocks((60, 60), noise=0), np.random.default_rng(0)
    f = np.where(random.random(clean.shape) < 0.15, random.integers(0, 2, clean.shape), clean)
    assert np.abs(denoise(f, fidelity="l1").image - clean).mean() < 0.1 * np.abs(f - clean).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": -1}, "weight"),
        ({"weight": np.nan}, "weight"),
        ({"tol": 0}, "tol"),
        ({"spacing": (1, 2, 3)}, "spacing"),
        ({"spacing": 0}, "spacing"),
        ({"channel_axis": 2}, "channel_axis"),
        ({"fidelity": "l3"}, "fidelity"),
        ({"start": np.zeros(3)}, "start"),
        ({"image": np.zeros((0, 3))}, "pixels"),
        ({"image": 1.0}, "pixels"),
        ({"image": np.ones(3, complex)}, "real"),
        ({"image": np.ma.masked_equal([1.0, 2], 2)}, "inpaint"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        denoise(**{"image": np.eye(4), "weight": 0.1} | options)
