"""The one test of a limit: whether a point is fixed and critical."""

from contextlib import suppress
from functools import partial

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import DIGIT, EPS, HALF_DIGITS, STEP_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.user_code.differences import REFUSALS, precision
from mifb_core.solver.accuracy import NOISE_GAIN, SIX_DIGITS, Accuracy, scale_at

DEFAULT_TOL = 1e-13

_FIXED = 1e-10  # Of the scale. A limit that has been refined moves less than this in a step up to 1/L.
_SLOW_ENTRY = 3e-4  # Of 1/γ. An entry with less curvature can stand nearly still while far from critical.
_SUITED = 0.01  # Of one over the largest curvature. A prox that is not convex still keeps its support.


def is_fixed(problem: AnyProblem, x: Array, step: float, scale: float) -> bool:
    """Whether FB stays at x with this γL. A longer step than 1/L magnifies the error of x."""
    with np.errstate(over="ignore"):
        move = problem.forward_backward(x, step / problem.lipschitz) - x
    return _is_no_move(move, max(step, 1.0) * scale)


def _is_no_move(move: Array, scale: float) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.linalg.norm(move) <= _FIXED * scale)


def is_limit(
    problem: AnyProblem, x: Array, x0: Array, gamma: float, scale: float, gradient: Array | None = None
) -> bool:
    """Whether x is fixed at the step γ, and critical. `gradient` is ∇F(x), if at hand."""
    gradient = problem.loss.gradient(x) if gradient is None else gradient
    move = problem.penalty.prox(x - gamma * gradient, gamma) - x
    return _is_no_move(move, scale) and _has_no_slope(problem, x, x0, gamma, gradient, move, DEFAULT_TOL, 0.0)


def is_critical(accuracy: Accuracy, x0: Array, tol: float = DEFAULT_TOL) -> bool:
    """For a run from x0 that has all but stopped: whether that is because no entry has anywhere to go."""
    problem, x, tol = accuracy.problem, accuracy.x, max(tol, DEFAULT_TOL)
    if problem.has_own_units:
        return accuracy.has_each_entry_settled(tol)
    gamma, gradient = accuracy.step / problem.lipschitz, problem.loss.gradient(x)
    move = problem.penalty.prox(x - gamma * gradient, gamma) - x
    has_no_slope_beyond = partial(_has_no_slope, problem, x, x0, gamma, gradient, move, tol)
    # The noise is costly to measure, and is often not needed.
    return has_no_slope_beyond(0.0) or (accuracy.noise > 0 and has_no_slope_beyond(accuracy.noise))


def _has_no_slope(
    problem: AnyProblem, x: Array, x0: Array, gamma: float, gradient: Array, move: Array, tol: float, noise: float
) -> bool:
    """Whether Φ is stationary along each entry that is in use or about to be, whatever the scale of its column.

    One large column makes γ short, and then the other entries hardly move however far they are from critical. So each
    ∂ⱼΦ is judged by the error |∂ⱼΦ|/Lⱼ that its own curvature Lⱼ implies, in units where each column has length 1.
    """
    columns = np.flatnonzero((x != 0) | (move != 0))
    curvature = problem.loss.coordinate_lipschitz(x, columns)
    # An entry that F does not bend along, such as an unseen one, has no scale but that of the step.
    curvature = np.where(curvature > 0, curvature, 1.0 / gamma)
    if (gamma * curvature >= _SLOW_ENTRY).all():
        return True
    is_coarse = noise or (problem.custom and precision(x) > EPS)
    if is_coarse and gamma * curvature.max() < _SLOW_ENTRY:
        # So short a step is rounded away wherever it is taken. One that suits the curvature shows the slope.
        gamma = _SUITED / curvature.max()
    slopes = problem.penalty.slopes(x)
    slope = np.full(len(columns), np.nan) if slopes is None else (gradient + slopes)[columns]
    if (unknown := np.isnan(slope)).any():
        slope[unknown] = _gradient_mapping(problem, x, gamma, gradient, columns[unknown], curvature[unknown])
    lengths = np.sqrt(curvature)
    errors, terms = np.abs(slope) / lengths, np.abs(x[columns]) * lengths

    # An entry is found once it has six digits, or three fewer than a looser `tol` asks for.
    share = min(max(SIX_DIGITS, 1e3 * tol), 0.1)
    has_digits = errors <= share * terms
    # The rounding of the largest term reaches every slope.
    largest = scale_at(terms.max(), (np.abs(x0[columns]) * lengths).max())
    is_on_floor = errors <= DIGIT * EPS * largest + NOISE_GAIN * noise / (gamma * lengths.max())
    # An entry whose limit is zero has no digits of its own. Its error must matter neither to F nor beside the others.
    spares_loss = errors <= np.sqrt(tol * abs(problem.loss.value_at(x)))
    is_small = errors <= share * np.quantile(terms, 0.5, method="lower")
    return bool((has_digits | is_on_floor | (spares_loss & is_small)).all())


def _gradient_mapping(
    problem: AnyProblem, x: Array, gamma: float, gradient: Array, columns: Array, curvature: Array
) -> Array:
    """(x − FB(x))/γ in these columns. Where a move is lost in the rounding of xⱼ, a longer step is tried."""

    def move(step: float) -> Array:
        return (x - problem.penalty.prox(x - step * gradient, step))[columns]

    sizes, mapping = np.abs(x[columns]), move(gamma) / gamma
    hidden = np.ones(len(columns), dtype=bool)
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        while True:
            hidden &= (gamma * np.abs(mapping) < STEP_ROUNDING * sizes) & (gamma * curvature < HALF_DIGITS)
            if not hidden.any():
                break
            gamma /= np.sqrt(HALF_DIGITS)
            longer = move(gamma)
            # A hidden slope cannot lead so far. It is a jump of a non-convex prox.
            hidden &= np.abs(longer) < HALF_DIGITS * sizes
            mapping[hidden] = longer[hidden] / gamma
    return mapping
