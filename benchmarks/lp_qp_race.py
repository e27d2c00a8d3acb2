"""Running solvers on problems, each solver in a warm process of its own."""

import csv
import multiprocessing
import os
import statistics
import sys
import time
from typing import NamedTuple

import lp_qp_problems as problems
from lp_qp_solvers import SOLVERS

SHIFT = 0.01  # seconds
_GRACE = 0.5  # seconds past the cap before a solver is killed


class Rules(NamedTuple):
    tolerances: tuple[float, ...]  # a peer whose answer fails the judge tries the next one
    accuracy: float  # what the judge asks for
    cap: float
    threads: int = 1


class Outcome(NamedTuple):
    """Of the last try. `verdict` is solved, wrong (claimed but failed), unsolved or timeout."""

    problem: str
    solver: str
    verdict: str
    seconds: float
    cpu_seconds: float
    steps: int
    tol: float
    error: float


def _serve(connection, solver, threads):
    prepare = SOLVERS[solver]
    for problem in problems.warm_up_problems():
        for name in (solver, "fejer-ADMM", "fejer-PPA") if solver == "fejer" else (solver,):
            SOLVERS[name](problem, 1e-6, 0.5, threads)()
    while True:
        solve = prepare(*connection.recv(), threads)
        connection.send("prepared")
        began, cpu_began = time.perf_counter(), time.process_time()
        try:
            answer = solve()
        except Exception as error:  # a refusal is a miss, not the end of the race
            print(f"{solver}: {error!r}", file=sys.stderr)
            answer = False, None, 0
        connection.send((*answer, time.perf_counter() - began, time.process_time() - cpu_began))


class _Worker:
    def __init__(self, solver, threads):
        self.arguments, self.process = (solver, threads), None

    def solve(self, problem, tol, cap):
        """(claimed, x, steps, seconds, CPU seconds)."""
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(theirs, *self.arguments))
            self.process.start()
            theirs.close()
        self.connection.send((problem, tol, cap))
        self.connection.recv()
        try:
            if self.connection.poll(cap + _GRACE):
                return self.connection.recv()
        except EOFError:
            print(f"{self.arguments[0]} crashed", file=sys.stderr)
        self.close()
        return False, None, 0, cap, cap

    def close(self):
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.process = None


def pin_threads():
    """Workers inherit this. Threads are then only what a solver's own option asks for."""
    for name in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{name}_NUM_THREADS"] = "1"


def race(solver, loaded, rules):
    """The outcomes of one solver on `loaded`, a list of (entry, problem)."""
    worker = _Worker(solver, rules.threads)
    try:
        return [_attempt(worker, solver, entry, problem, rules) for entry, problem in loaded]
    finally:
        worker.close()


def _attempt(worker, solver, entry, problem, rules):
    for tol in rules.tolerances[: 1 if solver.startswith("fejer") else None]:
        claimed, x, steps, seconds, cpu_seconds = worker.solve(problem, tol, rules.cap)
        error = problems.error(problem, x, entry.reference)
        if claimed and not error <= rules.accuracy:
            verdict = "wrong"
        elif seconds >= rules.cap:
            verdict = "timeout"
        else:
            verdict = "solved" if claimed else "unsolved"
        if verdict in ("solved", "timeout") or seconds >= rules.cap:
            break
    print(f"{solver:11}{entry.name:10}{verdict:9}{seconds:8.3f} s", file=sys.stderr)
    return Outcome(entry.name, solver, verdict, seconds, cpu_seconds, steps, tol, error)


def mean_seconds(outcomes, cap):
    """The shifted geometric mean, with the cap for a miss."""
    times = [SHIFT + (o.seconds if o.verdict == "solved" else cap) for o in outcomes]
    return statistics.geometric_mean(times) - SHIFT


def save(path, outcomes):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([Outcome._fields, *outcomes])
