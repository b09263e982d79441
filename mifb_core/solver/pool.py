"""Many constant methods from one start, with no record. A run that has ended gives its place to the next.

The step and restart's test are those of every run. A rejected step takes a turn of its own, in which the run stays
where it is, so turns count work.
"""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.descent_test import DescentTest, Level
from mifb_core.solver.method import Method
from mifb_core.solver.step import Step

TURNS = 16
"""In one block."""

# The iterates of one turn should stay in the processor's cache.
_NUMBERS, _MOST_PLACES = 2**14, 256


def suits_pool(problem: AnyProblem, method: Method) -> bool:
    is_small = problem.size <= _NUMBERS // 16
    if method.restart and not problem.has_objective:
        return False
    return method.constant and is_small and problem.penalty.batches and not problem.custom


class Pool:
    """`like` has the s and the restart of all its methods, and b = a if they all have."""

    def __init__(self, problem: AnyProblem, x0: Array, like: Method) -> None:
        self._problem, self._x0, self._s = problem, x0, like.s
        self.places = count = min(_NUMBERS // problem.size, _MOST_PLACES)
        self._step = Step(problem.loss.forward_step(), problem.penalty, many=True)
        self._rows = np.tile(x0, (like.s + 1 + TURNS, count, 1))
        self._gamma = np.ones(count)
        self._a = np.zeros((count, like.s))
        self._b = None if like.b is None else np.zeros((count, like.s))
        self._age = np.zeros(count, dtype=int)
        """The steps since each run was at rest."""
        self._test = None
        if like.restart:
            starts = np.tile(x0, (count, 1))
            self._test = DescentTest(problem.loss, problem.penalty, starts, starts, np.ones(count))
            self._at_start = deepcopy(self._test.level)

    def begin(self, places: Array, methods: Sequence[Method]) -> None:
        steps, a, b = zip(*(method.limit for method in methods), strict=True)
        self._gamma[places] = np.divide(steps, self._problem.lipschitz)
        self._a[places] = a
        if self._b is not None:
            self._b[places] = b
        self._rows[-self._s - 1 :, places] = self._x0
        self._age[places] = 0
        if self._test:
            self._test.level = _replaced(self._test.level, places, self._at_start)

    def keep(self, places: Array) -> None:
        self.places = len(places)
        self._rows = self._rows.take(places, axis=1)
        self._gamma, self._a, self._age = self._gamma[places], self._a[places], self._age[places]
        self._b = None if self._b is None else self._b[places]
        if self._test:
            self._test.level = Level(*(None if each is None else each[places] for each in self._test.level))

    def advance(self) -> tuple[Array, Array]:
        """The iterate before the block and after each turn, as [turn, place, :], and which turns were steps."""
        rows, depth = self._rows, self._s + 1
        rows[:depth] = rows[-depth:]
        stepped = np.ones((TURNS, self.places), dtype=bool)
        self._step.use_rows(self._gamma, self._a, self._b)
        for turn in range(TURNS):
            history, new = rows[turn : turn + depth], rows[turn + depth]
            if self._test:
                stepped[turn] = self._turn_with_restart(self._test, history, new)
            else:
                self._step.take(history, new)
        return rows[depth - 1 :], stepped

    def _turn_with_restart(self, test: DescentTest, history: Array, new: Array) -> Array:
        remembered = np.arange(self._s) < self._age[:, None]
        self._step.use_rows(self._gamma, self._a * remembered, None if self._b is None else self._b * remembered)
        z = self._step.take(history, new)
        falls, level = test.judge(history[-1], new, z, self._gamma.copy())
        stands = falls | (self._age == 0)
        rejected = np.flatnonzero(~stands)
        new[rejected] = history[-1, rejected]
        test.level = _replaced(level, rejected, test.level)
        self._age = (self._age + 1) * stands
        return stands


def _replaced(level: Level, rows: Array, other: Level) -> Level:
    """`level`, with these rows taken from `other`. A gradient that either lacks is left to be found when needed."""
    if other.gradient is None:
        level = level._replace(gradient=None)
    for own, others in zip(level, other, strict=True):
        if own is not None:
            own[rows] = others[rows]
    return level
