"""Planted matrices and synthetic clips."""

import numpy as np
from PIL import Image


def planted(m, n, rank, share=0.05, magnitude=10.0, seed=0):
    """A low-rank matrix, and a sparse one to add to it."""
    rng = np.random.default_rng(seed)
    low = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)) / np.sqrt(rank)
    return low, (rng.random((m, n)) < share) * rng.uniform(-magnitude, magnitude, (m, n))


def distance(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def moving_square(count=24, colour=False, noise=0.005, seed=0):
    """Frames in [0, 1] of a bright square crossing a dim scene; the scene; the square's masks."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:32, :48]
    scene = 0.3 + 0.1 * np.sin(x / 5) * np.cos(y / 4)
    scene = scene[..., None] * [1.0, 0.8, 0.6] if colour else scene
    frames = scene + noise * rng.normal(size=(count, *scene.shape))
    masks = np.zeros((count, 32, 48), bool)
    for k, mask in enumerate(masks):
        top, left = 3 + 7 * k % 20, 3 + 11 * k % 36
        mask[top : top + 6, left : left + 6] = True
    frames[masks] = 0.9
    return frames, scene, masks


def write_folder(folder, frames, dtype=np.uint8):
    folder.mkdir(parents=True)
    for k, frame in enumerate(frames):
        samples = np.rint(frame * np.iinfo(dtype).max).astype(dtype)
        Image.fromarray(samples).save(folder / f"f{k}.png")
    return folder


def write_video(path, frames, codec="ffv1", layout="bgr0", rotation=0, **options):
    import av

    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=25)
        stream.height, stream.width = frames.shape[1:3]
        stream.pix_fmt = layout
        if rotation:
            stream.set_display_rotation(rotation)
        source = "rgb24" if frames.ndim == 4 else layout
        dtype = np.uint16 if "16" in source else np.uint8
        for frame in np.rint(frames * np.iinfo(dtype).max).astype(dtype):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=source)))
        container.mux(stream.encode())
    return path
