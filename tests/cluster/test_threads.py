"""A place changes where blocks run, and nothing about the method."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from cluster_support import ROWS, assert_same_run, column_block, columns, lazy_columns
from scipy.sparse.linalg import aslinearoperator

import fejer
from fejer import methods
from fejer.cluster.place import Place
from fejer.functions import L1, L2, NuclearNorm, SquaredL2

PROX_METHODS = [
    methods.BalancedALM(),
    methods.BalancedALM(acceleration="restart"),
    methods.BalancedALM(variant="corrected", order="dual_first", acceleration="none"),
    methods.BalancedALM(variant="parallel", correction="calculated_step"),
    methods.BalancedALM(r=1.0, ergodic=True),
    methods.CustomizedPPA(),
    methods.CustomizedPPA(diagonal=1.0, order="dual_first"),
    methods.PDHG(extrapolation=0.0),
]
EXACT_METHODS = [
    methods.ADMM(),
    methods.CustomizedADMM(),
    methods.SymmetricADMM(),
    methods.LinearizedADMM(),
    methods.MultiBlockADMM(),
]


@pytest.fixture(scope="module")
def pool():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.mark.parametrize("sense", ["==", ["<=", ">=", "=="] * 2])
@pytest.mark.parametrize("method", PROX_METHODS + EXACT_METHODS, ids=lambda method: method.name)
def test_threads_give_the_iterates_of_one(pool, method, sense):
    problem = columns(3, sense, smooth=method in EXACT_METHODS)
    expected = fejer.solve(problem, method, max_iter=20)
    assert_same_run(fejer.solve(problem, method, max_iter=20, executor=pool), expected)


def test_blocks_keep_their_shapes_and_precision(pool):
    D = np.random.default_rng(0).normal(size=(5, 4)).astype(np.float32)
    problem = fejer.Separable([(NuclearNorm(), 1), (L1(0.4), 1), (SquaredL2(5.0), 1)], D)
    expected = fejer.solve(problem, methods.BalancedALM(), max_iter=20)
    result = fejer.solve(problem, methods.BalancedALM(), max_iter=20, executor=pool)
    assert_same_run(result, expected, within=1e-4)
    assert type(result.x) is list
    assert {part.dtype for part in [*result.x, result.dual]} == {np.dtype(np.float32)}


def test_a_start_and_a_callback_see_whole_blocks(pool):
    problem, seen = columns(), []
    first = fejer.solve(problem, executor=pool, callback=lambda step: seen.append(list(step.x)))
    assert first.status == "optimal"
    np.testing.assert_array_equal(seen[-1], first.x)
    assert fejer.solve(problem, executor=pool, start=first, max_iter=0).status == "optimal"
    with pytest.raises(fejer.InputError, match=r"start.x\[0\] has shape"):
        fejer.solve(problem, executor=pool, start=[np.ones(3)] * 4)


@pytest.mark.parametrize("sense", ["==", ">="])
@pytest.mark.parametrize(
    "method",
    [None, methods.CustomizedPPA(), methods.BalancedALM(r=1.0, adaptive=True), methods.ADMM()],
)
def test_loaded_blocks_give_the_optimum_of_the_same_separable(method, sense):
    smooth = isinstance(method, methods.ADMM)
    whole = columns(3, sense, width=8, smooth=smooth)
    result = fejer.solve(lazy_columns(3, sense, width=8, smooth=smooth), method, 1e-7)
    assert result.status == "optimal"
    assert whole.assess(fejer.Point(result.x, result.dual), 1e-5).error < 1e-5
    assert result.objective == pytest.approx(fejer.solve(whole, tol=1e-9).objective, rel=1e-6)


def test_loaded_blocks_may_be_sparse_or_operators_or_numbers():
    A = column_block(0)[1]
    blocks = [(L1(), scipy.sparse.csr_array(A)), (L2(), aslinearoperator(A)), (SquaredL2(), 2.0)]
    lazy = fejer.LazySeparable([lambda pair=pair: pair for pair in blocks], np.ones(ROWS))
    result, expected = fejer.solve(lazy), fejer.solve(fejer.Separable(blocks, np.ones(ROWS)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-5)


def test_rows_that_cannot_be_met_are_not_called_optimal():
    lazy = fejer.LazySeparable([lambda: (L1(), np.ones((2, 3)))] * 2, [1.0, 2.0])
    assert fejer.solve(lazy, max_iter=300).status != "optimal"


def test_vectors_are_dropped_when_the_method_is_done_with_them(monkeypatch):
    held, flush = [], Place.flush

    def counting(place):
        flush(place)
        held.append(len(place.shelves[0].held))

    monkeypatch.setattr(Place, "flush", counting)
    fejer.solve(lazy_columns(), methods.CustomizedPPA(acceleration="restart"), max_iter=100)
    assert 0 < max(held) < 20


@pytest.mark.parametrize(
    ("loader", "message"),
    [
        (lambda: L1(), "loader of block 1 must return a pair"),
        (lambda: (abs, np.ones((ROWS, 2))), "function of block 1"),
        (lambda: (L1(), np.ones((ROWS + 1, 2))), "operator of block 1"),
        (lambda: (L1(), np.full((ROWS, 2), np.nan)), r"operator of block 1\[0, 0\] is nan"),
    ],
)
def test_a_bad_block_is_named(loader, message):
    with pytest.raises(fejer.InputError, match=message):
        fejer.solve(fejer.LazySeparable([lambda: column_block(0), loader], np.ones(ROWS)))


def test_what_cannot_be_placed_is_refused(pool):
    with pytest.raises(fejer.InputError, match="LCP has no blocks"):
        fejer.solve(fejer.LCP(np.eye(2), -np.ones(2)), executor=pool)
    with ProcessPoolExecutor(1) as processes, pytest.raises(fejer.InputError, match="Client"):
        fejer.solve(columns(), executor=processes)
    with pytest.raises(fejer.InputError, match="take BalancedALM"):
        fejer.solve(columns(), methods.Extragradient(), executor=pool)
    with pytest.raises(fejer.InputError, match="list of functions"):
        fejer.LazySeparable([column_block(0)], np.ones(ROWS))
    with pytest.raises(fejer.InputError, match="an entry for each row"):
        fejer.LazySeparable([column_block], 0.0)


def test_dask_is_not_imported_without_a_client():
    script = (
        "import sys, numpy, fejer; fejer.solve(fejer.Consensus((numpy.eye(2), numpy.ones(2))));"
        "sys.exit('dask' in sys.modules or 'distributed' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
