"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

from mifb_core.checks import InputError, one_of
from mifb_core.data.limits import MAX_UNPACKED_MB, check_bytes, check_shape
from mifb_core.data.readers.grid import table_from_rows
from mifb_core.data.readers.layout import Row
from mifb_core.data.readers.numbers import decimal_mark
from mifb_core.data.readers.table import DECIMALS, NO_SAVED_VALUES, UNSAVED, ReadOptions, Table, find, listed


def _opened(content: bytes, saved_values: bool) -> Any:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved_values))


def _cells(sheet: Any) -> list[list[Any]]:
    """As far as there are values. The size that a sheet declares counts formatted cells, and can also be too small."""
    sheet.reset_dimensions()
    rows: dict[int, Sequence[Any]] = {}
    width = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        # A gap of a million rows comes as so many empty ones.
        if count := len(row) - row.count(None):
            last = max(islice((j for j, cell in enumerate(row, 1) if cell is not None), count))
            rows[line], width = row[:last], max(width, last)
        check_shape((line, width if count else 1), "The sheet, as far as it was read,")
    found = (rows.get(line, ()) for line in range(1, max(rows, default=0) + 1))
    return [[*row, *[None] * (width - len(row))] for row in found]


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _has_numbers(sheet: Any) -> bool:
    top = sheet.iter_rows(max_row=60, max_col=60, values_only=True)
    return sum(any(isinstance(cell, int | float) or _is_formula(cell) for cell in row) for row in top) > 1


def _put_saved_values(cells: list[list[Any]], content: bytes, title: str) -> None:
    """Replace each formula by its value, or by UNSAVED. A program that writes formulas does not compute them."""
    formulas = [(i, j) for i, row in enumerate(cells) for j, cell in enumerate(row) if _is_formula(cell)]
    if not formulas:
        return
    with _opened(content, saved_values=True) as book:
        for row, saved in zip(cells, book[title].iter_rows(1, len(cells), 1, len(cells[0])), strict=False):
            for j, cell in enumerate(saved):
                if _is_formula(row[j]):
                    row[j] = UNSAVED if cell.value is None and cell.data_type == "n" else cell.value
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
    # XlsxWriter saves 0 for every formula, and asks Excel to recalculate.
    if re.search(rb'fullCalcOnLoad="(1|true)"', settings) and all(cells[i][j] == 0 for i, j in formulas):
        for i, j in formulas:
            cells[i][j] = UNSAVED
    unsaved = sum(cells[i][j] == UNSAVED for i, j in formulas)
    if unsaved > sum(isinstance(cell, int | float) for row in cells for cell in row):
        raise InputError(f"The sheet has {unsaved:,} formulas with no saved value. {NO_SAVED_VALUES}")


def read_workbook(content: bytes, options: ReadOptions) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_MB, "Unpacked, the workbook")
    with warnings.catch_warnings(action="ignore"), _opened(content, saved_values=False) as book:
        if not (sheets := book.worksheets):
            raise InputError("The workbook has no sheet of cells.")
        parts = {sheet.title: (sheet.max_row or 0, sheet.max_column or 0) for sheet in sheets}
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        if options.part:
            sheet = sheets[find(options.part, list(parts), "sheet")]
        else:
            sheet = next(filter(_has_numbers, visible), visible[0])
        _put_saved_values(cells := _cells(sheet), content, sheet.title)
    if options.decimal:
        mark = DECIMALS[one_of(options.decimal, "The decimal mark", DECIMALS)]
    else:
        texts = ((line, [cell for cell in row if isinstance(cell, str)]) for line, row in enumerate(cells, 1))
        mark = decimal_mark(texts, point_is_usual=True)

    def text(cell: Any) -> str:
        return "" if cell is None else repr(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    def rows() -> Iterator[Row]:
        return ((line, [text(cell) for cell in row]) for line, row in enumerate(cells, 1))

    table = table_from_rows(rows, options, mark)
    table.how = {"Format": "Excel", "Sheet": sheet.title} | table.how
    table.parts, table.part = dict(parts), sheet.title
    if others := [title for title in parts if title != sheet.title]:
        table.notes.append(f"Only one sheet is read. Not read: {listed(others)}.")
    return table
