"""The result of `solve`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver.iteration import Phase, expanded
from mifb_core.solver.method import Method
from mifb_core.solver.status import Status

Stretch = tuple[Array | None, Array]
"""The columns outside which some consecutive iterates are zero (None for all), and their entries there, a row each."""


@dataclass(frozen=True, eq=False)
class Run:
    """One run. Each series has an entry for k = 0 … n_iter.

    `x` is the last iterate, `objective` is Φ(x_k), `delta` is Δ_k = ‖x_k − x_{k−1}‖, `sizes` has a column for
    each factor of the manifold (support size, rank), and `changed` marks each k at which the manifold changed.
    `parameters` has a row (γL, a, b) for each step if they vary. `phases` is filled by `two_phase`.
    """

    problem: Problem = field(repr=False)
    method: Method
    status: Status
    n_iter: int
    x0: Array = field(repr=False)
    x: Array = field(repr=False)
    objective: Array = field(repr=False)
    delta: Array = field(repr=False)
    sizes: Array = field(repr=False)
    changed: Array = field(repr=False)
    parameters: Array | None = field(repr=False)
    phases: tuple[Phase, ...] = field(repr=False)
    _kept: Callable[[], Iterator[Stretch]] | None = field(repr=False)
    _replay: Callable[[], Iterator[Stretch]] = field(repr=False)
    _norm: Array = field(repr=False)
    _tol: float = field(repr=False)
    _first: Array = field(repr=False)
    """x₋ₛ … x₀."""
    _last: Array | None = field(repr=False)
    """The latest s + 1 iterates of a run that can go on."""

    def stretches(self) -> Iterator[Stretch]:
        """`blocks` in their stored form. Each is valid until the next is asked for."""
        yield None, self.x0[None]
        yield from (self._kept or self._replay)()

    def blocks(self) -> Iterator[Array]:
        """x₀ … x_{n_iter} in blocks of rows. A run too large to keep in memory is iterated again."""
        for columns, entries in self.stretches():
            yield expanded(entries, columns, self.problem.size) + 0.0

    def iterates(self) -> Array:
        """All iterates as one array of shape (n_iter + 1, size)."""
        return np.concatenate(list(self.blocks()))

    def compact(self) -> "Run":
        """The same run without its stored iterates, which are then recomputed on request."""
        return replace(self, _kept=None)
