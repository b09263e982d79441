"""CSV, TSV and other delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import methodcaller

from mifb_core.checks import InputError, one_of
from mifb_core.data.limits import MAX_CELLS, TOO_MANY_LINES, check_shape
from mifb_core.data.readers.encoding import lines_of
from mifb_core.data.readers.grid import table_from_rows
from mifb_core.data.readers.layout import SAMPLE_ROWS, Row
from mifb_core.data.readers.numbers import decimal_mark, is_number
from mifb_core.data.readers.table import DECIMALS, SEPARATORS, ReadOptions, Table, quoted


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    source = (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    if len(separator) > 1:
        # The csv module takes one character, so the unit separator of ASCII stands in.
        source, separator = map(methodcaller("replace", separator, "\x1f"), source), "\x1f"
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {line} cannot be split into cells. Look for a quotation mark left open.") from None


def _guess_separator(sample: list[str]) -> str:
    """The one that gives the largest share of numbers in rows of equal length."""

    def score(name: str) -> tuple[float, int]:
        try:
            rows = [cells for _, cells in _rows(sample, SEPARATORS[name])]
        except InputError:
            return -1.0, 0
        width = Counter(map(len, rows)).most_common(1)[0][0]
        filled = [[cell for cell in row[:30] if cell.strip()] for row in rows[len(rows) // 3 :]]
        share = sum(sum(map(is_number, row)) / len(row) for row in filled if row)
        return round(share, 6), width if share else -width

    best = max(SEPARATORS, key=score)
    if best == "comma" and all(re.fullmatch(r"\s*[+-]?\d+(,\d+)?\s*", line) for line in sample[1:]):
        if "," not in sample[0] or not all("," in line for line in sample[1:]):
            return "semicolon"
        if is_number(sample[0]):
            raise InputError(
                f"Rows such as {quoted(sample[0].strip())} may be two columns, or one with a decimal comma. "
                "Choose the separator."
            )
    return best


def read_text(text: str, options: ReadOptions) -> Table:
    if text.count("\n") > MAX_CELLS:
        raise InputError(TOO_MANY_LINES)
    name = options.separator and one_of(options.separator, "The separator", SEPARATORS)
    # Excel's hint for itself.
    if hint := re.match(r'"?sep=(.)"?[ \t,;]*$', text, re.IGNORECASE | re.MULTILINE):
        text = text[hint.end() :]
        name = name or next((key for key, mark in SEPARATORS.items() if mark == hint[1]), None)
    sample = list(islice(filter(str.strip, islice(lines_of(text), options.skip or 0, None)), SAMPLE_ROWS))
    if not sample:
        raise InputError("The file holds no data below the lines that are skipped.")
    name = name or _guess_separator(sample)
    separator = SEPARATORS[name]
    if separator != " " and '"' not in text:
        filled = sum(1 for line in lines_of(text) if len(line) > 1) or 1
        check_shape((max(filled - SAMPLE_ROWS, 1), text.count(separator) // filled + 1), "The table")

    def rows() -> Iterator[Row]:
        return _rows(lines_of(text), separator)

    if options.decimal:
        mark = DECIMALS[one_of(options.decimal, "The decimal mark", DECIMALS)]
    elif separator == "," and '"' not in text:
        mark = "."
    else:
        # Titles and names may hold numbers in another style.
        numeric = (row for row in rows() if 2 * sum(map(is_number, row[1][:9])) >= len(row[1][:9]))
        mark = decimal_mark(numeric, point_is_usual=separator != ";")
    table = table_from_rows(rows, options, mark, spaced=separator == " ")
    table.how = {"Format": "text", "Separator": name if separator in text else "none"} | table.how
    return table
