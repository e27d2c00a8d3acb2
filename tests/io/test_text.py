import bz2
import codecs
import gzip
import io
import lzma
import zipfile

import pytest
from files_support import MODEL, MODEL_QP, assert_same_problem

from fejer import InputError, read_mps
from fejer.core.errors import InputWarning
from fejer.io.text import read_lines

TEXT = MODEL.replace("need", "café")
COMPRESSIONS = [gzip.compress, bz2.compress, lzma.compress]
SAVED = {
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "UTF-16 big-endian with no mark": TEXT.encode("utf-16-be"),
    "UTF-32": TEXT.encode("utf-32"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "DOS end mark": TEXT.encode() + b"\x1a",
    "no last line end": TEXT.rstrip().encode(),
    **{compress.__module__: compress(TEXT.encode("utf-16")) for compress in COMPRESSIONS},
}


def saved(folder, data, name="m.mps"):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_text(tmp_path, form):
    assert read_lines(saved(tmp_path, SAVED[form])) == TEXT.splitlines()


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="line 7: not UTF-8"):
        qp = read_mps(saved(tmp_path, TEXT.encode("cp1252")))
    assert qp.row_names[1] == "café"
    assert_same_problem(qp, MODEL_QP)


@pytest.mark.parametrize("name", ["MODEL.MPS", "model", "mon modèle (1).txt", "plain.mps.gz"])
def test_the_name_does_not_matter(tmp_path, name):
    assert_same_problem(read_mps(str(saved(tmp_path, MODEL.encode(), name))), MODEL_QP)


@pytest.mark.parametrize("compress", COMPRESSIONS)
def test_compressed_data_must_be_whole(tmp_path, compress):
    with pytest.raises(InputError, match="cut off or damaged"):
        read_lines(saved(tmp_path, compress(MODEL.encode())[:-3]))


def zipped():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("m.mps", MODEL)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut off or damaged"),
        (zipped(), "ZIP archive"),
    ],
    ids=["empty", "blank", "binary", "half a character", "zip"],
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read_lines(saved(tmp_path, data))


def test_missing_files_and_folders_are_named(tmp_path):
    for path in tmp_path / "absent.mps", tmp_path:
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            read_lines(path)


@pytest.mark.parametrize("compress", [bytes, *COMPRESSIONS])
def test_the_size_limit_counts_decompressed_bytes(tmp_path, monkeypatch, compress):
    path = saved(tmp_path, compress(b"1\n" * 5000))
    monkeypatch.setenv("FEJER_MAX_FILE_BYTES", "10000")
    assert len(read_lines(path)) == 5000
    monkeypatch.setenv("FEJER_MAX_FILE_BYTES", "9999")
    with pytest.raises(InputError, match="set FEJER_MAX_FILE_BYTES"):
        read_lines(path)


@pytest.mark.parametrize("end", [b"", b"\nlast\n"])
def test_the_line_limit_names_the_line(tmp_path, monkeypatch, end):
    path = saved(tmp_path, b"short\n" * 30 + b"x" * 50 + end)
    monkeypatch.setenv("FEJER_MAX_LINE_LENGTH", "50")
    assert read_lines(path)[30] == "x" * 50
    monkeypatch.setenv("FEJER_MAX_LINE_LENGTH", "49")
    with pytest.raises(InputError, match=r"line 31: 50 characters .* FEJER_MAX_LINE_LENGTH"):
        read_lines(path)
