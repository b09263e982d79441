"""A table of iterates, with a row for each."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.loading import file_content
from mifb_core.data.readers import File, Source
from mifb_core.data.readers.table import ReadOptions, Table

_COUNTERS = {"k", "it", "iter", "iteration", "step"}


def read_iterates(path: str, options: ReadOptions) -> tuple[Array, list[str]]:
    """With notes on what was left out."""
    # Late iterates are as good as the mean of those before, and so would pass for a row of averages.
    table = Source([File(Path(path).name, file_content(path))]).read(replace(options, totals=bool(options.totals)))
    values = table.values if isinstance(table.values, np.ndarray) else table.values.toarray()
    reasons = [_why_left_out(table, at, values[:, at], options) for at in range(values.shape[1])]
    kept = [at for at, reason in enumerate(reasons) if not reason] or list(range(len(reasons)))
    if (faults := np.argwhere(~np.isfinite(values[:, kept]))).size:
        row, name = table.lines[faults[0, 0]], table.names[kept[faults[0, 1]]]
        raise InputError(f"In row {row}, {name} is no finite number, as iterates must be.")
    left_out = sorted({*range(len(reasons))} - {*kept})
    return values[:, kept], [*table.notes, *(f"Left out “{table.names[at]}”: it {reasons[at]}." for at in left_out)]


def _why_left_out(table: Table, at: int, column: Array, options: ReadOptions) -> str:
    # A column of NaN is no remark, but an entry of a run that has failed.
    if np.isnan(column).all() and set(table.words.get(at, {}).values()) - table.missing_words(at):
        return "holds no numbers"
    # Elsewhere, and with no such name, it may be an entry that drifts.
    may_count = options.index is None if at == 0 else table.names[at].strip().lower() in _COUNTERS
    return "counts the iterations" if may_count and len(column) > 2 and (np.diff(column) == 1).all() else ""
