"""A vector type for kernels: 16 complex numbers that are worked on together.

In memory they are 32 adjacent reals: the real parts, and then the imaginary ones. Numba will not
vectorise a butterfly or a transpose by itself; LLVM fits these vectors to any processor's
registers. Nothing here checks an index, and every array is a matrix with contiguous rows.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from fejer.core.jit import F

WIDTH = 32
_HALF = WIDTH // 2

# To a type checker these decorators are opaque, and so are the functions they make.
_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
_numba: Any = extending


def borrowing(compiled: F) -> F:
    """For a kernel that allocates nothing: count no references, which would spill the vectors."""
    cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled


class Lanes(types.Type):
    def __init__(self, real: types.Float) -> None:
        self.real = real
        super().__init__(f"Lanes({real})")


@_numba.register_model(Lanes)
class _Model(_numba.models.PrimitiveModel):
    def __init__(self, models: Any, lanes: Lanes) -> None:
        super().__init__(models, lanes, ir.VectorType(models[lanes.real].get_value_type(), WIDTH))


@_intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + WIDTH]"""

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, values, WIDTH), align=1)

    return Lanes(matrix.dtype)(matrix, types.intp, types.intp), code


@_intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, z: Any) -> Any:
    """matrix[row, column : column + WIDTH] = z"""

    def code(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, matrix, values[:3], WIDTH), align=1)

    return types.void(matrix, types.intp, types.intp, Lanes(matrix.dtype)), code


@_intrinsic
def times_i(_: Any, z: Any) -> Any:
    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        picks = [*range(WIDTH + _HALF, 2 * WIDTH), *range(_HALF)]
        return _shuffled(builder, values[0], builder.fneg(values[0]), picks)

    return z(z), code


@_intrinsic
def transpose(_: Any, source: Any, row: Any, column: Any, out: Any, top: Any, left: Any) -> Any:
    """Write the 16 × 16 block at source[row, column], transposed, at out[top, left]."""

    def code(context: Any, builder: Any, _: Any, values: Any) -> None:
        def block(matrix: Any, array: Any, row: Any, column: Any) -> list[Any]:
            rows = [builder.add(row, row.type(k)) for k in range(_HALF)]
            return [_address(context, builder, matrix, (array, r, column), _HALF) for r in rows]

        rows = [builder.load(address, align=1) for address in block(source, *values[:3])]
        riffle = [k // 2 + k % 2 * _HALF for k in range(WIDTH)]
        for _ in range(4):  # each perfect shuffle rotates the bits of (row, column) by one
            pairs = zip(rows[: _HALF // 2], rows[_HALF // 2 :], strict=True)
            halves = riffle[:_HALF], riffle[_HALF:]
            rows = [_shuffled(builder, *pair, half) for pair in pairs for half in halves]
        for vector, address in zip(rows, block(out, *values[3:]), strict=True):
            builder.store(vector, address, align=1)

    return types.void(source, types.intp, types.intp, out, types.intp, types.intp), code


def _address(context: Any, builder: Any, matrix: Any, place: Any, count: int) -> Any:
    array, row, column = place
    array = context.make_array(matrix)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, matrix, array, [row, column])
    vector = ir.VectorType(context.get_data_type(matrix.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


def _shuffled(builder: Any, one: Any, other: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Real by real, with a right operand that is lanes too, or one real number for all."""

    @_numba.type_callable(operation)
    def _(_: Any) -> Any:
        return lambda z, other: z if isinstance(z, Lanes) and other in (z, z.real) else None

    @_numba.lower_builtin(operation, Lanes, Lanes)
    @_numba.lower_builtin(operation, Lanes, types.Float)
    def _(_: Any, builder: Any, __: Any, values: Any) -> Any:
        z, other = values
        if other.type != z.type:
            first = builder.insert_element(z, other, ir.IntType(32)(0))
            other = _shuffled(builder, first, first, [0] * WIDTH)
        return getattr(builder, instruction)(z, other, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
