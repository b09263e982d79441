"""Whether a point is critical, and how much noise hides that."""

from contextlib import suppress
from functools import partial

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.differences import REFUSALS, noise_level
from mifb_core.problems.problem import Problem
from mifb_core.solver.trends import STILL, VISIBLE

DEFAULT_TOL = 1e-13
NOISE_GAIN = 100.0
"""Inertia can make steps this many times as long as the noise that drives them."""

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
            hidden &= (gamma * np.abs(mapping) < STILL * sizes) & (gamma * curvature < VISIBLE)
            if not hidden.any():
                break
            gamma *= 1e4
            move = (x - problem.forward_backward(x, gamma))[columns]
            # A move far beyond this is a jump of a non-convex prox, and no slope.
            hidden &= np.abs(move) < VISIBLE * sizes
            mapping[hidden] = move[hidden] / gamma
    return mapping
