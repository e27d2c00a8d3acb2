"""The faults that users report against other solvers, each in many units and orders."""

import json

import numpy as np
import pytest
from qp_support import rescaled

import fejer

CASES = [
    "large_row_hides_conflict",
    "tiny_objective",
    "infeasible_with_descent_ray",
    "mildly_nonconvex",
    "infinite_cost_entry",
    "no_constraint_rows",
    "mps_maximize_inline_with_constant",
    "mps_dollar_and_star_in_names",
]


@pytest.fixture(scope="module")
def cases(shared):
    return {case["name"]: case for case in json.loads((shared / "cases/small.json").read_text())}


def test_every_case_is_listed(cases):
    assert list(cases) == CASES


@pytest.mark.parametrize("name", CASES)
def test_case_and_its_variations(cases, name, tmp_path):
    case, offset, maximize = cases[name], 0.0, False
    if "mps" in case:
        (tmp_path / "case.mps").write_text(case["mps"])
        read = fejer.read_mps(tmp_path / "case.mps")
        data = {key: getattr(read, key) for key in ("q", "l", "u", "lb", "ub")}
        data |= {"P": read.P.toarray(), "A": read.A.toarray()}
        offset, maximize = read.offset, read.maximize
    else:
        data = {key: np.array(case[key], float) for key in "PqAlu"}
        data["A"] = data["A"].reshape(-1, data["q"].size)
    for seed in range(60):
        other, factor = rescaled(data, seed, decades=6 if seed else 0)
        if case["status"] == "error":
            with pytest.raises(ValueError, match=r"not convex|q\[\d\] is inf"):
                fejer.QP(**other)
            continue
        result = fejer.solve(fejer.QP(**other, offset=factor * offset, maximize=maximize))
        assert result.status == case["status"], seed
        if case["objective"] is not None:
            assert result.objective == pytest.approx(factor * case["objective"], rel=1e-5, abs=0)
