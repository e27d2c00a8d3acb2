"""Image files: PNG, JPEG, TIFF and .npy, with their bit depth, alpha and colour profile.

Pillow reads most of them. It cuts 16-bit colour to 8 bits, so those PNG files go through
imagecodecs, and TIFF through tifffile.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from fejer.core.arrays import Array
from fejer.core.errors import InputError, file_error
from fejer.core.files import atomic_path
from fejer.core.limits import PIXELS

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy")

_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_DEPTH_OFFSET = 24
_ORIENTATION_TAG = 274
_PILLOW_LIMIT_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Picture:
    """An image as floats, and what it takes to store it the way it came."""

    pixels: Array  # 8-bit and 16-bit samples are divided by their largest value; others are not
    colour: bool = False  # whether the last axis is red, green and blue
    dtype: np.dtype[Any] = np.dtype(np.uint8)  # noqa: RUF009
    alpha: Array | None = None  # scaled like the pixels
    profile: bytes | None = None

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.colour else None

    def grey(self) -> Array:
        """The luma of ITU-R BT.601."""
        if not self.colour:
            return self.pixels
        return self.pixels @ np.array([0.299, 0.587, 0.114], self.pixels.dtype)


def read_image(path: str | PathLike[str]) -> Picture:
    """Read an image, upright. The format is told from the content, not from the name."""
    with open(path, "rb") as file:
        magic = file.read(6)
    reader = _read_pillow
    if magic == b"\x93NUMPY":
        reader = _read_npy
    elif magic[:4] in _TIFF_MAGIC:
        reader = _read_tiff
    try:
        return reader(Path(path))
    except InputError:
        raise
    except UnidentifiedImageError:
        raise file_error(path, "not a PNG, JPEG, TIFF or .npy image") from None
    except Exception as error:  # on damaged files the decoders raise errors of every type
        raise file_error(path, f"the image is truncated or damaged ({error})") from None


def _read_npy(path: Path) -> Picture:
    samples = np.load(path, mmap_mode="r", allow_pickle=False)
    channels = samples.ndim == 3 and samples.shape[-1] in (3, 4)
    PIXELS.check(math.prod(samples.shape[:-1] if channels else samples.shape), str(path))
    return _picture(path, np.array(samples), channels)


def _read_tiff(path: Path) -> Picture:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        series, page = tiff.series[0], tiff.pages.first
        PIXELS.check(series.size // page.samplesperpixel, str(path))
        _check_whole(tiff)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind not in ("MINISBLACK", "RGB") or page.bitspersample < 8:
            if page.bitspersample > 8:
                raise file_error(path, f"{kind} is read only at 8 bits; save it as grey or RGB")
            return _read_pillow(path)  # palettes, inverted greys, inks and luma with chroma
        if len(tiff.series) > 1:
            raise file_error(path, "its pages differ in size or type; save the one you need")
        samples, axes = series.asarray(), series.axes
        if "C" in axes and ("S" in axes or samples.shape[axes.index("C")] != 3):
            raise file_error(path, "its channels are not RGB; save each in a file of its own")
        axis = axes.replace("C", "S").find("S")
        if channels := axis >= 0:
            samples = np.moveaxis(samples, axis, -1)
        if samples.ndim == 2 + channels:
            samples = _upright(samples, page.tags.valueof(_ORIENTATION_TAG))
        return _picture(path, samples, channels, page.iccprofile)


def _check_whole(tiff: Any) -> None:
    """tifffile fills missing strips with zeros, and ends a stack at a broken link."""
    file = tiff.filehandle
    for page in tiff.pages:
        if any(
            a + n > file.size for a, n in zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            raise EOFError("pixels are missing")
    file.seek(tiff.pages.next_page_offset)
    if file.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise EOFError("pages are missing")


def _read_pillow(path: Path) -> Picture:
    with _without_pillow_limit():
        image = Image.open(path, formats=("PNG", "JPEG", "TIFF", "BMP"))
    with image:
        PIXELS.check(image.width * image.height, str(path))
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":  # MPO: a photo's previews
            raise file_error(path, "it has several frames; save them as a grey or RGB TIFF stack")
        profile = image.info.get("icc_profile") if image.mode not in ("CMYK", "LAB") else None
        if image.format == "PNG" and (data := path.read_bytes())[_PNG_DEPTH_OFFSET] == 16:
            from imagecodecs import png_decode

            samples = png_decode(data)
        else:
            mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
            with _without_pillow_limit():
                samples = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
        if image.format != "TIFF":  # which Pillow has turned already
            samples = _upright(samples, image.getexif().get(_ORIENTATION_TAG))
    return _picture(path, samples, samples.ndim == 3, profile)


@contextmanager
def _without_pillow_limit() -> Iterator[None]:
    """Pillow's own limit on pixels is a global, and would overrule ours."""
    with _PILLOW_LIMIT_LOCK:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _upright(samples: Array, orientation: int | None) -> Array:
    """Apply an EXIF orientation, a number from 1 to 8."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples


def _picture(path: Path, samples: Array, channels: bool, profile: bytes | None = None) -> Picture:
    if samples.dtype.kind not in "biuf" or samples.size == 0 or samples.ndim == 0:
        raise file_error(path, f"{samples.dtype} data of shape {samples.shape} is not an image")
    if samples.dtype.kind == "b":
        samples = samples * np.uint8(255)
    dtype = samples.dtype.newbyteorder("=")
    pixels = samples.astype(np.result_type(dtype, np.float32), order="C")
    if _has_depth(dtype):
        pixels /= np.iinfo(dtype).max
    else:
        dtype = pixels.dtype
    if not channels:
        return Picture(pixels, False, dtype, None, profile)
    count = pixels.shape[-1]
    if count > 4:
        raise file_error(path, f"it has {count} samples a pixel; at most RGB and alpha are read")
    alpha = pixels[..., -1] if count in (2, 4) else None
    return Picture(
        pixels[..., :3] if count > 2 else pixels[..., 0], count > 2, dtype, alpha, profile
    )


def _has_depth(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize <= 2


def check_format(path: str | PathLike[str], picture: Picture) -> None:
    """Refuse a file name whose format cannot hold `picture`."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise file_error(path, f"the name must end in one of {', '.join(SUFFIXES)}")
    axes = picture.pixels.ndim - picture.colour
    if suffix != ".npy" and (axes < 2 or (axes > 2 and not suffix.startswith(".tif"))):
        raise file_error(path, f"this format cannot hold {axes}-D data; write .npy")
    if picture.alpha is not None and suffix.startswith(".jp"):
        raise file_error(path, "JPEG cannot hold the alpha channel; write .png or .tif")
    if suffix in (".png", ".jpg", ".jpeg") and picture.dtype.kind != "u":
        values = picture.pixels
        if np.any(values < -0.5) or np.any(values > 1.5):  # more than noise around [0, 1]
            raise file_error(path, "this format holds only values in [0, 1]; write .tif or .npy")


