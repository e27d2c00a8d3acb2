"""SciPy's matrix product, callable from a cached kernel on parts of larger arrays."""

from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address

from fejer.core.arrays import Array
from fejer.core.jit import inlined, unsigned

# Linked by name: a kernel that held the address itself could not be cached.
llvmlite.binding.add_symbol(
    "fejer_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
)
_dgemm: Any = types.ExternalFunction("fejer_dgemm", types.void(*[types.uintp] * 13))
_PLAIN, _TRANSPOSED = ord("N"), ord("T")


@inlined
def address(array: Array, index: int) -> int:
    return array.ctypes.data + unsigned(8 * index)


@inlined
def subtract_product(
    c: int, c_stride: int, keep: float, a: int, a_stride: int, b: int, m: int, n: int, k: int,
    integers: Array, reals: Array,
) -> None:  # fmt: skip
    """C ← keep·C − AB' for column-major matrices at these addresses; C is m × n and B is n × k.

    Fortran takes every argument by reference, from `integers` (7 of int32) and `reals` (2).
    """
    integers[0], integers[1], integers[2], integers[3], integers[4] = _PLAIN, _TRANSPOSED, m, n, k
    integers[5], integers[6], reals[0], reals[1] = a_stride, c_stride, -1.0, keep
    i, four, alpha, beta = (
        integers.ctypes.data,
        unsigned(4),
        address(reals, 0),
        address(reals, 1),
    )
    trans_b = i + four
    rows = trans_b + four
    columns = rows + four
    inner = columns + four
    lda = inner + four
    _dgemm(i, trans_b, rows, columns, inner, alpha, a, lda, b, columns, beta, c, lda + four)
