"""A matrix from a file: CSV, NumPy's .npy, Matrix Market or MATLAB."""

import io
import math
import tokenize
import warnings
from itertools import islice
from typing import Any

import numpy as np
from numpy.lib import format as npy

from fejer.core import limits
from fejer.core.arrays import Array, entry_name, first_index
from fejer.core.errors import file_error
from fejer.core.files import atomic_path
from fejer.io.delimited import Table, parse_delimited
from fejer.io.matfile import is_mat, parse_mat
from fejer.io.matrix_market import parse_matrix_market
from fejer.io.results import write_csv
from fejer.io.text import FilePath, decode, read_bytes, split_lines


def read_table(
    path: FilePath, *, missing: bool, header: bool | None = None, labels: bool | None = None
) -> Table:
    """Read a matrix, whose format is told from the content.

    Args:
        missing: whether entries may be missing; they become NaN.
        header, labels: whether a CSV file names its columns, and its rows. None finds out.
    """
    data = read_bytes(path)
    if data.startswith(npy.MAGIC_PREFIX):
        return Table(_checked(_parse_npy(data, path), path, missing))
    if is_mat(data):
        return Table(_checked(_only_matrix(parse_mat(data, path), path), path, missing))
    lines = split_lines(decode(data, path))
    if any("%matrixmarket" in text.lower() for text in islice(filter(str.strip, lines), 20)):
        return Table(parse_matrix_market(lines, path, missing))
    return parse_delimited(lines, path, missing=missing, header=header, labels=labels)


def write_table(path: FilePath, table: Table) -> None:
    """Write .npy, or else CSV with the table's header and labels."""
    if str(path).lower().endswith(".npy"):
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.save(file, table.values)
    elif table.row_names is None:
        write_csv(path, table.column_names, table.values)
    else:
        rows = ([name, *row] for name, row in zip(table.row_names, table.values, strict=True))
        write_csv(path, table.column_names and ["", *table.column_names], rows)


def _parse_npy(data: bytes, path: FilePath) -> Array:
    """The header is checked against the file's length before anything is allocated."""
    file = io.BytesIO(data)
    try:
        version = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of headers written by Python 2
            shape, by_columns, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise file_error(path, "the .npy header is cut off or damaged") from None
    if dtype.kind not in "biuf":
        raise file_error(path, f"the array must hold real numbers, not {dtype}")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise file_error(path, f"the data is cut off, or is not one array of shape {shape}")
    _check_shape(shape, path)
    values = np.frombuffer(data, dtype, offset=file.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def _only_matrix(variables: dict[str, Any], path: FilePath) -> Any:
    names = [name for name, value in variables.items() if min(value.shape) > 1] or list(variables)
    if len(names) != 1:
        raise file_error(path, f"expected one matrix, found {', '.join(names) or 'none'}")
    _check_shape(variables[names[0]].shape, path)
    return dense(variables[names[0]], path)


def dense(matrix: Any, path: FilePath) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    limits.MEMORY.check(8 * math.prod(matrix.shape), f"{path} as a dense matrix")
    return matrix.toarray()


def _check_shape(shape: tuple[int, ...], path: FilePath) -> None:
    if len(shape) != 2 or 0 in shape:
        raise file_error(path, f"expected a matrix with rows and columns, found the shape {shape}")
    limits.DIMENSION.check(max(shape), f"{path}")


def _checked(values: Array, path: FilePath, missing: bool) -> Array:
    single = values.dtype.kind == "f" and values.dtype.itemsize == 4
    values = values.astype(np.float32 if single else np.float64)
    bad = np.isinf(values) if missing else ~np.isfinite(values)
    if bad.any():
        index = first_index(bad)
        raise file_error(path, f"{entry_name('entry ', index)} is {values[index]}, not finite")
    return values