def write_image(path: str | PathLike[str], picture: Picture) -> None:
    """Write `picture` at its own depth, or at the nearest that the format has."""
    check_format(path, picture)
    suffix = Path(path).suffix.lower()
    dtype = picture.dtype
    if suffix.startswith(".jp"):
        dtype = np.dtype(np.uint8)
    elif suffix == ".png" and dtype != np.uint8:
        dtype = np.dtype(np.uint16)
    samples = _samples(picture, dtype)
    with atomic_path(path) as scratch:
        if suffix == ".npy":
            with scratch.open("wb") as file:
                np.save(file, samples)
        elif suffix.startswith(".tif"):
            _write_tiff(scratch, samples, picture)
        elif dtype == np.uint16 and samples.ndim == 3:
            from imagecodecs import png_encode

            scratch.write_bytes(png_encode(samples))
        else:
            Image.fromarray(samples).save(scratch, quality=95, icc_profile=picture.profile)


def _samples(picture: Picture, dtype: np.dtype[Any]) -> Array:
    values = picture.pixels
    if picture.alpha is not None:
        colours = values if picture.colour else values[..., None]
        values = np.concatenate([colours, picture.alpha[..., None]], axis=-1)
    if _has_depth(dtype):
        limits = np.iinfo(dtype)
        values = np.rint(values * limits.max).clip(limits.min, limits.max)
    return values.astype(dtype, order="C")


def _write_tiff(path: Path, samples: Array, picture: Picture) -> None:
    import tifffile

    tifffile.imwrite(
        path,
        samples,
        photometric="rgb" if picture.colour else "minisblack",
        planarconfig="contig" if samples.ndim > picture.pixels.ndim - picture.colour else None,
        extrasamples=None if picture.alpha is None else ["unassalpha"],
        iccprofile=picture.profile,
    )
