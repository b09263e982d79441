"""A user's table as it was read, so that an answer can be given back in its form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError


@dataclass(frozen=True, eq=False)
class Original:
    """`values` holds the columns `used`, in the user's units. `beside` holds the cells of the others, by place.

    `names` has one name for each column of either kind.
    """

    names: tuple[str, ...]
    used: tuple[int, ...]
    values: Array
    beside: Mapping[int, tuple[str, ...]]
    has_header: bool = True
    is_picture: bool = False

    def __post_init__(self) -> None:
        fits = sorted((*self.used, *self.beside)) == list(range(len(self.names)))
        fits = fits and all(len(cells) == len(self.values) for cells in self.beside.values())
        if not (fits and self.values.shape[1:] == (len(self.used),)):
            raise InputError("The columns of the original table do not fit together.")

    @classmethod
    def of(cls, values: Array, names: tuple[str, ...] = ()) -> "Original":
        """For a matrix that came from no table."""
        used = tuple(range(values.shape[1]))
        return cls(names or tuple(f"column {j + 1}" for j in used), used, values, {}, bool(names))

    @property
    def row_names(self) -> tuple[str, ...]:
        """The first column that was not used, if it tells the rows apart."""
        first = self.beside[min(self.beside)] if self.beside else ()
        return first if len(set(first)) == len(first) else ()

    def rows_with(self, values: Array) -> list[list[Any]]:
        """The whole table, with its header if it had one, and with these values in the place of its own."""
        columns: dict[int, Any] = dict(self.beside) | dict(zip(self.used, np.transpose(values).tolist(), strict=True))
        body = [list(row) for row in zip(*(columns[place] for place in range(len(self.names))), strict=True)]
        return [list(self.names), *body] if self.has_header else body
