"""certify and compare."""

import numpy as np
import pytest
from methods_support import METHODS, assert_solves, data, problem

import fejer
from fejer import functions as fn
from fejer import methods

_, A, b = data(0, 3, 5)
ROWS = fejer.Separable([(fn.L1(), A)], b)


@pytest.mark.parametrize("label", METHODS)
def test_every_method_is_certified_up_to_its_stated_largest_step(label):
    method, solvable = METHODS[label]
    for name in {"smooth_inequalities", "three_blocks", "three_terms"} & solvable:
        certificate = fejer.certify(problem(name), method)
        assert certificate.verdict != "fails", certificate
        stated = method.scheme_for(problem(name)).correction().alpha_max
        assert stated - 1e-6 <= certificate.alpha_max <= 1.01 * stated


def test_the_matrices_are_the_published_ones():
    H0 = A @ A.T / 2 + 0.5 * np.eye(3)
    found = fejer.certify(ROWS, methods.BalancedALM(r=2, delta=0.5, variant="corrected"))
    zero = np.zeros((3, 5))
    np.testing.assert_allclose(found.Q, np.block([[2 * np.eye(5), A.T], [zero, H0]]))
    np.testing.assert_allclose(found.H, np.block([[2 * np.eye(5), zero.T], [zero, H0]]), atol=1e-12)
    np.testing.assert_allclose(found.G, np.diag([2] * 5 + [0.5] * 3), atol=1e-12)
    assert found.least_eigenvalues["G"] == pytest.approx(0.5)
    assert str(found).startswith("strict")


@pytest.mark.parametrize(
    ("method", "verdict", "why"),
    [
        (methods.ADMM(), "semidefinite", "G is singular"),
        (methods.CustomizedADMM(), "semidefinite", "H and G"),
        (methods.CustomizedADMM(delta=0.05), "strict", "definite"),
        (methods.ADMM(beta=1e6, correction="generalized_ppa"), "strict", "definite"),
        (methods.ADMM(alpha=1.5), "fails", "at most 1"),
        (methods.CustomizedPPA(r=1, s=1), "fails", "shorten"),
        (methods.PDHG(extrapolation=0, correction="none"), "fails", "not symmetric"),
    ],
)
def test_verdicts(method, verdict, why):
    certificate = fejer.certify(problem("split_lasso"), method)
    assert certificate.verdict == verdict
    assert why in certificate.reason


def test_a_predictor_that_does_not_fit_its_q_is_caught():
    class NoExtrapolation(methods.PrimalDualScheme):
        def predictor(self, x, lam):
            x = self.form.prox(x + self.A.T @ lam / self.r, 1 / self.r)
            return x, self.form.dual_prox(lam - self.A @ x / self.s, 1 / self.s)

        @property
        def Q(self):
            return self.matrix([[self.r, self.A.T], [self.A, self.s]])

    class Mistaken(methods.Splitting):
        def scheme(self, form):
            return NoExtrapolation(form)

    certificate = fejer.certify(ROWS, Mistaken())
    assert certificate.verdict == "fails"
    assert "predictor" in certificate.reason


def test_from_q_alone():
    Q = np.array([[2.0, 1], [0, 1]])
    found = fejer.certify(Q)
    assert (found.verdict, found.alpha_max) == ("strict", pytest.approx(2))
    np.testing.assert_allclose(Q.T @ found.M, (Q + Q.T) / 2)
    np.testing.assert_allclose(found.G, (Q + Q.T) / 2)
    assert fejer.certify([[1, 3], [0, 1]]).verdict == "fails"


def test_certify_states_its_limits(monkeypatch):
    with pytest.raises(fejer.InputError, match="no fixed Q"):
        fejer.certify(problem("game"), methods.PDHG(entropy=True))
    monkeypatch.setenv("FEJER_MAX_CERTIFY_SIZE", "7")
    with pytest.raises(fejer.InputError, match="FEJER_MAX_CERTIFY_SIZE"):
        fejer.certify(ROWS, methods.BalancedALM())


def test_certify_takes_a_qp():
    qp = fejer.QP(P=np.eye(5), q=np.ones(5), A=A, l=b, u=b + 1, lb=np.full(5, -9))
    assert fejer.certify(qp, methods.CustomizedPPA()).verdict == "strict"
    assert fejer.certify(qp, methods.ADMM()).verdict == "semidefinite"


def test_compare(tmp_path):
    contenders = [None, methods.BalancedALM(order="dual_first"), methods.ADMM()]
    comparison = fejer.compare(problem("basis_pursuit"), contenders)
    assert list(comparison.results) == ["automatic", "BalancedALM(order=dual_first)"]
    for result in comparison.results.values():
        assert_solves(result, "basis_pursuit")
    table = str(comparison).splitlines()
    assert table[0].split()[:3] == ["method", "status", "iterations"]
    assert table[-1].startswith("ADMM refused")
    figure = comparison.plot(tmp_path / "race.png")
    assert [len(axes.lines) for axes in figure.axes] == [2, 2]
    assert (tmp_path / "race.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(fejer.InputError, match="each method"):
        fejer.compare(ROWS, [methods.ADMM])
