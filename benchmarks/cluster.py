"""Blocks on a local Dask cluster: memory, traffic, latency, speed-up, and a race with dask-glm.

python benchmarks/cluster.py [memory] [traffic] [race] [speedup]
"""

import os

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "FEJER_THREADS":
    os.environ[variable] = "1"

import argparse  # noqa: E402
import time  # noqa: E402
import warnings  # noqa: E402
from contextlib import contextmanager, suppress  # noqa: E402
from functools import partial  # noqa: E402
from unittest.mock import patch  # noqa: E402

import dask  # noqa: E402
import dask.array as da  # noqa: E402
import numpy as np  # noqa: E402
from distributed import Client, LocalCluster, wait  # noqa: E402
from memory import peak_megabytes  # noqa: E402

import fejer  # noqa: E402
from fejer.functions import L1, NuclearNorm, SquaredL2  # noqa: E402
from fejer.interfaces.dask import _Home  # noqa: E402
from fejer.methods import BalancedALM, CustomizedADMM, CustomizedPPA  # noqa: E402
from fejer.operators import Matrix  # noqa: E402

EQUAL = 1e-6  # the relative excess at which two objectives count as equal
PEER_SECONDS = 12
REPEATS = 3


def truth(width):
    return np.random.default_rng(10**6).normal(size=width) * (np.arange(width) % 10 == 0)


def rows(k, height, width, labels=True, correlation=0.0):
    rng = np.random.default_rng(k)
    X = rng.standard_normal((height, width))
    if correlation:
        X *= np.sqrt(1 - correlation)
        X += np.sqrt(correlation) * rng.standard_normal((height, 1))
    score = X @ truth(width) + rng.logistic(size=height)
    return X, (score > 0).astype(float) if labels else score


def regression(count, height, width, loss="logistic", weight=1.0):
    loaders = [partial(rows, k, height, width, loss != "squared") for k in range(count)]
    return fejer.Consensus(loaders, loss=loss, penalty=L1(weight))


def column(k, width, height):
    rng = np.random.default_rng(k)
    return SquaredL2(1.0, rng.normal(size=width)) + L1(), rng.normal(size=(height, width))


def columns(count, width, height=20):
    loaders = [partial(column, k, width, height) for k in range(count)]
    return fejer.LazySeparable(loaders, np.ones(height))


def matrix_block(k, side, height):
    """The prox of this block is an SVD."""
    entries = np.random.default_rng(k).normal(size=(height, side * side))
    return NuclearNorm(), Matrix(entries, (side, side), height)


def table(title, header, lines):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for line in lines:
        print(f"| {' | '.join(map(str, line))} |", flush=True)


def memory(client):
    count, height, width = 40, 25_000, 500
    result = fejer.solve(regression(count, height, width, "squared", 10_000.0), executor=client)
    peak = peak_megabytes()
    wrong = np.count_nonzero(result.x[truth(width) == 0])
    table(
        f"Lasso on {count} blocks of {height:,} × {width}, made by loaders on the workers",
        ["Data", "Status", "Steps", "Seconds", "False features", "Peak of client and scheduler"],
        [
            (
                *(f"{count * height * width * 8 / 1e9:.1f} GB", result.status, result.iterations),
                *(f"{result.seconds:.1f}", wrong, f"{peak:.0f} MB"),
            )
        ],
    )


def counted(client, problem, method, steps=30):
    """Rounds, bytes and seconds a step, with the checks but not the first ten steps."""
    sizes, marks, send, receive = [], [], _Home.send, _Home.receive

    def sending(home, message):
        sizes.append(len(message))
        return send(home, message)

    def receiving(home, call):
        sizes.append(len(reply := receive(home, call)))
        return reply

    def mark(step):
        marks.append((step.iteration, len(sizes), step.seconds, time.process_time()))

    with patch.object(_Home, "send", sending), patch.object(_Home, "receive", receiving):
        fejer.solve(problem, method, 1e-300, steps, callback=mark, executor=client)
    steps, messages, seconds, cpu = np.subtract(marks[-1], marks[0])
    rounds = messages / 2 / len(client.nthreads())
    moved = sum(sizes[marks[0][1] : marks[-1][1]])
    return rounds / steps, moved / steps, seconds / rounds, cpu / steps


def traffic(client):
    admm, restart = CustomizedADMM(), {"acceleration": "restart"}
    cases = [
        ("4 blocks of 1,000 × 100", regression(4, 1_000, 100), admm),
        ("4 blocks of 50,000 × 100", regression(4, 50_000, 100), admm),
        ("100 blocks of 1,000 × 100", regression(100, 1_000, 100), admm),
        ("20 rows, 4 blocks of 100", columns(4, 100), BalancedALM(**restart)),
        ("20 rows, 4 blocks of 100,000", columns(4, 100_000), BalancedALM(**restart)),
        ("20 rows, 4 blocks of 100,000", columns(4, 100_000), CustomizedPPA(**restart)),
        ("20 rows, 4 blocks of 100,000", columns(4, 100_000), BalancedALM()),
        ("20 rows, 100 blocks of 100", columns(100, 100), BalancedALM(**restart)),
    ]

    def lines():
        for size, problem, method in cases:
            rounds, moved, wait, cpu = counted(client, problem, method)
            name = f"{type(problem).__name__}, {size}", f"{method.name}, {method.acceleration}"
            yield *name, f"{rounds:.1f}", f"{moved:,.0f}", f"{cpu * 1e3:.1f}", f"{wait * 1e3:.1f}"

    header = ["Problem", "Method", "Rounds a step", "Bytes a step", "Client CPU ms a step"]
    table("Traffic, both ways and with the checks", [*header, "ms a round"], lines())


