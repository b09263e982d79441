"""One reader for each format. `read_table` picks it by the file's content."""

import io
import zipfile
from collections.abc import Callable

import numpy as np

from mifb_core.checks import InputError, whole_number
from mifb_core.files.limits import MAX_FILE_MB, check_bytes
from mifb_core.files.readers.arrays import read_npy, read_npz
from mifb_core.files.readers.libsvm import is_libsvm, read_libsvm
from mifb_core.files.readers.matlab import read_mat
from mifb_core.files.readers.table import ReadOptions, Table, numbered
from mifb_core.files.readers.text import decode, read_text
from mifb_core.files.readers.workbook import read_workbook

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "This is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"\x80\x04\x95": "This is a Python pickle, which is never loaded. Save the data as npz or CSV.",
    b"\x80\x05\x95": "This is a Python pickle, which is never loaded. Save the data as npz or CSV.",
    b"\x1f\x8b": "This file is compressed. Unpack it first.",
    b"BZh": "This file is compressed. Unpack it first.",
}


def _read_zip(content: bytes, options: ReadOptions) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names:
        return read_workbook(content, options)
    if names and not any(name.endswith(".npy") for name in names):
        raise InputError("This archive is neither xlsx nor npz. Unpack it, or save the table as xlsx or CSV.")
    return read_npz(content, options)


def _binary_reader(content: bytes, suffix: str) -> Callable[[bytes, ReadOptions], Table] | None:
    if content.startswith(b"\x93NUMPY"):
        return read_npy
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_zip
    if content.startswith(b"\x89HDF") or (content.startswith(b"MATLAB") and b"MAT-file" in content[:40]):
        return read_mat
    return {"mat": read_mat, "npy": read_npy, "npz": _read_zip, "xlsx": _read_zip}.get(suffix)


def _transposed(table: Table) -> Table:
    words: dict[int, dict[int, str]] = {}
    for column, cells in table.words.items():
        for row, text in cells.items():
            words.setdefault(row, {})[column] = text
    table.values, table.words = table.values.T, words
    table.names, table.lines = numbered(table.values.shape[1]), np.arange(1, len(table.values) + 1)
    table.how["Transposed"] = "yes"
    return table


def read_table(content: bytes, name: str, options: ReadOptions) -> Table:
    """Read a file's bytes. `name` matters only where the content does not show the format."""
    check_bytes(len(content), MAX_FILE_MB, "The file")
    whole_number(options.skip or 0, "The number of lines to skip")
    for start, reason in _REFUSED.items():
        if content.startswith(start):
            raise InputError(reason)
    suffix = name.rpartition(".")[2].lower()
    if content and (reader := _binary_reader(content, suffix)):
        try:
            table = reader(content, options)
        except InputError:
            raise
        except Exception as error:  # The libraries raise all kinds of errors on damaged files.
            raise InputError("The file is corrupt, or not what its name says. Save it again, or use CSV.") from error
    else:
        text, encoding = decode(content, options.encoding)
        if not text.strip():
            raise InputError("The file is empty.")
        table = read_libsvm(text) if not options.separator and is_libsvm(text) else read_text(text, options)
        table.how["Encoding"] = encoding
    if not table.values.size:
        raise InputError("The file holds no rows of data.")
    return _transposed(table) if options.transpose else table
