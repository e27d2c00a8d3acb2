import json

import numpy as np
import pytest
from equilibria_support import city, relative_gap, write_tntp

from fejer.cli.app import run

TOWN = city(5, 6, load=2)


@pytest.fixture
def command(tmp_path):
    files = write_tntp(tmp_path, TOWN)
    return lambda *options: run(["traffic", *map(str, (*files, *options))])


@pytest.mark.parametrize("suffix", ["csv", "tntp", "json"])
def test_flows_are_written_in_the_files_order(command, tmp_path, capsys, suffix):
    output = tmp_path / f"flows.{suffix}"
    assert command("--tol", 1e-9, "--json", "--output", output) == 0
    assert json.loads(capsys.readouterr().out)["relative_gap"] <= 1e-9
    if suffix == "json":
        tail, flow = (np.array(json.loads(output.read_text())[key]) for key in ("from", "flow"))
    else:
        tail, _, flow, _ = np.loadtxt(output, skiprows=1, delimiter=",\t"[suffix == "tntp"]).T
    assert np.array_equal(tail, TOWN.tail)
    assert relative_gap(TOWN, flow) <= 1e-9


def test_time_limit_then_checkpoint(command, tmp_path, capsys):
    options = "--json", "--checkpoint", tmp_path / "state"
    assert command(*options, "--time-limit", 0) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "time_limit"
    assert command(*options) == 0


def test_plot_is_a_map_when_there_are_coordinates(command, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    plot = tmp_path / "map.svg"
    assert command("--plot", plot) == 0
    assert "not a map" in capsys.readouterr().err
    assert "free-flow time" not in plot.read_text()
    rows = "".join(f"{7 + k}\t{k % 5}\t{k // 5}\t;\n" for k in range(25))
    (tmp_path / "town_node.tntp").write_text("Node\tX\tY\t;\n" + rows)
    assert command("--plot", plot) == 0
    assert "free-flow time" in plot.read_text()


def test_bad_input_leaves_no_output(command, tmp_path, capsys):
    net, output = tmp_path / "town_net.tntp", tmp_path / "flows.csv"
    assert command("--output", net) == 2
    net.write_text(net.read_text()[:900])
    assert command("--output", output) == 2
    assert "cut short" in capsys.readouterr().err
    assert not output.exists()
