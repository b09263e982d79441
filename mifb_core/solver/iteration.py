"""Takes the step again and again: it keeps the history, and asks the rules."""

from collections.abc import Sequence
from copy import deepcopy
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import Forward
from mifb_core.solver.block import Block, block_length, expanded
from mifb_core.solver.gradients import Gradients
from mifb_core.solver.method import Method, Parameters
from mifb_core.solver.rules.base import Log, Rule
from mifb_core.solver.step import Step


class Checkpoint(NamedTuple):
    """All that one run needs to go on from x_k: x_{k−s} … x_k, and its rules' log and memories."""

    k: int
    history: Array
    log: Log
    memories: tuple[Any, ...]


class Iteration:
    """The state of one run with its `rules`. `history` is x_{k−s} … x_k."""

    def __init__(
        self,
        problem: AnyProblem,
        method: Method,
        history: Array,
        rules: Sequence[Rule] = (),
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.problem = problem
        self.loss = problem.loss
        self.k = checkpoint.k if checkpoint else 0
        self.log = deepcopy(checkpoint.log) if checkpoint else Log()
        self.step = Step(problem.loss.forward_step(), problem.penalty.for_run(), many=False)
        self._rules = rules
        self.gradients = Gradients(self.log.gradients[-1] if self.log.gradients else 0)
        self._use_forward(self.step.forward)
        self._depth = len(history)
        self._pack = Struct(f"{2 * self._depth - 1}d").pack
        self._columns: Array | None = None
        self._origin: tuple[int, Array] | None = None
        """The k and the whole vector of the latest `rest_at`, while that is still in the history."""
        self._is_paused = False
        self._nominal = method.limit.padded(self._depth - 1)
        self._use(self._nominal)
        self._hold(history)
        self._begin_rules(checkpoint.memories if checkpoint else [None] * len(rules))

    def advance(self, most: int) -> Block:
        """Take at least one step, and at most `most`."""
        self._rewind()
        self._is_paused = False
        for _ in range(min(most, len(self._rows) - self._depth)):
            history, x = self._views[self._end] or self._view()
            if self._rules:
                self._step_by_rules(history, x)
                if self._is_paused:
                    break
            else:
                self.step.take(history, x)
                self.k += 1
                self._end += 1
        return self._block()

    def _step_by_rules(self, history: Array, new: Array) -> None:
        rules = self._rules
        if self._origin:
            history = self.past
        while True:
            parameters = self._nominal
            for rule in rules:
                parameters = rule.propose(self, parameters)
            if parameters is not self.parameters:
                self._use(parameters)
            z = self.step.take(history, new)
            for rule in rules:
                if not rule.accepts(self, history[-1], new, z):
                    self.log.rejections.append(self.k + 1)
                    break
            else:
                break
        self.log.used.frombytes(self._row)
        self.log.gradients.append(self.gradients.count)
        self.k += 1
        self._end += 1
        if self._origin and self.k >= self._origin[0] + self._depth:
            self._origin = None
        for rule in rules:
            rule.follow(self, new)

    def _use_forward(self, forward: Forward) -> None:
        """Without rules, each step takes one gradient, and nothing needs counting."""
        self.step.forward = self.gradients.forward_of(self.loss, forward) if self._rules else forward

    def _use(self, parameters: Parameters) -> None:
        step, a, b = parameters
        self.parameters = parameters
        self._row = self._pack(step, *a, *b)
        self.step.use(step / self.problem.lipschitz, a, b)

    def _begin_rules(self, memories: Sequence[Any]) -> None:
        for rule, memory in zip(self._rules, memories, strict=True):
            rule.begin(self, memory)

    def _memories(self) -> tuple[Any, ...]:
        return tuple(rule.memory(self) for rule in self._rules)

    def _hold(self, history: Array) -> None:
        """The iterates are written one below the other, so that the last s + 1 rows are always the history."""
        self._rows = np.empty((self._depth + block_length(history[0].size), *history.shape[1:]))
        self._rows[: self._depth] = history
        self._end = self._depth
        self._views: list[tuple[Array, Array] | None] = [None] * len(self._rows)

    def _view(self) -> tuple[Array, Array]:
        """The history, and the row after it. Slicing anew would take a tenth of a small problem's step."""
        view = self._views[self._end] = self._held_history, self._rows[self._end]
        return view

    def _rewind(self) -> None:
        if self._end > self._depth:
            self._rows[: self._depth] = self._held_history
            self._end = self._depth

    def _block(self) -> Block:
        rows = self._rows[self._depth - 1 : self._end]
        return Block(rows[:, None], self._columns, self.loss, self.step.penalty)

    @property
    def _held_history(self) -> Array:
        return self._rows[self._end - self._depth : self._end]

    @property
    def history(self) -> Array:
        """x_{k−s} … x_k, with shape (s + 1, 1, size), as a batch has it."""
        return self.whole(self._held_history[:, None])

    @property
    def past(self) -> Array:
        if self._origin is None:
            return self._held_history
        # The rows themselves are the run's record, and stay as they are.
        rested_at, point = self._origin
        past = self._held_history.copy()
        past[: self._depth - (self.k - rested_at)] = self.held(point)
        return past

    def whole(self, entries: Array) -> Array:
        return plain_zeros(expanded(entries, self._columns, self.problem.size))

    def held(self, vector: Array) -> Array:
        return vector if self._columns is None else vector[..., self._columns]

    def rest_at(self, point: Array) -> None:
        self._origin = self.k, point

    def pause(self) -> None:
        self._is_paused = True

    def checkpoint(self, history: Array) -> Checkpoint:
        """Of the run whose part of `history` this is."""
        return Checkpoint(self.k, history, self.log, self._memories())

    def step_at(self, k: int) -> float | None:
        """The γL of the step that led to x_k, if rules chose it."""
        return self.log.used[(k - 1) * (2 * self._depth - 1)] if self.log.used and k else None
