"""What a point x means. A family describes it so, and `figures/` draws it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array
from mifb_core.data.dataset import Units
from mifb_core.data.original import Original
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.pairs import to_complex


@dataclass(frozen=True, eq=False)
class Entries:
    """A vector. Its first `unpenalised` entries are no features, and `names` names all of them or none."""

    x: Array
    truth: Array | None = None
    names: tuple[str, ...] = ()
    unpenalised: int = 0
    groups: Array | None = None
    """The number of each feature's group."""
    levels: tuple[float, ...] = ()
    """Bounds on the entries."""
    joined: bool = False
    """Whether it is a signal, in which neighbours belong together."""
    blurred: Array | None = None
    """Data that lies along the same axis."""

    @property
    def support(self) -> list[str | int]:
        """The features that are not zero, by name or else by number."""
        kept = self.x[self.unpenalised :].nonzero()[0].tolist()
        return [self.names[j + self.unpenalised] if self.names else j for j in kept]

    def name_of(self, entry: int) -> str:
        return f"“{self.names[entry]}”" if self.names else f"entry {entry}"


@dataclass(frozen=True, eq=False)
class Pictures:
    """Matrices of one shape, by name. `frame` is the shape of a column, if it is a picture.

    `table` names the rows and columns. With `units`, the columns have scales of their own.
    """

    found: dict[str, Array]
    truths: dict[str, Array]
    frame: tuple[int, int] | None = None
    table: Original | None = None
    units: Units | None = None
    begins_with_data: bool = True
    has_square_cells: bool = False

    @property
    def of_x(self) -> list[str]:
        """The names of those that x consists of, in its order."""
        return list(self.found)[self.begins_with_data :]

    def name_of(self, entry: int) -> str:
        part, row, column = np.unravel_index(entry, (len(self.of_x), *self.found[self.of_x[0]].shape))
        table = self.table if self.table and self.table.has_header and not self.table.is_picture else None
        across = f"“{table.names[table.used[column]]}”" if table else f"column {column + 1}"
        return f"row {row + 1}, {across}" + (f" of the {self.of_x[part]} part" if len(self.of_x) > 1 else "")


@dataclass(frozen=True, eq=False)
class Series:
    """A user's signal and its fit, in their own units."""

    times: tuple[str, ...]
    time_name: str
    value_name: str
    values: Array
    fit: Array

    def name_of(self, entry: int) -> str:
        return f"{self.time_name} {self.times[entry]}"


Solution = Entries | Pictures | Series
Meaning = Callable[[Array], Solution]


def plain_solution(problem: AnyProblem, x: Array) -> Solution:
    """As much as a problem tells without its data. A complex x is shown by its modulus."""

    def shown(values: Array) -> Array:
        return np.abs(to_complex(values)) if problem.holds_pairs else values

    truth, shape = None if problem.truth is None else shown(np.ravel(problem.truth)), problem.picture_shape or ()
    if len(shape) < 2:
        return Entries(shown(x), truth, joined=problem.penalty.joins_neighbours)
    name = "modulus" if problem.holds_pairs else "picture"
    truths = {} if truth is None else {name: truth.reshape(shape)}
    return Pictures({name: shown(x).reshape(shape)}, truths, begins_with_data=False, has_square_cells=True)
