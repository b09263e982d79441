"""The tests that decide how a run ended."""

from contextlib import suppress
from functools import partial

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.differences import REFUSALS, noise_level
from mifb_core.problems.losses.classification import Logistic
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.problem import Problem
from mifb_core.solver.status import Status

DEFAULT_TOL = 1e-13
REVIEW = 256
"""Cycles and rounding plateaus are looked for once in this many iterations."""
# Beyond this margin the logistic loss has a slope below 1e-10.
_SATURATED_MARGIN = 23.0
NOISE_GAIN = 100.0
"""Inertia can make steps this many times as long as the noise that drives them."""

# Steps, as shares of ‖x‖.
_STILL = 1e-14  # Some fifty roundings: the iterate has not moved.
_PLATEAU = 1e-11  # Inertia near 1 can lift rounding a thousandfold.
_SETTLING = 1e-9  # A run with steps this small is finishing, and not circling.
_VISIBLE = 1e-7  # Well clear of rounding, so a stop from here is a jump, and a repeat is a real cycle.
_HOVERING = 1e-2  # Larger steps are a cycle, and not noise.

_REPEAT = 1e-9  # Of the largest step. A damped oscillation loses more than this in a period.
_LONGEST_PERIOD = 64  # Two periods and their copies fit into one review.
_SHORTEST_QUARTER = 50  # A shorter run is still in its opening, where steps may grow and yet converge.
_BLOW_UP = 100.0  # Steps and ‖x‖ that both grew so much late in a run are growing geometrically.
_BADLY_SCALED = 1e-3  # Of L. An entry with less curvature can stand nearly still while far from critical.


def noise_floor(problem: Problem, x: Array, step: float) -> float:
    """The size of the noise in one step near x, as single precision or an inexact prox make it. Otherwise 0."""
    if not problem.custom:
        return 0.0
    return noise_level(partial(problem.forward_backward, gamma=step / problem.lipschitz), x)


def is_critical(problem: Problem, x: Array, x0: Array, step: float, tol: float = DEFAULT_TOL) -> bool:
    """Whether Φ is stationary along each coordinate of the manifold, whatever the scale of its column.

    One large column makes L large, and then the other entries hardly move however far they are from critical. So
    each ∂ⱼΦ is judged by the move |∂ⱼΦ|/Lⱼ that its own curvature Lⱼ would allow. That must be negligible beside
    xⱼ, or beside the largest term of the fit, or in what it takes off Φ.
    """
    slopes = problem.penalty.slopes(x)
    columns = np.flatnonzero(x if slopes is None else ~np.isnan(slopes))
    curvature = problem.loss.coordinate_lipschitz(x, columns)
    if curvature is None:
        return True
    # An entry that F does not bend along, such as an unseen one, has no scale but that of the step.
    curvature = np.where(curvature > 0, curvature, problem.lipschitz)
    if (curvature >= _BADLY_SCALED * problem.lipschitz).all():
        return True
    if slopes is None:
        gradient = _gradient_mapping(problem, x, step / problem.lipschitz, columns, curvature)
    else:
        gradient = (problem.loss.gradient(x) + slopes)[columns]
    # In units where each column has length 1.
    root = np.sqrt(curvature)
    move, entries, tol = np.abs(gradient) / root, np.abs(x[columns]) * root, max(tol, DEFAULT_TOL)
    rounding = 1e-12 * max(entries.max(), 1e-6 * (np.abs(x0[columns]) * root).max())
    gain = np.sqrt(tol * abs(float(problem.objective(x))))
    return bool((move <= np.maximum(min(max(1e-6, 1e3 * tol), 0.1) * entries, max(rounding, gain))).all())


def _gradient_mapping(problem: Problem, x: Array, gamma: float, columns: Array, curvature: Array) -> Array:
    """(x − FB(x))/γ in these columns. Where γ is so short that xⱼ − γ∂ⱼΦ rounds to xⱼ, a longer one is tried."""
    sizes, mapping = np.abs(x[columns]), (x - problem.forward_backward(x, gamma))[columns] / gamma
    hidden = np.ones(len(columns), dtype=bool)
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        for _ in range(8):
            hidden &= (gamma * np.abs(mapping) < _STILL * sizes) & (gamma * curvature < _VISIBLE)
            if not hidden.any():
                break
            gamma *= 1e4
            move = (x - problem.forward_backward(x, gamma))[columns]
            # A move far beyond this is a jump of a non-convex prox, and no slope.
            hidden &= np.abs(move) < _VISIBLE * sizes
            mapping[hidden] = move[hidden] / gamma
    return mapping


