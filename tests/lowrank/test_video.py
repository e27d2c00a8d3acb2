import numpy as np
import pytest
from lowrank_support import moving_square, write_folder, write_video

from fejer import InputError
from fejer.io.video import open_clip
from fejer.io.windows import windows

FRAMES = moving_square(60, colour=True)[0]


def pixels(path):
    return np.stack([frame.picture.pixels for frame in open_clip(path).frames])


def test_a_folder_is_in_natural_order(tmp_path):
    folder = write_folder(tmp_path / "vidéo 1", FRAMES[:12])
    (folder / "f3.png").rename(folder / "F03.PNG")
    for stray in "notes.txt", "._f1.png":
        (folder / stray).write_text("not a frame")
    np.testing.assert_allclose(pixels(folder), FRAMES[:12], atol=0.5 / 255)


def test_a_bad_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no PNG"):
        open_clip(tmp_path)
    folder = write_folder(tmp_path / "in", [FRAMES[0], FRAMES[1, :20]])
    with pytest.raises(InputError, match="f1 is 48×20, but those before are 48×32"):
        pixels(folder)
    np.save(folder / "f1.npy", np.full((32, 48), np.nan))
    with pytest.raises(InputError, match="the same frame"):
        pixels(folder)
    (folder / "f1.png").unlink()
    with pytest.raises(InputError, match="f1 has a pixel that is not finite"):
        pixels(folder)


@pytest.mark.parametrize(("layout", "step"), [("bgr0", 255), ("gray", 255), ("gray16le", 65535)])
def test_lossless_video_is_read_at_its_depth(tmp_path, layout, step):
    frames = FRAMES if layout == "bgr0" else FRAMES[..., 0]
    path = write_video(tmp_path / "a b:é.mkv", frames, layout=layout)
    np.testing.assert_allclose(pixels(path), frames, atol=0.51 / step)


def test_a_rotated_video_is_turned_upright(tmp_path):
    path = write_video(tmp_path / "phone.mov", FRAMES[:3], "png", "rgb24", rotation=90)
    np.testing.assert_allclose(pixels(path), np.rot90(FRAMES[:3], axes=(1, 2)), atol=0.51 / 255)


@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.avi", {}), ("a.mkv", {}), ("a.mp4", {}), ("b.mp4", {"movflags": "faststart"})],
)
def test_a_cut_video_is_never_read_as_whole(tmp_path, name, options, share):
    path = write_video(tmp_path / name, FRAMES, "mpeg4", "yuv420p", **options)
    assert len(pixels(path)) == len(FRAMES)
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match="truncated"):
        pixels(path)


def test_text_is_not_a_video(tmp_path):
    (tmp_path / "notes.txt").write_text("some words\n" * 200)
    with pytest.raises(InputError, match="no video"):
        pixels(tmp_path / "notes.txt")


def test_a_playlist_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "other.mkv", FRAMES[:3])
    (tmp_path / "list.avi").write_text("ffconcat version 1.0\nfile other.mkv\n")
    with pytest.raises(InputError, match="not a video"):
        pixels(tmp_path / "list.avi")


@pytest.mark.parametrize(
    ("count", "length", "sizes"), [(7, 3, [3, 3, 1]), (6, 3, [3, 3]), (230, 999, [230])]
)
def test_windows_cover_each_frame_once(tmp_path, count, length, sizes):
    frames = np.arange(count)[:, None, None] * np.ones((2, 2)) / 255
    folder, seen = write_folder(tmp_path / "in", frames), []
    for window in windows(folder, open_clip(folder), length, False):
        numbers = np.rint(255 * window.frames[:, 0, 0]).astype(int)
        assert window.names == [f"f{k}" for k in numbers[: len(window.names)]]
        seen.append(len(window.names))
        assert sorted(numbers) == list(range(sum(seen) - min(length, count), sum(seen)))
    assert seen == sizes


def test_public_videos(shared):
    assert pixels(shared / "data/video/demo.avi").shape[:3] == (51, 48, 48)
    assert pixels(shared / "data/video/shop.avi").shape[:3] == (157, 144, 192)
