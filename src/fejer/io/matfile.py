"""MATLAB .mat files: real numeric arrays only.

SciPy's reader trusts the lengths and types in a file, and can crash on a damaged one. So the
file is unpacked and its framing checked here, and SciPy sees only the variables that passed.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from fejer.core import limits
from fejer.core.errors import InputError, file_error
from fejer.io.text import FilePath, quoted

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _DENSE_CLASSES = 5, range(6, 16)
_COMPLEX_FLAG = 0x800


def is_mat(data: bytes) -> bool:
    return data[126:128] in (b"IM", b"MI") and data[124:126] in (b"\0\1", b"\1\0", b"\0\2", b"\2\0")


def parse_mat(data: bytes, path: FilePath) -> dict[str, Any]:
    """The file's numeric variables by name, as NumPy arrays or SciPy sparse arrays."""
    from scipy import io as scipy_io
    from scipy import sparse

    if not is_mat(data) or 2 in data[124:126]:
        raise file_error(path, "only MATLAB files of version 5 to 7 are read: save with -v7")
    try:
        checked = b"".join([data[:_HEADER], *_numeric_variables(data, path)])
        with warnings.catch_warnings():
            warnings.simplefilter("error", scipy_io.matlab.MatReadWarning)
            variables = scipy_io.loadmat(io.BytesIO(checked))
        variables = {name: v for name, v in variables.items() if not name.startswith("__")}
        for name, value in variables.items():
            limits.DIMENSION.check(max(value.shape), f"{path}, {quoted(name)}")
            if sparse.issparse(value):
                value.check_format(full_check=True)
                if (value.indptr[1:] < value.indptr[:-1]).any():
                    raise ValueError("the columns of a sparse matrix are out of order")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # SciPy reports damage through half a dozen exception types
        raise file_error(path, f"the MATLAB data is cut off or damaged ({error})") from None
    return variables


def _numeric_variables(data: bytes, path: FilePath) -> Iterator[bytes]:
    order = "<" if data[126:128] == b"IM" else ">"
    unpacked = 0
    for kind, body in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            element = stream.decompress(body, max(limits.FILE_BYTES.value - unpacked, 0) + 1)
            unpacked += len(element)
            limits.FILE_BYTES.check(unpacked, f"{path}")
            if not stream.eof:
                raise ValueError("a compressed variable ends early")
            [(kind, body)] = _elements(memoryview(element), order)
        if kind != _MATRIX:
            raise ValueError("a variable was expected")
        parts = list(_elements(body, order))
        [flags] = struct.unpack_from(f"{order}I", parts[0][1])
        if flags & 0xFF != _SPARSE_CLASS and flags & 0xFF not in _DENSE_CLASSES:
            continue
        if flags & _COMPLEX_FLAG:
            raise file_error(path, f"{quoted(bytes(parts[2][1]).decode('latin-1'))} is complex")
        # Flags, shape and name; then the values, with two index arrays if sparse.
        expected = 6 if flags & 0xFF == _SPARSE_CLASS else 4
        known = all(kind in _NUMERIC_TYPES for kind, _ in parts[3:])
        if len(parts) != expected or len(parts[0][1]) != 8 or not known:
            raise ValueError("a variable has unknown parts")
        yield struct.pack(f"{order}II", _MATRIX, len(body)) + body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each data element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, padded = at + 8, size if kind == _COMPRESSED else -(-size // 8) * 8
        if kind >> 16:  # up to four bytes of content share the tag's eight
            kind, size, start, padded = kind & 0xFFFF, kind >> 16, at + 4, 4
        if size > padded or start + size > len(data):
            raise ValueError("an element ends early")
        yield kind, data[start : start + size]
        at = start + padded
