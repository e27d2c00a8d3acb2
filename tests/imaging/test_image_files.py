import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from fejer import InputError
from fejer.io.images import Picture, read_image, write_image


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".npy"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("alpha", [False, True])
def test_depth_and_alpha_survive_a_round_trip(tmp_path, suffix, dtype, colour, alpha):
    values = noise((5, 7, 4), dtype) / np.iinfo(dtype).max
    alpha &= colour or suffix != ".npy"  # an array with two planes is a volume
    pixels = values[..., :3] if colour else values[..., 0]
    path = tmp_path / f"é a{suffix}"
    write_image(path, Picture(pixels, colour, np.dtype(dtype), values[..., 3] if alpha else None))
    picture = read_image(path)
    assert (picture.dtype, picture.colour, picture.alpha is not None) == (dtype, colour, alpha)
    np.testing.assert_allclose(picture.pixels, pixels, atol=1e-7)
    if alpha:
        np.testing.assert_allclose(picture.alpha, values[..., 3], atol=1e-7)


def test_a_16_bit_colour_png_keeps_its_low_bytes(tmp_path):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    samples = noise((3, 4, 3), np.uint16)
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 4, 3, 16, 2, 0, 0, 0))
    body = header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    (tmp_path / "deep.png").write_bytes(b"\x89PNG\r\n\x1a\n" + body)
    assert np.array_equal(np.rint(read_image(tmp_path / "deep.png").pixels * 65535), samples)


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 5, 6)])
def test_floats_and_stacks_keep_their_values(tmp_path, suffix, shape):
    values = np.random.default_rng(0).normal(0, 500, shape).astype(np.float32)
    write_image(tmp_path / f"a{suffix}", Picture(values, dtype=values.dtype))
    picture = read_image(tmp_path / f"a{suffix}")
    assert np.array_equal(picture.pixels, values)
    assert not picture.colour
    with pytest.raises(InputError, match=r"\.npy"):
        write_image(tmp_path / "a.png", picture)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_palette_is_read_as_its_colours(tmp_path, name):
    image = Image.fromarray(noise((6, 5, 3))).quantize(8)
    image.save(tmp_path / name)
    np.testing.assert_allclose(read_image(tmp_path / name).pixels * 255, image.convert("RGB"), 1e-6)


def test_a_transparent_palette_entry_becomes_alpha(tmp_path):
    image = Image.fromarray(noise((6, 5, 3))).quantize(8)
    image.save(tmp_path / "a.png", transparency=2)
    assert np.array_equal(read_image(tmp_path / "a.png").alpha == 0, np.asarray(image) == 2)


def test_compressed_and_planar_tiffs(tmp_path):
    samples = noise((6, 5, 3), np.uint16)
    planes = np.moveaxis(samples, -1, 0)
    options = {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw"}
    tifffile.imwrite(tmp_path / "a.tif", planes, byteorder=">", **options)
    assert np.array_equal(np.rint(read_image(tmp_path / "a.tif").pixels * 65535), samples)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, name, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise((6, 9, 3))).save(tmp_path / name, exif=exif)
    with Image.open(tmp_path / name) as image:
        expected = np.asarray(ImageOps.exif_transpose(image))
    assert np.array_equal(np.rint(read_image(tmp_path / name).pixels * 255), expected)


def test_tiff_channels_are_never_taken_for_depth(tmp_path):
    path, options = tmp_path / "a.tif", {"imagej": True, "metadata": {"axes": "CYX"}}
    tifffile.imwrite(path, noise((3, 6, 5), np.uint16), **options)
    assert read_image(path).pixels.shape == (6, 5, 3)
    tifffile.imwrite(path, noise((2, 6, 5), np.uint16), **options)
    with pytest.raises(InputError, match="channels"):
        read_image(path)


def test_inverted_greys_are_turned_or_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise((6, 5)), photometric="miniswhite")
    assert np.array_equal(np.rint(read_image(path).pixels * 255), 255 - noise((6, 5)))
    tifffile.imwrite(path, noise((6, 5), np.uint16), photometric="miniswhite")
    with pytest.raises(InputError, match="8 bits"):
        read_image(path)


def test_the_colour_profile_is_kept(tmp_path):
    Image.fromarray(noise((6, 9, 3))).save(tmp_path / "a.png", icc_profile=b"profile")
    write_image(tmp_path / "b.tif", read_image(tmp_path / "a.png"))
    assert read_image(tmp_path / "b.tif").profile == b"profile"


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("a.png", (40, 50), np.uint8),
        ("a.png", (40, 50, 3), np.uint16),
        ("a.jpg", (40, 50), np.uint8),
        ("a.tif", (40, 50), np.uint8),
        ("a.tif", (6, 40, 50), np.uint8),
        ("a.npy", (40, 50), np.uint8),
    ],
)
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.95])
def test_a_truncated_file_is_refused(tmp_path, name, shape, dtype, share):
    path = tmp_path / name
    write_image(path, Picture(noise(shape) / 255, shape[-1] == 3, np.dtype(dtype)))
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=name):
        read_image(path)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.npy"])
def test_the_pixel_limit_is_ours_and_adjustable(tmp_path, monkeypatch, name):
    write_image(tmp_path / name, Picture(np.zeros((20, 30))))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    monkeypatch.setenv("FEJER_MAX_PIXELS", "600")
    assert read_image(tmp_path / name).pixels.shape == (20, 30)
    monkeypatch.setenv("FEJER_MAX_PIXELS", "599")
    with pytest.raises(InputError, match="FEJER_MAX_PIXELS"):
        read_image(tmp_path / name)


def test_no_pickle_is_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    with pytest.raises(InputError, match="objects"):
        read_image(tmp_path / "a.npy")
