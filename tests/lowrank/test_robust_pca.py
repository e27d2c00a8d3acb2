import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from lowrank_support import distance, planted

import fejer

CASE = 100 + 120 * np.eye(12, 8)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("dtype", "scale"),
    [
        (np.uint8, 1),
        (np.uint16, 257),
        (np.float32, 1),
        (float, 1e-6),
        (float, 1e-200),
        (float, 1e200),
    ],
)
def test_the_answer_scales_with_the_data(dtype, scale, transposed):
    case = CASE.T if transposed else CASE
    result = fejer.robust_pca((case * scale).astype(dtype), 1 / np.sqrt(12))
    assert result.status == "optimal"
    assert result.rank == 1
    assert result.low_rank.dtype == (np.float32 if dtype == np.float32 else np.float64)
    np.testing.assert_allclose(result.low_rank / scale, 100, rtol=1e-6)
    np.testing.assert_allclose(result.sparse / scale, case - 100, rtol=1e-6)
    assert result.objective / scale == pytest.approx(100 * 96**0.5 + 960 / 12**0.5, rel=1e-7)


@pytest.mark.parametrize(
    ("shape", "rank", "magnitude", "offset"),
    [
        ((80, 80), 4, 10, 0),
        ((80, 80), 4, 1e7, 0),
        ((80, 80), 4, 10, 1e4),
        ((60, 4000), 2, 10, 0),
        ((460, 450), 8, 10, 0),
    ],
)
def test_the_default_recovers_planted_parts(shape, rank, magnitude, offset):
    low, sparse = planted(*shape, rank, 0.03, magnitude)
    result = fejer.robust_pca(low + offset + sparse)
    assert result.status == "optimal"
    assert result.rank == rank + bool(offset)
    assert distance(result.low_rank, low + offset) < 1e-7
    assert np.mean((result.sparse != 0) != (sparse != 0)) < 1e-3


def test_missing_entries_are_filled_in():
    low, sparse = planted(90, 100, 3)
    seen = np.random.default_rng(1).random(low.shape) < 0.7
    data = np.where(seen, low + sparse, np.nan)
    result = fejer.robust_pca(data, mask=seen)
    assert distance(result.low_rank, low) < 1e-6
    assert not result.sparse[~seen].any()
    for same in (
        fejer.robust_pca(np.ma.masked_invalid(data)),
        fejer.robust_pca(np.where(seen, data, 1e300), mask=seen.astype(int)),
    ):
        np.testing.assert_array_equal(same.low_rank, result.low_rank)


@pytest.mark.parametrize("shape", [(9, 7), (4, 24)])
@pytest.mark.parametrize("noise", [None, 0.1])
@pytest.mark.parametrize("share", [1.0, 0.8])
def test_against_cvxpy(shape, noise, share):
    rng = np.random.default_rng(2)
    data = sum(planted(*shape, 2, 0.1)) + 0.1 * rng.normal(size=shape)
    seen = rng.random(shape) < share
    X, Z = cp.Variable(shape), cp.Variable(shape) if noise else 0
    objective = cp.normNuc(X) + 0.3 * cp.sum(cp.abs(cp.multiply(seen, data - X - Z)))
    if noise:
        objective += cp.sum_squares(Z) / (2 * noise * seen.mean() ** 0.5 * np.sqrt(shape).sum())
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)

    result = fejer.robust_pca(data, 0.3, seen, noise=noise, tol=1e-7)
    assert result.status == "optimal"
    assert result.method == ("MultiBlockADMM" if noise else "CustomizedADMM")
    assert result.objective == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(result.low_rank, X.value, atol=1e-2)
    np.testing.assert_allclose(sum(result.x)[seen], data[seen], atol=1e-5)


def test_a_noise_term_keeps_the_rank_low():
    low, sparse = planted(100, 80, 3)
    data = low + sparse + 0.02 * np.random.default_rng(3).normal(size=low.shape)
    plain, noisy = fejer.robust_pca(data), fejer.robust_pca(data, noise=0.02)
    assert plain.noise is None
    assert noisy.rank <= 4 < 20 < plain.rank
    assert distance(noisy.low_rank, low) < 0.02
    assert noisy.noise.std() == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize("max_iter", [0, 3, 12, None])
