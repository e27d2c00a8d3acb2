import csv
import json

import numpy as np
import pytest
from files_support import BAKERY, MODEL
from scipy.optimize import linprog

import fejer
from fejer.cli.app import run

CONFLICT = """\
ROWS
 N cost
 L spare
 G need
 L cap
COLUMNS
 x cost 1 need 1
 x cap 1
 y cost 1 spare 1
RHS
 b need 5 cap 3
 b spare 9
ENDATA
"""


def solved(capsys, *arguments):
    code = run(["solve", *map(str, arguments), "--json"])
    return code, json.loads(capsys.readouterr().out)


@pytest.fixture(scope="module")
def bakery():
    qp = fejer.read_mps(BAKERY)
    A, b = np.vstack([qp.A.toarray()[:4], -qp.A.toarray()[4]]), [*qp.u[:4], -qp.l[4]]
    return linprog(-qp.q, A, b, bounds=np.column_stack([qp.lb, qp.ub]))


def test_the_summary_is_in_the_files_sense(capsys, bakery):
    assert run(["solve", str(BAKERY)]) == 0
    summary = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (summary["status"], summary["sense"]) == ("optimal", "maximize")
    assert float(summary["objective"]) == pytest.approx(-bakery.fun - 150, rel=1e-5)


def test_output_holds_values_and_duals_by_name(capsys, tmp_path, bakery):
    for name in "plan.CSV", "plan.json":
        assert solved(capsys, BAKERY, "--tol", 1e-9, "--output", tmp_path / name)[0] == 0
    table = list(csv.DictReader((tmp_path / "plan.CSV").read_text().splitlines()))
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert len(table) == 9
    for row in table:
        entry = saved[f"{row['kind']}s"][row["name"]]
        assert entry == {"value": float(row["value"]), "dual": float(row["dual"])}
    assert [c["value"] for c in saved["columns"].values()] == pytest.approx(bakery.x, abs=1e-5)
    flour = saved["rows"]["flour"]
    assert (flour["value"], flour["dual"]) == pytest.approx((160, bakery.ineqlin.marginals[0]))


def test_an_infeasible_model_names_the_rows_in_conflict(capsys, tmp_path):
    (tmp_path / "m").write_text(CONFLICT)
    code, summary = solved(capsys, tmp_path / "m", "-o", tmp_path / "proof.json")
    assert (code, summary["status"], summary["objective"]) == (1, "infeasible", None)
    assert sorted(summary["conflicting_rows"]) == ["cap", "need"]
    rows = json.loads((tmp_path / "proof.json").read_text())["rows"]
    assert rows["need"]["certificate"] * rows["cap"]["certificate"] < 0


def test_an_unbounded_model_names_the_columns_that_grow(capsys, tmp_path):
    (tmp_path / "m").write_text(CONFLICT.replace("cap 3", "cap 7").replace("1 spare 1", "-1"))
    code, summary = solved(capsys, tmp_path / "m")
    assert (code, summary["status"], summary["unbounded_columns"]) == (1, "unbounded", ["y"])


def test_method_names_are_spelled_freely(capsys):
    code, summary = solved(capsys, BAKERY, "--method", "customized-admm")
    assert code == 0 and "CustomizedADMM" in summary["method"]
    assert run(["solve", str(BAKERY), "--method", "simplex"]) == 2
    assert "BalancedALM" in capsys.readouterr().err


def test_a_checkpoint_carries_on_after_the_time_limit(capsys, tmp_path):
    options = [BAKERY, "--checkpoint", tmp_path / "state"]
    code, first = solved(capsys, *options, "--time-limit", 0)
    assert (code, first["status"]) == (1, "time_limit") and "--time-limit" in first["message"]
    code, finished = solved(capsys, *options)
    assert code == 0
    # With no time to work in, only the saved state can give the answer.
    code, resumed = solved(capsys, *options, "--time-limit", 0)
    assert (code, resumed["objective"]) == (0, pytest.approx(finished["objective"], rel=1e-5))


def test_names_stay_text(capsys, tmp_path):
    text = (
        CONFLICT.replace("need", "\x1b[2J[red]").replace("cap", "=1+1;@A1").replace(" y ", " -y ")
    )
    (tmp_path / "m").write_text(f"NAME $\\frac{{$ \x1b\n{text}")
    outputs = ["-o", str(tmp_path / "out.csv"), "--plot", str(tmp_path / "plot.svg")]
    assert run(["solve", str(tmp_path / "m"), *outputs]) == 1
    shown = capsys.readouterr().out
    assert "\\x1b[2J[red]" in shown and "\x1b" not in shown
    names = [row[1] for row in csv.reader((tmp_path / "out.csv").read_text().splitlines())]
    assert names[1:] == ["x", "'-y", "spare", "\\x1b[2J[red]", "'=1+1;'@A1"]
    assert "$\\frac{$" in (tmp_path / "plot.svg").read_text()


def test_warnings_stay_off_standard_output(capsys, tmp_path):
    (tmp_path / "m").write_text(MODEL.replace("UP bnd       x", "UI bnd       x"))
    assert run(["solve", str(tmp_path / "m"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "optimal"
    assert err.startswith("warning: ") and "line 20: integer variables are relaxed" in err


@pytest.mark.parametrize(
    "name",
    ["netlib/25fv47.mps.gz", "maros-meszaros/qps/QFORPLAN.QPS.gz", "maros-meszaros/HS118.mat"],
)
def test_public_models_reach_their_references(capsys, shared, name):
    path = shared / "data" / name
    references = (shared / "data" / name.split("/")[0] / "reference.csv").read_text().splitlines()
    [entry] = [row for row in csv.DictReader(references) if row["name"] == path.name.split(".")[0]]
    code, summary = solved(capsys, path)
    assert (code, summary["objective"]) == (0, pytest.approx(float(entry["objective"]), rel=1e-5))


def test_reader_samples_reach_their_references(capsys, shared):
    folder = shared / "data" / "mps-samples"
    for entry in csv.DictReader((folder / "reference.csv").read_text().splitlines()):
        if entry["status"] in ("optimal", "infeasible", "unbounded"):
            summary = solved(capsys, folder / entry["file"])[1]
            assert summary["status"] == entry["status"], entry["name"]
            if entry["objective"]:
                objective = pytest.approx(float(entry["objective"]), rel=1e-5, abs=1e-5)
                assert summary["objective"] == objective, entry["name"]
