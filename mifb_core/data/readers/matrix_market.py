"""Matrix Market text."""

import io
import re

from mifb_core.checks import InputError
from mifb_core.data.limits import check_shape, check_sparse
from mifb_core.data.readers.arrays import array_table
from mifb_core.data.readers.table import ReadOptions, Table, quoted

_WHAT = "The matrix"
_VALUE = {
    "real": r"[ \t]+[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|nan)",
    "integer": r"[ \t]+[-+]?\d+",
    "pattern": "",
}


def is_matrix_market(text: str) -> bool:
    return bool(re.match(r"\s*%%?MatrixMarket\s", text, re.IGNORECASE))


def _check_entries(text: str, layout: str, field: str) -> None:
    """SciPy reads a number up to the first character that does not fit, so that 1,5 would become 1."""
    value = _VALUE.get(field, _VALUE["real"])
    entry = rf"\d+[ \t]+\d+{value}" if layout == "coordinate" else value.removeprefix(r"[ \t]+")
    head = re.match(r"(?:[ \t]*(?:%.*)?\n)*+.*\n?", text)
    wrong = re.compile(rf"^(?![ \t]*(?:{entry})?[ \t]*$).+", re.MULTILINE | re.IGNORECASE)
    if head and (found := wrong.search(text, head.end())):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"Row {line} holds {quoted(found[0])}, which is no {field} entry of Matrix Market.")


def read_matrix_market(text: str, options: ReadOptions) -> Table:
    from scipy.io import mminfo, mmread

    # SciPy's reader can crash on a last line without an end.
    text = text.strip() + "\n"
    # SciPy takes no plus sign before a number.
    content = re.sub(r"(?<=\s)\+(?=[\d.])", "", text).encode()
    try:
        rows, columns, entries, layout, field, symmetry = mminfo(io.BytesIO(content))
        if field == "complex":
            raise InputError(f"{_WHAT} holds complex values. Save its real part or its modulus.")
        if not (rows and columns) or (symmetry != "general" and rows != columns):
            raise InputError(f"{_WHAT} is declared as {symmetry}, {rows:,} × {columns:,}, which cannot be.")
        if layout == "coordinate":
            check_sparse((rows, columns), entries, _WHAT)
        else:
            check_shape((rows, columns), _WHAT)
        _check_entries(text, layout, field)
        matrix = mmread(io.BytesIO(content), spmatrix=False)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"The Matrix Market file is corrupt: {str(error)[:200]}") from None
    return array_table(matrix, _WHAT, "Matrix Market", options)
