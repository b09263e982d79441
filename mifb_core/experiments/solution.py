"""What a point x means. A family describes it so, and `figures/` draws it."""

from dataclasses import dataclass

from mifb_core.checks import Array
from mifb_core.problems.dataset import Units
from mifb_core.problems.original import Original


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


@dataclass(frozen=True, eq=False)
class Pictures:
    """Matrices of one shape, by name. The first is the data. `frame` is the shape of a column, if it is a picture.

    `table` names the rows and columns. With `units`, the columns have scales of their own.
    """

    found: dict[str, Array]
    truths: dict[str, Array]
    frame: tuple[int, int] | None = None
    table: Original | None = None
    units: Units | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """A user's signal and its fit, in their own units."""

    times: tuple[str, ...]
    time_name: str
    value_name: str
    values: Array
    fit: Array


Solution = Entries | Pictures | Series
