"""MATLAB .mat files: numeric arrays only."""

import io
import math
import warnings
from typing import Any

from scipy.io import loadmat, whosmat

from fejer.core import limits
from fejer.core.errors import InputError, file_error
from fejer.io.text import FilePath, read_bytes


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI")


def read_mat(path: FilePath) -> dict[str, Any]:
    """The file's numeric variables by name, as NumPy arrays or SciPy sparse arrays."""
    return parse_mat(read_bytes(path), path)


def parse_mat(data: bytes, path: FilePath) -> dict[str, Any]:
    if not is_mat(data):
        raise file_error(path, "this is not a MATLAB file of version 5 to 7")
    try:
        with warnings.catch_warnings(action="error"):
            names = []
            for name, shape, kind in whosmat(io.BytesIO(data)):
                if kind not in ("cell", "struct", "object", "char", "function", "opaque"):
                    limits.MEMORY.check(8 * math.prod(shape) * (kind != "sparse"), f"{path}")
                    names.append(name)
            variables = loadmat(io.BytesIO(data), variable_names=names)
    except InputError:
        raise
    except Exception as error:
        raise file_error(path, f"the MATLAB data is cut off or damaged ({error})") from None
    return {name: variables[name] for name in names}
