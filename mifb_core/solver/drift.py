"""Whether Φ has no minimiser where a run is heading."""

from contextlib import suppress

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.user_code.differences import REFUSALS

# Φ is followed outwards over forty decades of ‖x‖.
_DISTANCES = np.r_[0.0, np.geomspace(1.0, 1e40, 21)]
# A prox that pulls a point back by this share of the way shows a constraint.
_PULLED_BACK = 0.3


def has_run_off(problem: AnyProblem, x: Array) -> bool:
    """Whether inertia has carried the run so far along a falling Φ that its slope is lost in rounding."""
    if problem.loss.is_arbitrary:
        return _falls_for_ever(problem, x, x)
    return problem.loss.is_saturated(x) and has_no_minimiser(problem, x, x)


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
