"""Race fejer and its peers on folders of LPs and QPs, on one thread, before one judge.

Every solver is asked for 1e-6. A peer whose answer fails the judge gets a fresh try at 1e-9, and
only that try is timed; fejer gets none. Times include set-up.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import lp_qp_problems as problems
from lp_qp_race import Rules, mean_seconds, pin_threads, race, save
from lp_qp_solvers import SOLVERS

DEFAULT_SOLVERS = ["fejer", "fejer-ADMM", "OSQP", "SCS", "PDLP", "PIQP", "Clarabel", "HiGHS"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    folders = [problems.DATA / "netlib", problems.DATA / "maros-meszaros"]
    parser.add_argument("folders", nargs="*", type=Path, default=folders)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=DEFAULT_SOLVERS)
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--cap", type=float, default=5.0, help="seconds for each try")
    parser.add_argument("--workers", type=int, default=1, help="solvers to run side by side")
    parser.add_argument("--csv", type=Path, help="save every outcome here")
    return parser.parse_args()


def print_table(title, races, cap):
    first = races[0]
    print(f"\n{title}: {len(first)} problems, {cap:g} s cap\n")
    print(f"| Solver | Solved | Wrong | Mean time (ms) | Ratio to {first[0].solver} | Missed |")
    print("|---|--:|--:|--:|--:|---|")
    for outcomes in races:
        missed = [o.problem for o in outcomes if o.verdict != "solved"]
        wrong, mean = sum(o.verdict == "wrong" for o in outcomes), mean_seconds(outcomes, cap)
        names = ", ".join(missed) if len(missed) <= 8 else f"{len(missed)} problems"
        print(
            f"| {outcomes[0].solver} | {len(outcomes) - len(missed)} | {wrong} | {1e3 * mean:.1f} "
            f"| {mean / mean_seconds(first, cap):.2f} | {names} |",
            flush=True,
        )


def main():
    options = arguments()
    pin_threads()
    rules, everything = Rules((1e-6, 1e-9), 1e-4, options.cap), []
    for folder in options.folders:
        loaded = [(e, problems.load(e.path)) for e in problems.entries(folder, options.problems)]
        if not loaded:
            continue
        with ThreadPoolExecutor(options.workers) as pool:
            races = list(pool.map(partial(race, loaded=loaded, rules=rules), options.solvers))
        print_table(folder.name, races, options.cap)
        everything += [outcome for outcomes in races for outcome in outcomes]
        if options.csv:
            save(options.csv, everything)


if __name__ == "__main__":
    main()
