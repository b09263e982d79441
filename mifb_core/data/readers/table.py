"""What every reader takes and returns."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import MAX_CELLS, MAX_COLUMNS, check_sparse

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "spaces": " ", "colons": "::"}
WRITTEN_SEPARATORS = (",", ";", "\t", "|")
"""Those that an answer keeps. Spaces cannot set off an empty cell."""
DECIMALS = {"point": ".", "comma": ","}
FRAME_AXES = ("first", "last")
UNSAVED = "⟨formula⟩"
"""Stands for a spreadsheet's formula whose value is not in the file."""
NO_SAVED_VALUES = "Open the workbook in Excel or LibreOffice, let it recalculate, and save it; or export it as CSV."
_ALSO_NAMES = {"na", "n/a", "n.a.", "null", "none", "missing"}
_MISSING = {"", "-", "--", "–", "—", "?", ".", "nan", "#n/a", "<na>", "nat", *_ALSO_NAMES}


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of the reader's guesses; None leaves a guess alone.

    `skip` counts the lines above the table, `index` says whether the first column only numbers the rows, and
    `part` names a sheet or a variable. `totals` false keeps rows that sum up the others. `frame_axis` says where an
    array counts its frames, and `scale_down` shrinks pictures that are too large. `ratings` says whether the rows
    are user, item and rating. `video` is set where the whole table is one matrix, and `holes` where that may have gaps.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    index: bool | None = None
    part: str | None = None
    transpose: bool = False
    totals: bool | None = None
    frame_axis: str | None = None
    scale_down: bool = False
    video: bool = False
    holes: bool = False
    ratings: bool | None = None


@dataclass(eq=False)
class Table:
    """A file's cells. `values` is NaN where a cell is no number, and `words[column][row]` then has its text.

    `lines` numbers the rows as the file does. `how` says how the file was read, and `notes` what was left out.
    `parts` gives the shape of each sheet or variable in the file, and `part` is the one that was read.
    `values` is a SciPy CSC array if a sparse file is too large to be dense. `nominal` holds the columns that the file
    declares as categories, and `frame` the height and width of the picture in each column.
    """

    names: list[str]
    values: Any
    lines: Array
    words: dict[int, dict[int, str]] = field(default_factory=dict)
    how: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    parts: dict[str, tuple[int, ...]] = field(default_factory=dict)
    part: str | None = None
    usual_target: int = -1
    nominal: set[int] = field(default_factory=set)
    frame: tuple[int, int] | None = None
    empty_rows: list[int] = field(default_factory=list)
    """The lines that were left out although they have all their separators."""
    declared: dict[int, tuple[str, ...]] = field(default_factory=dict)
    """The values that the file allows in a column. None of them is missing, whatever it spells."""
    index: tuple[str, list[str]] | None = None
    """The name and the cells of a column that was left out since it only names the rows."""
    written: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each line of a small file, for an answer that gives them back. `places` has each column's."""
    places: list[int] = field(default_factory=list)

    @property
    def has_header(self) -> bool:
        is_named = self.how.get("Header") != "none" and self.names != numbered(len(self.names))
        return is_named or "Ratings" in self.how

    def level_key(self, column: int) -> Callable[[str], str]:
        """Equal for two spellings of one value. Case tells values apart only if they are declared so."""
        values = self.declared.get(column, ())
        return str if len(set(map(folded, values))) < len(set(values)) else folded

    def missing_words(self, column: int, classes: bool = False) -> set[str]:
        """Those that mark a missing value. Among `classes`, "None" or "NA" is a name if no second class is left."""
        words = set(self.words.get(column, {}).values())
        declared = set(map(folded, self.declared.get(column, ())))
        missing = {word for word in words if is_missing(word) and folded(word) not in declared}
        if classes and not declared and len(self.words.get(column, ())) == self.values.shape[0]:
            named, spelt = set(map(folded, words - missing)), {folded(word) for word in missing} & _ALSO_NAMES
            spelt |= {"-"} & missing if named == {"+"} else set()
            for promoted in (spelt & {"none"}, spelt):
                if promoted and len(named | promoted) == 2:
                    return {word for word in missing if folded(word) not in promoted}
        return missing

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def column(self, column: int) -> Array:
        return self.values[:, [column]].toarray().ravel() if self.is_sparse else self.values[:, column]

    def texts(self, column: int) -> list[str]:
        words = self.words.get(column, {})
        return [
            words.get(row, repr(value).removesuffix(".0")) for row, value in enumerate(self.column(column).tolist())
        ]

    def place(self, row: int, column: int) -> str:
        return f"Row {self.lines[row]}, column {quoted(self.names[column])}"


def sparse_values(matrix: Any, what: str, extra_columns: int = 0) -> Any:
    """A sparse matrix as a table holds it. Within the limit on cells it is dense, which programs rely on."""
    shape = matrix.shape[0], matrix.shape[1] - extra_columns
    check_sparse(shape, matrix.nnz - extra_columns * shape[0], what)
    if hasattr(matrix, "check_format"):
        # Indices out of range would otherwise be written out of bounds.
        matrix.check_format(full_check=True)
    compressed = scipy.sparse.csc_array(matrix, dtype=float)
    compressed.sum_duplicates()
    small = prod(shape) <= MAX_CELLS and (shape[1] <= MAX_COLUMNS or shape[0] == 1)
    return compressed.toarray(order="C") if small else compressed


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def numbered(count: int) -> list[str]:
    return [f"column {index + 1}" for index in range(count)]


def quoted(text: str) -> str:
    return f"“{text if len(text) <= 40 else text[:39] + '…'}”"


def listed(items: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quoted(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def columns_named(names: Sequence[object]) -> str:
    return f"{'column' if len(names) == 1 else 'columns'} {listed(names)}"


def folded(text: str) -> str:
    """Equal for names that differ only in case, padding or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if folded(name) == folded(wanted)]


def find(wanted: str, names: Sequence[str], what: str) -> int:
    """The position of a name, which may also be given as a number from 1."""
    found = matches(wanted, names)
    if len(found) > 1:
        raise InputError(f"{quoted(wanted)} names {what}s {listed([i + 1 for i in found])}. Give its number instead.")
    if not found and wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if not found:
        raise InputError(f"There is no {what} {quoted(wanted)}. The file has {listed(names, 12)}.")
    return found[0]
