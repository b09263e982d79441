"""Restart for a fixed-point iteration. A step with inertia stands if the objective is finite and has not risen.

Without an objective, or where its change is lost in rounding, the residual must not exceed the latest ones.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.user_code.differences import precision
from mifb_core.solver.method import Parameters, history_weights
from mifb_core.solver.rules.base import Rule, Running

_RESIDUALS = 5  # Good inertia lets the residual ripple, so it is compared with the largest of so many before it.
_LEARNT_RISE = 2.0  # Anderson's method may gain from a step that raises the residual by less.
_ROUNDINGS = 100.0  # Of the objective, which is usually a long sum.


@dataclass
class _State:
    objective: float
    age: int
    """How many past steps the inertia may use."""
    residuals: tuple[float, ...] = ()
    rounding: float = 1.0
    """The least that the objective's values have shown. One in single precision never shows less than that."""


class Safeguard(Rule):
    """It must be the last rule. Learnt weights keep their past steps after a rejection, since those are values of T."""

    def __init__(self, is_learnt: bool) -> None:
        self._is_learnt = is_learnt

    def begin(self, run: Running, memory: _State | None) -> None:
        past = run.past
        self._state = replace(memory) if memory else _State(run.loss.value_at(past[-1]), len(past))
        self._is_at_rest = memory is None and bool((past == past[-1]).all())

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        parameters = parameters.remembering(self._state.age)
        if run.problem.has_objective and any(parameters.b):
            # T is not called outside the domain, where it may fail or give what only looks like a point.
            y_b = history_weights(parameters.b)[::-1] @ run.past
            if not math.isfinite(run.loss.value_at(y_b)):
                self._drop_inertia(run)
        return parameters.remembering(self._state.age)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        state, objective = self._state, run.loss.value_at(new)
        # The step has just computed y_b − T(y_b), so watching it costs no further call of T.
        residual = float(np.linalg.norm(run.step.weights_a.dot(run.past) - z)) / run.step.gamma
        has_inertia = any(run.parameters.a + run.parameters.b) and not self._is_at_rest
        if has_inertia and not self._gains(run, objective, residual):
            self._drop_inertia(run)
            return False
        state.objective, state.residuals = objective, (residual, *state.residuals[: _RESIDUALS - 1])
        state.age = len(run.past) if self._is_learnt else state.age + 1
        self._is_at_rest = False
        return True

    def _gains(self, run: Running, objective: float, residual: float) -> bool:
        state = self._state
        if run.problem.has_objective:
            state.rounding = min(state.rounding, precision(np.array([objective, state.objective])))
            if not abs(objective - state.objective) <= _ROUNDINGS * state.rounding * abs(state.objective):
                return -math.inf < objective < state.objective
        return residual <= (_LEARNT_RISE if self._is_learnt else 1.0) * max(state.residuals, default=math.inf)

    def _drop_inertia(self, run: Running) -> None:
        run.log.restarts.append(run.k + 1)
        self._state.age = 0

    def memory(self, run: Running) -> _State:
        return replace(self._state)
