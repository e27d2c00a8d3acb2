import csv
import json

import numpy as np
import pytest

from fejer.cli.app import run

# With no saddle point, a 2 by 2 game has a closed form: value 1/7, first row 3/7, first column 2/7.
GAME = "Payoffs\n;=left;right\nup;3,0;-1\ndown;-2;1\n"


def test_game_gives_strategies_by_name(capsys, tmp_path):
    (tmp_path / "game").write_text(GAME)
    assert run(["game", str(tmp_path / "game"), "--json", "-o", str(tmp_path / "out.csv")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["value"] == pytest.approx(1 / 7, abs=1e-5)
    assert summary["row_strategy"] == pytest.approx([3 / 7, 4 / 7], abs=1e-5)
    assert summary["column_names"] == ["=left", "right"]
    player, name, share = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))[3]
    assert (player, name, float(share)) == ("column", "'=left", pytest.approx(2 / 7, abs=1e-5))


def test_game_shows_the_most_played_first(capsys, tmp_path):
    entries = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 3\n2 2 1\n"
    (tmp_path / "game").write_text(entries)
    assert run(["game", str(tmp_path / "game"), "-o", str(tmp_path / "out.json")]) == 0
    assert "2 (75.00%), 1 (25.00%)" in capsys.readouterr().out
    assert json.loads((tmp_path / "out.json").read_text())["value"] == pytest.approx(0.75, abs=1e-5)


def test_an_empty_cell_is_an_error_in_a_game(capsys, tmp_path):
    (tmp_path / "game").write_text(GAME.replace("-1", ""))
    assert run(["game", str(tmp_path / "game")]) == 2
    assert "line 3: the entry in column 3 is missing" in capsys.readouterr().err


def test_rpca_fills_empty_cells_and_keeps_the_labels(capsys, tmp_path):
    matrix = 100 + 120 * np.eye(12, 8)
    cells = [[f"day {i}", *map(str, row)] for i, row in enumerate(matrix)]
    cells[10][3] = ""
    (tmp_path / "data").write_text("\n".join(map(",".join, [["", *"abcdefgh"], *cells])))
    outputs = ["--low-rank", str(tmp_path / "low.csv"), "--sparse", str(tmp_path / "sparse.npy")]
    assert run(["rpca", str(tmp_path / "data"), "--json", "--weight", "0.2887", *outputs]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["rank"], summary["size"]["missing"]) == (1, 1)
    header, *rows = csv.reader((tmp_path / "low.csv").read_text().splitlines())
    assert (header, rows[10][0]) == (["", *"abcdefgh"], "day 10")
    np.testing.assert_allclose(np.array(rows)[:, 1:].astype(float), 100, atol=0.05)
    np.testing.assert_allclose(np.load(tmp_path / "sparse.npy"), matrix - 100, atol=0.05)
