import cvxpy as cp
import numpy as np
import pytest
from imaging_support import assert_minimises, blocks, differences, total_variation

from fejer.imaging import decompose
from fejer.io.images import read_image


@pytest.mark.parametrize(("channels", "weight"), [(1, 2), (1, 10), (1, 1e4), (2, 10)])
def test_matches_cvxpy(channels, weight):
    shape = (8, 9)
    f = blocks((*shape, channels))
    result = decompose(f, weight, 1e-4, channel_axis=-1)
    g = cp.Variable((2 * 72, channels))
    texture = -sum(D.T @ part for D, part in zip(differences(shape), (g[:72], g[72:]), strict=True))
    lengths = cp.norm(cp.hstack([g[:72], g[72:]]), 2, axis=1)
    tv = total_variation(f.reshape(72, channels) - texture, shape)
    assert_minimises(result, tv + weight * cp.max(lengths), g, result.x, 1e-4)
    np.testing.assert_allclose(result.texture.ravel(), texture.value.ravel(), atol=1e-12)
    np.testing.assert_allclose(result.cartoon + result.texture, f, atol=1e-12)


def test_stripes_are_texture_and_an_edge_is_not():
    y, x = np.mgrid[:48, :48]
    edge, stripes = 1.0 * (y >= 24), 0.2 * np.sin(1.5 * x)
    result = decompose(edge + stripes)
    assert np.std(result.texture - stripes) < 0.15 * np.std(stripes)


def test_barbaras_stripes_land_in_the_texture(shared):
    f = read_image(shared / "data/images/set12-09-barbara.png").pixels[256:448, 280:472]
    result = decompose(f)
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(192)] * 2))
    window = np.outer(*[np.hanning(192)] * 2)

    def energy(image, band):
        return np.sum(np.abs(np.fft.fft2(window * (image - image.mean()))[band]) ** 2)

    stripes, shapes = frequency > 0.15, frequency < 0.02
    assert result.status == "optimal"
    assert energy(result.cartoon, stripes) < 0.05 * energy(f, stripes)
    assert energy(result.texture, shapes) < 0.05 * energy(f, shapes)
