"""Denoising and deblurring against scikit-image, PyProximal and SPORCO; the kernel; large images.

fejer takes float64 input and stops by itself, on a gap of 1e-4; all of its call is timed. Each
peer is stopped as soon as it has the objective error that fejer reached. A peer's free parameter
is the best of several on a crop. Times are the best of three: CPU seconds on one thread, and wall
seconds on two.
"""

import argparse
import math
import os
import time
import tracemalloc
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", FEJER_THREADS="1")

import imaging_peers as peers
import numpy as np
from scipy import ndimage

from fejer.imaging import deblur, denoise, primal_dual
from fejer.imaging.grid import Grid
from fejer.imaging.restoration import Denoising
from fejer.io.images import read_image

CLOCKS = {1: time.process_time, 2: time.perf_counter}
BELL = np.exp(-(np.arange(-6, 7) ** 2) / 8)
BLURS = {  # kernel, noise, weight
    "Gaussian 2": (np.outer(BELL, BELL) / BELL.sum() ** 2, 0.01, 1e-3),
    "box 9": (np.ones((9, 9)) / 81, 0.002, 1e-4),
}
BYTES_PER_STEP = 28  # a step on its own reads u, f and p, and writes u and p, in float32


def table(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def best_time(work, threads, repeats=3):
    os.environ["FEJER_THREADS"] = str(threads)
    times = []
    for _ in range(repeats):
        began = CLOCKS[threads]()
        work()
        times.append(CLOCKS[threads]() - began)
    os.environ["FEJER_THREADS"] = "1"
    return min(times)


def noisy(image, deviation):
    return image + deviation * np.random.default_rng(0).standard_normal(image.shape)


def objective(u, f, weight, kernel=None):
    u = u.astype(float)
    if kernel is None:
        slopes = [np.diff(u, axis=axis, append=u.take([-1], axis)) for axis in (0, 1)]
    else:
        slopes = [np.roll(u, -1, axis) - u for axis in (0, 1)]
        u = ndimage.convolve(u, kernel, mode="wrap")
    return np.sum((u - f) ** 2) / 2 + weight * np.sum(np.hypot(*slopes))


def race_after(solve, *problem):
    """The race to fejer's own error, which is measured against a much more accurate solve."""
    result, reference = solve(tol=1e-4), solve(tol=1e-6)
    assert result.status == reference.status == "optimal"
    least = objective(reference.image, *problem)

    def error(u):
        return objective(u, *problem) / least - 1

    return peers.Race(error, error(result.image), 30.0, CLOCKS[1])


def fastest_first(race, entrants):
    """Each is capped at the best time so far. One that finishes has two more tries."""
    outcomes = []
    for entrant in entrants:
        first = entrant(race)
        others = [entrant(race) for _ in range(2 * first.reached)]
        outcomes.append(min((o for o in [first, *others] if o.reached), default=first))
        if outcomes[-1].reached:
            race = race._replace(cap=min(race.cap, outcomes[-1].seconds))
    return outcomes


def tuned(race, peer, values):
    outcomes = fastest_first(race._replace(cap=1.0), [lambda r, v=v: peer(r, v) for v in values])
    return values[min(range(len(values)), key=lambda k: (not outcomes[k].reached, outcomes[k]))]


def shown(outcome):
    return f"{'' if outcome.reached else '> '}{outcome.seconds:.2f}"


def compare(name, race, solve, outcomes, peer_on_two=math.inf, untuned=()):
    peer = min((outcome.seconds for outcome in outcomes if outcome.reached), default=race.cap)
    one, two = best_time(solve, 1), best_time(solve, 2)
    ratios = peer / one, min(peer, peer_on_two) / two, *(o.seconds / one for o in untuned)
    times = f"{one:.4f}", f"{two:.4f}", *map(shown, outcomes)
    row(name, f"{race.target:.1e}", *times, *(f"{ratio:.1f}" for ratio in ratios))
    return ratios


def summarise(ratios, columns):
    row("geometric mean", *[""] * columns, *np.exp(np.log(ratios).mean(axis=0)).round(1))


def denoising(images):
    crop = noisy(images["set12-05-monarch"][64:192, 64:192], 0.1)
    race = race_after(partial(denoise, crop, 0.1), crop, 0.1)
    rho = tuned(race, lambda r, rho: peers.sporco_denoise(r, crop, 0.1, rho), [2, 1, 4, 8, None])
    columns = "fejer", "on 2 threads", f"SPORCO, rho {rho}", "PyProximal", "scikit-image"
    table("denoise", "error", *columns, "ratio", "on 2 threads")
    ratios = []
    for name, clean in images.items():
        f = noisy(clean, 0.1)
        solve = partial(denoise, f, 0.1)
        race = race_after(solve, f, 0.1)
        entrants = (
            partial(peers.sporco_denoise, rho=rho),
            peers.pyproximal_denoise,
            peers.skimage_denoise,
        )
        outcomes = fastest_first(race, [partial(peer, f=f, weight=0.1) for peer in entrants])
        ratios.append(compare(name, race, solve, outcomes))
    summarise(ratios, 6)


def blurred(clean, blur):
    kernel, deviation, weight = BLURS[blur]
    f = noisy(ndimage.convolve(clean, kernel, mode="wrap"), deviation)
    solve = partial(deblur, f, kernel, weight, boundary="wrap")
    return solve, race_after(solve, f, weight, kernel), (f, kernel, weight)


def deblurring(images):
    columns = "fejer", "on 2 threads", "SPORCO, defaults", "SPORCO, tuned", "PyProximal, tuned"
    table("deblur", "error", *columns, "ratio", "on 2 threads", "to SPORCO's defaults")
    ratios = [
        ratio
        for blur in BLURS
        for ratio in deblurring_of(images, blur, ["set12-01-cameraman", "set12-11-man"])
    ]
    summarise(ratios, 6)


def deblurring_of(images, blur, names):
    _, race, crop = blurred(images["set12-05-monarch"][64:192, 64:192], blur)
    rhos = [k * crop[2] for k in (20, 10, 40, 80, 160)]
    rho = tuned(race, lambda r, rho: peers.sporco_deblur(r, *crop, rho), rhos)
    ratios = 20, 10, 40, 80, 160
    ratio = tuned(race, lambda r, ratio: peers.pyproximal_deblur(r, *crop, ratio), ratios)
    for name in names:
        solve, race, problem = blurred(images[name], blur)
        default = peers.sporco_deblur(race._replace(cap=8.0), *problem, None)
        entrants = (
            lambda r, problem=problem: peers.sporco_deblur(r, *problem, rho),
            lambda r, problem=problem: peers.pyproximal_deblur(r, *problem, ratio),
        )
        outcomes = default, *fastest_first(race, entrants)
        threaded = peers.sporco_deblur(race._replace(clock=CLOCKS[2]), *problem, rho, threads=2)
        yield compare(f"{name}, {blur}", race, solve, outcomes, threaded.seconds, [default])


def enlarged(images, side):
    return noisy(np.tile(images["set12-11-man"], (side // 512,) * 2), 0.1)


def kernel_speed(images):
    source, copy = np.ones((2, 2**25), np.float32)
    bandwidth = 2 * source.nbytes / best_time(lambda: np.copyto(copy, source), 1) / 1e9
    print(f"\nCopying memory moves {bandwidth:.1f} GB/s on one thread.")
    table("side", "steps a pass", "ns a pixel and step", "on 2 threads", "GB/s", "over a copy's")
    default = primal_dual.STEPS_PER_PASS
    for side in 512, 4096:
        f = enlarged(images, side)
        kernel = next(Denoising(Grid(f.shape), f, 0.1).iterations(None, 1e-4))
        for name, per_pass in ("1", (1, 1)), ("as fit the cache", default):
            primal_dual.STEPS_PER_PASS = per_pass
            work = partial(kernel.advance, 32)
            one, two = (best_time(work, threads, 3) / 32 / f.size * 1e9 for threads in (1, 2))
            speed = BYTES_PER_STEP / one
            row(side, name, f"{one:.2f}", f"{two:.2f}", f"{speed:.0f}", f"{speed / bandwidth:.1f}")


def scaling(images):
    table("side", "steps", "seconds", "on 2 threads", "ns a pixel", "bytes a pixel")
    for side in 512, 1024, 2048, 4096:
        solve = partial(denoise, enlarged(images, side), 0.1)
        solve(max_iter=1)  # loads the kernels
        tracemalloc.start()
        steps = solve().iterations
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        one, two = best_time(solve, 1, 2), best_time(solve, 2, 2)
        row(side, steps, f"{one:.3f}", f"{two:.3f}", round(one / side**2 * 1e9), peak // side**2)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (denoising, deblurring, kernel_speed, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    shared = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("data", nargs="?", type=Path, default=shared)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    paths = sorted((arguments.data / "images").glob("*.png"))
    pictures = {path.stem: read_image(path).pixels.astype(float) for path in paths}
    for part in [arguments.only] if arguments.only else parts:
        parts[part](pictures)
