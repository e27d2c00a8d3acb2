"""Every operator against its own dense matrix, and that against an independent one."""

import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

from fejer.operators import (
    BlockDiagonal,
    Convolution,
    Diagonal,
    Gradient,
    HStack,
    Identity,
    Matrix,
    VStack,
    as_operator,
)

rng = np.random.default_rng(0)
A, B, C = rng.standard_normal((4, 6)), rng.standard_normal((3, 6)), rng.standard_normal((4, 2))
S = sparse.random_array((7, 6), density=0.4, rng=rng)
GRID = (5, 4)
d = rng.standard_normal(GRID)
even = np.outer([1, 2, 1], [1, -3, 7, -3, 1]) / 4
uneven = rng.standard_normal((2, 3))
orthogonal = np.linalg.qr(A.T)[0]


def differences(n, periodic=False):
    D = np.roll(np.eye(n), 1, axis=1) - np.eye(n)
    D[-1] *= periodic
    return D


def gradient(periodic=False):
    down, across = (differences(n, periodic) for n in GRID)
    return np.vstack([np.kron(down, np.eye(4)), np.kron(np.eye(5), across)])


def convolution(kernel, mode, shape=GRID):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([ndimage.convolve(e, kernel, mode=mode).ravel() for e in units]).T


PAIRS = {
    "identity": (Identity(GRID, -2), -2 * np.eye(20)),
    "diagonal": (Diagonal(d), np.diag(d.ravel())),
    "dense": (Matrix(A), A),
    "orthogonal": (Matrix(3 * orthogonal), 3 * orthogonal),
    "orthogonal columns": (Matrix(orthogonal * [1, 0, 2, 3]), orthogonal * [1, 0, 2, 3]),
    "zero": (Matrix(0 * A), 0 * A),
    "sparse": (as_operator(sparse.coo_matrix(S)), S.toarray()),
    "by columns": (Matrix(A, (6, 2)), np.kron(A, np.eye(2))),
    "flattening": (Matrix(A, (2, 3), (2, 2)), A),
    "scipy": (as_operator(aslinearoperator(A)), A),
    "scipy by columns": (
        as_operator(aslinearoperator(A), output_shape=(4, 2)),
        np.kron(A, np.eye(2)),
    ),
    "pylops": (as_operator(pylops.FirstDerivative(GRID, axis=0, kind="forward")), gradient()[:20]),
    "gradient": (Gradient(GRID), gradient()),
    "gradient periodic": (Gradient(GRID, boundary="periodic"), gradient(True)),
    "gradient of a line": (Gradient(7, boundary="periodic"), differences(7, True)),
    "gradient on one axis": (Gradient(GRID, axes=(-1,)), gradient()[20:]),
    "blur": (Convolution(even, GRID), convolution(even, "reflect")),
    "blur uneven": (Convolution(uneven, GRID), convolution(uneven, "reflect")),
    "blur periodic": (Convolution(uneven, GRID, boundary="periodic"), convolution(uneven, "wrap")),
    "blur zero": (Convolution(uneven, GRID, boundary="zero"), convolution(uneven, "constant")),
    "blur wider than the image": (Convolution(even, (2, 2)), convolution(even, "reflect", (2, 2))),
    "blur of colours": (
        Convolution(even, (*GRID, 2)),
        np.kron(convolution(even, "reflect"), np.eye(2)),
    ),
    "rows": (VStack([A, aslinearoperator(B), 2]), np.vstack([A, B, 2 * np.eye(6)])),
    "rows on a grid": (VStack([Gradient(GRID), 1]), np.vstack([gradient(), np.eye(20)])),
    "rows of diagonals": (
        VStack([Diagonal(d), np.eye(20)]),
        np.vstack([np.diag(d.ravel()), np.eye(20)]),
    ),
    "columns": (HStack([A, C, -1]), np.hstack([A, C, -np.eye(4)])),
    "blocks": (BlockDiagonal([A, S]), sparse.block_diag([A, S]).toarray()),
    "diagonal blocks": (BlockDiagonal([Identity(2), Diagonal([2, 3])]), np.diag([1.0, 1, 2, 3])),
    "multiple": (np.float64(-3) * Gradient(GRID), -3 * gradient()),
    "product": (Matrix(A) @ Matrix(B).T, A @ B.T),
    "masked blur": (
        Diagonal(d > 0) @ Convolution(even, GRID),
        (d > 0).reshape(-1, 1) * convolution(even, "reflect"),
    ),
    "reshaped": (as_operator(Gradient(GRID), 20, 40), gradient()),
}
PAIRS |= {f"{name}, transposed": (K.T, M.T) for name, (K, M) in PAIRS.items()}
pytestmark = pytest.mark.parametrize(("K", "M"), PAIRS.values(), ids=PAIRS)


@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 1e-12), (np.float32, 1e-4)])
def test_products(K, M, dtype, atol):
    K = pickle.loads(pickle.dumps(K))
    for multiply, matrix, source, target in (
        (K.apply, M, K.input_shape, K.output_shape),
        (K.adjoint, M.T, K.output_shape, K.input_shape),
    ):
        x = np.random.default_rng(1).standard_normal(source).astype(dtype)
        x.flags.writeable = False
        y = multiply(x)
        assert (y.shape, y.dtype) == (target, dtype)
        assert not np.shares_memory(x, y)
        assert_allclose(y.ravel(), matrix @ x.ravel(), atol=atol)


def test_structure_is_true_where_it_is_claimed(K, M):
    assert_allclose(K.to_dense(), M, atol=1e-12)
    norm = np.linalg.norm(M, 2)
    assert norm * (1 - 1e-14) <= K.norm() <= 1.03 * norm
    if (diagonal := K.gram_diagonal()) is not None:
        assert_allclose(
            np.diag(np.broadcast_to(diagonal, K.input_shape).ravel()), M.T @ M, atol=1e-12
        )
    for power in (0, 1, 2):
        if (sums := K.absolute_sums(power)) is None:
            continue
        sizes = np.where(np.abs(M) > 1e-12, np.abs(M) ** power, 0)
        assert (sums[0].shape, sums[1].shape) == (K.output_shape, K.input_shape)
        for ours, exact in zip(sums, (sizes.sum(1), sizes.sum(0)), strict=True):
            assert np.all(ours.ravel() >= exact - 1e-10)
            if K.matrix() is not None:
                assert_allclose(ours.ravel(), exact)
