"""The interface of a non-smooth term R."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.tangent import CoordinateTangent, Gaps, Tangent, slices
from mifb_core.settings import Setting

Step = float | Array


def count_true(pattern: Array) -> Array:
    """Along the last axis. NumPy counts a whole long row ten times as fast as along an axis."""
    if pattern.shape[-1] < 4096:
        return pattern.sum(axis=-1, dtype=np.int32)
    counts = [np.count_nonzero(row) for row in pattern.reshape(-1, pattern.shape[-1])]
    return np.array(counts, dtype=np.int32).reshape(pattern.shape[:-1])


class Penalty(ABC):
    """R of problem (P). Points lie along the last axis of an array."""

    label: ClassVar[str]
    """Its name in a menu."""

    weighted: ClassVar[bool] = True
    """Whether its first argument is a weight. A constraint has none."""

    settings: ClassVar[Mapping[str, Setting]] = {}
    """Its other arguments, as they reach widgets, links, files and flags."""

    in_units_of_x: ClassVar[tuple[str, ...]] = ()
    """Those of them that are values of an entry, and take a list with one for each."""

    joins_neighbours: ClassVar[bool] = False
    """Whether it treats x as a signal."""

    unit: ClassVar[str] = "entry"
    """What its prox keeps or drops."""

    parts: tuple[str, ...] = ()
    """What each factor of the active manifold counts, such as "support" or "rank"."""

    blocks: tuple[tuple[int, "Penalty"], ...] = ()
    """If R is a sum over consecutive blocks of x: the size and the penalty of each."""

    batches = True
    """Whether `prox` gains from taking many points at once, with a column of steps."""

    weak_convexity: float = math.inf
    """The least κ for which R + κ‖·‖²/2 is convex."""

    coercive = False
    """Whether R grows without bound along every direction that it penalises."""

    piecewise_constant = False
    """Whether R takes only a few values, so that its differences have no rounding."""

    is_off = False
    """Whether R = 0."""

    custom = False
    """Whether it is a user's code, so that what it declares must be checked."""

    fault = ""
    """Why a user's prox is known to be none, before any run."""

    def __str__(self) -> str:
        return type(self).__name__

    def formula(self, variable: str = "x") -> str:
        """R in TeX, with its weights."""
        return f"R({variable})"

    @abstractmethod
    def prox(self, z: Array, gamma: Step) -> Array:
        """A global minimiser of ½‖x − z‖² + γR(x), see (1.5). A tie goes to the sparser point."""

    @abstractmethod
    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        """R(x), and for each of `parts` a boolean pattern that names the manifold of x."""

    @abstractmethod
    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """The tangent space at one point x, where ∇F(x) = gradient."""

    def sized(self, size: int) -> "Penalty":
        """R for so many unknowns, or an error if its parameters do not fit them."""
        return self

    def threshold(self, gamma: float) -> float:
        """The dead zone of the prox, in the units of `pulls`. Automatic weights are sized by it."""
        raise InputError("No weight follows from the data for this penalty. Type one.")

    def prox_seconds(self, size: int) -> float:
        """About how long its prox takes beyond a pass over x, on a manifold whose last factor has this size."""
        return 0.0

    def pulls(self, gradient: Array) -> Array:
        """How hard a gradient pulls on each thing that R can switch off: an entry, a group, a jump."""
        return np.abs(gradient)

    def margins(self, z: Array, gamma: float) -> Array | None:
        """For each row of forward points: how far each `unit` lies beyond the prox's threshold, relative to it.

        It is positive where the prox keeps the unit. The last row is a limit's. None if there is no such threshold.
        """
        return None

    def gaps_of(self, tangent: Tangent, z: Array, gamma: float) -> Gaps:
        """Its tangent's gaps at the forward point z, with those that are too costly to find for every tangent."""
        return tangent.gaps

    def entries_of(self, units: Array, size: int) -> Array:
        """The entries of x that belong to these places in the pattern of `measure`."""
        return np.unique(units % size)

    def changed_entries(self, before: Array, after: Array, limit: Array, gamma: float) -> Array:
        """Those that enter or leave the manifold between two iterates on the way to `limit`."""
        patterns = zip(self.measure(before)[1], self.measure(after)[1], strict=True)
        return next((self.entries_of(np.flatnonzero(old != new), before.size) for old, new in patterns), np.arange(0))

    def placed(self, size: int) -> list[tuple[slice, "Penalty"]]:
        """Each block of x with its penalty."""
        blocks = self.blocks or ((size, self),)
        return list(zip(slices([length for length, _ in blocks]), [penalty for _, penalty in blocks], strict=True))

    def prox_into(self, z: Array, gamma: Step, out: Array) -> None:
        """`prox`, written to `out`."""
        out[...] = self.prox(z, gamma)

    def slopes(self, x: Array) -> Array | None:
        """∂R/∂xⱼ on the manifold of x and NaN off it, for a penalty that acts entry by entry."""
        return None

    def dead_zones(self, gamma: float, size: int) -> Array | None:
        """For each entry, the |z| up to which the prox gives 0, for a penalty that acts entry by entry."""
        return None

    def restricted(self, columns: Array) -> "Penalty":
        """R as a function of these sorted entries, for a penalty that has `dead_zones`."""
        return self

    def value(self, x: Array) -> Array:
        """R(x)."""
        return self.measure(x)[0]

    def value_at(self, x: Array) -> float:
        """R at one point. The restart rule asks at every step."""
        return float(self.value(x))

    def manifold(self, x: Array) -> bytes:
        """A key that is equal for points on the same manifold."""
        return b"".join(pattern.tobytes() for pattern in self.measure(x)[1])

    def after_free_entries(self) -> tuple[int, "Penalty"]:
        """How many entries at the front R leaves alone, such as an intercept, and R on the others."""
        return 0, self

    def unnamed(self, size: int) -> list[tuple[slice, "Penalty"]]:
        """The blocks of x whose manifold `measure` does not know, each with its penalty."""
        return []

    def vanishes(self, x: Array) -> bool:
        """Whether every penalised entry of x is zero."""
        return not x.any()

    def measure_on(self, x: Array, columns: Array, entries: Array) -> tuple[Array, list[Array]]:
        """`measure` for points known to be zero outside `columns`, where they equal `entries`."""
        return self.measure(x)

    def guides(self) -> dict[str, Any]:
        """What a picture of x should show of R: its `groups`, the `levels` of its bounds, or entries `joined` up."""
        return {}

    def for_run(self) -> "Penalty":
        """A copy for one run, which may keep what one step found for the next."""
        return self

    def relaxed(self, gamma: float) -> "Penalty":
        """A convex stand-in, used to find a starting point."""
        raise InputError("This penalty has no convex relaxation. Choose another start.")