def peer_path(X, y, penalty, weight, rho, relaxation):
    """dask-glm's iterates with their times, until they settle or its time is up."""
    from dask_glm.algorithms import admm
    from dask_glm.regularizers import Regularizer

    path, began = [], time.perf_counter()

    class Recording(type(Regularizer.get(penalty))):
        def proximal_operator(self, beta, t):
            path.append((time.perf_counter() - began, super().proximal_operator(beta, t)))
            if path[-1][0] > PEER_SECONDS:
                raise TimeoutError
            return path[-1][1]

    options = {"abstol": 1e-5, "reltol": 1e-4, "max_iter": 10**4, "normalize": False}
    with suppress(TimeoutError), warnings.catch_warnings(action="ignore"):
        admm(X, y, Recording(), weight, rho, relaxation, **options)
    return path


def race(client):
    count, height, width, weight = 4, 50_000, 100, 10.0
    # dask-glm's defaults, and then the best ρ and relaxation of a search on smaller data.
    cases = [
        (0.0, "l1", [(1, 1.0), (3000, 1.6)]),
        (0.8, "l1", [(4000, 1.6)]),
        (0.8, "l2", [(4000, 1.6)]),
    ]

    def persisted(correlation):
        parts = [dask.delayed(rows)(k, height, width, True, correlation) for k in range(count)]
        X = da.concatenate([da.from_delayed(p[0], (height, width), float) for p in parts])
        y = da.concatenate([da.from_delayed(p[1], (height,), float) for p in parts])
        wait(arrays := client.persist([X, y]))
        return arrays

    def lines(correlation, penalty, settings):
        X, y = persisted(correlation)
        f = L1(weight) if penalty == "l1" else SquaredL2(weight)
        result = fejer.solve(fejer.Consensus((X, y), loss="logistic", penalty=f), executor=client)
        ours = next(r for r in result.history if r.objective <= (1 + EQUAL) * result.objective)
        for setting in settings:
            times, points = zip(*peer_path(X, y, penalty, weight, *setting), strict=True)
            margins = (2 * y - 1)[:, None] * (X @ np.transpose(points))
            values = da.logaddexp(0, -margins).sum(0).compute() + [f(w) for w in points]
            excess = values / result.objective - 1
            k = next(iter(np.flatnonzero(excess <= EQUAL)), len(times) - 1)
            more = "" if excess[k] <= EQUAL else "> "
            yield (
                *(correlation, penalty, f"{result.seconds:.2f} ({result.iterations})"),
                *(f"{ours.seconds:.2f} ({ours.iteration})", setting),
                *(f"{more}{times[k]:.2f} ({k + 1})", f"{excess[k]:.0e}"),
                f"{more}{times[k] / ours.seconds:.1f}",
            )

    table(
        f"Logistic regression on a Dask array of {count} chunks of {height:,} × {width}: seconds "
        f"(and steps) until the objective is within {EQUAL:g} of the optimum",
        [
            *("Correlation", "Penalty", "fejer's whole solve", "fejer", "ρ, relaxation"),
            *("dask-glm", "Its excess", "Ratio"),
        ],
        (line for case in cases for line in lines(*case)),
    )


def speedup(client):
    matrices = [partial(matrix_block, k, 500, 10) for k in range(4)]
    cases = [
        ("Logistic, 4 blocks of 75,000 × 200 (120 MB)", regression(4, 75_000, 200), None),
        (
            "Nuclear norms, 4 blocks of 500 × 500, 10 rows",
            fejer.LazySeparable(matrices, np.ones(10)),
            BalancedALM(acceleration="restart"),
        ),
    ]

    def line(name, problem, method):
        times = {alone: [], client: []}
        for _ in range(REPEATS):  # in turn, so that both meet the same noise
            for executor, own in times.items():
                result = fejer.solve(problem, method, max_iter=20, executor=executor)
                own.append(result.seconds)
        slow, fast = map(min, times.values())
        return name, result.iterations, f"{slow:.1f}", f"{fast:.1f}", f"{slow / fast:.2f}"

    with local_client(1) as alone:
        table(
            f"Single-threaded workers; the best of {REPEATS} whole solves with their loading",
            ["Problem", "Steps", "One worker s", "Two workers s", "Speed-up"],
            (line(*case) for case in cases),
        )


@contextmanager
def local_client(workers):
    private = {"host": "127.0.0.1", "dashboard_address": None}
    private["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **private) as cluster,
        Client(cluster, direct_to_workers=True) as client,
    ):
        fejer.solve(regression(2, 100, 10), executor=client)  # the workers import fejer
        yield client


def main():
    # Memory comes first, as the peak is that of the process.
    parts = {part.__name__: part for part in (memory, traffic, race, speedup)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    wanted = parser.parse_args().parts or parts
    if unknown := set(wanted) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    with local_client(2) as client:
        for name, part in parts.items():
            if name in wanted:
                part(client)


if __name__ == "__main__":
    main()
