"""A diagonal metric in which the rows of F's Jacobian have about the same length.

Scaling rows and columns alike keeps F monotone, and for a monotone F that evens out both.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.problems.lcp import LCP
from fejer.problems.oracle import Oracle
from fejer.problems.vi import VI

_PROBES = 6
_PROBE_SIZE, _LEAST_PROBE = 1e-4, 1e-8  # of a typical entry, and of the largest
_MOST_ROUNDS = 8
_EVEN_ENOUGH = 7.0  # the spread of row lengths that is left alone
_NOISE = 1.5  # a factor that probes cannot tell from 1
_LARGEST_MOVE = 1e4


def equilibrated(problem: VI, oracle: Oracle, w: Array, ease: Array, age: int) -> Array | None:
    """A better `ease` for the neighbourhood of w, by Ruiz's rounds, or None if it is good."""
    lengths: Callable[[Array], Array]
    affine = isinstance(problem, LCP) and not problem.constraints
    if affine and age > 0:
        return None
    if isinstance(problem, LCP) and affine and problem.M.matrix() is not None:
        lengths = partial(_row_lengths, problem.M.matrix().astype(np.float64) ** 2)
    elif np.ptp(oracle.admissible(1.0 + np.arange(w.size))) > 0:
        lengths = partial(_probed_row_lengths, oracle, w, np.random.default_rng(age))
    else:
        return None
    better = _ruiz(oracle, lengths, ease)
    if oracle.constraints:
        balanced = _balanced(oracle, w, better)
        better = better if balanced is better else _ruiz(oracle, lengths, balanced)
    return None if better is ease else better


def _ruiz(oracle: Oracle, lengths: Callable[[Array], Array], ease: Array) -> Array:
    changed = False
    for _ in range(_MOST_ROUNDS):
        rows = lengths(ease)
        known = (rows > 0) & (rows < np.inf)
        if not known.any():
            break
        typical = np.median(rows[known])
        excess = np.log(np.where(known, rows, typical) / typical)
        excess = np.sign(excess) * np.clip(
            np.abs(excess) - np.log(_NOISE), 0, np.log(_LARGEST_MOVE)
        )
        better = oracle.admissible(ease * np.exp(-excess))
        if _is_slight(better / ease):
            return better / typical if changed else ease
        ease, changed = better / typical, True
    return ease


def _balanced(oracle: Oracle, w: Array, ease: Array) -> Array:
    """Trade x's steps against λ's, which no row length shows, until F is of the size of x."""
    of_x, of_dual = (part for part, _, _ in oracle.blocks)
    scale, force, size = np.sqrt(ease), 0.0, 0.0
    for point in (oracle.start.copy(), w.copy()):
        point[of_dual] = 0.0
        value = scale * oracle.evaluate(point)
        force = max(force, float(np.linalg.norm(value[of_x])))
        size = max(size, float(np.linalg.norm(np.append(point / scale, value[of_dual]))))
    if not (0 < force * size < np.inf and abs(np.log(size / force)) > np.log(_EVEN_ENOUGH)):
        return ease
    return np.append(ease[of_x] * (size / force), ease[of_dual] * (force / size))


def _is_slight(factors: Array) -> bool:
    """One long row holds back every step. A lone short one may be a probe's bad luck."""
    spread = np.quantile(factors, 0.9) / factors.min()
    return bool(spread < _EVEN_ENOUGH and factors.max() < 10 * _EVEN_ENOUGH)


def _row_lengths(squares: Any, ease: Array) -> Array:
    return np.sqrt(ease * (squares @ ease))


def _probed_row_lengths(oracle: Oracle, w: Array, rng: np.random.Generator, ease: Array) -> Array:
    """Estimates from the spread of F over a few points around w, each entry as often up as down."""
    scale = np.sqrt(ease)
    sizes = np.abs(w / scale)[w != 0] if w.any() else np.ones(1)
    radius = max(_PROBE_SIZE * np.exp(np.log(sizes).mean()), _LEAST_PROBE * sizes.max())
    pattern = np.resize(np.array([1, -1], np.int8), _PROBES)
    signs = rng.permuted(np.tile(pattern[:, None], w.size), axis=0)
    values = [oracle.evaluate(oracle.prox(w + radius * scale * s, 1e-100 * ease)) for s in signs]
    spread = np.std(np.subtract(values, values[0]), axis=0)
    return np.where(spread > 1e-14 * np.abs(values[0]), scale * spread / radius, 0.0)
