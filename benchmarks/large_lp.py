"""Race fejer and OR-Tools PDLP on large LPs at 1e-4, on one thread and on two.

Each solver stops by its own test. PDLP's bounds the norm of the residuals, and fejer's each row, so
the table also gives the judge's error: the worst row, or the objective. With --strict, PDLP must
pass the judge as well, and gets fresh tries at 1e-6 and 1e-8 for that.
"""

import argparse
import math
import statistics
from pathlib import Path

import lp_qp_problems as problems
from lp_qp_race import Rules, pin_threads, race, save
from lp_qp_solvers import SOLVERS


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
    if options.csv:
        save(options.csv, everything)


if __name__ == "__main__":
    main()