class NoPenalty(Penalty):
    """R = 0. In the place of a penalty of weight 0 it keeps that penalty's `part`, at its full `count`."""

    weak_convexity, piecewise_constant, is_off = 0.0, True, True

    def __init__(self, part: str | None = None, count: int = 0) -> None:
        self.parts, self._count = (part,) if part else (), count

    def __str__(self) -> str:
        return "0"

    def formula(self, variable: str = "x") -> str:
        return ""

    def sized(self, size: int) -> Penalty:
        return NoPenalty(self.parts[0], size) if self.parts and not self._count else self

    def vanishes(self, x: Array) -> bool:
        return False

    def value_at(self, x: Array) -> float:
        return 0.0

    def threshold(self, gamma: float) -> float:
        return 0.0

    def slopes(self, x: Array) -> Array:
        return np.zeros_like(x)

    def dead_zones(self, gamma: float, size: int) -> Array:
        return np.zeros(size)

    def prox(self, z: Array, gamma: Step) -> Array:
        return z

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return np.zeros(x.shape[:-1]), [np.ones((*x.shape[:-1], self._count), dtype=bool) for _ in self.parts]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return CoordinateTangent(x.size, np.arange(x.size), np.zeros(x.size), Gaps())

    def relaxed(self, gamma: float) -> Penalty:
        return self
