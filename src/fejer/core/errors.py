"""The errors and warnings that fejer raises on purpose."""

from importlib import import_module
from os import PathLike
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the array and index, or the file and line."""


class InputWarning(UserWarning):
    """Input that was accepted, but perhaps not as its author meant it."""


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def file_error(path: str | PathLike[str], problem: str, line: int | None = None) -> InputError:
    where = f"{path}" if line is None else f"{path}, line {line}"
    return InputError(f"{where}: {problem}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"this needs {module.partition('.')[0]}, which comes with fejer's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the fejer folder'
        ) from error
