"""The result of `solve`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.display import html_table
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.pairs import to_complex
from mifb_core.solver.accuracy import Accuracy, scale_at
from mifb_core.solver.block import expanded
from mifb_core.solver.iteration import Checkpoint
from mifb_core.solver.method import Method
from mifb_core.solver.rules.base import Phase
from mifb_core.solver.trends import SHORTEST_TREND
from mifb_core.status import Status

IterateBlock = tuple[Array | None, Array]
"""The columns outside which some consecutive iterates are zero (None for all), and their entries there, a row each."""


class Used(NamedTuple):
    """γL, a and b, with a row for each step."""

    step: Array
    a: Array
    b: Array


@dataclass(frozen=True, eq=False)
class Run:
    """The result of `solve`. Each series has an entry for k = 0 … n_iter.

    It can be pickled if its problem and method can.

    Attributes
    ----------
    status : Status
        How it ended, after `n_iter` steps.
    x0, x : ndarray
        The first and the last iterate.
    objective, delta : ndarray
        Φ(x_k) and Δ_k = ‖x_k − x_{k−1}‖.
    sizes : ndarray
        A column for each factor of the manifold: the size of the support, then the rank.
    changed : ndarray
        Marks each k at which the manifold changed.
    parameters : ndarray or None
        A row (γL, a, b) for each step, if they vary. Inertia that a restart dropped is zero.
    gradients : ndarray
        The evaluations of ∇F, or of T, that it took to reach each x_k.
    restarts : ndarray
        Each k at which a step was rejected, so that x_k is the FB step from x_{k−1}.
    phases : tuple
        The switches of `two_phase`.
    """

    problem: AnyProblem
    method: Method
    status: Status
    n_iter: int
    x0: Array
    x: Array
    objective: Array
    delta: Array
    sizes: Array
    changed: Array
    parameters: Array | None
    phases: tuple[Phase, ...]
    kept: Callable[[], Iterator[IterateBlock]] | None
    replay: Callable[[], Iterator[IterateBlock]]
    norm: Array
    tol: float
    first: Array
    """x₋ₛ … x₀."""
    checkpoint: Checkpoint | None
    """Of a run that can go on."""
    gradients: Array
    restarts: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    rejections: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    """k, once for each x_k that was computed and thrown away."""
    start_size: float = 0.0
    peaks: Array | None = None
    pairs: "Run | None" = None
    """If the unknowns are complex: the real run that this one shows."""

    def as_complex(self, problem: AnyProblem) -> "Run":
        """For the complex problem whose pairs this run has solved."""
        return replace(self, problem=problem, x0=to_complex(self.x0), x=to_complex(self.x), kept=None, pairs=self)

    def __repr__(self) -> str:
        return f"Run({self.status}, n_iter={self.n_iter}, objective={self.objective[-1]:.6g}, {self.method})"

    def _repr_html_(self) -> str:
        facts = {"Problem": self.problem, "Method": self.method, "Status": self.status, "Steps": f"{self.n_iter:,}"}
        facts |= {"Φ": f"{self.objective[-1]:.6g}", "Last step Δ": f"{self.delta[-1]:.3g}"}
        facts |= {
            part.capitalize(): size for part, size in zip(self.problem.penalty.parts, self.sizes[-1], strict=True)
        }
        facts["Rejected steps"] = len(self.rejections) if self.method.descends or self.method.search else None
        facts["Phases"] = ", ".join(f"{phase.name} from k = {phase.start}" for phase in self.phases) or None
        return html_table("Run", facts, [] if self.status is Status.CONVERGED else [self.status.advice])

    def __getstate__(self) -> dict[str, Any]:
        # The record behind `kept` holds the iterates of every run of the batch.
        return vars(self) | {"kept": self.kept and partial(iter, list(self.kept()))}

    @property
    def work(self) -> Array:
        """The gradients and proxes that it took to reach each x_k. A rejected step costs one more."""
        k = np.arange(self.n_iter + 1)
        return k + np.searchsorted(self.rejections, k, "right")

    @property
    def used(self) -> Used:
        """What each step really took. All that speaks of a run reads its parameters here, and not from `method`."""
        rows = self.parameters
        if rows is None:
            rows = np.broadcast_to(self.method.limit.flat(), (max(self.n_iter, 1), 1 + 2 * self.method.s))
        s = rows.shape[1] // 2
        return Used(rows[:, 0], rows[:, 1 : 1 + s], rows[:, 1 + s :])

    @property
    def last_step(self) -> float:
        """The γL of the last step. Whether a point is fixed can depend on it."""
        return float(self.used.step[-1])

    @property
    def last_gamma(self) -> float:
        return self.last_step / self.problem.lipschitz

    @property
    def last_method(self) -> Method | None:
        """The one that the run follows at its end. Newton steps have none."""
        if self.phases:
            return self.phases[-1].method
        # A schedule is known by its limit. A searched γ has none, and of two steps the shorter keeps a limit fixed.
        if self.method.search:
            return replace(self.method, step=min(self.last_step, self.method.step))
        is_as_given = self.method.schedule is not None or self.last_step == self.method.step
        return self.method if is_as_given else replace(self.method, step=self.last_step)

    @property
    def late_steps(self) -> slice:
        """The last twentieth of them, or as many as show a trend."""
        return slice(self.n_iter - min(self.n_iter // 20 + 1, SHORTEST_TREND), self.n_iter)

    @property
    def is_capped(self) -> bool:
        """Whether the online rule still held the inertia down at the end."""
        if self.method.online is None or not self.n_iter:
            return False
        used = self.used.a[self.late_steps]
        wanted = [self.method.at(k).a for k in range(self.n_iter)[self.late_steps]]
        # What a restart has dropped is zero.
        return bool(((used != 0) & (used != wanted)).any())

    @cached_property
    def accuracy(self) -> Accuracy:
        """At its last iterate."""
        return Accuracy(self.problem, self.x, self.last_step, self.start_size, self.peaks, self.n_iter)

    def accuracy_at(self, x: Array, step: float) -> Accuracy:
        """At its limit. One that is only forecast lies too far off to share the units of the last iterate."""
        return self.accuracy.at(x, step) if self.status.has_limit else replace(self.accuracy, x=x, step=step)

    def scale(self, x: Array) -> float:
        """What distances near this point are measured by."""
        return float(scale_at(np.linalg.norm(x), self.start_size))

    def stretches(self) -> Iterator[IterateBlock]:
        """`blocks` in their stored form. Each is valid until the next is asked for."""
        if self.pairs:
            yield from ((None, to_complex(block)) for block in self.pairs.blocks())
            return
        yield None, self.x0[None]
        yield from (self.kept or self.replay)()

    def blocks(self) -> Iterator[Array]:
        """x₀ … x_{n_iter} in blocks of rows. A run too large to keep in memory is iterated again."""
        for columns, entries in self.stretches():
            yield plain_zeros(expanded(entries, columns, self.problem.size))

    def iterates(self) -> Array:
        """All iterates as one array of shape (n_iter + 1, size)."""
        return np.concatenate(list(self.blocks()))

    def in_memory(self, most_bytes: int) -> "Run":
        """The same run, which stores as many of its first iterates as fit. That pays over several passes."""
        if self.kept:
            return self
        head: list[IterateBlock] = []

        def stretches() -> Iterator[IterateBlock]:
            yield from head
            k = sum(len(entries) for _, entries in head)
            for columns, entries in islice(self.replay(), len(head), None) if k < self.n_iter else ():
                k += len(entries)
                if k * self.x.nbytes <= most_bytes:
                    head.append((columns, entries.copy()))
                yield columns, entries

        held = replace(self, kept=stretches)
        vars(held)["accuracy"] = self.accuracy
        return held

    def compact(self) -> "Run":
        """The same run without its stored iterates, which are then recomputed on request."""
        return replace(self, kept=None, pairs=self.pairs and self.pairs.compact())
