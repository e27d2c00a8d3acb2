"""Race fejer and OR-Tools PDLP on large LPs at 1e-4, on one thread and on two.

Each solver stops by its own test. PDLP's bounds the norm of the residuals, and fejer's each row, so
the table also gives the judge's error: the worst row, or the objective. With --strict, PDLP must
pass the judge as well, and gets fresh tries at 1e-6 and 1e-8 for that.

Peak memory is read from /proc, so it is shown on Linux only.
"""

import argparse
import math
import multiprocessing
import statistics
import sys
from pathlib import Path

import lp_qp_problems as problems
from lp_qp_race import Rules, pin_threads, race, save
from lp_qp_solvers import SOLVERS
from memory import resident


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=problems.DATA / "large-lp")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["fejer", "PDLP"])
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--cap", type=float, default=120.0, help="seconds for each try")
    parser.add_argument("--strict", action="store_true")
    parser.add_argument(
        "--csv", type=Path, help="save every outcome here, on any number of threads"
    )
    return parser.parse_args()


def print_table(races, rules):
    def seconds(outcome):
        return outcome.seconds if outcome.verdict == "solved" else rules.cap

    def cell(outcome):
        time = f"{outcome.seconds:.2f} s" if outcome.verdict == "solved" else outcome.verdict
        return f"{time} ({outcome.error:.0e})"

    names = [outcome.problem for outcome in races[0]]
    means = [statistics.geometric_mean(map(seconds, outcomes)) for outcomes in races]
    print(f"\nThreads: {rules.threads}. Time, and the judge's error\n")
    print(f"| Solver | {' | '.join(names)} | Geometric mean | Ratio to {races[0][0].solver} |")
    print("|---" + "|--:" * (len(names) + 2) + "|")
    for outcomes, mean in zip(races, means, strict=True):
        cells = " | ".join(map(cell, outcomes))
        print(
            f"| {outcomes[0].solver} | {cells} | {mean:.2f} s | {mean / means[0]:.1f} |", flush=True
        )


def peak_bytes(solver, problem, cap):
    """What a solve adds to a warm process."""
    for small in problems.warm_up_problems():
        SOLVERS[solver](small, 1e-6, 0.5, 1)()
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    SOLVERS[solver](problem, 1e-4, cap, 1)()
    return resident("VmHWM") - before


def print_memory(solvers, loaded, cap):
    print(f"\n| Problem | Nonzeros | {' | '.join(f'{solver}, MB' for solver in solvers)} |")
    print("|---" + "|--:" * (len(solvers) + 1) + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for entry, problem in loaded:
            peaks = [pool.apply(peak_bytes, (solver, problem, cap)) for solver in solvers]
            cells = " | ".join(f"{peak / 1e6:.0f}" for peak in peaks)
            print(f"| {entry.name} | {problem.A.nnz:,} | {cells} |", flush=True)


def main():
    options = arguments()
    pin_threads()
    loaded = [
        (e, problems.load(e.path)) for e in problems.entries(options.folder, options.problems)
    ]
    demands = ((1e-4, 1e-6, 1e-8), 1e-4) if options.strict else ((1e-4,), math.inf)
    everything = []
    for threads in options.threads:
        rules = Rules(*demands, options.cap, threads)
        races = [race(solver, loaded, rules) for solver in options.solvers]
        print_table(races, rules)
        everything += [outcome for outcomes in races for outcome in outcomes]
    if sys.platform == "linux":
        print_memory(options.solvers, loaded, options.cap)
    if options.csv:
        save(options.csv, everything)


if __name__ == "__main__":
    main()
