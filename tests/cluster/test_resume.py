"""A solve that is cut short and resumed ends where the whole one does."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cluster_support import all_rows, assert_same_run, columns, lazy_columns
from equilibria_support import city

import fejer
from fejer import methods
from fejer.functions import L1, Box, Simplex, SquaredL2

rng = np.random.default_rng(0)
A, SQUARE = rng.normal(size=(12, 20)), rng.normal(size=(12, 12))
MONOTONE = SQUARE - SQUARE.T + 0.1 * np.eye(12)
IMAGE = np.kron(rng.random((3, 3)), np.ones((8, 8))) + 0.1 * rng.normal(size=(24, 24))
SEEN = rng.random(IMAGE.shape) < 0.7
VIDEO = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 30)) + 5 * (rng.random((60, 30)) < 0.05)


def solving(make, method=None, **fixed):
    return lambda **options: fejer.solve(make(), method, **fixed, **options)


def qp():
    return fejer.QP(np.diag(np.arange(20) % 2), A[0], A, A.sum(1) - 1, A.sum(1), 0, 3)


def lasso():
    return fejer.Composite(L1(0.5), [(SquaredL2(1.0, A[:, 0] + 1), A)])


def game():
    return fejer.SaddlePoint(Simplex(), Simplex(), A)


def vi():
    return fejer.VI(lambda x: MONOTONE @ x + np.tanh(x) - A[:, 1], Box(-1, 1), shape=12)


def consensus(loss, penalty):
    return partial(fejer.Consensus, all_rows(2, rows=40), loss=loss, penalty=penalty, blocks=2)


def model(module, name, *arguments, **fixed):
    def solve(**options):
        home = getattr(fejer, module) if module else fejer
        return getattr(home, name)(*arguments, **fixed, **options)

    return solve


# These keep all their state in the checkpoint, so they take the very same steps.
EXACT = {
    "QP": solving(qp),
    "QP ADMM": solving(qp, methods.CustomizedADMM()),
    "QP PPA": solving(qp, methods.CustomizedPPA()),
    "QP BalancedALM": solving(qp, methods.BalancedALM()),
    "QP SymmetricADMM": solving(qp, methods.SymmetricADMM()),
    "Separable": solving(columns),
    "BalancedALM": solving(columns, methods.BalancedALM()),
    "restart": solving(columns, methods.CustomizedPPA(acceleration="restart")),
    "adaptive": solving(partial(columns, smooth=True), methods.ADMM(acceleration="none")),
    "ergodic": solving(game, methods.PDHG(ergodic=True), tol=0.05),
    "MultiBlockADMM": solving(partial(columns, smooth=True), methods.MultiBlockADMM()),
    "Composite": solving(lasso),
    "Condat-Vu": solving(lasso, methods.PDHG(gradient=True)),
    "SaddlePoint": solving(game, methods.PDHG()),
    "VI": solving(vi),
    "Extragradient": solving(vi, methods.Extragradient()),
    "LCP": solving(lambda: fejer.LCP(MONOTONE, A[:, 2])),
    "LazySeparable": solving(lazy_columns),
    "lasso by rows": solving(consensus("squared", L1())),
    "denoise": model("imaging", "denoise", IMAGE, 0.2, 1e-6),
    "denoise l1": model("imaging", "denoise", IMAGE, 0.8, fidelity="l1"),
    "inpaint": model("imaging", "inpaint", IMAGE, SEEN),
    "deblur": model("imaging", "deblur", IMAGE, np.ones((3, 3)) / 9, 0.02, 1e-6),
    "segment": model("imaging", "segment", IMAGE, 3, 0.2),
    "robust PCA": model("", "robust_pca", VIDEO + 0.01 * np.sin(VIDEO**2), tol=1e-6),
    "noisy robust PCA": model("", "robust_pca", VIDEO, noise=0.05, tol=1e-6),
    "traffic": model("traffic", "assign", city(6, 6), tol=1e-9),
}
# These rebuild something, such as the start of an inner iteration.
CLOSE = {
    "decompose": model("imaging", "decompose", IMAGE),
    "logistic": solving(consensus("logistic", L1())),
    "SVM": solving(consensus("hinge", SquaredL2()), tol=1e-5),
}


@pytest.mark.parametrize("name", [*EXACT, *CLOSE])
def test_every_kind_of_solve_resumes(name, tmp_path):
    solve, path = (EXACT | CLOSE)[name], tmp_path / "state"
    whole = solve()
    assert whole.status == "optimal" and len(whole.history) > 1
    half = whole.history[(len(whole.history) - 1) // 2].iteration
    first = solve(checkpoint=path, callback=lambda step: step.iteration >= half)
    assert (first.status, first.iterations) == ("stopped", half)

    resumed = solve(checkpoint=path)
    assert resumed.status == "optimal" and resumed.history[0].iteration >= half
    assert resumed.objective == pytest.approx(whole.objective, rel=2e-5, nan_ok=True)
    if name in EXACT:
        assert resumed.iterations == whole.iterations
        np.testing.assert_allclose(np.hstack(resumed.x), np.hstack(whole.x), atol=1e-6)
    assert solve(checkpoint=path).status == "optimal"


def test_a_killed_solve_resumes_to_the_same_answer(tmp_path):
    path = tmp_path / "state"
    script = "import sys, cluster_support; cluster_support.solve_until_killed(sys.argv[1], 50)"
    child = subprocess.run([sys.executable, "-c", script, path], cwd=Path(__file__).parents[1])
    assert child.returncode not in (0, 1)
    resumed = fejer.solve(columns(), methods.BalancedALM(), 1e-9, checkpoint=path)
    assert resumed.history[0].iteration == 40
    assert_same_run(resumed, fejer.solve(columns(), methods.BalancedALM(), 1e-9))


def test_a_checkpoint_moves_between_places(tmp_path):
    solve = solving(columns, methods.BalancedALM(), checkpoint=tmp_path / "state")
    with ThreadPoolExecutor(2) as pool:
        solve(max_iter=20, executor=pool)
        solve(max_iter=40)
        assert_same_run(solve(executor=pool), fejer.solve(columns(), methods.BalancedALM()))


def test_a_finished_solve_takes_no_more_steps_but_for_a_tighter_tolerance(tmp_path):
    solve = solving(columns, methods.BalancedALM(), checkpoint=tmp_path / "state")
    first = solve(tol=1e-3)
    assert_same_run(solve(tol=1e-3), first, within=0)
    assert solve(max_iter=1).iterations == first.iterations
    assert solve(tol=1e-9).iterations > first.iterations


def test_a_solve_resumes_without_the_start_that_it_began_with(tmp_path):
    solve = solving(qp, checkpoint=tmp_path / "state")
    assert solve(start=np.ones(20), max_iter=10).status == "iteration_limit"
    assert solve().objective == pytest.approx(fejer.solve(qp()).objective, rel=1e-5)


def test_every_stage_of_a_proof_resumes(tmp_path):
    def conflict():
        return fejer.QP(None, A[0], np.vstack([A, A.sum(0)]), [*[1] * 12, -np.inf], [*[2] * 12, 11])

    whole = fejer.solve(conflict())
    assert whole.status == "infeasible"
    for steps in range(1, whole.iterations + 1, 3):
        path = tmp_path / f"after {steps}"
        fejer.solve(conflict(), max_iter=steps, checkpoint=path)
        assert fejer.solve(conflict(), checkpoint=path).status == "infeasible"
