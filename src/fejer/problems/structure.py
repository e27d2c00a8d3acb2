"""The functions and operators of min Σk fk(xk) + Σi gi(Σk Aik xk), and what they reveal."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.functions.base import Function
from fejer.operators.base import Multiple, Operator
from fejer.operators.matrices import Diagonal, Identity, Matrix
from fejer.operators.shapes import Shape

_PROBES = 16
_PROBE_NOISE = 16.0  # squared lengths within this factor of the median are taken to equal it


@dataclass(frozen=True, eq=False)
class Structure:
    functions: list[Function]  # fk, one for each block
    terms: list[Function]  # gi
    operators: list[list[Operator]]  # operators[i][k] is Aik
    block_shapes: list[Shape]
    dtype: np.dtype
    saddle: bool = False  # the terms are Conjugates, whose values may be unknown

    @property
    def term_shapes(self) -> list[Shape]:
        return [row[0].output_shape for row in self.operators]

    def column(self, k: int) -> list[Operator]:
        return [row[k] for row in self.operators]

    @cached_property
    def block_curvatures(self) -> list[Array | None]:
        return list(map(curvature, self.functions, self.block_shapes))

    @cached_property
    def term_curvatures(self) -> list[Array | None]:
        return list(map(curvature, self.terms, self.term_shapes))


def curvature(f: Function, shape: Shape) -> Array | None:
    """The diagonal of the Hessian, if f is quadratic. It is estimated where no entry is stored."""
    form = f.quadratic_form()
    if form is None:
        return None
    diagonal = np.zeros(shape) + form.diagonal
    if form.K is not None:
        diagonal += form.weight * squared_column_lengths(form.K).reshape(shape)
    if form.P is not None:
        matrix = form.P.matrix()
        own = np.sqrt(squared_column_lengths(form.P)) if matrix is None else matrix.diagonal()
        diagonal += own.reshape(shape)
    return diagonal


def squared_column_lengths(A: Operator) -> Array:
    if isinstance(A, Multiple):
        return A.scale**2 * squared_column_lengths(A.operator)
    if isinstance(A, Matrix) and isinstance(A.entries, np.ndarray):
        return np.repeat(np.einsum("ij,ij->j", A.entries, A.entries, dtype=float), A.columns)
    sums = A.absolute_sums(2)
    if sums is not None:
        return np.asarray(sums[1], float).ravel()
    rng = np.random.default_rng(0)
    signs = (rng.choice([-1.0, 1.0], A.output_shape) for _ in range(_PROBES))
    squares = sum((np.square(A.adjoint(y)).ravel() for y in signs), np.zeros(A.input_size))
    if squares.any():
        median = np.median(squares[squares > 0])
        squares[(median < _PROBE_NOISE * squares) & (squares < _PROBE_NOISE * median)] = median
    return squares / _PROBES


def diagonal_entries(A: Operator) -> Any:
    """The diagonal of an operator that acts entry by entry, and otherwise None."""
    factor, core = without_factor(A)
    if isinstance(core, Identity):
        return factor * core.scale
    return factor * core.entries if isinstance(core, Diagonal) else None


def without_factor(A: Operator) -> tuple[float, Operator]:
    factor = 1.0
    while isinstance(A, Multiple):
        factor, A = factor * A.scale, A.operator
    return factor, A


def is_coupled_quadratic(f: Function) -> bool:
    form = f.quadratic_form()
    return form is not None and (form.P is not None or form.K is not None)


def is_smooth(f: Function) -> bool:
    # A quadratic is asked first, since its Lipschitz constant costs an estimate of a norm.
    return f.quadratic_form() is not None or f.lipschitz is not None
