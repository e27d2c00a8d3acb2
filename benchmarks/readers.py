"""Time the MPS reader against HiGHS's, and each text reader on a file ten times as large.

Times are seconds of CPU on one thread. The MPS files are read as they are stored, compressed, by
both readers. Memory is the peak of a fresh process, above what its imports take.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from memory import peak_megabytes

from fejer import read_mps, read_tntp
from fejer.io.tables import read_table

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def cpu_seconds(read, *paths):
    began = time.process_time()
    read(*paths)
    return time.process_time() - began


def read_with_highs(path):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS cannot read {path}")


def against_highs(folder):
    print("| File | fejer (s) | HiGHS (s) | Ratio |\n|---|--:|--:|--:|")
    for path in sorted(folder.glob("*.mps*")):
        ours, theirs = (
            min(cpu_seconds(read, path) for _ in range(2)) for read in (read_mps, read_with_highs)
        )
        print(f"| {path.name.split('.')[0]} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |")


def mps_files(entries, rng):
    m, n = entries // 10, entries // 5
    lines = ["NAME", "ROWS", " N cost", *(f" L r{i}" for i in range(m)), "COLUMNS"]
    for k, value in enumerate(rng.random(entries).tolist()):
        lines.append(f" x{k // 5} r{k * 7919 % m} {value:.8f}")
    lines += ["RHS", *(f" b r{i} 1" for i in range(m))]
    return [[*lines, "BOUNDS", *(f" UP b x{j} 9" for j in range(n)), "ENDATA"]]


def csv_files(entries, rng):
    return [
        [",".join(f"{x:.8f}" for x in row) for row in rng.random((entries // 100, 100)).tolist()]
    ]


def matrix_market_files(entries, rng):
    m = entries // 10
    lines = ["%%MatrixMarket matrix coordinate real general", f"{m} {m} {entries}"]
    values = enumerate(rng.random(entries).tolist())
    return [lines + [f"{k // 10 + 1} {k * 7919 % m + 1} {value:.8f}" for k, value in values]]


def tntp_files(entries, rng):
    """A ring of nodes, and trips between all pairs of zones."""
    zones, nodes = round(entries**0.5), entries // 10
    zones_line, end = f"<NUMBER OF ZONES> {zones}", "<END OF METADATA>"
    net = [zones_line, f"<NUMBER OF NODES> {nodes}", f"<NUMBER OF LINKS> {nodes}", end]
    net += [f"{k + 1} {(k + 1) % nodes + 1} 900 1 1 0.15 4 0 0 1 ;" for k in range(nodes)]
    demand = rng.random((zones, zones)).round(4)
    trips = [zones_line, f"<TOTAL OD FLOW> {demand.sum()}", end]
    for origin, row in enumerate(demand.tolist(), 1):
        cells = [f"{destination} : {x:.4f};" for destination, x in enumerate(row, 1)]
        trips += [f"Origin {origin}", *(" ".join(cells[k : k + 5]) for k in range(0, zones, 5))]
    return [net, trips]


read_matrix = partial(read_table, missing=False)
READERS = {
    "MPS": (read_mps, mps_files),
    "CSV": (read_matrix, csv_files),
    "Matrix Market": (read_matrix, matrix_market_files),
    "TNTP": (read_tntp, tntp_files),
}


def measure(kind, paths):
    before = peak_megabytes()
    return cpu_seconds(READERS[kind][0], *paths), peak_megabytes() - before


def scaling(folder, entries):
    print("\n| Reader | Entries | File (MB) | Time (s) | Memory (MB) |\n|---|--:|--:|--:|--:|")
    for kind, (_, make) in READERS.items():
        for size in entries, 10 * entries:
            paths = []
            for k, lines in enumerate(make(size, np.random.default_rng(0))):
                paths.append(folder / f"part{k}")
                paths[-1].write_text("\n".join(lines) + "\n")
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                seconds, memory = fresh.submit(measure, kind, paths).result()
            megabytes = sum(path.stat().st_size for path in paths) / 1e6
            print(f"| {kind} | {size:,} | {megabytes:.1f} | {seconds:.2f} | {memory:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--entries", type=int, default=100_000, help="size of the smaller files")
    arguments = parser.parse_args()
    against_highs(arguments.data / "large-lp")
    with tempfile.TemporaryDirectory() as scratch:
        scaling(Path(scratch), arguments.entries)
