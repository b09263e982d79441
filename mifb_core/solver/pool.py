"""Many constant methods from one start, with no record. A run that has ended gives its place to the next.

The iterates are those of `Iteration`. A rejected step takes a turn of its own, in which the run stays where it is, so
turns count work.
"""

from collections.abc import Sequence

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, history_weights
from mifb_core.solver.restart import Restarts

TURNS = 16
"""In one block."""

# The iterates of one turn should stay in the processor's cache.
_NUMBERS, _MOST_PLACES = 2**14, 256


def suits_pool(problem: Problem) -> bool:
    return problem.penalty.batches and not problem.custom and problem.size <= _NUMBERS // 16


class Pool:
    """`like` has the s and the restart of all its methods, and b = a if they all have."""

    def __init__(self, problem: Problem, x0: Array, like: Method) -> None:
        self._problem, self._x0, self._depth, self._tied = problem, x0, like.s + 1, like.b is None
        self.places = count = min(_NUMBERS // problem.size, _MOST_PLACES)
        self._rows = np.tile(x0, (self._depth + TURNS, count, 1))
        self._weights = np.zeros((self._depth, count, 1 if self._tied else 2, self._depth))
        """Of the history in y_a and y_b, by the number of steps since the run was at rest."""
        self._gamma, self._age = np.ones((count, 1)), np.zeros(count, dtype=int)
        self._forward = problem.loss.forward_step()
        self._restarts = Restarts(problem.loss, problem.penalty, x0, count) if like.restart else None

    def begin(self, places: Array, methods: Sequence[Method]) -> None:
        steps, a, b = zip(*(method.limit for method in methods), strict=True)
        inertia = np.stack([a] if self._tied else [a, b], axis=1)
        remembered = np.arange(self._depth - 1) < np.arange(self._depth)[:, None, None, None]
        self._weights[:, places] = history_weights(inertia * remembered)[..., ::-1]
        self._gamma[places, 0] = np.divide(steps, self._problem.lipschitz)
        self._rows[-self._depth :, places], self._age[places] = self._x0, 0
        if self._restarts:
            self._restarts.begin(places)

    def keep(self, places: Array) -> None:
        self._rows, self._weights = self._rows.take(places, axis=1), self._weights.take(places, axis=1)
        self._gamma, self._age, self.places = self._gamma[places], self._age[places], len(places)
        if self._restarts:
            self._restarts.keep(places)

    def advance(self) -> tuple[Array, Array]:
        """The iterate before the block and after each turn, as [turn, place, :], and which turns were steps."""
        rows, depth, gamma, places = self._rows, self._depth, self._gamma, np.arange(self.places)
        rows[:depth], stepped = rows[-depth:], np.ones((TURNS, self.places), dtype=bool)
        for turn in range(TURNS):
            history, x = rows[turn : turn + depth], rows[turn + depth]
            weights = self._weights[np.minimum(self._age, depth - 1), places] if self._restarts else self._weights[-1]
            y = np.matmul(weights, history.swapaxes(0, 1))
            z = self._forward(y[:, 0], y[:, -1], gamma)
            self._problem.penalty.prox_into(z, gamma, x)
            if self._restarts:
                stepped[turn] = stands = self._restarts.keeps(history[-1], x, z, gamma, self._age == 0)
                self._age = (self._age + 1) * stands
                x[~stands] = history[-1, ~stands]
        return rows[depth - 1 :], stepped
