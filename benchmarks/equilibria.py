"""Variational inequalities, a large LCP and matrix games, on one thread.

python benchmarks/equilibria.py [evaluations] [memory] [games]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", FEJER_THREADS="1")

import sys
import time
import tracemalloc

import numpy as np
import scipy.sparse
from equilibria_problems import cases, laplacian, payoffs
from scipy.optimize import linprog
from scipy.stats import gmean

import fejer
from fejer.methods import Extragradient, ProjectionContraction

SEEDS, MOST_STEPS = (11, 12, 13), 6000
METHODS = {
    "Extragradient": Extragradient(),
    "Plain projection and contraction": ProjectionContraction(acceleration="none"),
    "With mixing": ProjectionContraction(scaling=False),
    "With mixing and scaling (default)": None,
}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row("---", *["--:"] * (len(cells) - 1))


def evaluations():
    """Geometric means over the seeds. A + marks runs cut off unsolved, counted as they stood."""
    heading("Evaluations of F to 1e-6", *METHODS)
    counts, unsolved = [], []
    for family in zip(*map(cases, SEEDS), strict=True):
        runs = [[solve(case, method) for method in METHODS.values()] for case in family]
        counts += [[result.evaluations for result in results] for results in runs]
        unsolved += [[result.status != "optimal" for result in results] for results in runs]
        means, cut = gmean(counts[-len(SEEDS) :]), np.sum(unsolved[-len(SEEDS) :], axis=0)
        row(family[0].name, *(f"{mean:,.0f}{'+' * k}" for mean, k in zip(means, cut, strict=True)))
    ratios = np.divide(counts, np.array(counts)[:, :1])
    row("**Ratio to extragradient**", *(f"{ratio:.3f}" for ratio in gmean(ratios)))
    finished = ~np.array(unsolved)[:, 0]
    row("The same where it finished", *(f"{ratio:.3f}" for ratio in gmean(ratios[finished])))
    row(f"Unsolved of {len(counts)}", *np.sum(unsolved, axis=0))


def solve(case, method):
    if case.M is None:
        problem = fejer.VI(case.F, case.domain)
    else:
        problem = fejer.LCP(case.M, case.F(np.zeros_like(case.start)))
    return fejer.solve(problem, method, start=case.start, max_iter=MOST_STEPS)


def memory():
    """One implicit time step of convection and diffusion over an obstacle, on a square grid."""
    heading("Unknowns", "Nonzeros", "Status", "Residual", "Products", "s", "Peak MB", "B/nonzero")
    for side in (50, 100, 316, 1000):
        n = side * side
        wind = scipy.sparse.diags_array([-0.5, 0.1, 0.5], offsets=[-1, 0, 1], shape=(n, n))
        M, q = (laplacian(side) + wind).tocsr(), np.random.default_rng(0).normal(size=n)
        tracemalloc.start()
        result = fejer.solve(fejer.LCP(M, q))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        residual = np.abs(np.minimum(result.x, M @ result.x + q)).max()
        if side > 50:  # the first run loads the kernels
            figures = f"{result.seconds:.2f}", f"{peak / 1e6:.0f}", f"{peak / M.nnz:.0f}"
            sizes = f"{n:,}", f"{M.nnz:,}"
            row(*sizes, result.status, f"{residual:.0e}", result.evaluations, *figures)


def games():
    """HiGHS takes the faster of its simplex and interior-point methods, each given 10 s."""
    heading("Game", "Size", "fejer s", "Exploitability", "HiGHS s", "Ratio", "Values differ by")
    fejer.matrix_game(np.random.default_rng(0).normal(size=(200, 200)))  # loads the kernels
    for name, A in payoffs().items():
        seconds, result = timed(fejer.matrix_game, A, tol=1e-9)
        runs = [timed(highs_value, A, method) for method in ("highs-ds", "highs-ipm")]
        theirs, value = min((run for run in runs if run[1] is not None), default=(np.nan, np.nan))
        ours = f"{seconds:.2f}", f"{result.exploitability:.0e}"
        peer = f"{theirs:.2f}", f"{theirs / seconds:.1f}", f"{abs(value - result.value):.0e}"
        row(name, "{} × {}".format(*A.shape), *ours, *peer)


def highs_value(A, method):
    m, n = A.shape
    rows, bounds = np.hstack([A, -np.ones((m, 1))]), [(0, None)] * n + [(None, None)]
    data = [0] * n + [1], rows, np.zeros(m), [[1] * n + [0]], 1, bounds
    result = linprog(*data, method=method, options={"time_limit": 10})
    return result.fun if result.success else None


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


if __name__ == "__main__":
    parts = {"evaluations": evaluations, "memory": memory, "games": games}
    for part in sys.argv[1:] or parts:
        parts[part]()
