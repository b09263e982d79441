"""One reader for each format. A `Source` picks it by the file's content."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from mifb_core.checks import InputError, whole_number
from mifb_core.data.limits import MAX_CELLS, MAX_FILE_MB, TOO_MANY_LINES, check_bytes
from mifb_core.data.readers.archives import File, decompressed, members
from mifb_core.data.readers.arff import is_arff, read_arff
from mifb_core.data.readers.arrays import array_table, chosen_variable
from mifb_core.data.readers.encoding import decode
from mifb_core.data.readers.libsvm import is_libsvm, read_libsvm
from mifb_core.data.readers.matlab import is_mat, mat_variables
from mifb_core.data.readers.matlab.octave import is_octave, octave_variables
from mifb_core.data.readers.matrix_market import is_matrix_market, read_matrix_market
from mifb_core.data.readers.numpy_files import npy_array, npz_variables
from mifb_core.data.readers.parquet import is_parquet, read_parquet
from mifb_core.data.readers.pictures import is_picture, read_pictures
from mifb_core.data.readers.ratings import pivoted
from mifb_core.data.readers.table import ReadOptions, Table, listed, numbered
from mifb_core.data.readers.text import read_text
from mifb_core.data.readers.variables import Variables
from mifb_core.data.readers.workbook import read_workbook
from mifb_core.lazy import cached_property

FORMATS = (
    "CSV and other text, xlsx, Parquet, npy, npz, mat, LIBSVM, ARFF or Matrix Market; for PCP also pictures and GIFs"
)

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_IDLE_LINES = 1_100_000
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "This is an old or password-protected Excel file. Save it as xlsx or CSV.",
    rb"\x80[\x04\x05]\x95": "This is a Python pickle, which is never loaded. Save the data as npz or CSV.",
    rb".{257}ustar[\0 ]": "This is a tar archive. Unpack it first.",
    rb"\0...ftyp|RIFF....AVI |\x1aE\xdf\xa3": "This kind of video cannot be read. Save it as a GIF or as pictures.",
    rb"Octave-1-[LB]": "This is Octave's binary format. Save it with -text or -v7.",
    rb"RD[ABX][23]\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n": "This is an R data file. "
    'In R, save the table with write.csv(table, "table.csv").',
    rb"ARROW1\0|FEA1": 'This is a Feather file. Save it as CSV: pandas.read_feather(name).to_csv("table.csv").',
}


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The libraries raise all kinds of errors on damaged files.
        raise InputError("The file is corrupt, or not what its name says. Save it again, or use CSV.") from error


class Source:
    """One file, or several pictures. It is unpacked once, however often it is read."""

    def __init__(self, files: Sequence[File]) -> None:
        check_bytes(sum(len(file.content) for file in files), MAX_FILE_MB, "The file")
        self._given = files
        self.name = files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1:,} more"

    @cached_property
    def _files(self) -> Sequence[File]:
        if len(self._given) > 1:
            return self._given
        file = decompressed(self._given[0])
        return members(file) if file.content.startswith(_ZIP) else [file]

    @cached_property
    def _variables(self) -> Variables | None:
        """Of a format that holds named arrays."""
        file = self._files[0]
        if file.content.startswith(_ZIP) or file.suffix in ("npz", "xlsx"):
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
                return None if "[Content_Types].xml" in archive.namelist() else npz_variables(file.content)
        if is_octave(file.content):
            return octave_variables(decode(file.content)[0])
        return mat_variables(file.content) if is_mat(file) else None

    def _table(self, options: ReadOptions) -> Table:
        if len(self._files) > 1 or is_picture(self._files[0].content):
            if others := [file.name for file in self._files if not is_picture(file.content)]:
                raise InputError(f"Only pictures can be read together, and {listed(others, 3)} is none. Give one file.")
            return read_pictures(self._files, options)
        file = self._files[0]
        if not file.content:
            raise InputError("The file is empty.")
        for start, reason in _REFUSED.items():
            if re.match(start, file.content, re.DOTALL):
                raise InputError(reason)
        if is_parquet(file.content):
            return read_parquet(file.content, options)
        if self._variables is not None:
            return chosen_variable(self._variables, options)
        if file.content.startswith(_ZIP):
            return read_workbook(file.content, options)
        if file.content.startswith(b"\x93NUMPY") or file.suffix == "npy":
            return array_table(npy_array(io.BytesIO(file.content), "The array"), "The array", "NumPy", options)
        return _text_table(file.content, options)

    def read(self, options: ReadOptions) -> Table:
        whole_number(options.skip or 0, "The number of lines to skip")
        with _damage_reported():
            table = self._table(options)
        if 0 in table.values.shape:
            raise InputError("The file holds no rows of data.")
        table = _transposed(table) if options.transpose else table
        return pivoted(table, options.ratings) if options.holes else table


def _check_lines(text: str) -> None:
    """Lines that hold nothing cost time too. A sheet that Excel exports whole has 2²⁰ of them."""
    if (count := text.count("\n")) > MAX_CELLS + _MOST_IDLE_LINES:
        raise InputError(TOO_MANY_LINES)
    if count > _MOST_IDLE_LINES:
        idle = re.subn(r"(?m)^[ \t,;|]*+(?:[#%].*+)?\n", "", text, count=max(count * 3 // 4, _MOST_IDLE_LINES + 1))[1]
        if idle > _MOST_IDLE_LINES and idle >= count * 3 // 4:
            raise InputError(f"The file has over {idle - 1:,} blank lines or comments. Remove them.")


def _text_table(content: bytes, options: ReadOptions) -> Table:
    text, encoding = decode(content, options.encoding)
    if not text or text.isspace():
        raise InputError("The file is empty.")
    _check_lines(text)
    if is_matrix_market(text):
        table = read_matrix_market(text, options)
    elif is_arff(text):
        table = read_arff(text)
    elif not options.separator and is_libsvm(text):
        table = read_libsvm(text)
    else:
        table = read_text(text, options)
    table.how["Encoding"] = encoding
    return table


def _transposed(table: Table) -> Table:
    words: dict[int, dict[int, str]] = {}
    for column, cells in table.words.items():
        for row, text in cells.items():
            words.setdefault(row, {})[column] = text
    table.values = table.values.T.tocsc() if table.is_sparse else table.values.T
    table.names, table.lines = numbered(table.values.shape[1]), np.arange(1, table.values.shape[0] + 1)
    table.words, table.nominal, table.declared, table.frame = words, set(), {}, None
    table.index = None
    table.how["Transposed"] = "yes"
    return table
