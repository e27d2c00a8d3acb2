"""The public collections, against their published objectives."""

import csv

import pytest
from qp_support import assert_conflict, assert_kkt

import fejer
from fejer.io.models import read_model

pytestmark = pytest.mark.filterwarnings("ignore::fejer.core.errors.InputWarning")


def entries(folder, most_nonzeros=float("inf")):
    with (folder / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["nonzeros"]) <= most_nonzeros]
    return [(read_model(folder / row["file"]), row) for row in rows]


@pytest.mark.parametrize("collection", ["netlib", "maros-meszaros"])
def test_reaches_the_reference_objectives(shared, collection):
    for problem, row in entries(shared / "data" / collection, 100_000):
        if row["objective"]:
            result = fejer.solve(problem)
            assert_kkt(problem, result)
            expected = pytest.approx(float(row["objective"]), rel=1e-5, abs=1e-5)
            assert result.objective == expected, row["name"]


def test_proves_the_infeasible_collection(shared):
    for problem, _ in entries(shared / "data/infeasible"):
        assert_conflict(problem, fejer.solve(problem))
