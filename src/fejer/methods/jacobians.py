"""Newton steps for a small problem with any functions, by differencing their proxes."""

import math
from collections.abc import Iterator

import numpy as np

from fejer.core.arrays import Array
from fejer.functions.base import Function
from fejer.functions.blocks import SeparableSum
from fejer.methods.form import Form
from fejer.methods.semismooth import NewtonPoint
from fejer.operators.dense import Combination
from fejer.operators.shapes import Shape

_MOST_COUPLED, _MOST_ROWS, _MOST_ENTRIES = 300, 1000, 2_000_000


def is_small(form: Form) -> bool:
    """Whether one prox for each coupled entry, and a dense factorization, make a cheap step."""
    coupled = sum(math.prod(shape) for f, shape in _pieces(form) if not f.elementwise)
    return (
        coupled <= _MOST_COUPLED
        and 0 < form.rows <= _MOST_ROWS
        and form.rows * form.blocks.size <= _MOST_ENTRIES
    )


class DenseNewtonPoint(NewtonPoint):
    """The derivative of the prox is block diagonal, with a dense block for a coupled function."""

    def _prepare(self) -> None:
        self.dense = self.form.blocks.joined.operator.to_dense()

    def _direction(self, z: Array, x: Array, diagonal: Array, F: Array) -> Array:
        H, begin = np.zeros((len(F), len(F))), 0
        for f, shape in _pieces(self.form):
            span = slice(begin, begin := begin + math.prod(shape))
            if f.elementwise:
                root = self.dense[:, span] * np.sqrt(diagonal[span])
            else:
                root = self.dense[:, span] @ self._root(f, z[span].reshape(shape), x[span])
            H += root @ root.T
        return -Combination([H]).inverse(self.s, [1 / self.r])(F[:, None]).ravel()

    def _root(self, f: Function, z: Array, x: Array) -> Array:
        """An R for which RR' is the derivative of the prox at z."""
        h = float(self._increment(z.ravel(), x).max(initial=0))
        nudges = h * np.eye(z.size).reshape(z.size, *z.shape)
        J = np.array([np.ravel(f.prox(z + nudge, 1 / self.r)) - x for nudge in nudges]) / h
        values, vectors = np.linalg.eigh((J + J.T) / 2)
        return vectors * np.sqrt(np.clip(values, 0, 1))


def _pieces(form: Form) -> Iterator[tuple[Function, Shape]]:
    for block in form.blocks:
        if isinstance(block.f, SeparableSum):
            yield from zip(block.f.functions, block.f.shapes, strict=True)
        else:
            yield block.f, block.shape
