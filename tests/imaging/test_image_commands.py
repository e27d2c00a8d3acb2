import json

import numpy as np
import pytest
from imaging_support import blocks
from PIL import Image
from scipy import ndimage

from fejer import imaging
from fejer.cli.app import run
from fejer.io.images import Picture, read_image, write_image

GREY = np.rint(blocks((16, 20)).clip(0, 1) * 255) / 255
MASK = np.arange(GREY.size).reshape(GREY.shape) % 7 == 0


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in.png", Picture(GREY))
    write_image("mask.png", Picture(1.0 * MASK))
    write_image("box.png", Picture(np.ones((3, 3))))
    return tmp_path


def summary(capsys, command, code=0):
    assert run([*command.split(), "--json"]) == code
    return json.loads(capsys.readouterr().out)


def bell(sigma):
    unit = np.zeros((9, 9))
    unit[4, 4] = 1
    return ndimage.gaussian_filter(unit, sigma, mode="constant")


@pytest.mark.parametrize(
    ("command", "solve"),
    [
        ("denoise --weight 0.1", lambda f: imaging.denoise(f, 0.1)),
        ("denoise --impulse", lambda f: imaging.denoise(f, fidelity="l1")),
        (
            "denoise --anisotropic --spacing 2,1",
            lambda f: imaging.denoise(f, isotropic=False, spacing=(2, 1)),
        ),
        ("deblur --kernel box.png", lambda f: imaging.deblur(f, np.ones((3, 3)) / 9)),
        (
            "deblur --gaussian 1 --boundary wrap",
            lambda f: imaging.deblur(f, bell(1), boundary="wrap"),
        ),
        ("inpaint --mask mask.png", lambda f: imaging.inpaint(f, MASK)),
        ("decompose", imaging.decompose),
        ("segment --labels 3", lambda f: imaging.segment(f, 3)),
    ],
)
def test_a_command_gives_the_functions_answer(capsys, command, solve):
    report, expected = summary(capsys, f"{command} in.png -o out.png"), solve(GREY)
    assert report["status"] == "optimal"
    assert report["objective"] == pytest.approx(expected.objective, rel=1e-3)
    assert report["weight"] == pytest.approx(expected.weight, rel=1e-4)
    np.testing.assert_allclose(
        read_image("out.png").pixels, expected.image.clip(0, 1), atol=1 / 255
    )


def test_sixteen_bit_colour_and_alpha_are_kept(capsys):
    write_image("deep.png", Picture(blocks((9, 8, 3)), True, np.dtype(np.uint16), blocks((9, 8))))
    summary(capsys, "denoise deep.png -o out.png")
    before, after = read_image("deep.png"), read_image("out.png")
    assert (after.dtype, after.colour) == (np.uint16, True)
    assert np.array_equal(after.alpha, before.alpha)
    assert after.pixels.std() < before.pixels.std()


def test_the_second_outputs(capsys):
    summary(capsys, "decompose in.png -o cartoon.png --texture texture.png")
    expected = (imaging.decompose(GREY).texture + 0.5).clip(0, 1)
    np.testing.assert_allclose(read_image("texture.png").pixels, expected, atol=0.6 / 255)
    means = summary(capsys, "segment in.png -o out.png --labels 3 --label-map map.png")["means"]
    painted = np.take(means, np.asarray(Image.open("map.png")))
    np.testing.assert_allclose(painted, read_image("out.png").pixels, atol=0.51 / 255)


def test_a_time_limit_still_writes_and_a_checkpoint_goes_on(capsys):
    command = "denoise in.png -o out.png --tol 1e-6 --checkpoint state.npz"
    stopped = summary(capsys, f"{command} --time-limit 0", code=1)
    assert stopped["status"] == "time_limit"
    assert read_image("out.png").pixels.shape == GREY.shape
    assert summary(capsys, command)["iterations"] > stopped["iterations"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("denoise in.png -o in.png", "also an input"),
        ("inpaint in.png --mask mask.png -o mask.png", "also an input"),
        ("segment in.png -o out.png --label-map in.png", "also an input"),
        ("decompose in.png -o out.png --texture out.png", "another output"),
        ("denoise in.png -o out.xyz", "must end in"),
        ("denoise absent.png -o out.png", "absent.png"),
        ("denoise in.png -o out.png --weight -1", "weight"),
        ("denoise in.png -o out.png --spacing a", "--spacing"),
        ("deblur in.png -o out.png", "--gaussian"),
        ("deblur in.png -o out.png --gaussian 1 --boundary zero", "boundary"),
        ("inpaint in.png -o out.png", "--mask"),
        ("inpaint in.png -o out.png --mask box.png", "shape"),
        ("segment in.png -o out.png --labels 1", "labels"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_no_file(capsys, folder, command, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(command.split()) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
