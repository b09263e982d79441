"""NumPy files, and arrays in general. Nothing in them is ever unpickled."""

import io
import zipfile
from collections.abc import Callable
from math import prod
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from mifb_core.checks import Array, InputError
from mifb_core.files.limits import MAX_UNPACKED_MB, check_bytes, check_shape
from mifb_core.files.readers.numbers import number
from mifb_core.files.readers.table import ReadOptions, Table, find, numbered, quoted

Shapes = dict[str, tuple[int, ...]]


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def npy_array(file: IO[bytes], what: str) -> Array:
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError(f"{what} holds pickled Python objects, which are never loaded. Save it with dtype=float.")
    check_shape((*shape, len(dtype.names)) if dtype.names else shape, what)
    check_bytes(prod(shape) * dtype.itemsize, MAX_UNPACKED_MB, what)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _dense(matrix: Any, what: str) -> Array:
    check_shape(matrix.shape, what)
    if hasattr(matrix, "check_format"):
        # Indices out of range would otherwise be written out of bounds.
        matrix.check_format(full_check=True)
    return matrix.toarray()


def _table(array: Array, what: str, kind: str) -> Table:
    if array.dtype.names and array.ndim == 1:
        columns = [_table(array[name], what, kind) for name in array.dtype.names]
        if any(len(column.names) > 1 for column in columns):
            raise InputError(f"{what} has fields that are arrays themselves. Save a plain matrix.")
        words = {j: column.words[0] for j, column in enumerate(columns) if column.words}
        values = np.hstack([column.values for column in columns])
        return Table(list(array.dtype.names), values, columns[0].lines, words, {"Format": kind})
    if array.dtype.kind == "c":
        raise InputError(f"{what} holds complex values. Save its real part or its modulus.")
    if array.dtype.kind not in "biufUS":
        raise InputError(f"{what} is not an array of numbers or words. Save it as a plain matrix.")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{what} has the shape {array.shape}. It must be a matrix or a vector, and not empty.")
    array = array.reshape(len(array), -1)
    table = Table(numbered(array.shape[1]), np.empty(array.shape), np.arange(1, len(array) + 1), how={"Format": kind})
    if array.dtype.kind in "biuf":
        table.values[:] = array
        return table
    for (row, column), cell in np.ndenumerate(array):
        text = cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)
        if (value := number(text, ".")) is None:
            table.words.setdefault(column, {})[row] = text.strip()
        table.values[row, column] = np.nan if value is None else value
    return table


def chosen_variable(shapes: Shapes, load: Callable[[str, str], Array], options: ReadOptions, kind: str) -> Table:
    """The variable that was asked for, or else the largest matrix."""
    if not shapes:
        raise InputError("The file holds no arrays.")
    names = list(shapes)
    if options.part:
        name = names[find(options.part, names, "variable")]
    else:
        name = max(names, key=lambda key: (sum(side > 1 for side in shapes[key]) == 2, prod(shapes[key])))
    what = f"The variable {quoted(name)}"
    table = _table(load(name, what), what, kind)
    table.parts, table.part, table.how["Variable"] = shapes, name, name
    return table


def read_npy(content: bytes, options: ReadOptions) -> Table:
    return _table(npy_array(io.BytesIO(content), "The array"), "The array", "NumPy")


def read_npz(content: bytes, options: ReadOptions) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        shapes = {name[:-4]: _npy_header(archive.open(name))[0] for name in archive.namelist() if name.endswith(".npy")}

        def load(name: str, what: str) -> Array:
            return npy_array(archive.open(name + ".npy"), what)

        if {"format", "shape", "data"} <= shapes.keys():
            check_shape(load("shape", "The shape").tolist(), "The sparse matrix")
            for name in shapes:
                load(name, "The sparse matrix")
            matrix = _dense(scipy.sparse.load_npz(io.BytesIO(content)), "The sparse matrix")
            return _table(matrix, "The sparse matrix", "SciPy sparse")
        return chosen_variable(shapes, load, options, "NumPy")
