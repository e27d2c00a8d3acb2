import hashlib
import json
import os
import shutil
import signal
import tracemalloc

import numpy as np
import pytest
from lowrank_support import moving_square, write_folder, write_video
from PIL import Image

from fejer.cli import extraction
from fejer.cli.app import run
from fejer.io.images import read_image
from fejer.io.video import open_clip
from fejer.lowrank.background import choose_threshold, fit_background, foreground_mask

FRAMES, SCENE, MASKS = moving_square()


@pytest.fixture
def source(tmp_path):
    return write_folder(tmp_path / "in", FRAMES)


def background(source, output, *options):
    return run(["background", str(source), "-o", str(output), *map(str, options)])


def read(folder):
    return np.stack([frame.picture.pixels for frame in open_clip(folder).frames])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def masks_of(frames):
    back, _ = fit_background(frames, 0.5, tol=1e-3)
    threshold = choose_threshold(frames, back)
    return np.stack([foreground_mask(f, b, threshold) for f, b in zip(frames, back, strict=True)])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_folder_is_split_in_windows(tmp_path, capsys, dtype):
    source, out = write_folder(tmp_path / "in", FRAMES, dtype), tmp_path / "out"
    assert background(source, out, "--window", 11, "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["status"], summary["frames"], summary["windows"]) == ("optimal", 24, 3)
    assert names(out) == ["background", "foreground", "masks"]
    assert names(out / "masks") == names(source)
    assert read_image(out / "background/f0.png").dtype == dtype
    np.testing.assert_array_equal(read(out / "masks"), MASKS)
    np.testing.assert_array_equal(read(out / "foreground"), read(source) * MASKS)
    assert np.abs(read(out / "background") - SCENE).max() < 0.03


@pytest.mark.parametrize("grey", [False, True])
def test_a_colour_video(tmp_path, grey):
    frames, scene, masks = moving_square(colour=True)
    out = tmp_path / "out"
    assert background(write_video(tmp_path / "a.mkv", frames), out, *["--grey"] * grey) == 0
    assert names(out / "masks")[0] == "000001.png"
    np.testing.assert_array_equal(read(out / "masks"), masks)
    expected = scene @ [0.299, 0.587, 0.114] if grey else scene
    assert np.abs(read(out / "background") - expected).max() < 0.03


def test_float_frames_keep_their_units(tmp_path):
    (tmp_path / "in").mkdir()
    for k, frame in enumerate(290 + 10 * FRAMES):
        np.save(tmp_path / f"in/{k}.npy", frame)
    assert background(tmp_path / "in", tmp_path / "out") == 0
    np.testing.assert_array_equal(read(tmp_path / "out/masks"), MASKS)
    assert np.abs(read(tmp_path / "out/background") - (290 + 10 * SCENE)).max() < 0.3


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_an_empty_scene_has_no_foreground(noise):
    frames = SCENE + noise * np.random.default_rng(0).normal(size=FRAMES.shape)
    assert not masks_of(frames).any()


def test_a_lamp_and_changing_light_are_background():
    frames = FRAMES * np.where(MASKS, 1, 0.05) + 0.2 * (np.arange(24) > 14)[:, None, None]
    frames[:, 0, :2] = 1
    np.testing.assert_array_equal(masks_of(frames), MASKS)


def test_the_input_is_never_replaced(tmp_path, capsys):
    source = write_folder(tmp_path / "out/background", FRAMES)
    (tmp_path / "link").symlink_to(tmp_path / "out")
    (tmp_path / "links").mkdir()
    for file in source.iterdir():
        (tmp_path / "links" / file.name).symlink_to(file)
    for given, output in (source, "out"), (source, "link"), (tmp_path / "links", "out"):
        assert background(given, tmp_path / output, "--force") == 2
        assert "holds the input" in capsys.readouterr().err
    np.testing.assert_allclose(read(source), FRAMES, atol=0.5 / 255)


def test_earlier_results_are_replaced_only_by_force(source, tmp_path):
    out = tmp_path / "out"
    write_folder(out / "masks", FRAMES[:1]).joinpath("old.png").touch()
    (out / "notes.txt").touch()
    assert background(source, out) == 2
    assert background(source, out, "--force") == 0
    assert names(out) == ["background", "foreground", "masks", "notes.txt"]
    assert names(out / "masks") == names(source)


@pytest.mark.parametrize(
    "options", [["--weight", 0], ["--threshold", "nan"], ["--window", 2], ["--time-limit", -1]]
)
def test_bad_options(source, tmp_path, capsys, options):
    assert background(source, tmp_path / "out", *options) == 2
    assert options[0] in capsys.readouterr().err


def test_a_failure_leaves_nothing(source, tmp_path, capsys, monkeypatch):
    out = tmp_path / "out"
    assert background(source, out, "--time-limit", 0) == 1
    (source / "f20.png").write_bytes(b"junk")
    assert background(source, out, "--window", 8) == 2
    assert background(source / "f0.png", out) == 2
    assert background(tmp_path / "absent.mp4", out) == 2
    monkeypatch.setenv("FEJER_MAX_MEMORY", "1e5")
    assert background(source, out) == 2
    errors = capsys.readouterr().err.splitlines()
    for error, cause in zip(errors, ["f20.png", "3 frames", "absent", "--window"], strict=True):
        assert cause in error
    assert names(tmp_path) == ["in"]


def test_a_checkpoint_saves_the_finished_windows(source, tmp_path, capsys, monkeypatch):
    solves = []

    def interrupted(*arguments, **options):
        solves.append(1)
        if len(solves) == 3:
            raise KeyboardInterrupt
        return fit_background(*arguments, **options)

    monkeypatch.setattr(extraction, "fit_background", interrupted)
    out, options = tmp_path / "out", ("--window", 10, "--checkpoint", tmp_path / "state.json")
    assert background(source, out, *options) == 1
    assert not out.exists()
    assert background(source, out, *options, "--weight", 1) == 2
    assert "other options" in capsys.readouterr().err
    assert background(source, out, *options) == 0
    assert len(solves) == 4
    assert names(tmp_path) == ["in", "out"]
    assert background(source, tmp_path / "whole", "--window", 10) == 0
    np.testing.assert_array_equal(read(out / "background"), read(tmp_path / "whole/background"))


def test_a_checkpoint_of_format_1_still_resumes(tmp_path, capsys):
    source, out, state = tmp_path / "in", tmp_path / "out", tmp_path / "state.json"
    source.mkdir()
    for k, frame in enumerate(np.arange(120).reshape(6, 4, 5) * 7 % 256):
        Image.fromarray(frame.astype(np.uint8)).save(source / f"f{k}.png")
    part = {"digest": "31c9954340f123122db847489ce92aeebcc561d0f479028fc2eea920c24c8303"}
    part |= {"frames": 3, "status": "optimal", "objective": 1.0, "gap": 0.0, "misfit": 0.0}
    part |= {"iterations": 5000, "rank": 1, "threshold": 0.1, "moving": 0.0}
    state.write_text(json.dumps({"format": "fejer background checkpoint 1", "parts": [part]}))
    token = hashlib.sha256(os.fsencode(f"{state.resolve()}\0{out.resolve()}")).hexdigest()[:12]
    for folder in "background", "foreground", "masks":
        shutil.copytree(
            source, tmp_path / f".fejer-{token}" / folder, ignore=shutil.ignore_patterns("f[345]*")
        )
    assert background(source, out, "--window", 3, "--checkpoint", state, "--json") == 0
    assert json.loads(capsys.readouterr().out)["iterations"] > 5000
    assert (out / "masks/f0.png").read_bytes() == (source / "f0.png").read_bytes()
    assert names(out / "masks") == names(source)


def test_ctrl_c_in_a_solve_that_converges_still_stops(source, tmp_path, monkeypatch):
    def pressed(*arguments, callback, **options):
        def press(step):
            if max(step.residuals.values()) <= options["tol"]:
                signal.raise_signal(signal.SIGINT)
            return callback(step)

        return fit_background(*arguments, callback=press, **options)

    monkeypatch.setattr(extraction, "fit_background", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert background(source, tmp_path / "out") == 1
    finally:
        signal.signal(signal.SIGINT, before)
    assert names(tmp_path) == ["in"]


def test_a_foreign_checkpoint_is_left_alone(source, tmp_path):
    before = (source / "f0.png").read_bytes()
    assert background(source, tmp_path / "out", "--checkpoint", source / "f0.png") == 2
    assert (source / "f0.png").read_bytes() == before


def test_memory_does_not_grow_with_length(tmp_path):
    frames, peaks = np.tile(FRAMES[:10], (5, 4, 4)), []
    for run_number, count in enumerate([10, 20, 50]):  # the first run loads the code
        source = write_folder(tmp_path / f"in{run_number}", frames[:count])
        tracemalloc.start()
        try:
            assert background(source, tmp_path / f"out{run_number}", "--window", 10) == 0
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < peaks[1] + 5 * frames[0].nbytes


def test_highway_masks_match_the_ground_truth(shared, tmp_path):
    highway = shared / "data/video/highway"
    assert background(highway / "input", tmp_path / "out", "--grey") == 0
    truth = np.stack([Image.open(f).convert("L") for f in sorted(highway.glob("groundtruth/*"))])
    found, moving = (read(tmp_path / "out/masks") > 0) & (truth != 170), truth == 255
    assert 2 * np.sum(found & moving) / (found.sum() + moving.sum()) >= 0.85
