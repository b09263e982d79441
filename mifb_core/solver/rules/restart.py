"""Restart: keep a step only if it lowers Φ enough, and otherwise take the FB step, from rest."""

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
    """It must be the last rule, since it moves on as soon as it has accepted a step."""

    def begin(self, run: Running, memory: _Memory | None) -> None:
        past = run.past
        x = past[-1]
        if memory is None:
            memory = _Memory(run.whole(x), 1.0, len(past), bool((past == x).all()))
        self._test = DescentTest(run.loss, run.step.penalty, x, run.held(memory.z), memory.gamma)
        self._age = memory.age
        """How many past steps the inertia may use."""
        self._is_at_rest = memory.is_at_rest

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        step, a, b = parameters
        if self._age >= len(a):
            return parameters
        dropped = (0.0,) * (len(a) - self._age)
        return Parameters(step, a[: self._age] + dropped, b[: self._age] + dropped)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        falls, level = self._test.judge(x, new, z, run.step.gamma)
        if falls or self._is_at_rest:
            self._test.level = level
            self._age += 1
            self._is_at_rest = False
            return True
        run.log.restarts.append(run.k + 1)
        self._age = 0
        self._is_at_rest = True
        return False

    def memory(self, run: Running) -> _Memory:
        level = self._test.level
        return _Memory(run.whole(level.z), level.gamma, self._age, self._is_at_rest)
