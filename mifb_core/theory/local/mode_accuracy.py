"""How well the modes are known where a user's code is inexact, and what that leaves of a rate."""

from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.tangent import Tangent
from mifb_core.problems.user_code.differences import best_spacing, noisy_slope
from mifb_core.solver.limit_test import noise_floor
from mifb_core.theory.local.linearisation import Linearisation, StepLinearisation
from mifb_core.theory.local.roots import dominant_roots

MOST_BLUR = 0.04
"""A rate is given only if it is known to this share of 1 − ρ. The promise is 5%, and the blur itself an estimate."""


def mode_blur(problem: AnyProblem, x: Array, local: Linearisation, tangent: Tangent) -> float:
    """The relative error of the extreme modes, which is 0 for exact code.

    If w is a mode's direction and u = Gw, then 1 − h = ⟨u, DFB(x)w⟩/⟨u, w⟩, even where w is a little off. That slope
    is measured afresh, on so many points that the noise averages out.
    """
    noise = noise_floor(problem, x, local.step)
    if isinstance(local, StepLinearisation):
        if not noise:
            return 0.0
        # Modes that are lost in the noise are neither flat nor tiny.
        return local.gamma * local.hessian.spacing.error / abs(local.modes[0]) if local.resolved else np.inf
    if not (local.dim and local.prox_is_smooth and len(local.modes)):
        # A prox that rounds coarsely stands still between its steps, and so shows no manifold.
        return np.inf if noise or tangent.asymmetry else 0.0
    blur = tangent.asymmetry / abs(local.modes[0])
    if not noise:
        return float(blur)
    step = partial(problem.forward_backward, gamma=local.gamma)
    reach = best_spacing(step, x, noise).step
    for coordinates in local.end_vectors.T:
        w = tangent.embed(coordinates)
        bent = local.gamma * local.hessian(coordinates) + local.q * coordinates
        mode = (coordinates @ bent) / (coordinates @ ((1.0 + local.q) * coordinates))
        u = w - local.gamma * problem.loss.hessian(x, w)
        slope, error = noisy_slope(step, x, w, u, reach)
        blur = max(blur, (abs(1.0 - slope / (u @ w) - mode) + error / abs(u @ w)) / abs(mode))
    return float(blur)


def is_sharp(local: Linearisation, a: Any, b: Any) -> Array:
    """For each row of a and b, whether ρ(M) is known well enough. Repeated roots magnify an error in the modes."""
    a, b = np.atleast_2d(a), np.atleast_2d(b)
    if not 0 < local.blur <= MOST_BLUR:
        return np.full(len(a), not local.blur)
    low, rate, high = (
        np.abs(dominant_roots(a, b, local.rate_modes * (1.0 + side * local.blur))) for side in (-1, 0, 1)
    )
    return np.maximum(np.abs(low - rate), np.abs(high - rate)) <= MOST_BLUR * np.abs(1.0 - rate)
