"""The rules of a two-phase run. They watch the manifold during safe steps, and speed up once it has stood."""

from abc import abstractmethod
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.floats import DIGIT, SINGLE_ROUNDING, STEP_ROUNDING, SUM_ROUNDING
from mifb_core.solver.accuracy import Accuracy
from mifb_core.solver.method import Method, Parameters
from mifb_core.solver.rules import rules_of
from mifb_core.solver.rules.base import Phase, Rule, Running
from mifb_core.theory.local.limit import newton_move
from mifb_core.theory.local.linearisation import linearise
from mifb_core.theory.tuning import tune_at

_MOST_NEWTON_STEPS = 20  # Newton's method ends in far fewer, if it converges at all.
_SAME_MODES = 1e-5  # Of each mode. The tuning would come out as it was.
# Steps, as shares of ‖x‖.
_RETUNE_BELOW = 1e-4  # The Hessian is then that of the limit, to four digits.
_RETUNE_ABOVE = 1e-9  # Below, the run ends before a new tuning could pay.
_WINDOWS = 20, 2000  # The fewest and the most steps between two reviews of tuned inertia.


class _Finish(Rule):
    """Follows the `safe` method, with its restart, until the manifold has stood for `patience` steps."""

    def __init__(self, safe: Method, patience: int) -> None:
        self._safe = safe
        self._safe_name = "with restart" if safe.restart else "certified"
        self._patience = self._wait = self._due = patience
        self._is_fast = False
        self._manifold = b""

    def begin(self, run: Running, memory: list[Any] | None) -> None:
        if memory is None:
            run.log.phases.append(Phase(0, self._safe_name, self._safe))
            self._adopt(run, self._safe)
            return
        # Only the working set has changed, and with it the name of the manifold.
        self._manifold = self._manifold and run.step.penalty.manifold(run.held(self._latest))
        for rule, own in zip(self._rules, memory, strict=True):
            rule.begin(run, own)

    def memory(self, run: Running) -> list[Any]:
        self._latest = run.whole(run.past[-1])
        return [rule.memory(run) for rule in self._rules]

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        parameters = self._parameters
        for rule in self._rules:
            parameters = rule.propose(run, parameters)
        return parameters

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        return not self._rules or all(rule.accepts(run, x, new, z) for rule in self._rules)

    def follow(self, run: Running, new: Array) -> None:
        manifold = run.step.penalty.manifold(new)
        has_left = manifold != self._manifold
        if self._is_fast:
            self._go_on(run, run.whole(new), has_left)
        if has_left:
            self._manifold = manifold
            self._wait = self._patience
            self._due = run.k + self._patience
        if not self._is_fast and run.k >= self._due:
            # Each further try on the same manifold waits twice as long.
            self._wait *= 2
            self._due = run.k + self._wait
            self._is_fast = True
            self._speed_up(run, run.whole(new))

    def _adopt(self, run: Running, method: Method) -> None:
        self._parameters = method.limit.padded(len(run.past) - 1)
        self._rules = rules_of(run.problem, method)
        for rule in self._rules:
            rule.begin(run, None)

    def _rest_at(self, run: Running, method: Method, x: Array) -> None:
        run.rest_at(x)
        self._adopt(run, method)

    def _fall_back(self, run: Running, x: Array) -> None:
        self._is_fast = False
        self._due = run.k + self._wait
        self._rest_at(run, self._safe, x)
        phases = run.log.phases
        if phases[-1].start == run.k:
            phases.pop()
        if phases[-1].name != self._safe_name:
            phases.append(Phase(run.k, self._safe_name, self._safe))

    def _accuracy(self, run: Running, x: Array) -> Accuracy:
        return Accuracy(run.problem, x, self._safe.step)

    def _is_no_worse(self, run: Running, x: Array, other: Array) -> bool:
        loss, penalty = run.problem.loss, run.problem.penalty
        value, bar = (loss.value_at(point) + penalty.value_at(point) for point in (x, other))
        if value <= bar + SUM_ROUNDING * abs(bar):
            return True
        return bool(value <= bar + SINGLE_ROUNDING * abs(bar) and self._accuracy(run, x).noise)

    @abstractmethod
    def _speed_up(self, run: Running, x: Array) -> None:
        """Begin the fast phase at x, or end it at once."""

    @abstractmethod
    def _go_on(self, run: Running, x: Array, has_left: bool) -> None:
        """A fast step has led to x. `has_left` says if that is on another manifold."""


