"""An estimate of L for a loss that declares none."""

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.user_code.differences import probe

_STEPS = 150
_GROWTH = 1.5
# Power iteration comes from below.
_SAFETY = 1.1


def _largest_curvature(loss: Loss, x: Array) -> float:
    v, size = probe(x.size), 0.0
    for _ in range(20):
        v = loss.hessian(x, v / np.linalg.norm(v))
        if not 0.0 < (length := float(np.linalg.norm(v))) < np.inf:
            break
        size = length
    return size


def estimated_lipschitz(loss: Loss, penalty: Penalty, x: Array) -> float:
    """Backtracking along a short descent from x: L grows until no step changes ∇F by more than L times its length."""
    with np.errstate(all="ignore"):
        gradient = loss.gradient_at_start(x)
        flat_guess = 1e-3 * float(np.linalg.norm(gradient) / (np.linalg.norm(x) or 1.0))
        bound, ahead, taken = _SAFETY * _largest_curvature(loss, x) or flat_guess or 1.0, x, 0
        for _ in range(2 * _STEPS):
            new = penalty.prox(ahead - gradient / bound, 1.0 / bound)
            length, at_new = np.linalg.norm(new - ahead), loss.gradient(new)
            if length <= 1e-5 * np.linalg.norm(ahead) or (taken := taken + 1) > _STEPS:
                break
            if not np.linalg.norm(at_new - gradient) <= bound * length:
                bound *= _GROWTH
                continue
            # Inertia takes the descent far enough to meet the curvature that a real run will.
            x, ahead = new, new + (new - x if (new - ahead) @ (new - x) > 0 else 0.0)
            if not np.isfinite(gradient := loss.gradient(ahead)).all():
                ahead, gradient = new, at_new
        bound = max(bound, _SAFETY * _largest_curvature(loss, x))
    if not bound < 1e300:
        raise InputError("L cannot be estimated: the gradient changes without bound near the start. Give L.")
    return float(f"{bound:.3g}")
