"""Checking that a user's matrix is symmetric and positive semidefinite."""

from typing import Any

import numpy as np

from fejer.core.arrays import Array
from fejer.core.errors import InputError
from fejer.core.limits import MEMORY
from fejer.operators.base import Operator
from fejer.operators.convert import as_operator
from fejer.operators.matrices import Matrix, is_sparse
from fejer.operators.shapes import Shape
from fejer.operators.sparse import SparseLDL, quasi_definite_factors

_LANCZOS_STEPS = 30
_MOST_SPARSE_WORK = 1e9  # multiplications


def semidefinite_operator(
    name: str, value: Any, shape: Shape | None
) -> tuple[Operator, float | Array | None]:
    """`value` as a checked operator on `shape`, and its diagonal if it has nothing else."""
    P = as_operator(value, shape, name=name)
    if P.input_size != P.output_size:
        raise InputError(f"{name} must be square, not {P.output_size} × {P.input_size}")
    P = as_operator(P, P.input_shape, P.input_shape, name=name)
    tolerance = 1e-5 if P.dtype == np.float32 else 1e-9
    matrix = P.entries if isinstance(P, Matrix) else P.matrix()
    if matrix is None:
        _probe(name, P, 10 * tolerance)
        return P, None
    diagonal = matrix.diagonal()
    if np.any(diagonal < -tolerance * diagonal.max(initial=0)):
        i = int(diagonal.argmin())
        raise InputError(
            f"{name}[{i}, {i}] is {diagonal[i]}, so {name} is not positive semidefinite"
        )
    if (matrix != 0).sum() == np.count_nonzero(diagonal):
        diagonal = np.maximum(diagonal, 0)
        if np.ptp(diagonal) == 0:
            return P, float(diagonal[0])
        return P, np.repeat(diagonal, P.input_size // diagonal.size).reshape(P.input_shape)
    _require_symmetric(name, matrix, tolerance)
    if np.all(abs(matrix).sum(axis=1) <= (2 + tolerance) * diagonal):
        return P, None  # a dominant diagonal is proof enough
    if is_sparse(matrix) and not SparseLDL(P.input_shape, [], P, [matrix]).work_is_within(
        _MOST_SPARSE_WORK
    ):
        _probe(name, P, 10 * tolerance)
        return P, None
    # Each row is judged in its own units, down to the rounding that the largest can leave in it.
    if not _is_definite(matrix, tolerance * (diagonal + 1e-4 * abs(matrix).max())):
        raise InputError(f"{name} is not positive semidefinite, so the function is not convex")
    return P, None


def _require_symmetric(name: str, matrix: Any, tolerance: float) -> None:
    skew = abs(matrix - matrix.T)
    if skew.max() > tolerance * abs(matrix).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} must be symmetric, but {name}[{i}, {j}] is {matrix[i, j]} "
            f"and {name}[{j}, {i}] is {matrix[j, i]}"
        )


def _is_definite(matrix: Any, shift: Array) -> bool:
    if not isinstance(matrix, np.ndarray):
        from scipy import sparse

        upper = sparse.triu(matrix.astype(np.float64)) + sparse.diags_array(shift)
        return quasi_definite_factors(upper, shift.size) is not None
    MEMORY.check(24 * matrix.size, f"a dense factorization of order {shift.size}")
    try:
        np.linalg.cholesky(matrix + np.diag(shift.astype(np.float64)))
    except np.linalg.LinAlgError:
        return False
    return True


def _probe(name: str, P: Operator, tolerance: float) -> None:
    """Test P on a Krylov subspace, which finds all but slight faults."""
    basis, images = np.empty((0, P.input_size)), []
    v = np.random.default_rng(0).standard_normal(P.input_size)
    for _ in range(min(_LANCZOS_STEPS, P.input_size)):
        before = np.linalg.norm(v)
        for _ in range(2):
            v = v - (basis @ v) @ basis
        if np.linalg.norm(v) <= 1e-8 * before:
            break
        basis = np.vstack([basis, v / np.linalg.norm(v)])
        v = P.apply(basis[-1].reshape(P.input_shape)).ravel()
        images.append(v)
    section = basis @ np.transpose(images)
    size = np.abs(section).max()
    if np.abs(section - section.T).max() > tolerance * size:
        raise InputError(f"{name} must be symmetric, but x'{name}y and y'{name}x differ")
    if np.linalg.eigvalsh(section)[0] < -tolerance * size:
        raise InputError(f"{name} is not positive semidefinite, so the function is not convex")
