"""A hash of a problem's data that is the same in every process.

Checkpoints hold it, so a change to these rules, or to the public attributes of a problem, a
function or an operator, makes stored checkpoints look foreign. The tests pin some values.
"""

import dis
import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_BYTES_AT_ONCE = 2**24


def fingerprint(item: object) -> str:
    """SHA-256 of the arrays and numbers that `item` holds in public attributes and closures.

    An object may say what identifies it instead, by a method `_identity`.
    """
    walk = _Walk()
    walk.visit(item)
    return walk.digest.hexdigest()


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.above: set[int] = set()  # the objects being visited, to which a cycle would lead back

    def write(self, text: str) -> None:
        self.digest.update(text.encode(errors="backslashreplace") + b"\0")

    def visit(self, item: Any) -> None:
        if hasattr(type(item), "_identity"):
            item = item._identity()
        if isinstance(item, np.generic):
            item = item.item()
        if isinstance(item, float):
            self.write(f"{item:.12g}")  # a derived number may differ in its last bits
        elif item is None or isinstance(item, str | bytes | Number | PurePath | np.dtype | range):
            self.write(str(item))
        elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
            self.array(item)
        elif id(item) not in self.above:
            self.above.add(id(item))
            self.write("(")
            for part in _parts(item):
                self.visit(part)
            self.write(")")
            self.above.remove(id(item))

    def array(self, array: np.ndarray) -> None:
        self.write(f"{array.dtype.str}{array.shape}")
        if array.dtype.names:  # the padding between fields may hold anything
            for name in array.dtype.names:
                self.array(array[name])
            return
        rows = np.atleast_1d(array)
        count = max(1, _BYTES_AT_ONCE // max(1, rows[:1].nbytes))
        for begin in range(0, len(rows), count):
            self.digest.update(rows[begin : begin + count].tobytes())


def _parts(item: Any) -> Iterator[Any]:
    kind = type(item)
    if isinstance(item, type | ModuleType | np.ufunc):
        yield item.__name__
    elif isinstance(item, list | tuple | np.ndarray):
        yield from item.flat if isinstance(item, np.ndarray) else item
    elif isinstance(item, Mapping):
        yield from sorted((fingerprint(key), item[key]) for key in item)
    elif isinstance(item, set | frozenset):
        yield from sorted(map(fingerprint, item))
    elif hasattr(kind, "tocsr"):
        matrix = item.tocsr(copy=True)
        matrix.sum_duplicates()
        yield matrix.shape, matrix.data
        yield matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    elif isinstance(item, MethodType):
        yield item.__name__, item.__self__
    elif isinstance(item, partial):
        yield item.func, item.args, item.keywords
    elif isinstance(item, FunctionType):
        yield from _function_parts(item)
    elif hasattr(item, "__wrapped__"):  # compiled or cached
        yield item.__wrapped__
    elif hasattr(item, "__self__"):  # a method written in C, such as `matrix.dot`
        yield item.__name__, item.__self__
    else:
        yield kind.__name__
        yield from _attributes(item)


def _attributes(item: Any) -> Iterator[tuple[str, Any]]:
    kind = type(item)
    stored = {name: getattr(item, name, None) for name in getattr(kind, "__slots__", ())}
    for name, value in getattr(item, "__dict__", {}).items():
        if not hasattr(getattr(kind, name, None), "__set_name__"):  # a property's cache
            stored[name] = value
    # SciPy keeps a LinearOperator's functions in private attributes; elsewhere those are caches.
    everything = kind.__module__.startswith("scipy.") and hasattr(kind, "matvec")
    for name in sorted(stored):
        if not name.startswith("_") or (everything and name.endswith("_impl")):
            yield name, stored[name]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    """Its arithmetic and the values that it reads: not its bytecode, which changes with Python."""
    code = function.__code__
    steps = list(_instructions(code))
    yield [step.argval for step in steps if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT")
           and isinstance(step.argval, Number)]  # fmt: skip
    yield [step.argrepr for step in steps if step.opname == "BINARY_OP" and step.argrepr != "[]"]
    yield sorted(code.co_names), function.__defaults__, function.__kwdefaults__

    values = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    for name in {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}:
        value = function.__globals__.get(name)
        # Another module's functions are a library, whose insides change with its version.
        if not callable(value) or _is_data_or_local(value, function.__module__):
            values[name] = value
    counters = {step.argval for step in steps if step.opname in ("STORE_DEREF", "STORE_GLOBAL")}
    yield {name: value for name, value in values.items() if name not in counters}


def _is_data_or_local(value: Any, module: str) -> bool:
    return not hasattr(value, "__name__") or getattr(value, "__module__", None) == module


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
