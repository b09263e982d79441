"""Finds the table in rows of text: its titles, its header and its width."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from mifb_core.data.readers.numbers import is_number, number
from mifb_core.data.readers.table import is_missing

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

SAMPLE_ROWS = 60
_SAMPLE_COLUMNS = 200


@dataclass(frozen=True)
class Layout:
    """The first `titles` rows stand above the table, and the next one is a header if `header` is set."""

    width: int
    titles: int
    header: bool


def used_width(cells: list[str]) -> int:
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _counts_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether the row is the 0, 1, 2, … that pandas writes above unnamed columns."""
    labels = [cell.strip() for cell in cells if is_number(cell)]
    if labels not in ([str(i + first) for i in range(len(labels))] for first in (0, 1)):
        return False
    if len(labels) < len(cells):
        # A word that comes again below it is a class label, not a name.
        words = {(i, cell) for i, cell in enumerate(cells) if not is_number(cell)}
        return len(labels) > 1 and not any(row[i : i + 1] == [cell] for row in below for i, cell in words)
    return len(labels) > 2 and labels[0] == "0" and any(set(cell) & set(".,") for row in below for cell in row)


def has_number_labels(rows: list[list[str]]) -> bool:
    """Whether the first row names the columns of a matrix by rising numbers, such as years or ids, after a corner."""
    (corner, *labels), below = rows[0], rows[1:]
    if len(labels) < 3 or not below or is_number(corner) or not all(label.strip().isdecimal() for label in labels):
        return False
    numbers = list(map(int, labels))
    if not all(first < second for first, second in pairwise(numbers)):
        return False
    if not is_missing(corner) and all(is_number(row[0]) for row in below):
        return True
    # Otherwise it may be a row of data, which would lie among the others.
    cells = [value for row in below for cell in row[1:_SAMPLE_COLUMNS] if (value := number(cell, ".")) is not None]
    return bool(cells) and 2 * sum(min(cells) <= each <= max(cells) for each in numbers) < len(numbers)


def _count_numbers(row: list[str]) -> int:
    return sum(map(is_number, row[:_SAMPLE_COLUMNS]))


def _first_data_row(rows: list[list[str]], width: int, usual: int) -> int:
    """The first that has over half of the `usual` count of numbers and of the width, or no words at all."""
    counts = [_count_numbers(row) for row in rows]
    first_numeric = next((index for index, count in enumerate(counts) if 2 * count > usual), 0)
    for index, (row, count) in enumerate(zip(rows, counts, strict=True)):
        if index == first_numeric and _counts_columns(row, rows[index + 1 :]):
            continue
        mostly_numbers = 2 * count > usual and 2 * len(row) > width
        no_words = all(is_number(cell) or is_missing(cell) for cell in row[:_SAMPLE_COLUMNS])
        if mostly_numbers or no_words:
            return index
    return 0


def _header_row(above: list[list[str]], width: int, spaced: bool) -> int | None:
    """Of the rows above the data, the last that is wide enough to name the columns."""
    filled = [sum(1 for cell in row if cell.strip()) for row in above]
    wide = [i for i, row in enumerate(above) if len(row) >= width or filled[i] > max(width / 2, 1)]
    if not wide:
        return None
    last = wide[-1]
    # Two full rows of text are names with units below them, and the units must not pass for names.
    has_units = not spaced and width > 1 and last - 1 in wide and filled[last - 1] == width == len(above[last - 1])
    return last - 1 if has_units else last


def find_layout(rows: list[list[str]], header: bool | None, has_titles: bool, spaced: bool) -> Layout:
    """Judge the first rows that are not blank: the width, then where the data begins, then the header above it.

    `header` overrides the last guess. `spaced` means that the words of a title fall into cells.
    """
    rows = [row[: used_width(row)] for row in rows]
    widths = Counter(len(row) for row in rows if _count_numbers(row))
    if not widths:
        return Layout(len(rows[-1]), 0, rows[0] not in rows[1:] if header is None else header)
    width = max(widths, key=lambda length: (widths[length], length))
    usual = max(map(_count_numbers, rows[len(rows) // 2 :])) or 1
    first = _first_data_row(rows, width, usual)
    if not has_titles:
        return Layout(width, 0, first > 0 if header is None else header)
    if (at := _header_row(rows[:first], width, spaced)) is None:
        return Layout(width, first, bool(header))
    # A row with many numbers may as well be data with a bad cell, which is then reported.
    is_data = 2 * _count_numbers(rows[at]) >= usual and not _counts_columns(rows[at], rows[at + 1 :])
    return Layout(width, at, not is_data if header is None else header)
