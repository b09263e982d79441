"""Algorithm 1. For k = 0, 1, …, with x₋ₛ = … = x₀:

    y_a = x_k + Σᵢ aᵢ (x_{k−i} − x_{k−i−1})       (1.6)
    y_b = x_k + Σᵢ bᵢ (x_{k−i} − x_{k−i−1})
    x_{k+1} = prox_γR(y_a − γ∇F(y_b))             (1.7)

`Iteration._propose` is these lines. The rest of this file keeps the history and the parameters. A loss, or screening,
may supply a faster y_a − γ∇F(y_b) than `Loss.forward_step`.
"""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, Parameters, history_weights
from mifb_core.solver.restart import Restart


class Phase(NamedTuple):
    """From iteration `start` on, a run follows `method`. Newton steps have none."""

    start: int
    name: str
    method: Method | None


class Block(NamedTuple):
    """Consecutive iterates as `entries[k, run, :]`, of which the first is the last of the block before.

    If `columns` is given, only those entries are held and the others are zero. `loss` and `penalty` act on what is
    held. `entries` is valid until the iteration advances again.
    """

    entries: Array
    columns: Array | None
    loss: Loss
    penalty: Penalty

    def iterate(self, index: int, row: int | slice, size: int) -> Array:
        """A whole vector of its own, for each run in `row`."""
        return plain_zeros(expanded(self.entries[index, row], self.columns, size))


def expanded(entries: Array, columns: Array | None, size: int) -> Array:
    """Whole vectors, from their entries in `columns`."""
    if columns is None:
        return entries
    full = np.zeros((*entries.shape[:-1], size))
    full[..., columns] = entries
    return full


