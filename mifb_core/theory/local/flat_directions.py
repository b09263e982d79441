"""Flat directions: those along which the critical points form a manifold (Remark 3.5(iii)).

A mode that is merely tiny makes a run very slow, and a flat one does not slow it at all. The eigenvalues of H + Q
cannot tell them apart, since rounding blurs them at 10⁻¹⁶ of the largest and a badly scaled column gives less than
that. So the columns are scaled alike, and each candidate then has to pass a sharper test.
"""

from collections.abc import Callable

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import HALF_DIGITS, STEP_ROUNDING
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.theory.local.hessian import Hessian, TangentHessian

# Columns that agree to eleven digits count as repeated.
_REPEATED = 1e-22
_WALK = 1e-3  # Of ‖x‖. A tiny mode pulls a point back visibly from so far, and the manifold still holds.


def count_flat(hessian: Hessian, curvature: Array, gamma: float) -> int:
    """How many directions of a small tangent space are flat."""
    if not isinstance(hessian, TangentHessian):
        return 0
    diagonal = np.abs(hessian.matrix.diagonal()) + np.abs(curvature)
    scale = 1.0 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(scale[:, None] * (hessian.matrix + np.diag(curvature)) * scale)
    small = np.abs(values) <= HALF_DIGITS * max(np.abs(values).max(), 1.0)
    candidates, others = (scale[:, None] * vectors[:, chosen] for chosen in (small, ~small))
    if not small.any():
        return 0
    if isinstance(hessian.problem.loss, LinearModel) and hessian.tangent.support is not None:
        # Here Av = 0 makes F constant along v, and ‖Av‖² can be computed far below the rounding of AᵀA.
        form = hessian.exactly(candidates.T) @ candidates + candidates.T @ (np.abs(curvature)[:, None] * candidates)
        return int(np.count_nonzero(np.abs(np.linalg.eigvalsh(form + form.T)) <= 2.0 * _REPEATED))
    direction = candidates @ np.random.default_rng(0).standard_normal(candidates.shape[1])
    flat = leads_to_fixed_points(hessian, direction, gamma, lambda move: others @ (move @ others / values[~small]))
    return candidates.shape[1] if flat else 0


@np.errstate(all="ignore")
def leads_to_fixed_points(
    hessian: TangentHessian, direction: Array, gamma: float, inverse: Callable[[Array], Array] | None = None
) -> bool:
    """Whether there is another fixed point a finite way along this direction of T.

    `inverse` is that of ∇²Φ across the flat directions. With it the walk can follow a curved set of fixed points.
    """
    problem, tangent = hessian.problem, hessian.tangent
    size = float(np.linalg.norm(hessian.x)) or 1.0
    point = hessian.x + tangent.embed(direction) * (_WALK * size / np.linalg.norm(direction))
    for _ in range(12):
        following = problem.forward_backward(point, gamma)
        move = following - point
        # Stricter than a fixed point, since a mode of 10⁻¹⁰ must not pass as flat.
        if np.linalg.norm(move) <= STEP_ROUNDING * size:
            return bool(np.linalg.norm(following - hessian.x) > 0.5 * _WALK * size)
        point = following + tangent.embed(inverse(tangent.project(move) / gamma)) if inverse else following
    return False
