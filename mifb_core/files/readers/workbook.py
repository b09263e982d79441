"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import openpyxl

from mifb_core.checks import InputError, one_of
from mifb_core.files.limits import MAX_UNPACKED_MB, check_bytes, check_shape
from mifb_core.files.readers.grid import table_from_rows
from mifb_core.files.readers.layout import Row
from mifb_core.files.readers.numbers import decimal_mark
from mifb_core.files.readers.table import DECIMALS, ReadOptions, Table, find, listed


def _cells(sheet: Any) -> list[tuple[Any, ...]]:
    check_shape((sheet.max_row or 1, sheet.max_column or 1), "The sheet")
    # Some programs declare too small a size, which would cut the table short.
    sheet.reset_dimensions()
    rows: list[tuple[Any, ...]] = []
    width = 1
    for row in sheet.iter_rows(values_only=True):
        rows.append(row)
        width = max(width, len(row))
        check_shape((len(rows), width), "The sheet, as far as it was read,")
    return [(*row, *[None] * (width - len(row))) for row in rows]


def _has_numbers(sheet: Any) -> bool:
    top = sheet.iter_rows(max_row=60, max_col=60, values_only=True)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in top) > 1


def read_workbook(content: bytes, options: ReadOptions) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(item.file_size for item in archive.infolist()), MAX_UNPACKED_MB, "Unpacked, the workbook")
    with (
        warnings.catch_warnings(action="ignore"),
        closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book,
    ):
        sheets = book.worksheets
        if not sheets:
            raise InputError("The workbook has no sheet of cells.")
        parts = {sheet.title: (sheet.max_row or 0, sheet.max_column or 0) for sheet in sheets}
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        if options.part:
            sheet = sheets[find(options.part, list(parts), "sheet")]
        else:
            sheet = next(filter(_has_numbers, visible), visible[0])
        cells = _cells(sheet)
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
