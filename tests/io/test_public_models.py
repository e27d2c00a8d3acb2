"""The readers on public collections, against their recorded sizes and against HiGHS."""

import csv

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from fejer import InputError, QPSolver, read_mps
from fejer.io.models import read_model

pytestmark = pytest.mark.filterwarnings("ignore::fejer.core.errors.InputWarning")
REFUSED = {
    "coin-conic": "special ordered sets",
    "highs-semi-continuous": "semi-continuous",
    "cuopt-good-mps-rhs-cost": "no ENDATA",
}


def references(folder):
    return list(csv.DictReader((folder / "reference.csv").read_text().splitlines()))


@pytest.mark.parametrize("collection", ["netlib", "infeasible", "large-lp", "mps-samples"])
def test_every_file_reads_with_its_recorded_size(shared, collection):
    folder = shared / "data" / collection
    for entry in references(folder):
        if entry["name"] in REFUSED:
            with pytest.raises(InputError, match=rf"line \d+: .*{REFUSED[entry['name']]}"):
                read_mps(folder / entry["file"])
        else:
            A = read_mps(folder / entry["file"]).A
            recorded = [int(entry[key]) for key in ("rows", "cols", "nonzeros")]
            assert [*A.shape, A.nnz] == recorded, entry["name"]


@pytest.mark.parametrize("name", ["boeing1", "capri", "e226", "forplan", "gfrd-pnc", "sierra"])
def test_values_agree_with_highs(shared, name):
    path = shared / "data" / "netlib" / f"{name}.mps.gz"
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    lp, qp = highs.getLp(), read_mps(path)
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    assert (sparse.csc_array(entries, shape=qp.A.shape) != qp.A).nnz == 0
    theirs = lp.col_cost_, lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_, [lp.offset_]
    ours = qp.q, qp.l, qp.u, qp.lb, qp.ub, [qp.offset]
    np.testing.assert_array_equal(np.concatenate(ours), np.concatenate(theirs))


def rows(qp):
    return np.column_stack([qp.A.toarray(), qp.l, qp.u])


def test_every_qps_file_gives_the_problem_of_its_mat_file(shared):
    folder = shared / "data" / "maros-meszaros"
    paths = sorted((folder / "qps").iterdir())
    assert paths
    for path in paths:
        text, arrays = read_mps(path), read_model(folder / f"{path.name.split('.')[0]}.mat")
        if path.name.startswith("QRECIPE"):
            # Its .mat takes two bounds "UP 0" as (-inf, 0]. In MPS they fix the column at 0.
            assert np.flatnonzero(text.lb != arrays.lb).size == 2
            solver = QPSolver(arrays)
            solver.update(lb=np.where((arrays.ub == 0) & np.isinf(arrays.lb), 0.0, arrays.lb))
            arrays = solver.problem
        distances = cdist(np.arctan(rows(text)), np.arctan(rows(arrays)))
        order = linear_sum_assignment(distances)[1]
        pairs = [(rows(text), rows(arrays)[order]), (text.P.toarray(), arrays.P.toarray())]
        pairs += [(getattr(text, key), getattr(arrays, key)) for key in ("q", "lb", "ub", "offset")]
        # The .mat files carry the rounding of their conversion, such as 7e-13 for a zero.
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10, err_msg=path.name)
