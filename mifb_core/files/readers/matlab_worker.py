"""Reads a .mat file from stdin. It runs as a process of its own, because a corrupt file can crash SciPy's reader.

With no argument it prints the variables' names and shapes as JSON. With a position it writes that variable as npy.
"""

import io
import json
import sys

import numpy as np
import scipy.io
import scipy.sparse


def main() -> None:
    file = io.BytesIO(sys.stdin.buffer.read())
    declared = scipy.io.whosmat(file)
    if len(sys.argv) == 1:
        print(json.dumps([[name, list(map(int, shape))] for name, shape, _ in declared]))
        return
    name = declared[int(sys.argv[1])][0]
    array = scipy.io.loadmat(file, variable_names=[name])[name]
    if scipy.sparse.issparse(array):
        compressed = array.tocsc()
        compressed.check_format(full_check=True)
        array = compressed.toarray()
    elif array.dtype == object and all(cell.dtype.kind == "U" and cell.size == 1 for cell in array.flat):
        array = np.array([cell.item() for cell in array.flat]).reshape(array.shape)
    elif array.dtype.hasobject:
        # Structs and mixed cells go back as raw bytes, which the reader refuses by name.
        array = np.zeros(1, dtype="V1")
    np.save(result := io.BytesIO(), array, allow_pickle=False)
    sys.stdout.buffer.write(result.getbuffer())


if __name__ == "__main__":
    main()
