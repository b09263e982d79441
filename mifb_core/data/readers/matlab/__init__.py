"""MATLAB files of every version, and other HDF5 files. A process of its own reads them: see worker.py."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse

from mifb_core.checks import InputError
from mifb_core.data.readers.archives import File
from mifb_core.data.readers.variables import Variable, Variables, refused

_SECONDS = 120
_START = f"import sys; sys.path.append(sys.argv[1]); from {__name__}.worker import main; main()"


def is_hdf5(content: bytes) -> bool:
    """Its mark may follow a user block of 512 bytes, or of any larger power of two."""
    return any(content.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, *(2**power for power in range(9, 28))))


def is_mat(file: File) -> bool:
    head = file.content[:128]
    # Version 4 has no mark but its zero bytes, and `save -ascii` writes plain text under the same suffix.
    return (
        is_hdf5(file.content)
        or (head.startswith(b"MATLAB") and b"MAT-file" in head[:40])
        or (file.suffix == "mat" and b"\0" in head)
    )


def mat_variables(content: bytes) -> Variables:
    # -P keeps the modules of the working folder out. An HDF5 file must not choose a plug-in to load.
    command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[4])]
    environment = os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            command, input=content, capture_output=True, check=True, timeout=_SECONDS, env=environment
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"The file was not read in {_SECONDS} s. Save only the matrix and the target.") from None
    archive = np.load(io.BytesIO(done.stdout), allow_pickle=False)
    listing = json.loads(archive["listing"].item())
    if "error" in listing:
        raise InputError(listing["error"])

    def variable(index: int, shape: list[int], stacked: bool, sparse: bool, error: str | None) -> Variable:
        if error:
            return refused(shape, error)
        if not sparse:
            return Variable(tuple(shape), lambda: archive[str(index)], stacked)
        parts = [f"{index}_{part}" for part in ("data", "indices", "indptr")]
        return Variable(tuple(shape), lambda: scipy.sparse.csc_array(tuple(archive[part] for part in parts), shape))

    arrays = {name: variable(index, **entry) for index, (name, entry) in enumerate(listing["arrays"].items())}
    return Variables(listing["format"], listing["column_major"], arrays, listing["skipped"])