@pytest.mark.parametrize("shape", [(30, 40), (7000, 30)])
def test_the_gap_is_true_at_every_stage(shape, max_iter):
    data = sum(planted(*shape, 2)) + 0.1 * np.random.default_rng(4).normal(size=shape)
    result = fejer.robust_pca(data, max_iter=max_iter, tol=1e-4)
    dual = result.dual.astype(float)
    assert np.linalg.norm(dual, 2) <= 1 + 1e-12
    assert np.abs(dual).max() <= result.weight
    upper = np.linalg.norm(result.low_rank, "nuc")
    upper += result.weight * np.abs(data - result.low_rank).sum()
    assert result.objective == pytest.approx(upper, rel=1e-9)
    assert result.residuals["gap"] == pytest.approx(1 - np.vdot(dual, data) / upper, abs=1e-7)
    assert result.status == ("optimal" if max_iter is None else "iteration_limit")


@pytest.mark.parametrize("noise", [None, 0.1])
@pytest.mark.parametrize(
    "data", [np.zeros((5, 4)), [[3.0]], [[1, 2, 30]], np.eye(6, dtype=bool), np.ones((7, 2))]
)
def test_degenerate_matrices(data, noise):
    result = fejer.robust_pca(data, noise=noise)
    assert result.status == "optimal"
    np.testing.assert_allclose(sum(result.x), np.asarray(data, float), atol=1e-6)


def test_extreme_weights_leave_one_part_empty():
    data = np.random.default_rng(5).normal(size=(10, 8))
    assert fejer.robust_pca(data, 1e-6).rank == 0
    result = fejer.robust_pca(data, 1e4)
    assert result.status == "optimal"
    assert not result.sparse.any()


def test_any_layout_is_read_and_never_written():
    data = sum(planted(40, 30, 2))
    expected = fejer.robust_pca(data).low_rank
    for same in np.asfortranarray(data), np.repeat(data, 2, axis=1)[:, ::2]:
        same.flags.writeable = False
        np.testing.assert_array_equal(fejer.robust_pca(same).low_rank, expected)
    np.testing.assert_array_equal(fejer.robust_pca(scipy.sparse.csr_array(data)).low_rank, expected)


@pytest.mark.parametrize("noise", [None, 0.1])
def test_a_solution_is_a_start_that_needs_no_step(noise):
    data = sum(planted(30, 40, 2))
    first = fejer.robust_pca(data, noise=noise, tol=1e-9)
    assert fejer.robust_pca(data, noise=noise, start=first, max_iter=0).status == "optimal"
    assert fejer.robust_pca(data, noise=noise, max_iter=0).status == "iteration_limit"


@pytest.mark.parametrize(
    ("shape", "noise"), [((30, 40), 0.1), ((30, 40), None), ((500, 400), None)]
)
def test_a_checkpoint_resumes_exactly(tmp_path, shape, noise):
    data, options = sum(planted(*shape, 4)), {"noise": noise, "tol": 1e-12}
    whole = fejer.robust_pca(data, **options)
    options["checkpoint"] = tmp_path / "state.npz"
    assert fejer.robust_pca(data, callback=lambda step: True, **options).status == "stopped"
    resumed = fejer.robust_pca(data, **options)
    assert resumed.history[0].iteration == whole.history[1].iteration
    np.testing.assert_array_equal(resumed.low_rank, whole.low_rank)
    with pytest.raises(fejer.InputError, match="another problem"):
        fejer.robust_pca(2 * data, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"D": [[1, 2], [np.nan, 4]]}, r"D\[1, 0\] is nan.*mask"),
        ({"D": [[1, np.inf]], "mask": [[False, True]]}, r"D\[0, 1\] is inf"),
        ({"D": np.ones((2, 3, 4))}, "reshape"),
        ({"D": np.ones((0, 3))}, r"\(0, 3\)"),
        ({"D": [[1j]]}, "real"),
        ({"D": [[1, 2], [3]]}, "real"),
        ({"mask": np.ones((8, 12))}, "shape"),
        ({"mask": np.full((12, 8), 0.5)}, r"mask\[0, 0\]"),
        ({"mask": np.zeros((12, 8))}, "observed"),
        ({"weight": 0}, "weight"),
        ({"noise": -1}, "noise"),
        ({"tol": 0}, "tol"),
        ({"start": CASE.T}, "start"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.robust_pca(**{"D": CASE} | arguments)


def test_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setenv("FEJER_MAX_MEMORY", "1000")
    with pytest.raises(fejer.InputError, match="FEJER_MAX_MEMORY"):
        fejer.robust_pca(CASE)
