import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import fejer

GOOD = {"P": np.eye(2), "q": [1, 1], "A": [[1, 1]], "l": [0], "u": [1]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"q": [1, np.nan]}, r"q\[1\] is nan"),
        ({"q": [np.inf, 1]}, r"q\[0\] is inf"),
        ({"q": None}, "q is needed"),
        ({"q": ["a", "b"]}, "q must be an array of real"),
        ({"q": np.ones((2, 2))}, "q must be a vector"),
        ({"A": [[1, 1, 1]]}, r"A has shape \(1, 3\).*2 columns"),
        ({"A": sp.csr_array([[1, np.inf]])}, r"A\[0, 1\] is inf"),
        ({"A": sp.csr_array([[1, 1j]])}, "A must hold real"),
        ({"l": [0, 0]}, "l has 2 entries"),
        ({"u": [np.nan]}, r"u\[0\] is nan"),
        ({"l": [2]}, r"crossed bounds.*l\[0\] = 2"),
        ({"lb": [0, np.inf]}, r"crossed bounds.*lb\[1\]"),
        ({"P": np.eye(3)}, r"P has shape \(3, 3\)"),
        ({"P": [[1, 1], [0, 1]]}, "P is not symmetric"),
        ({"P": [[1, 0], [0, -0.05]]}, r"not convex: P\[1, 1\]"),
        ({"P": [[1, 1.01], [1.01, 1]]}, "not convex"),
        ({"P": [[0, 1], [1, 0]]}, "not convex"),
        ({"maximize": True}, "not concave"),
        ({"offset": np.nan}, "offset is nan"),
        ({"row_names": ["a", "b"]}, "row_names has 2"),
    ],
)
def test_bad_data_is_refused_by_name(change, words):
    with pytest.raises(ValueError, match=words):
        fejer.QP(**GOOD | change)


@pytest.mark.parametrize(
    "P", [[[1, 1 + 1e-7], [1 + 1e-7, 1]], [[1, 0], [0, -1e-13]], [[2, 1 + 1e-12], [1, 2]]]
)
def test_rounding_in_p_is_allowed(P):
    assert fejer.solve(fejer.QP(**GOOD | {"P": P}, lb=-1, ub=1)).status == "optimal"


def test_the_convexity_check_can_be_left_out():
    assert fejer.QP(**GOOD | {"P": [[1, 0], [0, -0.05]]}, check_convexity=False).P[1, 1] < 0


def test_a_p_too_large_to_factor_is_still_checked(monkeypatch):
    monkeypatch.setattr("fejer.qp.convexity._AFFORDABLE_WORK", 0)
    root = np.random.default_rng(0).standard_normal((30, 40))
    fejer.QP(root.T @ root, np.ones(40))
    with pytest.raises(ValueError, match="not convex"):
        fejer.QP(root.T @ root - np.eye(40), np.ones(40))


def test_inputs_are_never_written_to():
    A = sp.csc_array(([1.0, 2.0, 3.0], [1, 0, 0], [0, 3]), shape=(2, 1))  # unsorted, a duplicate
    upper = np.array([1e20, 1e30])
    problem = fejer.QP(q=[1], A=A, l=[5, 0], u=upper)
    assert fejer.solve(problem).objective == pytest.approx(1)
    assert (A.indices.tolist(), upper[0], problem.u[0]) == ([1, 0, 0], 1e20, np.inf)


def test_a_start_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match=r"start\.x has 3 entries"):
        fejer.solve(fejer.QP(**GOOD), start=np.ones(3))


@pytest.mark.parametrize("copied", [lambda qp: qp, lambda qp: pickle.loads(pickle.dumps(qp))])
def test_a_problem_cannot_be_changed_behind_its_checks(copied):
    problem = copied(fejer.QP(P=-np.eye(2), q=[1, 1], A=[[1, 1]], u=1, maximize=True))
    with pytest.raises(AttributeError, match="QPSolver"):
        problem.q = np.zeros(2)
    for array in (problem.q, problem.u, problem.lb, problem.A.data, problem.P.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    assert fejer.solve(problem).objective == pytest.approx(0.75)
