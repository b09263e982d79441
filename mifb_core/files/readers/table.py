"""What every reader takes and returns."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from mifb_core.checks import Array, InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "spaces": " "}
DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of the reader's guesses; None leaves a guess alone.

    `skip` counts the lines above the table, `index` says whether the first column only numbers the rows, and
    `part` names a sheet or a variable.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    index: bool | None = None
    part: str | None = None
    transpose: bool = False


@dataclass(eq=False)
class Table:
    """A file's cells. `values` is NaN where a cell is no number, and `words[column][row]` then has its text.

    `lines` numbers the rows as the file does. `how` says how the file was read, and `notes` what was left out.
    `parts` gives the shape of each sheet or variable in the file, and `part` is the one that was read.
    """

    names: list[str]
    values: Array
    lines: Array
    words: dict[int, dict[int, str]] = field(default_factory=dict)
    how: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    parts: dict[str, tuple[int, ...]] = field(default_factory=dict)
    part: str | None = None
    usual_target: int = -1

    def text(self, row: int, column: int) -> str:
        return self.words.get(column, {}).get(row, f"{self.values[row, column]:.10g}")

    def place(self, row: int, column: int) -> str:
        return f"Row {self.lines[row]}, column {quoted(self.names[column])}"


def numbered(count: int) -> list[str]:
    return [f"column {index + 1}" for index in range(count)]


def quoted(text: str) -> str:
    return f"“{text if len(text) <= 40 else text[:39] + '…'}”"


def listed(items: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(quoted(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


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
