"""The natural residual of a variational inequality, ‖w − P(w − G(w))‖∞."""

import numpy as np

from fejer.core.arrays import Array
from fejer.functions.base import Function
from fejer.functions.sets import Box
from fejer.problems.oracle import Oracle

_NUDGE = 0.01
_ROUNDING = 1e-13  # of G, as a share of its size
_EPSILON = float(np.finfo(np.float64).eps)
_TINY = 1e-100
_CHECKS_BETWEEN_PROOFS = 8


class NaturalResidual:
    """The residual at a unit step: in the user's units, and in units where w and G are of size 1.

    The first alone would pass any point of a problem with tiny data, so the larger counts. The size
    of G is how much it changes when w changes by its own size. That is capped by its value at the
    start, or else a w that runs away would make every error look small.
    """

    def __init__(self, oracle: Oracle) -> None:
        self.oracle, self.checks = oracle, 0
        start = oracle.start
        nudged = oracle.evaluate(self._nudged(start))
        value = oracle.evaluate(start)
        oracle.require_finite(value, "at the start")
        self.start_size = _size(start[oracle.blocks[0][0]])
        self.largest_force = max(
            *self._forces(value, nudged), _size(start - oracle.prox(start - value, 1.0))
        )

    @property
    def is_due_for_proof(self) -> bool:
        return self.checks % _CHECKS_BETWEEN_PROOFS == 0

    def __call__(self, w: Array, tol: float) -> float:
        oracle = self.oracle
        self.checks += 1
        value = oracle.evaluate(w)
        if not (np.isfinite(value).all() and np.isfinite(w).all()):
            return np.inf
        blocks = [
            (f, w[part].reshape(shape), value[part].reshape(shape))
            for part, f, shape in oracle.blocks
        ]
        plain = [_residual(*block, 1.0) for block in blocks]
        if max(plain) > tol + _ROUNDING * self.largest_force or max(plain) == 0:
            return max(plain)

        x_size = _size(blocks[0][1])
        relief = x_size / self.start_size if x_size < self.start_size else 1.0  # x may tend to 0
        forces = self._forces(value, oracle.evaluate(self._nudged(w)))
        errors = []
        for block, residual, force in zip(blocks, plain, forces, strict=True):
            size, force = max(_size(block[1]), _TINY), max(min(force, self.largest_force), _TINY)
            relative = _residual(*block, size / force) / size
            errors += [residual - _ROUNDING * force, relief * relative]
        return max(errors)

    def _nudged(self, w: Array) -> Array:
        signs = np.random.default_rng(0).uniform(-1, 1, w.size)
        return self.oracle.prox(w * (1 + _NUDGE * signs), _TINY)

    def _forces(self, value: Array, nudged: Array) -> list[float]:
        change = np.where(np.isfinite(nudged), nudged - value, 0.0) / _NUDGE
        return [max(_size(value[part]), _size(change[part])) for part, _, _ in self.oracle.blocks]


def _residual(f: Function, w: Array, value: Array, step: float) -> float:
    if isinstance(f, Box):
        return _size(np.clip(step * value, w - f.upper, w - f.lower))
    lost = min(_EPSILON * _size(w), step * _size(value))  # the part of G that w may swallow
    return max(_size(w - f.prox(w - step * value, step)), lost)


def _size(array: Array) -> float:
    return float(np.abs(array).max(initial=0.0))
