import runpy
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]


def test_the_gallery_shows_what_its_script_draws(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["gallery.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/gallery.py"))
    shown = sorted((ROOT / "docs/gallery").iterdir())
    assert capsys.readouterr().out.count(": optimal after") == len(shown) > 0
    for path in shown:
        old, new = (np.asarray(Image.open(file), float) for file in (path, tmp_path / path.name))
        assert np.abs(new - old).mean() < 1, path.name
