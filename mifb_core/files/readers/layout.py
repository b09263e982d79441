"""Finds the table in rows of text: its titles, its header and its width."""

from collections import Counter
from dataclasses import dataclass

from mifb_core.files.readers.numbers import is_missing, is_number

Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

SAMPLE_ROWS = 60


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


def find_layout(rows: list[list[str]], header: bool | None, has_titles: bool, spaced: bool) -> Layout:
    """Judge the first rows that are not blank. `spaced` means that the words of a title fall into cells."""
    rows = [row[: used_width(row)] for row in rows]
    numeric = [[is_number(cell) for cell in row[:200]] for row in rows]
    widths = Counter(len(row) for row, flags in zip(rows, numeric, strict=True) if any(flags))
    if not widths:
        return Layout(len(rows[-1]), 0, rows[0] not in rows[1:] if header is None else header)
    width = max(widths, key=lambda length: (widths[length], length))
    usual = max(sum(flags) for flags in numeric[len(rows) // 2 :]) or 1

    def is_data(index: int) -> bool:
        cells, count = rows[index][:200], sum(numeric[index])
        if _counts_columns(rows[index], rows[index + 1 :]) and index == numeric_from:
            return False
        return (2 * count > usual and 2 * len(rows[index]) > width) or count + sum(map(is_missing, cells)) == len(cells)

    numeric_from = next((i for i, flags in enumerate(numeric) if 2 * sum(flags) > usual), 0)
    first = next((index for index in range(len(rows)) if is_data(index)), 0)
    if not has_titles:
        return Layout(width, 0, first > 0 if header is None else header)
    filled = [sum(1 for cell in row if cell.strip()) for row in rows[:first]]
    fitting = [
        i for i, row in enumerate(rows[:first]) if len(row) >= width or (2 * filled[i] > width and filled[i] > 1)
    ]
    if not fitting:
        return Layout(width, first, bool(header))
    at = fitting[-1]
    # Two full rows of text are names with units below them, and the units must not pass for names.
    if not spaced and width > 1 and at - 1 in fitting and filled[at - 1] == width == len(rows[at - 1]):
        at -= 1
    # A row with numbers in it may as well be data with a bad cell, which is then reported.
    doubtful = any(numeric[at]) and not _counts_columns(rows[at], rows[at + 1 :]) and 2 * sum(numeric[at]) >= usual
    return Layout(width, at, not doubtful if header is None else header)
