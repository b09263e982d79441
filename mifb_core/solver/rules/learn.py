"""Learnt inertia for F + R, which is the acceleration of anderson.py.

That assumes one linear map. So until the manifold stands, and for a while after learning has not paid, it takes
FISTA's weight.
"""

import math
from dataclasses import dataclass, replace

from scipy.linalg.blas import ddot

from mifb_core.checks import Array
from mifb_core.solver.method import Parameters
from mifb_core.solver.rules.anderson import FEWEST_RESIDUALS, best_weights, leaves_saddle
from mifb_core.solver.rules.base import Rule, Running
from mifb_core.solver.schedules import fista_factor

_STANDING = 3  # Residuals are collected once the manifold has stood for so many steps.
_ROUNDING = 1e-15  # Of ‖x‖. There is nothing to learn from a smaller residual.
_REVIEW, _LEAST_GAIN = 10, 0.5  # In so many learnt steps, the residual must shrink to this share.
_FIRST_PAUSE = 4  # In steps. It doubles with each failure, so failures cost a vanishing share of a long run.


@dataclass
class _State:
    manifold: bytes = b""
    step: float = 0.0
    residuals: tuple[Array, ...] = ()
    """Of the latest steps on that manifold and at that γL, newest first."""
    weights: tuple[float, ...] | None = None
    """For the next step, if they are learnt."""
    learnt: int = 0
    """The steps in a row that were."""
    reviewed: float = math.inf
    """The length of the residual at the last review."""
    due: int = 0
    """The k after which residuals are collected."""
    pause: int = _FIRST_PAUSE
    restarts: int = 0


class Learn(Rule):
    def begin(self, run: Running, memory: _State | None) -> None:
        self._state = replace(memory) if memory else _State()
        self._s = len(run.past) - 1
        self._is_convex = run.problem.loss.convex and not run.problem.penalty.weak_convexity

    @property
    def is_active(self) -> bool:
        """Whether the weights that it proposes are learnt."""
        return self._state.weights is not None

    def is_collecting(self, run: Running) -> bool:
        """Whether the next step should keep the present γ, so that its residual can be used."""
        return run.k > self._state.due

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        a = self._state.weights or (fista_factor(run.k), *(0.0,) * (self._s - 1))
        return Parameters(parameters.step, a, a)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        self._residual = new - run.step.weights_a.dot(run.past)
        return True

    def gives_way(self, run: Running) -> bool:
        """The step has not lowered Φ. If it was the first learnt one, FISTA's momentum is still there to go on with."""
        if not self.is_active:
            return False
        learnt = self._state.learnt
        self._forget()
        if learnt <= self._s:
            self._pause(run)
        return not learnt

    def follow(self, run: Running, new: Array) -> None:
        state = self._state
        length = math.sqrt(ddot(self._residual, self._residual))
        if self.is_active:
            self._review(run, length)
        manifold = run.step.penalty.manifold(new)
        if manifold != state.manifold:
            state.manifold = manifold
            state.due = max(state.due, run.k + _STANDING - 1)
            self._forget()
        if run.parameters.step != state.step:
            state.step = run.parameters.step
            self._forget()
        if len(run.log.restarts) > state.restarts:
            # The history now begins at the point that the FB step left from.
            state.restarts = len(run.log.restarts)
            state.residuals = state.residuals[:1]
        if self.is_collecting(run):
            state.residuals = (self._residual, *state.residuals[: self._s])
        has_enough = len(state.residuals) >= min(FEWEST_RESIDUALS, self._s + 1)
        is_clear = _ROUNDING * math.sqrt(ddot(new, new)) < length < math.inf
        may_learn = has_enough and is_clear and (self._is_convex or not leaves_saddle(state.residuals, run.past))
        state.weights = best_weights(state.residuals, self._s) if may_learn else None

    def _review(self, run: Running, length: float) -> None:
        state = self._state
        is_due = state.learnt % _REVIEW == 0
        state.learnt += 1
        if is_due and length > _LEAST_GAIN * state.reviewed:
            self._forget()
            self._pause(run)
        elif is_due:
            state.reviewed = length

    def _forget(self) -> None:
        state = self._state
        state.residuals, state.weights = (), None
        state.learnt, state.reviewed = 0, math.inf

    def _pause(self, run: Running) -> None:
        self._state.due = run.k + self._state.pause
        self._state.pause *= 2

    def memory(self, run: Running) -> _State:
        return replace(self._state)
