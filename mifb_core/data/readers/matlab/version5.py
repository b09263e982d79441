"""MATLAB files of versions 4 to 7, through SciPy."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque, matfile_version

from mifb_core.checks import InputError
from mifb_core.data.limits import MAX_UNPACKED_MB, check_array, check_bytes, check_sparse
from mifb_core.data.readers.table import quoted
from mifb_core.data.readers.variables import DEEPEST, Cells, Node, Variables, held, refused

_HEADER = 128
_COMPRESSED, _OPAQUE = 15, 17


def _node(array: Any, depth: int = 0) -> Node:
    if array is None or isinstance(array, MatlabFunction | MatlabOpaque) or depth > DEEPEST:
        return None
    if scipy.sparse.issparse(array) or not array.dtype.hasobject:
        try:
            if isinstance(array, np.ndarray):
                check_array(array.shape, array.itemsize, "The array")
        except InputError as error:
            return refused(array.shape, str(error))
        return held(array)
    items = array.ravel(order="F")
    if not array.dtype.names:
        return Cells(array.shape, [_node(item, depth + 1) for item in items])
    structs: list[Node] = [{name: _node(item[name], depth + 1) for name in array.dtype.names} for item in items]
    return structs[0] if len(structs) == 1 else Cells(array.shape, structs)


def _elements(content: bytes, order: str) -> Iterator[tuple[bytes, bytes]]:
    """Each variable as a file of its own, and its first bytes when unpacked. SciPy cannot list past an object."""
    at = _HEADER
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(order + "II", content, at)
        if len(element := content[at : at + 8 + length]) < 8 + length:
            raise EOFError
        start = zlib.decompressobj().decompress(element[8:4096], 256) if kind == _COMPRESSED else element[:256]
        yield content[:_HEADER] + element, start
        at += 8 + length


def _object_name(start: bytes, order: str) -> str:
    """It follows the flags. A name of up to four letters shares its eight bytes with their count."""
    tag, length = struct.unpack_from(order + "II", start, 24)
    return (start[28 : 28 + (tag >> 16)] if tag >> 16 else start[32 : 32 + length]).decode("latin-1")


def _read(file: bytes, name: str, shape: tuple[int, ...], kind: str, unpacked_bytes: int) -> Node:
    what = f"The variable {quoted(name)}"
    try:
        if kind == "sparse" or (kind == "logical" and unpacked_bytes < np.prod(shape, dtype=float)):
            check_sparse(shape, 0, what)
        else:
            check_array(shape, 1, what)
        check_bytes(unpacked_bytes, MAX_UNPACKED_MB, what)
    except InputError as error:
        return refused(shape, str(error))
    if kind == "function":
        return None
    return _node(scipy.io.loadmat(io.BytesIO(file), variable_names=[name], spmatrix=False)[name])


def classic_variables(content: bytes) -> Variables:
    variables = Variables("MATLAB", True)
    if not matfile_version(io.BytesIO(content))[0]:
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(content)):
            variables.add(name, _read(content, name, shape, kind, 0))
        return variables
    order, total = "<" if content[126:128] == b"IM" else ">", 0
    for file, start in _elements(content, order):
        size, _, _, flags = struct.unpack_from(order + "IIII", start, 4)
        if flags & 0xFF == _OPAQUE:
            variables.add(_object_name(start, order), None)
            continue
        [(name, shape, kind)] = scipy.io.whosmat(io.BytesIO(file))
        if size <= MAX_UNPACKED_MB * 2**20:
            check_bytes(total := total + size, 2 * MAX_UNPACKED_MB, "Unpacked, the file")
        # This is where MATLAB keeps what its objects hold.
        if name != "__function_workspace__":
            variables.add(name, _read(file, name, shape, kind, size))
    return variables
