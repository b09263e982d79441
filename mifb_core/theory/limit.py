"""Newton steps on the active manifold, and the limit x* that they pin down."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, minres

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.theory.linearisation import linearise


def newton_point(problem: Problem, x: Array, step: float) -> Array:
    """x + ξ, with ξ in T from Newton's method for x = FB(x): (H + Q)ξ = (Id + Q) P_T(FB(x) − x).

    One forward–backward step takes this point back to the manifold.
    """
    local, tangent = linearise(problem, x, step)
    q, dim = local.q, local.dim
    pull = (1.0 + q) * tangent.project(problem.forward_backward(x, local.gamma) - x)
    if not pull.any():
        return x
    if dim <= 100:
        return x + tangent.embed(np.linalg.lstsq(local.H + local.Q, pull, rcond=1e-11)[0])
    operator = LinearOperator((dim, dim), lambda v: local.gamma * local.hessian(v) + q * v, dtype=float)
    size = np.linalg.norm(pull)
    return x + size * tangent.embed(minres(operator, pull / size, rtol=1e-8, maxiter=100)[0])


def residual(problem: Problem, x: Array, step: float) -> float:
    """‖FB(x) − x‖, which is zero exactly at the fixed points."""
    return float(np.linalg.norm(problem.forward_backward(x, step / problem.lipschitz) - x))


def refine(problem: Problem, x: Array, step: float, reach: float) -> Array:
    """The best approximation to a fixed point that lies on the manifold of x, within `reach` of it."""
    manifold, best, least = problem.penalty.manifold(x), x, residual(problem, x, step)
    for _ in range(8):
        trial = problem.forward_backward(newton_point(problem, best, step), step / problem.lipschitz) + 0.0
        if not np.linalg.norm(trial - x) <= reach or problem.penalty.manifold(trial) != manifold:
            break
        if not (gap := residual(problem, trial, step)) < least:
            break
        best, least = trial, gap
        if gap <= 2e-15 * np.linalg.norm(best):
            break
    return best


def same_point(x: Array | None, y: Array | None) -> bool:
    """Whether two limits agree to six digits."""
    if x is None or y is None or x.shape != y.shape:
        return False
    return bool(np.linalg.norm(x - y) <= 1e-6 * max(float(np.linalg.norm(x)), float(np.linalg.norm(y))) + 1e-14)


def nearby_start(problem: Problem, limit: Array, step: float, distance: float = 1e-4) -> Array:
    """A fixed random point in the tangent space of the limit, at the given relative distance from it."""
    tangent = linearise(problem, limit, step)[1]
    direction = np.random.default_rng(0).standard_normal(tangent.dim)
    return limit + tangent.embed(direction) * (distance * (np.linalg.norm(limit) or 1.0) / np.linalg.norm(direction))
