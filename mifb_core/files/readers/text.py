"""CSV, TSV and other delimited text."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from charset_normalizer import from_bytes

from mifb_core.checks import InputError, one_of
from mifb_core.files.limits import MAX_CELLS, check_bytes, check_shape
from mifb_core.files.readers.grid import table_from_rows
from mifb_core.files.readers.layout import SAMPLE_ROWS, Row
from mifb_core.files.readers.numbers import decimal_mark, is_number
from mifb_core.files.readers.table import DECIMALS, SEPARATORS, ReadOptions, Table, quoted

_LONGEST_LINE_MB = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _guess_encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset:400:2].count(0) > 0.4 * len(content[:400]):
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Digits say nothing about the code page, and a few accents too little to overrule the commonest one.
        words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff]+", content[:200_000]))
        best = from_bytes(words).best() if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", words) else None
        return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
    return "utf-8"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = encoding or _guess_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{quoted(encoding)} is not the name of an encoding. Try utf-8 or cp1252.") from None
    except ValueError:
        raise InputError(f"The file is not {encoding} text. It may be corrupt; if not, choose its encoding.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if re.search(r"[\0-\x08\x0e-\x19]", text[:100_000]) or "\0" in text:
        raise InputError("The file is corrupt, or in a format that cannot be read. Save it as CSV, xlsx, npz or mat.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text, encoding


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    source = (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {line} cannot be split into cells. Look for a quotation mark left open.") from None


def _guess_separator(lines: list[str]) -> str:
    """The one that gives the largest share of numbers in rows of equal length."""
    sample = list(islice((line for line in lines if line.strip()), SAMPLE_ROWS))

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
        raise InputError(f"The file has more than {MAX_CELLS:,} lines, which is the limit. Use fewer rows.")
    lines = [line + "\n" for line in text.split("\n")]
    check_bytes(max(map(len, lines)), _LONGEST_LINE_MB, "One line")
    name = options.separator and one_of(options.separator, "The separator", SEPARATORS)
    # Excel's hint for itself.
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = "\n"
        name = name or next((key for key, mark in SEPARATORS.items() if mark == hint[1]), None)
    if not any(line.strip() for line in lines[options.skip or 0 :]):
        raise InputError("The file holds no data below the lines that are skipped.")
    name = name or _guess_separator(lines[options.skip or 0 :])
    separator = SEPARATORS[name]
    if separator != " " and '"' not in text:
        filled = sum(1 for line in lines if len(line) > 1) or 1
        check_shape((max(filled - SAMPLE_ROWS, 1), text.count(separator) // filled + 1), "The table")
    if options.decimal:
        mark = DECIMALS[one_of(options.decimal, "The decimal mark", DECIMALS)]
    else:
        # Titles and names may hold numbers in another style.
        rows = (row for row in _rows(lines, separator) if 2 * sum(map(is_number, row[1][:9])) >= len(row[1][:9]))
        plain = separator == "," and '"' not in text
        mark = "." if plain else decimal_mark(rows, point_is_usual=separator != ";")
    table = table_from_rows(lambda: _rows(lines, separator), options, mark, spaced=separator == " ")
    table.how = {"Format": "text", "Separator": name if separator in text else "none"} | table.how
    return table
