"""Draw the pictures of docs/gallery.md: python examples/gallery.py [FOLDER]

The photographs come with scikit-image, and are in the public domain or under CC0.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

from fejer import imaging

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "gallery")
folder.mkdir(exist_ok=True)
random = np.random.default_rng(0)


def noisy(image, deviation):
    return image + deviation * random.standard_normal(image.shape)


def save(name, result, *panels):
    gap = np.ones_like(panels[0][:, :6])
    strip = np.hstack([part for panel in panels for part in (gap, panel)][1:])
    picture = Image.fromarray(np.rint(255 * strip.clip(0, 1)).astype(np.uint8))
    picture.save(folder / f"{name}.jpg", quality=88)
    print(f"{name}: {result.status} after {result.iterations} steps of {result.method}")


astronaut = data.astronaut()[20:244, 110:334] / 255
camera = data.camera()[70:294, 150:374] / 255
cat = data.chelsea()[50:274, 130:354] / 255
coins = data.coins()[70:294, 80:304] / 255

f = noisy(astronaut, 0.1)
result = imaging.denoise(f, channel_axis=-1)
save("denoise", result, f, result.image)

f = np.where(random.random(camera.shape) < 0.2, random.integers(0, 2, camera.shape), camera)
result = imaging.denoise(f, fidelity="l1")
save("impulse", result, f, result.image)

motion = np.eye(11) / 11
f = noisy(ndimage.convolve(camera, motion), 0.005)
result = imaging.deblur(f, motion)
save("deblur", result, f, result.image)

y, x = np.indices(camera.shape)
missing = (random.random(camera.shape) < 0.5) | ((x + 2 * y) % 70 < 7)
result = imaging.inpaint(cat, missing, channel_axis=-1)
save("inpaint", result, np.where(missing[..., None], 0, cat), result.image)

stripes = np.where(x < 112, np.sin(1.2 * (x + 0.6 * y)), np.sin(1.4 * y))
f = 0.1 + 0.8 * camera + 0.1 * stripes
result = imaging.decompose(f)
save("decompose", result, f, result.cartoon, 0.5 + 2 * result.texture)

f = noisy(coins, 0.15)
result = imaging.segment(f)
save("segment", result, f, result.image)

result = imaging.segment(astronaut, 6, channel_axis=-1)
save("labels", result, astronaut, result.image)
