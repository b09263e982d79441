"""A table of iterates, with a row for each."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.files.data import file_content
from mifb_core.files.readers import File, Source
from mifb_core.files.readers.table import ReadOptions


def read_iterates(path: str, options: ReadOptions) -> tuple[Array, list[str]]:
    """With notes on what was left out."""
    # Late iterates are as good as the mean of those before, and so would pass for a row of averages.
    table = Source([File(Path(path).name, file_content(path))]).read(replace(options, totals=bool(options.totals)))
    values = table.values if isinstance(table.values, np.ndarray) else table.values.toarray()
    if (faults := np.argwhere(~np.isfinite(values))).size:
        row, column = faults[0].tolist()
        raise InputError(f"In row {table.lines[row]}, {table.names[column]} is no finite number, as iterates must be.")
    strides = np.diff(values[:, 0])
    counts = len(strides) > 1 and values.shape[1] > 1 and (strides == 1).all()
    if counts and options.index is None:
        return values[:, 1:], [*table.notes, "Left out the first column: it counts the iterations."]
    return values, table.notes
