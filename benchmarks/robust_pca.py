"""Robust PCA against pyrpca on the highway frames, and `fejer background`'s masks and memory.

    python benchmarks/robust_pca.py [DATA_FOLDER]

Each measurement is a process of its own, so its threads are pinned and its memory is its own.
Peak memory is read from /proc, so this needs Linux.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from memory import resident
from PIL import Image

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "FEJER_THREADS")
SOLVES = [
    ("pyrpca", "float64", None, 1),
    ("fejer", "float64", None, 1),
    ("fejer", "float32", None, 1),
    ("fejer", "float64", 1e-4, 1),
    ("pyrpca", "float64", None, 2),
    ("fejer", "float64", None, 2),
]


def grey_frames(folder):
    return np.stack([Image.open(file).convert("L") for file in sorted(Path(folder).iterdir())])


def solve(highway, solver, dtype, tol):
    samples = grey_frames(f"{highway}/input").reshape(200, -1).T.copy()
    weight = len(samples) ** -0.5
    if solver == "fejer":
        from fejer import robust_pca

        def low_rank(D):
            result = robust_pca(D, tol=tol)
            assert result.status == "optimal"
            return result.low_rank
    else:
        from pyrpca import rpca_pcp_ialm

        def low_rank(D):
            return rpca_pcp_ialm(D, weight, verbose=False)[0]

    low_rank(np.divide(samples[::8, :24], 255, dtype=dtype))  # loads or compiles the code
    before = resident("VmRSS")
    D = np.divide(samples, 255, dtype=dtype)
    began, cpu = time.perf_counter(), time.process_time()
    X = low_rank(D)
    seconds, memory = time.perf_counter() - began, (resident("VmHWM") - before) / D.nbytes
    cpu = time.process_time() - cpu
    X = X.astype(float, copy=False)
    objective = np.linalg.norm(X, "nuc") + weight * np.abs(samples / 255 - X).sum()
    return seconds, cpu, memory, objective


def command(source, output):
    from fejer.cli.app import run

    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        assert run(["background", source, "-o", output]) == 0
    return time.perf_counter() - began, resident("VmHWM")


def apart(threads, job, *arguments):
    """The result of `job` in a new process."""
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    call = [sys.executable, __file__, "--job", json.dumps([job.__name__, *arguments], default=str)]
    return json.loads(subprocess.check_output(call, env=environment))


def race(highway):
    print("| Solver | Data | Threads | Seconds (CPU) | Speed-up | Objective | vs pyrpca | Memory |")
    print("|---|---|---|---|---|---|---|---|")
    for solver, dtype, tol, threads in SOLVES:
        seconds, cpu, memory, objective = apart(threads, solve, highway, solver, dtype, tol)
        if solver == "pyrpca":
            peer_seconds, peer_objective = seconds, objective
        name = f"{solver}, tol={tol:g}" if tol else solver
        print(
            f"| {name} | {dtype} | {threads} | {seconds:.2f} ({cpu:.2f}) "
            f"| {peer_seconds / seconds:.1f}× | {objective:.2f} "
            f"| {objective / peer_objective - 1:+.1e} | {memory:.1f}× the data |",
            flush=True,
        )


def scores(masks, truth):
    found, moving = (masks > 0) & (truth != 170), truth == 255  # 170 is unknown
    precision, recall = moving[found].mean(), found[moving].mean()
    f_measure = 2 * precision * recall / (precision + recall)
    return f"F-measure {f_measure:.3f} (precision {precision:.3f}, recall {recall:.3f})"


def commands(highway, scratch):
    print("\n| `fejer background`, two threads | Seconds | Peak MB | Masks |\n|---|---|---|---|")
    seconds, peak = apart(2, command, highway / "input", scratch / "out")
    quality = scores(grey_frames(scratch / "out/masks"), grey_frames(highway / "groundtruth"))
    print(f"| 200 colour frames, 320×240 | {seconds:.1f} | {peak / 1e6:.0f} | {quality} |")

    small = [Image.fromarray(frame).reduce(4) for frame in grey_frames(highway / "input")]
    for count in 400, 2000:
        source = scratch / f"in{count}"
        source.mkdir()
        for k in range(count):
            small[k % len(small)].save(source / f"{k}.png")
        seconds, peak = apart(2, command, source, scratch / f"out{count}")
        print(f"| {count:,} grey frames, 80×60 | {seconds:.1f} | {peak / 1e6:.0f} | |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        name, *arguments = json.loads(sys.argv[2])
        print(json.dumps({"solve": solve, "command": command}[name](*arguments)))
    else:
        data = (
            Path(sys.argv[1])
            if sys.argv[1:]
            else Path(__file__).resolve().parents[2] / "shared/data"
        )
        race(data / "video/highway")
        with tempfile.TemporaryDirectory() as folder:
            commands(data / "video/highway", Path(folder))
