"""npy and npz files, with SciPy's sparse npz. Nothing in them is ever unpickled."""

import io
import zipfile
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
import scipy.sparse
from numpy.lib import format as npy

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import MAX_UNPACKED_MB, check_array, check_bytes, check_shape, check_sparse
from mifb_core.data.readers.table import quoted
from mifb_core.data.readers.variables import Variable, Variables, held


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def npy_array(file: IO[bytes], what: str) -> Array:
    shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(f"{what} holds pickled Python objects, which are never loaded. Save it with dtype=float.")
    if dtype.names:
        check_shape((*shape, len(dtype.names)), what)
    check_array(shape, dtype.itemsize, what)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def npz_variables(content: bytes) -> Variables:
    def load(name: str) -> Array:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return npy_array(archive.open(f"{name}.npy"), f"The variable {quoted(name)}")

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        headers = {name[:-4]: _header(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}
    if not {"format", "shape", "data"} <= headers.keys():
        arrays = {name: Variable(shape, partial(load, name)) for name, (shape, _) in headers.items()}
        return Variables("NumPy", False, arrays)
    check_sparse(load("shape").tolist(), prod(headers["data"][0]), "The sparse matrix")
    size = sum(prod(shape) * dtype.itemsize for shape, dtype in headers.values())
    check_bytes(size, MAX_UNPACKED_MB, "The sparse matrix")
    return Variables("SciPy sparse", False, {"matrix": held(scipy.sparse.load_npz(io.BytesIO(content)))})
