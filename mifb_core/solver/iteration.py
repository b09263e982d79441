"""Algorithm 1. This is the only statement of the iteration."""

from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, Parameters, history_weights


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

    def __init__(self, problem: Problem, methods: Sequence[Method], history: Array, k: int = 0) -> None:
        self.problem, self.k = problem, k
        self._loss, self.penalty = problem.loss, problem.penalty.for_run(history[-1])
        self._forward, self._single = problem.loss.forward_step(), len(methods) == 1
        self._columns: Array | None = None
        self._weigh: Any = np.ndarray.dot if self._single else _weigh_rows
        self.used = array("d")
        """γL, a and b of each step so far, if they vary."""
        self.phases: list[Phase] = []
        self._follow(methods)
        self._hold(history[:, 0] if self._single else history)

    def _follow(self, methods: Sequence[Method]) -> None:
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

    @property
    def history(self) -> Array:
        """x_{k−s} … x_k, with shape (s + 1, runs, size)."""
        held = self._rows[self._end - self._depth : self._end]
        return expanded(held[:, None] if self._single else held, self._columns, self.problem.size) + 0.0

    def step(self) -> Array:
        """Return x_{k+1}, by (1.6) and (1.7)."""
        if self._end == len(self._rows):
            self._rewind()
        history, x = self._views[self._end] or self._view()
        if self._varying:
            self._follow_schedule(history)
        y_a = self._weigh(self._weights_a, history)
        y_b = y_a if self._symmetric else self._weigh(self._weights_b, history)
        self.penalty.prox_into(self._forward(y_a, y_b, self._gamma), self._gamma, x)
        self.k += 1
        self._end += 1
        return x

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
        self._follow([self._methods[row] for row in rows])

    def _follow_schedule(self, history: Array) -> None:
        method = self._methods[0]
        step, a, b = method.at(self.k)
        if method.online is not None:
            moves = history[1:] - history[:-1]
            factor = method.online.factor(self.k, sum(a), float(np.sqrt(np.vecdot(moves, moves)).sum()))
            a, b = tuple(factor * value for value in a), tuple(factor * value for value in b)
        if (parameters := Parameters(step, a, b)) != self._parameters[0]:
            self._use([parameters])
        self.used.extend((step, *a, *b))
