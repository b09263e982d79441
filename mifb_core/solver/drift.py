"""Whether a run that is moving away will do so for ever. Each test looks at the problem itself, far ahead."""

from contextlib import suppress

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.user_code.differences import REFUSALS

# Φ is followed outwards over forty decades of ‖x‖.
_DISTANCES = np.r_[0.0, np.geomspace(1.0, 1e40, 21)]
# A step is followed over nine. Further out, rounding would swallow one that stays the same.
_AHEAD = np.geomspace(10.0, 1e9, 9)
# A prox that pulls a point back by this share of the way shows a constraint.
_PULLED_BACK = 0.3


def has_run_off(problem: AnyProblem, x: Array) -> bool:
    """Whether inertia has carried the run so far along a falling Φ that its slope is lost in rounding."""
    loss = problem.loss
    if problem.has_own_units:
        # A fixed point is one, whatever an objective does far from it.
        return False
    if not loss.is_arbitrary:
        return loss.is_saturated(x) and has_no_minimiser(problem, x, x)
    # Beside a saddle Φ may fall for ever too, but ever more steeply.
    return _falls_for_ever(problem, x, x) and not np.linalg.norm(loss.gradient(2 * x)) > np.linalg.norm(
        loss.gradient(x)
    )


def drifts(problem: AnyProblem, x: Array, move: Array, gamma: float) -> bool:
    """Whether Φ has no minimiser along the run's latest `move`, or a map keeps the same step all along there."""
    if not problem.has_own_units:
        return has_no_minimiser(problem, x, x - move)
    pace = (problem.forward_backward(x, gamma) - x) @ move
    with suppress(*REFUSALS):
        ahead = (x + distance * np.linalg.norm(x) / np.linalg.norm(move) * move for distance in _AHEAD)
        return pace > 0 and all(0.5 < (problem.forward_backward(y, gamma) - y) @ move / pace < 2.0 for y in ahead)
    return False


def is_linear_outwards(problem: AnyProblem, x: Array, gamma: float) -> bool:
    """Whether the step from far beyond x is the same but for its size, so that what grows at x goes on growing.

    The yardstick is the step without inertia. A run that gathers speed down a fading slope takes far longer ones.
    """
    with suppress(*REFUSALS):
        near, far = problem.forward_backward(x, gamma), problem.forward_backward(_AHEAD[-1] * x, gamma) / _AHEAD[-1]
        return bool(np.linalg.norm(far - near) < np.linalg.norm(near - x) / _AHEAD[0])
    return False


def has_no_minimiser(problem: AnyProblem, x: Array, before: Array) -> bool:
    """Whether Φ keeps falling for ever along some direction that the run can take from x."""
    loss, penalty = problem.loss, problem.penalty
    if loss.attains_minimum is None:
        return any(_falls_for_ever(problem, x, direction) for direction in (x, x - before))
    if loss.attains_minimum or penalty.coercive:
        return False
    slopes = penalty.slopes(x)
    recedes = None if slopes is None else loss.recedes(np.flatnonzero(slopes == 0))
    return _falls_for_ever(problem, x, x) if recedes is None else recedes


def _falls_for_ever(problem: AnyProblem, x: Array, direction: Array) -> bool:
    with suppress(*REFUSALS):
        return _falls_along(problem, x, direction)
    return False


def _falls_along(problem: AnyProblem, x: Array, direction: Array) -> bool:
    if not (length := np.linalg.norm(direction)):
        return False
    size = np.linalg.norm(x)
    far = x + np.multiply.outer(size / length * _DISTANCES, direction)
    # F is asked apart, since a constant R would round its last fall away. A constraint may declare the value 0.
    if not problem.loss.value(far[1]) < problem.loss.value(x):
        return False
    if np.linalg.norm(problem.penalty.prox(far[1], 1.0 / problem.lipschitz) - far[1]) > _PULLED_BACK * size:
        return False
    values = np.array([problem.objective(point) for point in far])
    # A user's formula may overflow far out, which says nothing either way.
    values = values[~np.isnan(values)]
    return bool(len(values) > 3 and (values[1:] <= values[:-1]).all())
