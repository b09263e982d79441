"""Parquet files."""

import io
import re
from typing import Any

import numpy as np

from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.data.limits import MAX_UNPACKED_MB, check_bytes, check_shape
from mifb_core.data.readers.numbers import number
from mifb_core.data.readers.table import ReadOptions, Table, columns_named

_PLAIN = r"u?int\d|(half)?float|double|bool|decimal|(large_)?string|dictionary|date|time|null"


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15")


def _column(cells: Any) -> tuple[Any, dict[int, str]]:
    """Its numbers, and by row its texts. Each distinct text is read once."""
    import pyarrow as pa

    if pa.types.is_primitive(cells.type) and not pa.types.is_temporal(cells.type):
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), {}
    coded = cells if pa.types.is_dictionary(cells.type) else cells.cast(pa.string()).dictionary_encode()
    texts = [*((text or "").strip() for text in coded.dictionary.cast(pa.string()).to_pylist()), ""]
    codes = coded.indices.cast(pa.int64()).fill_null(len(texts) - 1).to_numpy()
    numbers = [number(text, ".") for text in texts]
    wordy = np.flatnonzero(np.array([value is None for value in numbers])[codes])
    return np.array(numbers, float)[codes], {row: texts[codes[row]] for row in wordy.tolist()}


def read_parquet(content: bytes, options: ReadOptions) -> Table:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    schema, groups = about.schema.to_arrow_schema(), [about.row_group(i) for i in range(about.num_row_groups)]
    check_shape((sum(group.num_rows for group in groups), len(schema)), "The table")
    check_bytes(sum(group.total_byte_size for group in groups), MAX_UNPACKED_MB, "Unpacked, the table")
    index = [] if options.index is False else (schema.pandas_metadata or {}).get("index_columns", [])
    index = index or schema.names[: bool(options.index)]
    left_out = {
        "an index of the rows": [name for name in schema.names if name in index],
        "lists, durations or other values that are no numbers or words": [
            item.name for item in schema if not re.match(_PLAIN, str(item.type))
        ],
    }
    names = [name for name in schema.names if not any(name in found for found in left_out.values())]
    read = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names).read(names, use_threads=False)
    columns = [_column(cells.combine_chunks()) for cells in read.unify_dictionaries().columns]
    values = np.column_stack([np.empty((len(read), 0)), *(numbers for numbers, _ in columns)])
    words = {j: texts for j, (_, texts) in enumerate(columns) if texts}
    notes = [f"Left out {columns_named(found)}: {why}." for why, found in left_out.items() if found]
    how = {"Format": "Parquet", "Index column": "yes" if left_out["an index of the rows"] else "no"}
    table = Table(read.column_names, values, np.arange(1, len(values) + 1), words, how, notes)
    if (named := left_out["an index of the rows"]) and len(values) <= LARGEST_MATRIX:
        cells = parquet.read_table(io.BytesIO(content), columns=named[:1], use_threads=False).column(0).to_pylist()
        table.index = named[0].removeprefix("__index_level_0__"), list(map(str, cells))
    return table
