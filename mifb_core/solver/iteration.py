"""Algorithm 1. This is the only statement of the iteration."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, Parameters, history_weights


class Phase(NamedTuple):
    """From iteration `start` on, a run follows `method`. Newton steps have none."""

    start: int
    name: str
    method: Method | None


def _weigh_rows(weights: Array, history: Array) -> Array:
    return np.einsum("im,imn->mn", weights, history)


class Iteration:
    """The state (x_k, …, x_{k−s}) of one run, or of several runs of constant methods with equal s.

    `starts` has one row per method. A single run works on flat vectors, which is faster.
    """

    _gamma: Any
    _weights_a: list[Array]
    _weights_b: list[Array]

    def __init__(self, problem: Problem, methods: Sequence[Method], starts: Array) -> None:
        self.problem = problem
        self.penalty = problem.penalty.for_run()
        self._gradient, self._prox = problem.loss.fast_gradient(), self.penalty.prox
        self._single = len(methods) == 1
        self._weigh: Any = np.ndarray.dot if self._single else _weigh_rows
        self._methods: list[Method] = []
        self.k = 0
        self.used: list[Parameters] = []
        """The parameters of each step so far, if they vary."""
        self.phases: list[Phase] = []
        self.wants_check = False
        """Set by a subclass to have the stopping rule applied at once."""
        self.restart(methods, starts[0] if self._single else starts)

    def restart(self, methods: Sequence[Method], x: Array) -> None:
        """Go on from x with no momentum: x_{k−s} = … = x_k = x."""
        if list(methods) != self._methods:
            self._methods = list(methods)
            self._depth = methods[0].s + 1
            self._varying = not methods[0].constant
            self._use([method.limit for method in methods])
        self._history = np.repeat(x[None], self._depth, axis=0)

    def step(self) -> Array:
        """Return x_{k+1}, by (1.6) and (1.7)."""
        if self._varying:
            self._follow_schedule()
        turn, gamma = self.k % self._depth, self._gamma
        y_a = self._weigh(self._weights_a[turn], self._history)
        y_b = y_a if self._symmetric else self._weigh(self._weights_b[turn], self._history)
        x = self._prox(y_a - gamma * self._gradient(y_b), gamma)
        self.k += 1
        self._history[self.k % self._depth] = x
        return x

    def keep(self, rows: Array) -> None:
        """Drop the runs that are not in `rows`."""
        self._methods = [self._methods[row] for row in rows]
        self._history, self._gamma = self._history[:, rows], self._gamma[rows]
        self._weights_a = [weights[:, rows] for weights in self._weights_a]
        self._weights_b = [weights[:, rows] for weights in self._weights_b]

    def _use(self, parameters: Sequence[Parameters]) -> None:
        steps, a, b = zip(*parameters, strict=True)
        self._symmetric = a == b
        self._gamma = (steps[0] if self._single else np.array(steps)[:, None]) / self.problem.lipschitz
        self._weights_a = self._turns(a)
        self._weights_b = self._weights_a if self._symmetric else self._turns(b)

    def _turns(self, inertia: Sequence[tuple[float, ...]]) -> list[Array]:
        # The history is a ring with x_j in slot j mod (s + 1), so the weights turn instead of the iterates.
        weights = history_weights(inertia[0] if self._single else inertia).T
        slots = np.arange(self._depth)
        return list(weights[slots[:, None] - slots])

    def _follow_schedule(self) -> None:
        method = self._methods[0]
        step, a, b = method.at(self.k)
        if method.online is not None:
            recent = self._history[self.k % self._depth - np.arange(self._depth)]
            moves = recent[:-1] - recent[1:]
            factor = method.online.factor(self.k, sum(a), float(np.sqrt(np.vecdot(moves, moves)).sum()))
            a, b = tuple(factor * value for value in a), tuple(factor * value for value in b)
        parameters = Parameters(step, a, b)
        if not self.used or parameters != self.used[-1]:
            self._use([parameters])
        self.used.append(parameters)
