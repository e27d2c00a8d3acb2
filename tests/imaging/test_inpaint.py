import cvxpy as cp
import numpy as np
import pytest
from imaging_support import assert_minimises, blocks, total_variation

from fejer import InputError
from fejer.imaging import inpaint

MISSING = np.random.default_rng(1).random((10, 9)) < 0.5


@pytest.mark.parametrize("weight", [0, 0.1])
@pytest.mark.parametrize("channels", [1, 3])
def test_matches_cvxpy(weight, channels):
    f = blocks((*MISSING.shape, channels))
    result = inpaint(f, MISSING, weight, 1e-6, channel_axis=2, spacing=(1, 2))
    u = cp.Variable((MISSING.size, channels))
    miss, tv = u[~MISSING.ravel()] - f[~MISSING], total_variation(u, MISSING.shape, spacing=(1, 2))
    if weight:
        assert_minimises(result, cp.sum_squares(miss) / 2 + weight * tv, u, result.image, 1e-6)
    else:
        assert_minimises(result, tv, u, result.image, 1e-6, [miss == 0])
        assert np.array_equal(result.image[~MISSING], f[~MISSING])


def test_every_way_to_mark_a_pixel_gives_one_answer():
    f = blocks(MISSING.shape)
    expected = inpaint(f, MISSING).image
    assert np.array_equal(inpaint(np.where(MISSING, np.nan, f)).image, expected)
    assert np.array_equal(inpaint(np.ma.array(f, mask=MISSING)).image, expected)
    assert np.array_equal(inpaint(np.where(MISSING, np.inf, f), 255 * MISSING).image, expected)


def test_an_edge_is_carried_across_a_gap():
    f = np.repeat([[10.0, 30.0]] * 12, 8, axis=1)
    hidden = f.copy()
    hidden[5:8] = np.nan
    np.testing.assert_allclose(inpaint(hidden, tol=1e-7).image, f, atol=0.02)


def test_bad_masks_are_refused():
    with pytest.raises(InputError, match="every pixel is missing"):
        inpaint(np.eye(3), np.ones((3, 3)))
    with pytest.raises(InputError, match=r"shape, \(3, 3\), not \(3,\)"):
        inpaint(np.eye(3), np.ones(3))
