"""The one place where input files are opened, decompressed, held to the limits and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable
from os import PathLike
from typing import Any

from fejer.core import limits
from fejer.core.errors import InputWarning, file_error

FilePath = str | PathLike[str]

_PIECE = 2**20
_COMPRESSIONS: list[tuple[str, bytes, Callable[..., Any]]] = [
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
]
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_OTHER_SPELLINGS = str.maketrans("dD\N{MINUS SIGN}", "ee-")


def read_bytes(path: FilePath) -> bytes:
    """The file's content. Compression is recognised by its first bytes, whatever the name."""
    try:
        with open(path, "rb") as file:
            data = _read_limited(file, path)
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror or error}") from error
    for name, magic, decompress in _COMPRESSIONS:
        if re.match(magic, data):
            try:
                return _read_limited(decompress(io.BytesIO(data)), path)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise file_error(path, f"the {name} data is cut off or damaged ({error})") from None
    return data


def _read_limited(file: io.BufferedIOBase, path: FilePath) -> bytes:
    content = io.BytesIO()
    while piece := file.read(_PIECE):
        content.write(piece)
        limits.FILE_BYTES.check(content.tell(), f"{path}")
    return content.getvalue()


def read_text(path: FilePath) -> str:
    """The file's text, with "\\n" for every line end."""
    return decode(read_bytes(path), path)


def read_lines(path: FilePath) -> list[str]:
    """The file's lines without their ends. Line k of an editor is entry k - 1."""
    return split_lines(read_text(path))


def split_lines(text: str) -> list[str]:
    lines = text.split("\n")  # splitlines would also break at form feeds, and miscount
    return lines if lines[-1] else lines[:-1]


def decode(data: bytes, path: FilePath) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise file_error(path, "this is a ZIP archive or a workbook; unpack it, or save it as text")
    # The least that any parser needs: the text, its lines and what is made of them.
    limits.MEMORY.check(5 * len(data) + 8 * data.count(b"\n"), f"reading {path}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise file_error(path, f"the {error.encoding} text is cut off or damaged") from None
        text = _decode_code_page(data, path, error.start)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file_error(path, "this is not a text file: it holds a zero byte", line)
    if not text or text.isspace():
        raise file_error(path, "the file is empty")
    _check_line_lengths(text, path)
    return text


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    even, odd = data[:1024:2], data[1:1024:2]
    for letters, zeros, encoding in (even, odd, "utf-16-le"), (odd, even, "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 20:
            return encoding
    return None


def _decode_code_page(data: bytes, path: FilePath, first_odd_byte: int) -> str:
    """Each byte stays one distinct character, so a wrong guess changes only how names look."""
    if b"\0" not in data:
        line = data.count(b"\n", 0, first_odd_byte) + 1
        problem = "not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8"
        warn(path, problem, line)
    table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    return codecs.charmap_decode(data, "strict", table)[0]


def _check_line_lengths(text: str, path: FilePath) -> None:
    longest, start = max(limits.LINE_LENGTH.value, 0), 0
    while len(text) - start > longest:
        last_end = text.rfind("\n", start, start + longest + 1)
        if last_end < 0:
            end = text.find("\n", start)
            line = text.count("\n", 0, start) + 1
            length = (len(text) if end < 0 else end) - start
            limits.LINE_LENGTH.check(length, f"{path}, line {line}")
        start = last_end + 1


def parse_number(text: str) -> float | None:
    """A decimal number or infinity, else None. `float` alone would take "nan" and "1_0"."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.translate(_OTHER_SPELLINGS))
        except ValueError:
            return None
    return value if value == value and "_" not in text else None


def quoted(text: str) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def warn(path: FilePath, problem: str, line: int | None = None) -> None:
    warnings.warn(str(file_error(path, problem, line)), InputWarning, stacklevel=2)
