"""The spectral filters convolve, on every kind of side and however the work is divided."""

import numpy as np
import pytest
from scipy import ndimage

from fejer.imaging import planes
from fejer.imaging.blur import blur_by
from fejer.imaging.grid import Grid
from fejer.imaging.spectrum import Spectrum

EVEN, LOPSIDED = np.outer([1, 2, 1], [1, 3, 4, 3, 1]) / 48, np.arange(15.0).reshape(5, 3) / 105
BLURS = [(EVEN, "reflect"), (EVEN, "wrap"), (LOPSIDED, "wrap")]


def blur_on(shape, kernel, boundary):
    return blur_by(kernel, Spectrum(Grid((2, *shape), 0, wraps=boundary == "wrap")))


@pytest.mark.parametrize(("kernel", "boundary"), BLURS)
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 3e-6), (np.float64, 1e-13)])
@pytest.mark.parametrize(
    ("shape", "by_kernels"),
    [
        *((shape, True) for shape in [(32, 64), (128, 33), (63, 50), (90, 97), (107, 196)]),
        *((shape, False) for shape in [(31, 40), (40, 211)]),
    ],
)
def test_filters_convolve(kernel, boundary, dtype, error, shape, by_kernels):
    blur = blur_on(shape, kernel, boundary)
    assert planes.suits(blur.spectrum.grid) == by_kernels
    u = np.random.default_rng(0).normal(size=(2, *shape)).astype(dtype)
    for action, expected in (blur.apply, ndimage.convolve), (blur.adjoint, ndimage.correlate):
        result = action(u)
        assert result.dtype == dtype
        exact = expected(u.astype(float), kernel[None], mode=boundary)
        np.testing.assert_allclose(result, exact, rtol=0, atol=error)
        assert np.array_equal(action(u.copy(), overwrite=True), result)


@pytest.mark.parametrize(("kernel", "boundary"), BLURS)
def test_threads_and_earlier_images_change_no_bit(monkeypatch, kernel, boundary):
    u = np.random.default_rng(0).normal(size=(2, 100, 135))
    expected = blur_on(u.shape[1:], kernel, boundary).apply(u)
    monkeypatch.setattr(Grid, "threads", 3)
    blur = blur_on(u.shape[1:], kernel, boundary)
    blur.apply(np.full_like(u, np.nan))
    assert np.array_equal(blur.apply(u), expected)