def on_plateau(delta: Array, scale: float) -> bool:
    """Whether the steps have stopped shrinking at rounding level, which inertia can lift above `tol`."""
    if len(delta) < REVIEW:
        return False
    earlier, later = delta[-REVIEW : -REVIEW // 2].max(), delta[-REVIEW // 2 :].max()
    return bool(0.99 * earlier <= later <= _PLATEAU * scale)


def hovers(delta: Array, scale: float) -> bool:
    """Whether the steps are small, yet have stopped shrinking."""
    earlier, later = delta[-REVIEW : -REVIEW // 2], delta[-REVIEW // 2 :]
    return len(delta) >= REVIEW and bool(0.5 * earlier.mean() <= later.mean() and later.max() <= _HOVERING * scale)


def is_periodic(delta: Array, norm: Array) -> bool:
    """Whether both Δ_k and ‖x_k‖ repeat, with a short period, while the iterates still move."""
    if len(delta) < REVIEW or (size := delta[-_LONGEST_PERIOD:].max()) < _VISIBLE * norm[-1]:
        return False
    span, gap = 2 * _LONGEST_PERIOD, _REPEAT * size
    for period in 1 + np.flatnonzero(np.abs(delta[-2 : -2 - _LONGEST_PERIOD : -1] - delta[-1]) <= gap):
        if all(np.abs(v[-span:] - v[-span - period : -period]).max() <= gap for v in (delta, norm)):
            return True
    return False


def settled_status(problem: Problem, x: Array, step: float, delta: Array, scale: float, depth: int) -> Status:
    """Tell apart the runs that have a limit."""
    if problem.penalty.vanishes(x):
        return Status.ZERO
    if has_run_off(problem, x):
        return Status.DRIFTING
    moving = np.flatnonzero(delta > _STILL * scale)
    if not moving.size:
        return Status.FINITE
    jumped = delta[moving[-1]] > _VISIBLE * scale and moving[-1] < len(delta) - depth
    return (
        Status.FINITE if jumped and delta[moving[-1]] > NOISE_GAIN * noise_floor(problem, x, step) else Status.CONVERGED
    )


def unsettled_status(problem: Problem, history: Array, delta: Array, norm: Array, straight: bool) -> Status:
    """Tell apart the runs that were still moving at their last iteration. `straight` describes their latest path."""
    quarter = len(delta) // 4
    if quarter < _SHORTEST_QUARTER:
        return Status.BUDGET
    earlier, middle, later = delta[-3 * quarter :].reshape(3, quarter)
    growing = bool((np.diff(norm[-quarter:]) > 0).all())
    # Steps that keep a tenth of their length over half a run shrink no faster than k⁻³, and so at no linear rate.
    if growing and later.mean() > 0.1 * earlier.mean() and _has_no_minimiser(problem, history[-1], history[-2]):
        return Status.DRIFTING
    if later.max() > _BLOW_UP * earlier.max() and norm[-quarter:].max() > _BLOW_UP * norm[: 2 * quarter].max():
        return Status.DIVERGED
    # The mean step of a cycle does not fall by a tenth.
    if straight or later.mean() <= 0.9 * earlier.mean() or later.max() < _SETTLING * norm[-1]:
        return Status.BUDGET
    # A lightly damped oscillation loses the same share of its size in each quarter.
    first, second = np.log(earlier.mean() / middle.mean()), np.log(middle.mean() / later.mean())
    damped = min(first, second) > max(1e-3, 0.5 * max(first, second))
    return Status.BUDGET if damped else Status.CYCLING


def has_run_off(problem: Problem, x: Array) -> bool:
    """Whether inertia has carried the run so far along a falling Φ that its slope is lost in rounding."""
    if isinstance(problem.loss, Logistic):
        return bool(problem.loss.design.times(x).max() > _SATURATED_MARGIN) and _has_no_minimiser(problem, x, x)
    return problem.loss.custom and _falls_for_ever(problem, x, x)


def _has_no_minimiser(problem: Problem, x: Array, before: Array) -> bool:
    """Whether Φ keeps falling for ever along some direction that the run can take."""
    loss = problem.loss
    if not isinstance(loss, LinearModel):
        return any(_falls_for_ever(problem, x, direction) for direction in (x, x - before))
    # Least squares and the squared hinge are piecewise quadratic and bounded below, so they attain their minimum.
    if not isinstance(loss, Logistic) or problem.penalty.coercive:
        return False
    if (slopes := problem.penalty.slopes(x)) is None or (
        separable := loss.separable(np.flatnonzero(slopes == 0))
    ) is None:
        return _falls_for_ever(problem, x, x)
    return separable


def _falls_for_ever(problem: Problem, x: Array, direction: Array) -> bool:
    with suppress(*REFUSALS):
        return _falls_along(problem, x, direction)
    return False


def _falls_along(problem: Problem, x: Array, direction: Array) -> bool:
    if not (length := np.linalg.norm(direction)):
        return False
    far = x + np.multiply.outer(np.linalg.norm(x) / length * np.r_[0.0, np.geomspace(1.0, 1e40, 21)], direction)
    # F is asked apart, since a constant R would round its last fall away. A constraint may declare the value 0.
    if not problem.loss.value(far[1]) < problem.loss.value(x):
        return False
    # A prox that pulls the point back by a good part of the way shows a constraint.
    if np.linalg.norm(problem.penalty.prox(far[1], 1.0 / problem.lipschitz) - far[1]) > 0.3 * np.linalg.norm(x):
        return False
    values = np.array([problem.objective(point) for point in far])
    # A user's formula may overflow far out, which says nothing either way.
    values = values[~np.isnan(values)]
    return bool(len(values) > 3 and (values[1:] <= values[:-1]).all())