def block_length(numbers: int) -> int:
    # Long enough to spread the cost of recording, short enough to stay in cache.
    return min(max(2**17 // numbers, 8), 128 if numbers < 2048 else 16)


def _weigh_rows(weights: Array, history: Array) -> Array:
    return np.einsum("im,imn->mn", weights, history)


class Iteration:
    """The state of one run, or of several runs of constant methods with equal s.

    `history[:, run]` is x_{k−s} … x_k. A single run works on flat vectors, which is faster.
    """

    _gamma: Any
    _restart: Restart | None
    _age: int
    _end: int
    k: int
    phases: Sequence[Phase] = ()

    def _propose(self, history: Array, x: Array) -> Array:
        """Write x_{k+1} to `x`, and return the point whose prox it is."""
        y_a = self._weigh(self._weights_a, history)
        y_b = y_a if self._symmetric else self._weigh(self._weights_b, history)
        z = self._forward(y_a, y_b, self._gamma)
        self.penalty.prox_into(z, self._gamma, x)
        return z

    def step(self) -> Array:
        """Take one step, under the method's schedule, online rule and restart."""
        if self._end == len(self._rows):
            self._rewind()
        history, x = self._views[self._end] or self._view()
        if self._age < self._depth - 1:
            history = self._since_restart(history)
        if self._varying:
            self._use_next_parameters(history)
        z = self._propose(history, x)
        if (rule := self._restart) and not rule.keeps(history[-1], x, z, self._gamma, always=self._age == 0):
            self.restarts.append(self.k + 1)
            self._age = 0
            z = self._propose(self._since_restart(history), x)
            rule.takes(history[-1], x, z, self._gamma)
        self.k += 1
        self._end += 1
        self._age += 1
        return x

    def __init__(
        self, problem: Problem, methods: Sequence[Method], history: Array, k: int = 0, memory: Array | None = None
    ) -> None:
        self.problem, self.k = problem, k
        self._loss, self.penalty = problem.loss, problem.penalty.for_run()
        self._forward, self._single = problem.loss.forward_step(), len(methods) == 1
        self._columns: Array | None = None
        self._weigh: Any = np.ndarray.dot if self._single else _weigh_rows
        self.used = array("d")
        """γL, a and b of each step so far, if they vary."""
        self.restarts: list[int] = []
        self._take_up(methods)
        self._begin(history[:, 0] if self._single else history, memory)

    def _begin(self, history: Array, memory: Array | None = None) -> None:
        self._hold(history)
        method = self._methods[0]
        # Without inertia every step is the one that a rejection would fall back to.
        restarts = method.restart and (self._varying or any(method.limit.a + method.limit.b))
        self._restart = Restart(self._loss, self.penalty, history[-1], memory) if restarts else None
        self._age = 0 if restarts and (history == history[-1]).all() else self._depth
        """The steps since the run was last at rest."""

    def _take_up(self, methods: Sequence[Method]) -> None:
        self._methods, self._depth, self._varying = list(methods), methods[0].s + 1, not methods[0].constant
        self._use([method.limit for method in methods])

    def _use(self, parameters: Sequence[Parameters]) -> None:
        self._parameters = parameters
        steps, a, b = zip(*parameters, strict=True)
        self._symmetric = a == b
        self._gamma = (steps[0] if self._single else np.array(steps)[:, None]) / self.problem.lipschitz
        # Reversed, because the history runs from the oldest iterate to the newest.
        self._weights_a, self._weights_b = (
            np.ascontiguousarray(history_weights(inertia[0] if self._single else inertia).T[::-1]) for inertia in (a, b)
        )

    def _use_next_parameters(self, history: Array) -> None:
        method = self._methods[0]
        parameters = method.at(self.k)
        if method.online is not None:
            parameters = method.online.capped(self.k, parameters, history)
        if parameters != self._parameters[0]:
            self._use([parameters])
        self.used.extend((parameters.step, *parameters.a, *parameters.b))

    def _hold(self, history: Array) -> None:
        """The iterates are written one below the other, so that the last s + 1 rows are always the history."""
        self._rows = np.empty((self._depth + block_length(history[0].size), *history.shape[1:]))
        self._rows[: self._depth], self._end = history, self._depth
        self._views: list[tuple[Array, Array] | None] = [None] * len(self._rows)

    def _view(self) -> tuple[Array, Array]:
        """The history, and the row after it. Slicing anew would take a tenth of a small problem's step."""
        view = self._views[self._end] = self._rows[self._end - self._depth : self._end], self._rows[self._end]
        return view

    def _rewind(self) -> None:
        if self._end > self._depth:
            self._rows[: self._depth], self._end = self._rows[self._end - self._depth : self._end], self._depth

    def _since_restart(self, history: Array) -> Array:
        """A copy that is at rest before the latest restart. The rows themselves are the run's record."""
        first, history = max(self._depth - 1 - self._age, 0), history.copy()
        history[:first] = history[first]
        return history

    @property
    def _held_history(self) -> Array:
        return self._since_restart(self._rows[self._end - self._depth : self._end])

    @property
    def history(self) -> Array:
        """x_{k−s} … x_k, with shape (s + 1, runs, size)."""
        held = self._held_history
        return plain_zeros(expanded(held[:, None] if self._single else held, self._columns, self.problem.size))

    @property
    def memory(self) -> Array | None:
        """What the restart rule needs to go on from here."""
        if self._restart is None:
            return None
        return expanded(self._restart.normal(self._rows[self._end - 1]), self._columns, self.problem.size)

    def whole_step(self) -> Array:
        """One step, as a whole vector of its own."""
        return self.step().copy()

    def rest_at(self, x: Array) -> None:
        """Go on from x with no momentum."""
        if self._restart is None:
            self._rows[: self._depth], self._end = x, self._depth
        else:
            self._begin(np.tile(x, (self._depth, 1)))

    def advance(self, most: int) -> Block:
        """Take at least one step, and at most `most`."""
        self._rewind()
        for _ in range(min(most, len(self._rows) - self._depth)):
            self.step()
        return self._block()

    def _block(self) -> Block:
        rows = self._rows[self._depth - 1 : self._end]
        return Block(rows[:, None] if self._single else rows, self._columns, self._loss, self.penalty)

    def keep(self, rows: Array) -> None:
        """Drop the runs that are not in `rows`."""
        self._hold(self.history[:, rows])
        self._take_up([self._methods[row] for row in rows])
