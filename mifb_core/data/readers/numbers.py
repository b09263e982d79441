"""Numbers as people and spreadsheets spell them."""

import math
import re
from collections.abc import Iterable

from mifb_core.checks import InputError
from mifb_core.data.readers.table import DECIMALS, Table, quoted

_NAMED = {"true": 1.0, "false": 0.0, "inf": float("inf"), "infinity": float("inf"), "∞": float("inf")}
_TIDY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None})
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # Full-width forms.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    # A trailing point is Fortran's way; a trailing comma is a separator.
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[+-]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[ed][+-]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def number(cell: str, mark: str) -> float | None:
    """The cell's value with the given decimal mark, or None if it is no number."""
    text = cell.translate(_TIDY).strip().lower()
    if _SPELLINGS[mark].fullmatch(text):
        digits = re.sub("[, ']" if mark == "." else "[. ']", "", text)
        return float(digits.replace(",", ".").replace("d", "e"))
    value = _NAMED.get(text.lstrip("+-"))
    return -value if value and text.startswith("-") else value


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def plain_row(cells: list[str], mark: str) -> list[float] | None:
    """All values of a row that needs no tidying, which is much faster than `number`."""
    joined = "\0".join(cells)
    if re.search(r"[^\d\0eE+\- .]" if mark == "." else r"[^\d\0eE+\- ,]", joined):
        return None
    try:
        return list(map(float, cells if mark == "." else joined.replace(",", ".").split("\0")))
    except ValueError:
        return None


def decimal_mark(rows: Iterable[tuple[int, list[str]]], point_is_usual: bool) -> str:
    """The mark of the first cell that allows only one. If all read like 1,234 the user has to choose."""
    doubt = None
    for line, cells in rows:
        for cell in cells:
            if "," in cell or "." in cell:
                with_point, with_comma = number(cell, ".") is not None, number(cell, ",") is not None
                if with_point != with_comma:
                    return "." if with_point else ","
                if _GROUPED.fullmatch(cell.translate(_TIDY).strip()) and ("," in cell or not point_is_usual):
                    doubt = doubt or (line, cell.strip())
    if doubt:
        raise InputError(
            f"Row {doubt[0]} holds {quoted(doubt[1])}, whose mark may set off decimals or thousands. "
            "Choose the decimal mark."
        )
    return "."


def as_written(table: Table, column: int) -> list[str]:
    """Its cells as the file spells them, with every digit and leading zero. Failing that, with its decimal mark."""
    mark = DECIMALS.get(table.how.get("Decimal mark", ""), ".")
    texts = table.texts(column)
    for row, (line, value) in enumerate(zip(table.lines.tolist(), table.column(column).tolist(), strict=True)):
        cells = table.written.get(line) if column < len(table.places) else None
        # A table that was turned or pivoted has other cells there.
        if cells and number(cells[table.places[column]], mark) == value:
            texts[row] = cells[table.places[column]].strip()
        elif row not in table.words.get(column, ()):
            texts[row] = "" if math.isnan(value) else texts[row].replace(".", mark)
    return texts
