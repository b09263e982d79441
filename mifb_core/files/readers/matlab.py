"""MATLAB files, versions 4 to 7."""

import io
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

from scipy.io.matlab import matfile_version

from mifb_core.checks import Array, InputError
from mifb_core.files.limits import MAX_UNPACKED_MB, check_bytes, check_shape
from mifb_core.files.readers.arrays import chosen_variable, npy_array
from mifb_core.files.readers.table import ReadOptions, Table

_COMPRESSED = 15


def _from_worker(content: bytes, *arguments: str) -> bytes:
    # -P keeps the modules of this folder from shadowing the standard library.
    command = [sys.executable, "-P", str(Path(__file__).with_name("matlab_worker.py")), *arguments]
    return subprocess.run(command, input=content, capture_output=True, check=True, timeout=120).stdout


def _unpacked_sizes(content: bytes) -> list[int]:
    """The bytes that each variable of a version 5 to 7 file declares, which bounds what its cells can hold."""
    order, at, sizes = "<" if content[126:128] == b"IM" else ">", 128, []
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(order + "II", content, at)
        tag = content[at : at + 8]
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[at + 8 : at + 8 + min(length, 4096)], 8)
        sizes.append(struct.unpack(order + "II", tag)[1])
        at += 8 + length
    return sizes


def read_mat(content: bytes, options: ReadOptions) -> Table:
    version = 2 if content.startswith((b"MATLAB 7.3", b"\x89HDF")) else matfile_version(io.BytesIO(content))[0]
    if version == 2:
        raise InputError("This is a version 7.3 (HDF5) file, which cannot be read. In MATLAB, save it with '-v7'.")
    declared = json.loads(_from_worker(content))
    names = [name for name, _ in declared]

    def load(name: str, what: str) -> Array:
        position = names.index(name)
        check_shape(declared[position][1], what)
        if version:
            check_bytes(_unpacked_sizes(content)[position], MAX_UNPACKED_MB, what)
        return npy_array(io.BytesIO(_from_worker(content, str(position))), what)

    return chosen_variable({name: tuple(shape) for name, shape in declared}, load, options, "MATLAB")
