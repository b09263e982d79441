"""Many constant methods of equal s, advanced together as the rows of one array.

With restart, a rejected step takes a turn of its own, in which the run stays where it is. So turns count work.
"""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.block import Block, block_length
from mifb_core.solver.descent_test import DescentTest, Level
from mifb_core.solver.iteration import Checkpoint
from mifb_core.solver.method import Method
from mifb_core.solver.rules.base import Log
from mifb_core.solver.step import Step


class Batch:
    """`history[:, run]` is x_{k−s} … x_k. A block has at most so many `turns`, and `stepped` says which were steps."""

    def __init__(self, problem: AnyProblem, methods: Sequence[Method], history: Array, turns: int = 0) -> None:
        self._problem, self._turns = problem, turns
        self._depth, count = history.shape[:2]
        self.k, self.log = 0, Log()
        self._step = Step(problem.loss.forward_step(), problem.penalty.for_run(), many=True)
        self._is_tied = all(method.b is None for method in methods)
        self._parameters = np.array([method.limit.flat() for method in methods])
        self._age = np.zeros(count, dtype=int)
        """The steps since each run was at rest."""
        self._hold(history)
        self._start = history[-1, 0].copy()
        self._test = None
        if methods[0].restart:
            self._test = DescentTest(problem.loss, problem.penalty, history[-1], history[-1].copy(), np.ones(count))
            self._at_start = deepcopy(self._test.level)

    def _hold(self, history: Array) -> None:
        self._rows = np.empty((self._depth + (self._turns or block_length(history[0].size)), *history.shape[1:]))
        self._rows[: self._depth] = history
        self._end = self._depth

    @property
    def _held(self) -> Array:
        return self._rows[self._end - self._depth : self._end]

    @property
    def history(self) -> Array:
        return plain_zeros(self._held)

    def begin(self, places: Array, methods: Sequence[Method]) -> None:
        """Give these places to other runs, from the start that the first one had."""
        self._parameters[places] = [method.limit.flat() for method in methods]
        self._held[:, places] = self._start
        self._age[places] = 0
        if self._test:
            self._test.level = _replaced(self._test.level, places, self._at_start)

    def keep(self, places: Array) -> None:
        """Drop the other runs."""
        self._hold(self._held[:, places])
        self._parameters, self._age = self._parameters[places], self._age[places]
        if self._test:
            self._test.level = Level(*(None if each is None else each[places] for each in self._test.level))

    def advance(self, most: int) -> Block:
        rows, depth = self._rows, self._depth
        rows[:depth] = self._held
        turns = min(most, len(rows) - depth)
        self.stepped = np.ones((turns, rows.shape[1]), dtype=bool)
        gamma = self._parameters[:, 0] / self._problem.lipschitz
        a, b = self._parameters[:, 1:depth], None if self._is_tied else self._parameters[:, depth:]
        self._step.use_rows(gamma, a, b)
        for turn in range(turns):
            history, new = rows[turn : turn + depth], rows[turn + depth]
            if self._test:
                remembered = np.arange(depth - 1) < self._age[:, None]
                self._step.use_rows(gamma, a * remembered, None if b is None else b * remembered)
            z = self._step.take(history, new)
            if self._test:
                self.stepped[turn] = self._stands(self._test, history[-1], new, z, gamma)
        self._end = depth + turns
        self.k += turns
        return Block(rows[depth - 1 : self._end], None, self._problem.loss, self._step.penalty)

    def _stands(self, test: DescentTest, x: Array, new: Array, z: Array, gamma: Array) -> Array:
        """Which steps restart keeps. The others are undone."""
        falls, level = test.judge(x, new, z, gamma.copy())
        stands = falls | (self._age == 0)
        rejected = np.flatnonzero(~stands)
        new[rejected] = x[rejected]
        test.level = _replaced(level, rejected, test.level)
        self._age = (self._age + 1) * stands
        return stands

    def checkpoint(self, history: Array) -> Checkpoint:
        """Of the run whose part of `history` this is."""
        return Checkpoint(self.k, history, self.log, ())

    def step_at(self, k: int) -> None:
        """No rule chooses a step here."""


def _replaced(level: Level, rows: Array, other: Level) -> Level:
    """`level`, with these rows taken from `other`. A gradient that either lacks is left to be found when needed."""
    if other.gradient is None:
        level = level._replace(gradient=None)
    for own, others in zip(level, other, strict=True):
        if own is not None:
            own[rows] = others[rows]
    return level
