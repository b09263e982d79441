"""From an array to a table, and which of a file's arrays to take."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.data.readers.grid import table_from_rows
from mifb_core.data.readers.numbers import number
from mifb_core.data.readers.table import ReadOptions, Table, find, listed, matches, numbered, quoted, sparse_values
from mifb_core.data.readers.variables import Variables
from mifb_core.data.readers.video import array_video


def _plain_table(values: Any, kind: str) -> Table:
    return Table(numbered(values.shape[1]), values, np.arange(1, values.shape[0] + 1), how={"Format": kind})


def _records(array: Array, names: Sequence[str], what: str, kind: str) -> Table:
    if any(array[name].ndim > 1 and array[name].size > len(array) for name in names):
        raise InputError(f"{what} has fields that are arrays themselves. Save a plain matrix.")
    columns = [array_table(array[name].ravel(), what, kind, ReadOptions()) for name in names]
    words = {j: column.words[0] for j, column in enumerate(columns) if column.words}
    values = np.hstack([column.values for column in columns])
    return Table(list(names), values, columns[0].lines, words, {"Format": kind})


def _texts(array: Array, kind: str, options: ReadOptions) -> Table:
    rows = [[c.decode("utf-8", "replace") if isinstance(c, bytes) else c for c in row] for row in array.tolist()]
    named = min(array.shape) > 1 and not options.transpose and all(number(cell, ".") is None for cell in rows[0])
    if named and options.header is not False:
        table = table_from_rows(lambda: enumerate(rows, 1), options, ".")
        table.how = {"Format": kind} | table.how
        return table
    table = _plain_table(np.empty(array.shape), kind)
    for row, column in np.ndindex(array.shape):
        if (value := number(rows[row][column], ".")) is None:
            table.words.setdefault(column, {})[row] = rows[row][column].strip()
        table.values[row, column] = np.nan if value is None else value
    return table


def _with_holes(sparse: Any, what: str, kind: str) -> Table:
    """A cell that a sparse matrix does not store is not known. One that it stores as 0 is."""
    values, stored = sparse_values(sparse, what), sparse.tocoo()
    is_stored = np.zeros(sparse.shape, dtype=bool)
    is_stored[stored.row, stored.col] = True
    table = _plain_table(
        np.where(is_stored, values if isinstance(values, np.ndarray) else values.toarray(), np.nan), kind
    )
    table.notes.append(f"The {np.count_nonzero(~is_stored):,} cells that the sparse matrix does not store are missing.")
    return table


def array_table(array: Any, what: str, kind: str, options: ReadOptions, column_major: bool = False) -> Table:
    if array.dtype.names and array.ndim == 1:
        return _records(array, array.dtype.names, what, kind)
    if array.dtype.kind == "c":
        raise InputError(f"{what} holds complex values. Save its real part or its modulus.")
    if array.dtype.kind not in "biufUS":
        raise InputError(f"{what} is not an array of numbers or words. Save it as a plain matrix.")
    if not array.ndim or 0 in array.shape:
        raise InputError(f"{what} has the shape {array.shape}. It must be a matrix or a vector, and not empty.")
    if not isinstance(array, np.ndarray):
        if options.holes and array.ndim == 2 and prod(array.shape) <= LARGEST_MATRIX:
            return _with_holes(array, what, kind)
        return _plain_table(sparse_values(array.reshape(-1, 1) if array.ndim == 1 else array, what), kind)
    if array.ndim > 2 and (array := array.squeeze()).ndim > 2:
        table = array_video(array, what, options, column_major)
        table.how = {"Format": kind} | table.how
        return table
    array = np.atleast_1d(array).reshape(len(np.atleast_1d(array)), -1)
    return _texts(array, kind, options) if array.dtype.kind in "US" else _plain_table(np.asarray(array, float), kind)


def field_name(name: str) -> str:
    """y for data.y."""
    return name.rpartition(".")[2]


def variable_matches(wanted: str, names: Sequence[str]) -> list[int]:
    """A field can be named without its struct, and a cell with either kind of bracket."""
    return (
        matches(wanted, names)
        or matches(wanted, [field_name(name) for name in names])
        or matches(re.sub(r"\((\d+)\)(.*)", r"\2{\1}", wanted), names)
    )


def chosen_variable(variables: Variables, options: ReadOptions) -> Table:
    """The variable that was asked for, or else the largest matrix or, for PCP, video."""
    skipped = f"Left out {listed(variables.skipped)}: objects, function handles and links to other files or back."
    if not (arrays := variables.arrays):
        raise InputError("The file holds no arrays." + (f" {skipped} Save plain arrays." if variables.skipped else ""))
    names = list(arrays)

    def suitability(name: str) -> tuple[bool, int]:
        sides = sum(side > 1 for side in arrays[name].shape)
        # Two or three cells of one size are more likely matrices than frames.
        frames = options.video and sides > 2 and not (arrays[name].stacked and arrays[name].shape[0] < 4)
        return sides == 2 or frames, prod(arrays[name].shape)

    if not options.part:
        name = max(names, key=suitability)
    elif len(found := variable_matches(options.part, names)) > 1:
        raise InputError(f"{quoted(options.part)} may be {listed([names[i] for i in found])}. Give the whole name.")
    else:
        name = names[found[0] if found else find(options.part, names, "variable")]
    if arrays[name].stacked:
        options = replace(options, frame_axis="first")
    what = f"The variable {quoted(name)}"
    table = array_table(arrays[name].load(), what, variables.format, options, variables.column_major)
    if arrays[name].stacked:
        table.how.pop("Frames along", None)
    if variables.format != "SciPy sparse":
        table.parts, table.part, table.how["Variable"] = {key: arrays[key].shape for key in names}, name, name
    if variables.skipped:
        table.notes.append(skipped)
    return table
