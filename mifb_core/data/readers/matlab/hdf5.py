"""MATLAB files of version 7.3, and plain HDF5. Nothing is followed that leads to another file."""

import io
from itertools import count
from math import prod
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import MAX_UNPACKED_MB, check_array, check_bytes, check_sparse
from mifb_core.data.readers.table import quoted
from mifb_core.data.readers.variables import DEEPEST, Cells, Node, Variable, Variables, held

_NUMERIC = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MOST_ITEMS = 300_000


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _is_local(item: Any) -> bool:
    """A dataset can keep its values in other files, as external storage or as a virtual dataset."""
    if not isinstance(item, h5py.Dataset):
        return isinstance(item, h5py.Group)
    creation = item.id.get_create_plist()
    return creation.get_layout() != h5py.h5d.VIRTUAL and not creation.get_external_count()


def _lacks_filter(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset):
        return False
    creation = item.id.get_create_plist()
    return not all(h5py.h5z.filter_avail(creation.get_filter(i)[0]) for i in range(creation.get_nfilters()))


def _members(group: Any) -> dict[str, Any]:
    """None stands for a member that is a link or is stored elsewhere. A soft link can lead through an external one."""
    found = {}
    for name in (name for name in group if name not in ("#refs#", "#subsystem#")):
        hard = isinstance(group.get(name, getlink=True), h5py.HardLink)
        found[name] = group[name] if hard and _is_local(group[name]) else None
    return found


def _values(dataset: Any, what: str, shape: tuple[int, ...] | None = None) -> Array:
    check_array(shape or dataset.shape, dataset.dtype.itemsize, what)
    check_bytes(prod(dataset.chunks or ()) * dataset.dtype.itemsize, MAX_UNPACKED_MB, f"{what}, in one chunk,")
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    # This also drops h5py's marks on the type, which npy cannot store.
    return (
        values.astype("S")
        if values.dtype.hasobject
        else values.view(np.dtype(values.dtype.descr if values.dtype.names else values.dtype.str))
    )


def _sparse(group: Any, what: str) -> Node:
    """Compressed columns: `jc` starts each column, `ir` has the rows, and a matrix of zeros has `jc` alone."""
    parts = _members(group)
    if any(part is None for part in parts.values()):
        return None
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), parts["jc"].size - 1

    def load() -> Any:
        check_sparse(shape, max(parts[name].size if name in parts else 0 for name in ("data", "ir")), what)
        values, rows, starts = (
            _values(parts[name], what, (parts[name].size,)).ravel() if name in parts else np.empty(0)
            for name in ("data", "ir", "jc")
        )
        return scipy.sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)

    return Variable(shape, load, sparse=True)


class _Reader:
    """MATLAB stores its arrays with their axes reversed, and cells as references to other datasets."""

    def __init__(self, file: Any, matlab: bool) -> None:
        self._file, self._matlab, self._items = file, matlab, count()
        self._groups: set[Any] = set()

    def node(self, item: Any, name: str, depth: int = 0) -> Node:
        if next(self._items) > _MOST_ITEMS:
            raise InputError(f"The file has more than {_MOST_ITEMS:,} cells and fields, the limit. Save a matrix.")
        if item is None or depth > DEEPEST or not _is_local(item):
            return None
        kind, what = _matlab_class(item), f"The variable {quoted(name)}"
        if kind not in (*_NUMERIC, "", "struct", "cell", "char", "canonical empty"):
            return None
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" in item.attrs:
                return _sparse(item, what)
            # Links may lead to one group by many ways, and in circles.
            if item.id in self._groups:
                return None
            self._groups.add(item.id)
            members = _members(item)
            lacking = {f"{key} (filter not installed)": None for key in members if _lacks_filter(members[key])}
            return {key: self.node(m, key, depth + 1) for key, m in members.items() if not _lacks_filter(m)} | lacking
        if item.shape is None or np.any(item.attrs.get("MATLAB_empty", 0)):
            return held(np.empty((0, 0)))
        reverse = self._matlab or bool(kind)
        shape = item.shape[::-1] if reverse else item.shape
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            check_array(shape, 8, what)
            cells = [self.node(self._file[ref] if ref else None, name, depth + 1) for ref in np.ravel(item[()])]
            return Cells(shape, cells)
        if item.dtype.hasobject and not h5py.check_string_dtype(item.dtype):
            return None
        if kind == "char":
            return Variable(shape[:1], lambda: _strings(_values(item, what, shape).T))
        return Variable(shape, lambda: _values(item, what, shape).T if reverse else _values(item, what))


def _strings(codes: Array) -> Array:
    return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in codes])


def hdf5_variables(content: bytes) -> Variables:
    matlab = content.startswith(b"MATLAB")
    variables, file = Variables("MATLAB 7.3" if matlab else "HDF5", matlab), h5py.File(io.BytesIO(content), "r")
    variables.add("", _Reader(file, matlab).node(file["/"], ""))
    return variables
