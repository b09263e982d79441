"""From rows of text to a table of numbers. Text files and spreadsheets share this."""

import re
from array import array
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mifb_core.checks import InputError
from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.data.limits import check_shape
from mifb_core.data.readers.layout import SAMPLE_ROWS, Layout, Row, find_layout, has_number_labels, used_width
from mifb_core.data.readers.numbers import as_written, is_number, number, plain_row
from mifb_core.data.readers.table import UNSAVED, ReadOptions, Table, columns_named, is_missing, listed, numbered
from mifb_core.data.readers.totals import without_totals

_COMMENT = re.compile(r"\s*[#%](\s|$)")
_ID = re.compile(r"(user|customer|subject|patient|sample|row)?[ _.]?(id|no\.?|index)?")
_SIGNAL_COLUMNS = 3  # An index, a time and the values.
_DASHES = ("-", "--", "–", "—")


def _is_blank(cells: list[str]) -> bool:
    return not any(cell.strip() for cell in cells)


def _are_units(body: list[Row]) -> bool:
    """Whether the first row has words, and nothing else, where the rows below it have numbers."""
    if len(body) < 3 or any(is_number(cell) or cell == UNSAVED for cell in body[0][1]):
        return False
    columns = zip(*(cells for _, cells in body[:3]), strict=False)
    # A dash says that a column has no unit.
    return any(
        (not is_missing(top) or top.strip() in _DASHES) and is_number(second) and is_number(third)
        for top, second, third in columns
    )


def table_from_rows(rows: Callable[[], Iterator[Row]], options: ReadOptions, mark: str, spaced: bool = False) -> Table:
    """`rows()` yields the file's rows afresh. `mark` is the decimal mark."""
    skip = options.skip or 0
    head = list(islice((row for row in rows() if row[0] > skip and not _is_blank(row[1])), SAMPLE_ROWS))
    if not head:
        raise InputError("The file holds no data" + (f" below line {skip}." if skip else "."))
    sample = [cells for _, cells in head]
    is_labelled = options.video and options.header is not False and has_number_labels(sample)
    if is_labelled:
        layout = Layout(used_width(sample[0]), 0, True)
    else:
        layout = find_layout(sample, options.header, options.skip is None, spaced)
    titles, body = head[: layout.titles], head[layout.titles + layout.header :]
    units = body.pop(0) if layout.header and _are_units(body) else None
    if not body:
        raise InputError("The file has a header but no rows of data.")
    names, width = [""] * layout.width, layout.width
    if layout.header:
        names = _names(head[layout.titles], width, min(len(cells) for _, cells in body))
    table = _read_body(rows(), body[0][0], names, mark, options.video or width <= _SIGNAL_COLUMNS)
    table.how["Header"] = f"row {head[layout.titles][0]}" if layout.header else "none"
    table.how["Decimal mark"] = "point" if mark == "." else "comma"
    if units:
        texts = [cell.strip() for cell in units[1] if cell.strip()]
        table.notes.insert(0, f"Left out row {units[0]} below the header, which has no numbers: {listed(texts, 3)}.")
    if skip:
        table.notes.insert(0, f"Left out the first {skip} line(s), as asked.")
    if titles:
        texts = [" ".join(cells).strip() for _, cells in titles]
        table.notes.insert(
            0, f"Left out row {listed([line for line, _ in titles])} above the table: {listed(texts, 3)}."
        )
    table = without_totals(table, options.totals)
    # A matrix has no use for a column of ids, while a regression may be meant to have one.
    may_be_index = is_labelled or (options.video and _ID.fullmatch(table.names[0].lower()) is not None)
    return _without_idle_columns(table, options.index, layout.header, may_be_index)


