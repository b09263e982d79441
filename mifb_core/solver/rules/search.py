"""Backtracking: γ_k = step/L_k, where L_k is the curvature that F shows along the step."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ddot

from mifb_core.checks import Array
from mifb_core.floats import EPS
from mifb_core.problems.user_code.differences import precision
from mifb_core.solver.method import Parameters
from mifb_core.solver.rules.base import Rule, Running
from mifb_core.solver.rules.learn import Learn

_GROWTH = 1.1  # Of γ, before each step. A rejection halves it, so about one step in eight is lost.
_FIRST_GROWTH = 2.0  # Until the first rejection, since L may be too large by decades.
MOST_STRETCH, LEAST_STRETCH = 1e40, 1e-12
"""The bounds of L/L_k. The proof needs γ_k to have some."""
_CLEAR_OF_ROUNDING = 1e5  # A difference of values must be so many roundings of them.
_ROUNDINGS = 100.0  # A step of fewer roundings of ‖x‖ shows no curvature.


class _Memory(NamedTuple):
    stretch: float
    growth: float
    rounding: float


class Search(Rule):
    """γ holds still while inertia is being learnt, which assumes one map."""

    def __init__(self, learn: Learn | None) -> None:
        self._learn = learn

    def begin(self, run: Running, memory: _Memory | None) -> None:
        self._linear_gradient = run.loss.linear_gradient()
        self._gradient = partial(run.gradients.at, self._linear_gradient or run.loss.gradient)
        self._anchor: tuple[Array, float, Array] | None = None
        """A point, with F and ∇F there, if F is quadratic."""
        if memory is None:
            memory = _Memory(1.0, _FIRST_GROWTH, precision(self._gradient(run.past[-1])))
        self._stretch, self._growth, self._rounding = memory
        """L/L_k, its factor for the next step, and the relative rounding of ∇F."""
        self._shows_curvature = False

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        return Parameters(parameters.step * self._stretch, parameters.a, parameters.b)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        """F must bend by no more than L_k on the way from y_b to the new point."""
        self._shows_curvature = False
        if self._learn and self._learn.is_active:
            return True
        step, past = run.step, run.past
        y_a = step.weights_a.dot(past)
        y_b = y_a if step.weights_b is step.weights_a else step.weights_b.dot(past)
        move = new - y_b
        square = ddot(move, move)
        if self._rounding > EPS:
            # ∇F may be in single precision, or its values so far were merely round.
            self._rounding = precision(self._gradient(new))
        # Where ∇F(y_b) is not finite, the inertia is at fault and no γ would help.
        if not self._least_square(new) < square < math.inf:
            return True
        bend = self._bend(run, y_b, new, ddot(move, y_a - z) / step.gamma, square / step.gamma)
        self._shows_curvature = True
        return bend * self._stretch <= run.problem.lipschitz * square or not self._halved()

    def _bend(self, run: Running, y_b: Array, new: Array, slope: float, allowed: float) -> float:
        """⟨∇F(new) − ∇F(y_b), new − y_b⟩, which has no cancellation. `slope` is its second term.

        With inertia, the next step has no use for ∇F(new). So values give it, as long as they are clear of rounding.
        """
        move, has_inertia = new - y_b, any(run.parameters.b)
        if has_inertia and self._linear_gradient:
            # For a quadratic the gradient stands in for the values, by the trapezoid rule, and is the cheaper.
            gradient = self._linear_gradient(new)
            self._anchor = self._anchor or (new.copy(), run.loss.value_at(new), gradient)
            x, fit, gradient_at_x = self._anchor
            after = fit + 0.5 * ddot(new - x, gradient + gradient_at_x)
            if not allowed > _CLEAR_OF_ROUNDING * self._rounding * abs(after):
                run.gradients.needed_at(new)
            return ddot(move, gradient) - slope
        if has_inertia and math.isfinite(after := run.loss.value_at(new)):
            rounding = max(self._rounding, precision(np.array(after))) * abs(after)
            if allowed > _CLEAR_OF_ROUNDING * rounding:
                return 2.0 * (after - run.loss.value_at(y_b) - slope)
        return ddot(move, self._gradient(new)) - slope

    def follow(self, run: Running, new: Array) -> None:
        if self._shows_curvature and not (self._learn and self._learn.is_collecting(run)):
            self._stretch = min(self._stretch * self._growth, MOST_STRETCH)

    def shortens(self, run: Running, x: Array, new: Array) -> bool:
        """An FB step has not lowered Φ. Whether a shorter one is to be tried, which it is unless that is rounding."""
        move = new - x
        return not ddot(move, move) <= self._least_square(x) and self._halved()

    def _least_square(self, x: Array) -> float:
        return (_ROUNDINGS * self._rounding) ** 2 * ddot(x, x)

    def _halved(self) -> bool:
        self._growth = _GROWTH
        if self._stretch <= LEAST_STRETCH:
            return False
        self._stretch /= 2.0
        return True

    def memory(self, run: Running) -> _Memory:
        return _Memory(self._stretch, self._growth, self._rounding)
