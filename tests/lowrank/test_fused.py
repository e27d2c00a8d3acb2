import tracemalloc

import numpy as np
import pytest
from lowrank_support import distance, planted

import fejer
from fejer.functions import L1, NuclearNorm, SquaredL2
from fejer.lowrank import admm, spectrum
from fejer.lowrank.multiplier import repair
from fejer.lowrank.problem import RobustPCA
from fejer.lowrank.tuning import Tuning
from fejer.operators import Identity


@pytest.mark.parametrize("noise", [None, 0.2])
@pytest.mark.parametrize("share", [1.0, 0.8])
def test_the_kernels_take_the_steps_of_the_plain_methods(monkeypatch, noise, share):
    seen = np.random.default_rng(0).random((14, 9)) < share
    data = sum(planted(14, 9, 2, 0.1)) * seen
    problem, zero = RobustPCA(data, 0.3, seen, noise), np.zeros_like(data)
    monkeypatch.setattr(Tuning, "_move", lambda *_: 1.0)
    monkeypatch.setattr(Tuning, "alpha", 1.7)
    kind = admm.ThreeBlocks if noise else admm.TwoBlocks
    fused = kind(problem, fejer.Point(data, zero), 1e-12, 1e-12, 1)

    functions = [NuclearNorm(), L1(0.3 * seen)] + ([SquaredL2(1 / problem.mu)] if noise else [])
    method = getattr(fejer.methods, kind.name)(
        beta=fused.tuning.beta / problem.unit,
        alpha=admm.ThreeBlocks.alpha if noise else 1.7,
        acceleration="none",
    )
    plain = method.iteration(
        fejer.Separable([(f, Identity(data.shape)) for f in functions], data),
        fejer.Point([data, zero, zero][: len(functions)], zero),
    )
    for _ in range(15):
        plain.advance(1)
        left, right = fused.candidate().x
        np.testing.assert_allclose(left @ right, plain.candidate().x[0], atol=1e-10)
        fused.advance(1)


def with_values(m, values, dtype=float):
    rng, n = np.random.default_rng(1), len(values)
    left, right = np.linalg.qr(rng.normal(size=(m, n))).Q, np.linalg.qr(rng.normal(size=(n, n))).Q
    shrunk = (left * np.maximum(np.asarray(values) - 1, 0)) @ right.T
    return ((left * values) @ right.T).astype(dtype), shrunk, right


def test_deflation_keeps_small_values_in_single_precision():
    values = [1e4, 5, 2, 1.1, 0.9, 0.1]
    matrix, _, right = with_values(3000, values, np.float32)
    np.testing.assert_allclose(spectrum.by_gram(matrix, right[:, 0]).values, values, rtol=1e-3)
    assert not np.allclose(spectrum.from_gram(spectrum.gram(matrix)).values, values, rtol=1e-2)


def test_an_svd_takes_over_where_the_gram_matrix_fails():
    matrix, shrunk, right = with_values(60_000, [1e9, 1e8, 3, 1.5, 0.5])
    rough = spectrum.by_gram(matrix, right[:, 0])
    assert spectrum.gram_error(rough, 1.0, matrix.dtype) > 0.1
    shrink = spectrum.Shrinkage(spectrum.by_svd(matrix), 1.0, matrix.dtype)
    assert np.linalg.norm(shrink(matrix) - shrunk) < 1e-5


def test_a_solve_with_a_wide_spectrum_is_accurate():
    matrix, _, _ = with_values(40, [1e9, 1e8, 3, 1.5, 0.5])
    result = fejer.robust_pca(matrix, 1.0, tol=1e-12)
    assert result.status == "optimal"
    assert result.rank == 5


def test_a_partial_svd_is_accurate_or_declines():
    matrix, shrunk, _ = with_values(320, np.r_[50, 20, 9, np.linspace(0.8, 0, 297)])
    blind = spectrum.Spectrum(np.zeros(1), np.ones((300, 1)))
    part = spectrum.by_subspace(matrix, blind, 1.0, 1e-6)
    assert np.linalg.norm(spectrum.Shrinkage(part, 1.0, matrix.dtype)(matrix) - shrunk) < 1e-5
    assert spectrum.by_subspace(matrix, blind, 0.1, 1e-6) is None


def test_large_square_data_of_low_rank_is_seldom_decomposed_in_full(monkeypatch):
    calls = []
    monkeypatch.setattr(admm, "by_gram", lambda *a: calls.append(1) or spectrum.by_gram(*a))
    assert fejer.robust_pca(sum(planted(400, 400, 5))).iterations > 5 * len(calls)


@pytest.fixture(scope="module")
def tall():
    data = sum(planted(40_000, 40, 2)) + 0.1 * np.random.default_rng(2).normal(size=(40_000, 40))
    return data.astype(np.float32)


def test_threads_agree(monkeypatch, tall):
    found = []
    for threads in "13":
        monkeypatch.setenv("FEJER_THREADS", threads)
        found.append(fejer.robust_pca(tall, max_iter=8).low_rank)
    assert distance(*found) < 1e-5


def test_memory_stays_within_five_times_the_data(monkeypatch, tall):
    monkeypatch.setenv("FEJER_THREADS", "1")
    fejer.robust_pca(tall, max_iter=1)
    tracemalloc.start()
    try:
        assert fejer.robust_pca(tall, tol=1e-3).status == "optimal"
        assert tracemalloc.get_traced_memory()[1] < 5 * tall.nbytes
    finally:
        tracemalloc.stop()


def test_repairing_the_multiplier_tightens_the_gap(tall):
    problem = RobustPCA(tall[:6000], None, None, None)
    fused = admm.TwoBlocks(problem, None, 1e-9, 1e-9, 25)
    fused.advance(40)
    point = fused.candidate()  # not repaired, as it is far from that tolerance
    before = problem.assess(point, 1e-9).residuals["gap"]
    room = np.mean(1 - (point.dual / problem.weight) ** 2)
    repair(point.dual, fused.data, problem.weight, len(point.x.right), room, 1e-9)
    assert problem.assess(point, 1e-9).residuals["gap"] < before / 2
