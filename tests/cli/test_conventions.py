"""What every command does with bad input, output paths, interruptions and closed pipes."""

import os
import subprocess
import sys

import pytest
from files_support import BAKERY

import fejer
from fejer.cli.app import app, run
from fejer.io.results import write_csv

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


def refusal(capsys, *arguments):
    """The one line that a command answers bad input with."""
    assert run([*map(str, arguments)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("error: ") and err.count("\n") == 1
    return err


def test_version_and_help(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"fejer {fejer.__version__}\n"
    assert run([]) == 0
    listing = capsys.readouterr().out
    for name in COMMANDS:
        assert name in listing
        assert run([name, "--help"]) == 0
        assert "--json" in capsys.readouterr().out


def test_help_loads_no_numerical_library():
    code = "import sys, fejer.cli.app as a; a.run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("command", ["solve", "rpca", "game"])
@pytest.mark.parametrize("content", [None, b"", b"\x1b[31m words", b"\0\1\2", b"\x1f\x8b\x08"])
def test_a_bad_file_gives_one_line_and_no_output(capsys, tmp_path, command, content):
    if content is not None:
        (tmp_path / "in").write_bytes(content)
    message = refusal(capsys, command, tmp_path / "in", "--json", "-o", tmp_path / "out.csv")
    assert str(tmp_path / "in") in message and "\x1b" not in message
    assert {path.name for path in tmp_path.iterdir()} <= {"in"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--tol", "small"], "--tol"),
        (["--tol", "-1"], "tol must be"),
        (["--tol", "nan"], "tol must be"),
        (["--time-limit", "-1"], "time_limit must be"),
        (["--bogus"], "--bogus"),
        (["-o", "out.xlsx"], "must end in .csv or .json"),
        (["--plot", "plot"], "must end in .png"),
        (["-o", "nowhere/out.csv"], "the folder nowhere does not exist"),
        (["-o", "folder.csv"], "this is a folder"),
        (["-o", "model.csv"], "this is also an input"),
        (["-o", "link.csv"], "this is also an input"),
        (["--checkpoint", "./model.csv"], "this is also an input"),
        (["-o", "out.csv", "--checkpoint", "out.csv"], "this is also another output"),
    ],
)
def test_bad_options_are_refused(capsys, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.csv").write_bytes(BAKERY.read_bytes())
    (tmp_path / "folder.csv").mkdir()
    os.link("model.csv", "link.csv")
    assert message in refusal(capsys, "solve", "model.csv", *options)
    assert (tmp_path / "model.csv").read_bytes() == BAKERY.read_bytes()
    assert len(list(tmp_path.iterdir())) == 3


def test_a_missing_extra_says_how_to_install_it(capsys, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in refusal(capsys, "solve", BAKERY, "--plot", tmp_path / "plot.png")


def raising(error):
    def solve(*_, **__):
        raise error

    return solve


def test_running_out_of_memory_is_one_line(capsys, monkeypatch):
    monkeypatch.setattr(fejer, "solve", raising(MemoryError))
    assert "does not fit in memory" in refusal(capsys, "solve", BAKERY)


def test_ctrl_c_before_there_is_a_point_exits_quietly(capsys, monkeypatch):
    monkeypatch.setattr(fejer, "solve", raising(KeyboardInterrupt))
    assert run(["solve", str(BAKERY)]) == 130
    assert capsys.readouterr().out == ""


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fejer", "--version"]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (1, b"")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "out.csv", ["x"], ([1 / k] for k in (1, 0)))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]
