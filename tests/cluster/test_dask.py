"""On a real cluster of two worker processes. Starting one is slow, so the tests share it."""

import os
import threading
from functools import partial

import numpy as np
import pytest
from cluster_support import (
    all_rows,
    assert_same_run,
    column_block,
    columns,
    lazy_columns,
    loads,
    logged,
    missing_file,
    row_block,
)

import fejer
from fejer.functions import L1, SquaredL2
from fejer.methods import BalancedALM, CustomizedADMM, CustomizedPPA

distributed = pytest.importorskip("distributed")
da = pytest.importorskip("dask.array")
psutil = pytest.importorskip("psutil")

from fejer.interfaces import dask as adapter  # noqa: E402


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health page needs a port
        silence_logs=50,
        **options,
    )


@pytest.fixture(scope="module")
def shared_client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, timeout=120)
    return shared_client


def kill_a_worker(client, at):
    """A callback that kills one of the cluster's workers at step `at`, and the list of it."""
    killed = []

    def callback(step):
        if step.iteration >= at and not killed:
            killed.append(min(client.run(os.getpid).values()))
            psutil.Process(killed[0]).kill()

    return callback, killed


@pytest.mark.parametrize("method", [BalancedALM(), CustomizedPPA(acceleration="restart")])
def test_workers_give_the_iterates_of_one_process(client, method):
    problem = columns(5, ">=")
    expected = fejer.solve(problem, method, max_iter=12)
    assert_same_run(fejer.solve(problem, method, max_iter=12, executor=client), expected)


def test_dask_arrays_give_the_iterates_of_numpy_arrays(client):
    X, y = all_rows(4)
    options = {"loss": "logistic", "penalty": SquaredL2()}
    expected = fejer.solve(fejer.Consensus((X, y), blocks=4, **options))
    arrays = client.persist(da.from_array(X, (150, 8))), da.from_array(y, 200)
    assert_same_run(fejer.solve(fejer.Consensus(arrays, **options), executor=client), expected)


def test_each_block_is_loaded_once_on_a_worker_and_freed_at_the_end(client, tmp_path):
    loaders = [partial(logged, row_block, tmp_path, k) for k in range(4)]
    problem = fejer.Consensus(loaders, penalty=SquaredL2())
    assert fejer.solve(problem, executor=client).status == "optimal"
    assert set(loads(tmp_path)) == set(client.run(os.getpid).values())
    assert sorted(loads(tmp_path).values()) == [[0, 2], [1, 3]]
    for _ in range(600):
        if not any(client.run(lambda dask_worker: len(dask_worker.state.actors)).values()):
            return
        threading.Event().wait(0.05)
    pytest.fail("the blocks are still on the workers")


def traffic(client, monkeypatch, problem, method):
    """Calls to workers, and bytes both ways, in the steps from 10 to 20 and their one check."""
    sizes, marks, receive, send = [], [], adapter._Home.receive, adapter._Home.send

    def sending(home, message):
        sizes.append(len(message))
        return send(home, message)

    def receiving(home, call):
        sizes.append(len(reply := receive(home, call)))
        return reply

    with monkeypatch.context() as patch:
        patch.setattr(adapter._Home, "send", sending)
        patch.setattr(adapter._Home, "receive", receiving)
        mark = lambda step: marks.append(len(sizes))  # noqa: E731
        fejer.solve(problem, method, 1e-14, max_iter=20, callback=mark, executor=client)
    return (marks[1] - marks[0]) // 2, sum(sizes[marks[0] : marks[1]])


def test_a_step_of_consensus_is_one_round_whatever_the_rows(client, monkeypatch):
    def measured(rows):
        loaders = [partial(row_block, k, rows) for k in range(6)]
        problem = fejer.Consensus(loaders, loss="logistic", penalty=L1())
        return traffic(client, monkeypatch, problem, CustomizedADMM())

    (calls, small), (_, large) = measured(100), measured(5000)
    assert calls == 2 * (10 + 1)
    assert large == small


