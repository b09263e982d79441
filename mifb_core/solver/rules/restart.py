"""Restart: keep a step only if it lowers Φ enough, and otherwise take the FB step, from rest."""

from collections.abc import Callable
from typing import NamedTuple

from mifb_core.checks import Array
from mifb_core.solver.descent_test import DescentTest
from mifb_core.solver.method import Parameters
from mifb_core.solver.rules.base import Rule, Running


class _Memory(NamedTuple):
    """x_k is the prox of z at this γ."""

    z: Array
    gamma: float
    age: int
    is_at_rest: bool


class Restart(Rule):
    """It must be the last rule, since it moves on as soon as it has accepted a step.

    Before it drops the inertia, it asks `gives_way` whether another rule has milder inertia to try. If even an FB step
    fails, it asks `shortens` for a shorter one, and otherwise lets it stand.
    """

    def __init__(
        self,
        gives_way: Callable[[Running], bool] | None = None,
        shortens: Callable[[Running, Array, Array], bool] | None = None,
    ) -> None:
        self._gives_way = gives_way
        self._shortens = shortens

    def begin(self, run: Running, memory: _Memory | None) -> None:
        past = run.past
        x = past[-1]
        if memory is None:
            memory = _Memory(run.whole(x), 1.0, len(past), bool((past == x).all()))
        self._test = DescentTest(run.loss, run.step.penalty, x, run.held(memory.z), memory.gamma, run.gradients)
        self._age = memory.age
        """How many past steps the inertia may use."""
        self._is_at_rest = memory.is_at_rest

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        return parameters.remembering(self._age)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        falls, level = self._test.judge(x, new, z, run.step.gamma)
        if not falls and self._rejects(run, x, new):
            return False
        self._test.level = level
        self._age += 1
        self._is_at_rest = False
        return True

    def _rejects(self, run: Running, x: Array, new: Array) -> bool:
        if self._is_at_rest or (self._shortens and not any(run.parameters.a + run.parameters.b)):
            return self._shortens is not None and self._shortens(run, x, new)
        if not (self._gives_way and self._gives_way(run)):
            run.log.restarts.append(run.k + 1)
            self._age = 0
            self._is_at_rest = True
        return True

    def memory(self, run: Running) -> _Memory:
        level = self._test.level
        return _Memory(run.whole(level.z), level.gamma, self._age, self._is_at_rest)
