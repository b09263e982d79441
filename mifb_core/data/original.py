"""A user's table as it was read, so that an answer can be given back in its form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError


@dataclass(frozen=True, eq=False)
class Original:
    """`values` holds the columns `used`, in the user's units. `beside` holds the cells of the others, by place.

    `names` has one name for each column of either kind. `written` holds the cells of used columns as the file
    spelt them, and `empty_rows` the cells of the rows that had no number, by their place among all rows.
    """

    names: tuple[str, ...]
    used: tuple[int, ...]
    values: Array
    beside: Mapping[int, tuple[str, ...]]
    has_header: bool = True
    is_picture: bool = False
    written: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    empty_rows: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    separator: str = ","
    decimal: str = "."

    def __post_init__(self) -> None:
        fits = sorted((*self.used, *self.beside)) == list(range(len(self.names)))
        fits = fits and all(len(cells) == len(self.values) for cells in (*self.beside.values(), *self.written.values()))
        fits = fits and all(len(cells) == len(self.names) for cells in self.empty_rows.values())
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
        return self._rows(dict(zip(self.used, np.transpose(values).tolist(), strict=True)))

    def filled_with(self, values: Array) -> list[list[Any]]:
        """Likewise, but only in its gaps. What is known stays as it was written."""
        columns = {}
        for place, known, fill in zip(self.used, self.values.T.tolist(), values.T.tolist(), strict=True):
            cells = zip(known, self.written.get(place, known), fill, strict=True)
            columns[place] = [guess if math.isnan(value) else cell for value, cell, guess in cells]
        return self._rows(columns)

    def _rows(self, used: Mapping[int, Any]) -> list[list[Any]]:
        columns = {**self.beside, **used}
        body = [list(row) for row in zip(*(columns[place] for place in range(len(self.names))), strict=True)]
        for place, cells in sorted(self.empty_rows.items()):
            body.insert(place, list(cells))
        return [list(self.names), *body] if self.has_header else body