@pytest.mark.parametrize("acceleration", ["none", "anderson"])
def test_the_blocks_of_x_do_not_travel(client, monkeypatch, acceleration):
    def measured(width):
        problem = lazy_columns(2, width=width)
        method = BalancedALM(acceleration=acceleration, adaptive=False, check_every=10)
        return traffic(client, monkeypatch, problem, method)

    (calls, small), (_, large) = measured(20), measured(1000)
    assert large < 1.2 * small
    if acceleration == "none":
        assert calls <= 2 * (10 + 5)  # a check takes from two to five


def test_an_error_on_a_worker_comes_back_as_it_is(client):
    with pytest.raises(FileNotFoundError, match="no data for block"):
        fejer.solve(lazy_columns(loader=missing_file), executor=client)
    with pytest.raises(ZeroDivisionError):
        X = da.ones((4, 2), chunks=2).map_blocks(lambda chunk: 1 // 0, meta=np.ones((0, 0)))
        fejer.solve(fejer.Consensus((X, np.ones(4))), executor=client)
    with pytest.raises(fejer.InputError, match="cannot be sent to a worker"):
        fejer.solve(fejer.Consensus([partial(print, threading.Lock())]), executor=client)


def test_a_block_that_takes_down_every_worker_ends_the_solve(client, monkeypatch):
    def lost(home, message):
        raise adapter._Lost

    monkeypatch.setattr(adapter._Home, "send", lost)
    with pytest.raises(ConnectionError, match="4 workers in a row"):
        fejer.solve(lazy_columns(1), executor=client)


def test_a_killed_worker_changes_nothing(client, tmp_path, monkeypatch):
    method = BalancedALM(acceleration="restart")
    expected = fejer.solve(lazy_columns(), method, max_iter=50)
    kill, killed = kill_a_worker(client, at=30)

    def callback(step):
        """The state must come from a copy made at step 20, and the orders since then."""
        monkeypatch.setattr(adapter, "SECONDS_BETWEEN_COPIES", 0 if step.iteration == 10 else 1e6)
        kill(step)

    problem = lazy_columns(loader=partial(logged, column_block, tmp_path))
    result = fejer.solve(problem, method, max_iter=50, callback=callback, executor=client)
    assert result.history[-1].objective == pytest.approx(expected.history[-1].objective, rel=1e-12)
    assert_same_run(result, expected)
    loaded = loads(tmp_path)
    assert len(loaded.pop(killed[0])) == 2
    assert sorted(block for blocks in loaded.values() for block in blocks) == [0, 1, 2, 3]


def test_lost_chunks_of_a_dask_array_are_computed_again(client):
    X, y = all_rows(4)
    options = {"loss": "logistic", "penalty": L1(5.0)}
    expected = fejer.solve(fejer.Consensus((X, y), blocks=4, **options), tol=1e-8)
    callback, killed = kill_a_worker(client, at=10)
    problem = fejer.Consensus((client.persist(da.from_array(X, (150, 8))), y), **options)
    result = fejer.solve(problem, tol=1e-8, callback=callback, executor=client)
    assert killed and result.status == "optimal"
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)


def test_with_no_worker_left_the_checkpoint_serves_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv("FEJER_WORKER_WAIT", "1")
    path, method = tmp_path / "state", BalancedALM()
    with (
        local_cluster(1, processes=False, protocol="tcp") as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def lose_all(step):
            if step.iteration == 20:
                client.sync(cluster.workers[0].close)

        with pytest.raises(ConnectionError, match="no worker for 1 s"):
            fejer.solve(columns(), method, callback=lose_all, executor=client, checkpoint=path)
    resumed = fejer.solve(columns(), method, checkpoint=path)
    assert resumed.history[0].iteration >= 10 and len(resumed.history) > 1
    assert_same_run(resumed, fejer.solve(columns(), method), within=1e-7)
