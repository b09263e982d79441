"""The named arrays of a file. Structs and cells are flattened to names such as data.h or folds{2}."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any, NoReturn

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.limits import check_array

DEEPEST = 12
_LISTED_CELLS = 50


@dataclass(frozen=True)
class Variable:
    """`load` gives a NumPy or SciPy array. `stacked` means that its first axis counts the cells it was made from."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    stacked: bool = False
    sparse: bool = False


@dataclass(frozen=True)
class Cells:
    """A cell array, or one field of a struct array, in MATLAB's column-major order."""

    shape: tuple[int, ...]
    items: Sequence["Node"]


Node = Variable | Cells | dict[str, Any] | None
"""A dict is a struct, and None is something that holds no data that can be read, such as a function handle."""


@dataclass
class Variables:
    """`column_major` files put the frames of a video along the last axis."""

    format: str
    column_major: bool
    arrays: dict[str, Variable] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def add(self, name: str, node: Node) -> None:
        if node is None:
            self.skipped.append(name)
        elif isinstance(node, dict):
            for key, child in node.items():
                self.add(f"{name}.{key}" if name else key, child)
        elif isinstance(node, Cells):
            self._add_cells(name, node)
        else:
            self.arrays[name] = node

    def _add_cells(self, name: str, cells: Cells) -> None:
        structs = [item for item in cells.items if isinstance(item, dict)]
        if len(structs) == len(cells.items) > 1 and all(item.keys() == structs[0].keys() for item in structs):
            self.add(name, {key: Cells(cells.shape, [item[key] for item in structs]) for key in structs[0]})
            return
        arrays = [item for item in cells.items if isinstance(item, Variable) and not item.sparse]
        alike = len(arrays) == len(cells.items) > 1
        if alike and max(prod(item.shape) for item in arrays) == 1:
            self.arrays[name] = Variable(cells.shape, lambda: _scalars(arrays).reshape(cells.shape, order="F"))
            return
        if alike and len({item.shape for item in arrays}) == 1:
            shape = (len(arrays), *(side for side in arrays[0].shape if side != 1))
            self.arrays[name] = Variable(shape, lambda: _stack(arrays, shape), stacked=True)
            if len(arrays) > _LISTED_CELLS or len(shape) == 2:
                return
        if len(cells.items) > _LISTED_CELLS:
            self.arrays[name] = refused(cells.shape, f"The cells of {name} differ in size or kind. Save a matrix.")
            return
        for index, item in enumerate(cells.items, 1):
            self.add(f"{name}{{{index}}}", item)


def held(array: Any) -> Variable:
    return Variable(array.shape, lambda: array, sparse=not isinstance(array, np.ndarray))


def refused(shape: Sequence[int], reason: str) -> Variable:
    """A variable that is an error only if it is chosen."""

    def load() -> NoReturn:
        raise InputError(reason)

    return Variable(tuple(shape), load)


def _scalars(items: Sequence[Variable]) -> Array:
    """An empty cell is a missing value."""
    cells = [array.item() if (array := item.load()).size else np.nan for item in items]
    return np.array([str(cell) for cell in cells] if any(isinstance(cell, str) for cell in cells) else cells)


def _stack(items: Sequence[Variable], shape: tuple[int, ...]) -> Array:
    first = items[0].load()
    check_array(shape, first.itemsize, "The cell array")
    return np.stack([first, *(item.load() for item in items[1:])]).reshape(shape)