class NewtonFinish(_Finish):
    """One iteration is a Newton step on T, then a forward–backward step that tests the manifold."""

    def _speed_up(self, run: Running, x: Array) -> None:
        run.log.phases.append(Phase(run.k, "Newton", None))
        self._taken = 0
        self._arrived_at: int | None = None
        self._move(run, x)

    def _move(self, run: Running, x: Array) -> None:
        problem, step = run.problem, self._safe.step
        self._point = x + newton_move(self._accuracy(run, x))
        self._taken += 1
        trial = problem.forward_backward(self._point, step / problem.lipschitz)
        if self._taken <= _MOST_NEWTON_STEPS and np.isfinite(trial).all() and self._is_no_worse(run, trial, x):
            self._rest_at(run, self._safe, self._point)
        else:
            self._fall_back(run, x)

    def _go_on(self, run: Running, x: Array, has_left: bool) -> None:
        if self._arrived_at is not None:
            # The stopping rule needs s + 1 steps at rest.
            if (run.k - self._arrived_at + 1) % (self._safe.s + 2) == 0:
                run.pause()
        elif has_left:
            self._fall_back(run, x)
        elif self._has_arrived(run, x):
            self._arrived_at = run.k
        else:
            self._move(run, x)

    def _has_arrived(self, run: Running, x: Array) -> bool:
        residual = np.linalg.norm(x - self._point)
        return bool(residual <= STEP_ROUNDING * np.linalg.norm(x) or residual <= DIGIT * self._accuracy(run, x).noise)


class TunedFinish(_Finish):
    """The best inertia of s steps for the Hessian at the current iterate, for as long as the steps shrink."""

    def __init__(self, safe: Method, patience: int, s: int) -> None:
        super().__init__(safe, patience)
        self._s = s

    def _speed_up(self, run: Running, x: Array) -> None:
        self._anchor = self._previous = x
        self._longest = 0.0
        """Of the steps since the last review."""
        self._longest_before = np.inf
        self._modes = np.empty(0)
        self._may_retune = True
        self._is_fast = self._tune(run, x)

    def _tune(self, run: Running, x: Array) -> bool:
        """Whether there is a tuning for the modes at x."""
        local = linearise(run.problem, x, self._safe.step)[0]
        try:
            if not local.attracts:
                return False
            if local.modes.shape == self._modes.shape and np.allclose(local.modes, self._modes, _SAME_MODES, 0.0):
                return True
            tuned = tune_at(local, self._s)
        except InputError:
            # The modes could not be separated.
            return False
        self._modes = local.modes
        self._longest_before = np.inf
        # Repeated roots make the steps grow for a while before they shrink.
        growth = 2.0 * (self._s + 1) / max(1.0 - tuned.rate, 1.0 / _WINDOWS[1])
        self._window = int(np.clip(growth, *_WINDOWS))
        self._rest_at(run, tuned.method, x)
        run.log.phases.append(Phase(run.k, "tuned", tuned.method))
        return True

    def _go_on(self, run: Running, x: Array, has_left: bool) -> None:
        moved = float(np.linalg.norm(x - self._previous))
        self._previous = x
        self._longest = max(self._longest, moved)
        if has_left:
            self._fall_back(run, x if self._is_no_worse(run, x, self._anchor) else self._anchor)
        elif (run.k - run.log.phases[-1].start) % self._window == 0:
            self._review(run, x, moved)

    def _review(self, run: Running, x: Array, moved: float) -> None:
        size = float(np.linalg.norm(x)) or 1.0
        is_improving = self._longest < self._longest_before and self._is_no_worse(run, x, self._anchor)
        if not (is_improving or self._accuracy(run, x).explains(self._longest)):
            self._fall_back(run, self._anchor)
            return
        self._anchor = x
        self._longest_before = self._longest
        self._longest = 0.0
        if self._may_retune and _RETUNE_ABOVE < moved / size < _RETUNE_BELOW:
            self._may_retune = False
            self._tune(run, x)
