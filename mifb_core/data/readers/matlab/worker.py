"""Reads a MATLAB file from stdin, and writes its arrays to stdout as npz, with a listing in JSON.

It runs as a process of its own, because a corrupt file can crash SciPy's reader and the HDF5 library.
"""

import io
import json
import sys
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from mifb_core.checks import InputError
from mifb_core.data.limits import MAX_UNPACKED_MB, check_bytes, check_sparse
from mifb_core.data.readers.matlab import is_hdf5
from mifb_core.data.readers.matlab.version5 import classic_variables
from mifb_core.data.readers.table import quoted
from mifb_core.data.readers.variables import Variables

_MEMORY = 6 * MAX_UNPACKED_MB * 2**20


def _variables(content: bytes) -> Variables:
    if content.startswith(b"MATLAB 7.3") or is_hdf5(content):
        from mifb_core.data.readers.matlab.hdf5 import hdf5_variables

        return hdf5_variables(content)
    return classic_variables(content)


def _unpack(variables: Variables, stored: dict[str, Any]) -> dict[str, Any]:
    """Fills `stored` and returns the listing. Small variables come first, so that a large one cannot crowd them out."""
    listing, total = {}, 0
    for index, (name, variable) in sorted(enumerate(variables.arrays.items()), key=lambda e: prod(e[1][1].shape)):
        entry = {"shape": list(map(int, variable.shape)), "stacked": variable.stacked, "sparse": variable.sparse}
        listing[name] = entry | {"error": None}
        try:
            check_bytes(total, MAX_UNPACKED_MB, "With its other variables, the file")
            array = variable.load()
            parts = {str(index): array}
            if variable.sparse:
                check_sparse(array.shape, array.nnz, f"The variable {quoted(name)}")
                if array.format == "csc":
                    array.check_format(full_check=True)
                array = array.tocsc()
                parts = {f"{index}_{part}": getattr(array, part) for part in ("data", "indices", "indptr")}
            total += sum(part.nbytes for part in parts.values())
            stored |= parts
        except InputError as error:
            listing[name]["error"] = str(error)
    return {name: listing[name] for name in variables.arrays}


def main() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        # Sizes inside a struct or a cell are declared only as it is read.
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    stored: dict[str, Any] = {}
    try:
        variables = _variables(sys.stdin.buffer.read())
        listing = vars(variables) | {"arrays": _unpack(variables, stored)}
    except InputError as error:
        listing = {"error": str(error)}
    except MemoryError:
        listing = {"error": f"The file declares more than the limit of {MAX_UNPACKED_MB} MB. It may be corrupt."}
    np.savez(result := io.BytesIO(), listing=json.dumps(listing), **stored)
    sys.stdout.buffer.write(result.getbuffer())
