"""fejer's defaults against PyProximal and CVXPY with SCS, on lasso, basis pursuit and the nearest
correlation matrix; then what each accelerator gains for each method.

    python benchmarks/splitting.py

Every answer must be within 1e-6 of the solution, relatively. PyProximal has no test for that, so
it is told in advance how many steps it needs, and the best of its methods and steps counts.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", FEJER_THREADS="1")

import contextlib
import time
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization import primal, primaldual
from scipy import linalg, sparse
from scipy.sparse.linalg import svds

import fejer
from fejer import functions as fn
from fejer import methods

ACCURACY = 1e-6
TOLERANCES = (1e-5, 1e-6, 1e-7, 1e-8)  # fejer and SCS get the loosest that is accurate enough
SCS_SECONDS = 6.0
clock = time.process_time


class Prox(pyproximal.ProxOperator):
    """A prox that PyProximal lacks, or has only in a slower form."""

    def __init__(self, prox):
        super().__init__(None, False)
        self.prox = prox

    def __call__(self, x):
        return 0.0


def linear(A):
    """Not explicit, or PyProximal's L2 forms an A'A that its gradient never uses."""
    operator = pylops.MatrixMult(A)
    operator.explicit = False
    return operator


def norm(A):
    return 1.005 * svds(A, 1, tol=0.1, return_singular_vectors=False, random_state=0)[0]


def sparse_signal(rng, size, count):
    x = np.zeros(size)
    x[rng.choice(size, count, replace=False)] = rng.standard_normal(count)
    return x


class Lasso:
    def __init__(self, m, n, correlation=0.0):
        rng = np.random.default_rng(0)
        self.name = f"lasso, {m} × {n}" + (", correlated" if correlation else "")
        self.A = A = rng.standard_normal((m, n)) / np.sqrt(m)
        for j in range(1, n):
            A[:, j] = correlation * A[:, j - 1] + np.sqrt(1 - correlation**2) * A[:, j]
        self.b = A @ sparse_signal(rng, n, m // 10) + 0.01 * rng.standard_normal(m)
        self.weight = 0.05 * np.abs(A.T @ self.b).max()

    def problem(self):
        return fejer.Composite(fn.L1(self.weight), [(fn.SquaredL2(center=self.b), self.A)])

    def solution(self):
        """The closed form on a support, checked against the optimality conditions."""
        signs = np.sign(fejer.solve(self.problem(), tol=1e-9).x)
        used, x = self.A[:, signs != 0], np.zeros(signs.size)
        x[signs != 0] = np.linalg.solve(
            used.T @ used, used.T @ self.b - self.weight * signs[signs != 0]
        )
        assert (np.sign(x) == signs).all()
        assert np.abs(self.A.T @ (self.A @ x - self.b)).max() <= self.weight * (1 + 1e-9)
        return x

    def model(self):
        x = cp.Variable(self.A.shape[1])
        objective = cp.sum_squares(self.A @ x - self.b) / 2 + self.weight * cp.norm1(x)
        return cp.Problem(cp.Minimize(objective)), x

    def peers(self):
        A, b, l1, zero = self.A, self.b, pyproximal.L1(self.weight), np.zeros(self.A.shape[1])

        def gradient(solver, **options):
            return solver(pyproximal.L2(linear(A), b), l1, zero, tau=norm(A) ** -2, **options)

        def admm(tau, **options):
            factors, shift = linalg.cho_factor(A @ A.T + np.eye(len(A)) / tau), tau * (A.T @ b)
            solve = partial(linalg.cho_solve, factors, check_finite=False)
            fit = Prox(lambda z, _: z + shift - A.T @ solve(A @ (z + shift)))
            return primal.ADMM(fit, l1, zero, tau, **options)[0]

        yield "Anderson proximal gradient", partial(gradient, primal.AndersonProximalGradient)
        yield "FISTA", partial(gradient, primal.ProximalGradient, acceleration="fista")
        for tau in (1.0, 10.0):
            yield f"ADMM, τ = {tau:g}", partial(admm, tau)


class BasisPursuit:
    def __init__(self, m, n):
        rng = np.random.default_rng(1)
        self.name, self.A = f"basis pursuit, {m} × {n}", rng.standard_normal((m, n)) / np.sqrt(m)
        self.planted = sparse_signal(rng, n, m // 6)
        self.b = self.A @ self.planted

    def problem(self):
        return fejer.Separable([(fn.L1(), self.A)], self.b)

    def solution(self):
        return self.planted

    def model(self):
        x = cp.Variable(self.A.shape[1])
        return cp.Problem(cp.Minimize(cp.norm1(x)), [self.A @ x == self.b]), x

    def peers(self):
        A, b, l1, zero = self.A, self.b, pyproximal.L1(), np.zeros(self.A.shape[1])

        def admm(tau, **options):
            solve = partial(linalg.cho_solve, linalg.cho_factor(A @ A.T), check_finite=False)
            affine = Prox(lambda z, _: z - A.T @ solve(A @ z - b))
            return primal.ADMM(affine, l1, zero, tau, **options)[0]

        def primal_dual(ratio, **options):
            step, rows = 1 / norm(A), pyproximal.Box(b, b)
            return primaldual.PrimalDual(
                l1, rows, linear(A), zero, step * ratio, step / ratio, **options
            )

        for tau in (0.1, 1.0):
            yield f"ADMM, τ = {tau:g}", partial(admm, tau)
            yield f"primal-dual, τ/μ = {tau**2:g}", partial(primal_dual, tau)


class NearestCorrelation:
    def __init__(self, n, two_blocks=False):
        noise = np.triu(np.random.default_rng(2).uniform(-1, 1, (n, n)), 1)
        self.name, self.C = f"nearest correlation, {n} × {n}", noise + noise.T + np.eye(n)
        self.name, self.two_blocks = self.name + ", as two blocks" * two_blocks, two_blocks
        self.lower, self.upper = (np.where(np.eye(n), 1, side) for side in (-np.inf, np.inf))

    def problem(self):
        n, distance = len(self.C), fn.SquaredL2(center=self.C)
        if self.two_blocks:
            near = fn.Box(self.lower, self.upper) + distance
            return fejer.Separable([(near, 1), (fn.SemidefiniteCone(), -1)], 0)
        diagonal = sparse.eye_array(n * n, format="csr")[:: n + 1]
        return fejer.Separable([(fn.SemidefiniteCone() + distance, diagonal)], np.ones(n))

    def solution(self):
        """The projection of C + diag(y) is the solution if its diagonal is 1."""
        y = fejer.solve(NearestCorrelation(len(self.C)).problem(), tol=1e-10).dual
        X = self.project(self.C + np.diag(y))
        assert np.abs(X.diagonal() - 1).max() < 1e-8
        return X

    def project(self, X):
        values, vectors = np.linalg.eigh(X.reshape(self.C.shape))
        kept = vectors[:, values > 0] * np.sqrt(values[values > 0])
        return kept @ kept.T

    def model(self):
        X = cp.Variable(self.C.shape, PSD=True)
        return cp.Problem(cp.Minimize(cp.sum_squares(X - self.C)), [cp.diag(X) == 1]), X

    def peers(self):
        C, lower, upper = self.C.ravel(), self.lower.ravel(), self.upper.ravel()
        cone = Prox(lambda z, _: self.project(z).ravel())
        near = Prox(lambda z, tau: np.clip((z + tau * C) / (1 + tau), lower, upper))

        def admm(tau, **options):
            return primal.ADMM(near, cone, C, tau, **options)[0]

        def primal_dual(tau, **options):
            n = len(self.C)
            near_cone = Prox(lambda z, tau: cone.prox((z + tau * C) / (1 + tau), tau))
            diagonal = pylops.Restriction(n * n, np.arange(0, n * n, n + 1))
            ones = pyproximal.Box(1.0, 1.0)
            return primaldual.PrimalDual(near_cone, ones, diagonal, C, tau, 1 / tau, **options)

        for tau in (1.0, 0.1):
            yield f"ADMM, τ = {tau:g}", partial(admm, tau)
            yield f"primal-dual, τ = {tau:g}", partial(primal_dual, tau)


def is_accurate(x, solution):
    x = x[0] if isinstance(x, list) else x
    return np.linalg.norm(np.ravel(x) - solution.ravel()) <= ACCURACY * np.linalg.norm(solution)


def timed(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        began = clock()
        answer = work()
        seconds.append(clock() - began)
    return min(seconds), answer


def time_fejer(case, solution):
    for tol in TOLERANCES:
        seconds, result = timed(lambda tol=tol: fejer.solve(case.problem(), tol=tol))
        if result.status == "optimal" and is_accurate(result.x, solution):
            return seconds, f"{result.method}, {result.iterations} steps, tol {tol:g}"
    return np.inf, "missed"


def steps_needed(run, solution, seconds):
    steps, deadline, reached = 0, clock() + seconds, False

    def watch(x):
        nonlocal steps, reached
        steps, reached = steps + 1, is_accurate(x, solution)
        if reached or clock() > deadline:
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        run(niter=100_000, callback=watch)
    return steps if reached else None


def time_pyproximal(case, solution):
    best = np.inf, "missed"
    for name, run in case.peers():
        if steps := steps_needed(run, solution, min(4.0, 1.3 * best[0])):
            best = min(best, (timed(partial(run, niter=steps), 2)[0], f"{name}, {steps} steps"))
    return best


def time_scs(case, solution):
    """The time of the first tolerance that is tight enough, and whether any was within the cap."""
    for eps in TOLERANCES:
        began = clock()
        problem, x = case.model()
        problem.solve("SCS", eps_abs=eps, eps_rel=eps, time_limit_secs=SCS_SECONDS)
        seconds = clock() - began
        if x.value is not None and is_accurate(x.value, solution):
            return seconds, True
        if problem.status != "optimal":
            break
    return seconds, False


def race(cases):
    print("| problem | fejer | best of PyProximal | ratio | CVXPY with SCS | ratio |")
    print("|---|---|---|---:|---:|---:|")
    for case in cases:
        solution = case.solution()
        ours, how = time_fejer(case, solution)
        theirs, which = time_pyproximal(case, solution)
        scs, finished = time_scs(case, solution)
        over = "" if finished else "over "
        print(
            f"| {case.name} | {ours:.3f} s ({how}) | {theirs:.3f} s ({which}) "
            f"| {theirs / ours:.1f} | {over}{scs:.1f} s | {over}{scs / ours:.0f} |",
            flush=True,
        )


def accelerators(cases):
    print("\nSteps to 1e-6 with no acceleration / restarts / the default; – is refused.\n")
    print("| method | " + " | ".join(case.name for case in cases) + " |")
    print("|---|" + "---:|" * len(cases))
    for name in (
        *("CustomizedPPA", "PDHG", "BalancedALM", "ADMM", "SymmetricADMM"),
        *("CustomizedADMM", "LinearizedADMM", "LinearizedCustomizedADMM", "MultiBlockADMM"),
    ):
        method = partial(getattr(methods, name), **({"extrapolation": 0} if name == "PDHG" else {}))
        cells = [steps_by_accelerator(case.problem(), method) for case in cases]
        print(f"| {name}{', τ = 0' * (name == 'PDHG')} | " + " | ".join(cells) + " |", flush=True)


def steps_by_accelerator(problem, method):
    kinds = ("none", "restart", "auto")
    try:
        results = [fejer.solve(problem, method(acceleration=k), max_iter=5000) for k in kinds]
    except fejer.InputError:
        return "–"
    return " / ".join(f"{'' if r.status == 'optimal' else '>'}{r.iterations}" for r in results)


class Game:
    name = "matrix game, 40 × 60"

    def problem(self):
        payoff = np.random.default_rng(3).standard_normal((40, 60))
        return fejer.SaddlePoint(fn.Simplex(), fn.Simplex(), payoff)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # SCS at its time limit
    lassos = [Lasso(1000, 4000), Lasso(500, 2000, 0.9)]
    nearest = [NearestCorrelation(400), NearestCorrelation(400, two_blocks=True)]
    race([*lassos, BasisPursuit(500, 2000), *nearest])
    small_nearest = NearestCorrelation(30, two_blocks=True)
    accelerators([Lasso(100, 400, 0.9), BasisPursuit(100, 400), small_nearest, Game()])