def _names(header: Row, width: int, shortest: int) -> list[str]:
    line, cells = header
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in cells[: max(used_width(cells), width)]]
    # NumPy writes its header as a comment.
    names[0] = _COMMENT.sub("", names[0]) if _COMMENT.match(names[0]) else names[0]
    if cells[0].strip() == "#" and len(names) > width:
        names = names[1:]
    if len(names) == width - 1:
        # R writes no name above the row names.
        return ["", *names]
    if not width <= len(names) <= max(width, shortest):
        raise InputError(
            f"Row {line} looks like a header with {len(names)} names, but the rows below have {width} cells. "
            "Mend it, or choose the separator or the lines to skip."
        )
    return names


def _read_body(rows: Iterator[Row], first: int, names: list[str], mark: str, keeps_cells: bool) -> Table:
    width, values, lines = len(names), array("d"), array("q")
    words: dict[int, dict[int, str]] = {}
    blank: list[int] = []
    comments: list[int] = []
    emptied: list[int] = []
    written: dict[int, list[str]] = {}
    for line, cells in rows:
        if line < first:
            continue
        if (found := plain_row(cells, mark) if len(cells) == width else None) is None:
            if _is_blank(cells) or (_COMMENT.match(cells[0]) and not all(map(is_number, cells[1:] or "-"))):
                (blank if _is_blank(cells) else comments).append(line)
                emptied += [line] if len(cells) == width and _is_blank(cells) else []
                continue
            if len(cells) < width or used_width(cells) > width:
                raise InputError(
                    f"Row {line} has {len(cells)} cell(s), but the table has {width} columns. "
                    "Mend or delete that row, or choose the separator."
                )
            found = []
            for column, cell in enumerate(cells[:width]):
                if (value := number(cell, mark)) is None:
                    words.setdefault(column, {})[len(lines)] = cell.strip()
                found.append(np.nan if value is None else value)
        values.extend(found)
        lines.append(line)
        if keeps_cells and len(values) <= _SIGNAL_COLUMNS * LARGEST_MATRIX:
            written[line] = cells
        if len(lines) % 64 == 1:
            check_shape((len(lines), width), "The table, as far as it was read,")
    check_shape((len(lines), width), "The table")
    table = Table(names, np.asarray(values).reshape(-1, width), np.asarray(lines), words)
    table.written, table.places = written, list(range(width))
    table.empty_rows = [line for line in emptied if lines and line < lines[-1]]
    for kind, skipped in (("blank", [line for line in blank if lines and line < lines[-1]]), ("comment", comments)):
        if skipped:
            table.notes.append(f"Left out {kind} row {listed(skipped)}.")
    return table


def _without_idle_columns(table: Table, index: bool | None, has_header: bool, may_be_index: bool) -> Table:
    """Leave out nameless empty columns, and a first column that only numbers the rows."""
    count, names = len(table.values), table.names
    empty = [j for j, words in table.words.items() if not names[j] and len(words) == count and not any(words.values())]
    kept = [j for j in range(len(names)) if j not in set(empty)]
    if empty:
        table.notes.append(f"Left out {columns_named([j + 1 for j in sorted(empty)])}: empty, with no name.")
    first = kept[0]
    if index is None:
        unnamed = has_header and (may_be_index or names[first].lower() in ("", "unnamed: 0", "#")) and len(kept) > 1
        column = table.values[:, first]
        if first in table.words:
            index = unnamed and (not may_be_index or len(set(table.texts(first))) == count)
        else:
            index = unnamed and bool((column == column.round()).all() and len(set(column)) == count)
    if index and len(kept) > 1:
        table.notes.append(f"Left out column {first + 1}: it is an index of the rows.")
        table.index = (names[first], as_written(table, first)) if count <= LARGEST_MATRIX else None
        kept = kept[1:]
    table.how["Index column"] = "yes" if index else "no"
    defaults = numbered(len(names))
    table.names = [names[j] or defaults[j] for j in kept]
    table.values = table.values[:, kept] if len(kept) < len(names) else table.values
    table.places = kept
    table.words = {new: table.words[old] for new, old in enumerate(kept) if old in table.words}
    return table
