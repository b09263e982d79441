"""How well the modes are known where a user's code is inexact, and what that leaves of a rate."""

from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.tangent import Tangent
from mifb_core.problems.user_code.differences import best_spacing, noisy_slope
from mifb_core.solver.accuracy import Accuracy
from mifb_core.theory.local.linearisation import Linearisation, StepLinearisation
from mifb_core.theory.local.roots import dominant_roots

MOST_ERROR = 0.04
"""A rate is given only if it is known to this share of 1 − ρ. The promise is 5%, and the error itself an estimate."""


def mode_error(accuracy: Accuracy, local: Linearisation, tangent: Tangent) -> float:
    """The relative error of the extreme modes, which is 0 for exact code.

    If w is a mode's direction and u = Gw, then 1 − h = ⟨u, DFB(x)w⟩/⟨u, w⟩, even where w is a little off. That slope
    is measured afresh, on so many points that the noise averages out.
    """
    problem, x, noise = accuracy.problem, accuracy.x, accuracy.noise
    if isinstance(local, StepLinearisation):
        if not noise:
            return 0.0
        # Modes that are lost in the noise are neither flat nor tiny.
        return local.gamma * local.hessian.spacing.error / abs(local.modes[0]) if local.resolved else np.inf
    if not (local.dim and local.prox_is_smooth and len(local.modes)):
        # A prox that rounds coarsely stands still between its steps, and so shows no manifold.
        return np.inf if noise or tangent.asymmetry else 0.0
    worst = tangent.asymmetry / abs(local.modes[0])
    if not noise:
        return float(worst)
    step = partial(problem.forward_backward, gamma=local.gamma)
    spacing = best_spacing(step, x, noise).step
    for coordinates in local.end_vectors.T:
        w = tangent.embed(coordinates)
        bent = local.gamma * local.hessian(coordinates) + local.q * coordinates
        mode = (coordinates @ bent) / (coordinates @ ((1.0 + local.q) * coordinates))
        u = w - local.gamma * problem.loss.hessian(x, w)
        slope, error = noisy_slope(step, x, w, u, spacing)
        worst = max(worst, (abs(1.0 - slope / (u @ w) - mode) + error / abs(u @ w)) / abs(mode))
    return float(worst)


def rate_errors(local: Linearisation, a: Any, b: Any) -> tuple[Array, Array]:
    """For each row of a and b: ρ(M) if the modes decouple, and its error. Repeated roots magnify that of the modes."""
    a, b = np.atleast_2d(a), np.atleast_2d(b)
    rate, *rivals = (np.abs(dominant_roots(a, b, modes)) for modes in (local.rate_modes, *local.rival_modes))
    return rate, np.abs(np.reshape(rivals, (-1, len(a))) - rate).max(axis=0, initial=0.0)


def is_sharp(local: Linearisation, a: Any, b: Any) -> Array:
    """For each row of a and b, whether ρ(M) is known well enough to be shown."""
    if local.mode_error > MOST_ERROR or not local.rival_modes:
        return np.full(len(np.atleast_2d(a)), not local.mode_error)
    rate, error = rate_errors(local, a, b)
    return error <= MOST_ERROR * np.abs(1.0 - rate)
