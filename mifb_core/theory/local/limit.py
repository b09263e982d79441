"""Newton steps on the active manifold, and the limit x* that they pin down."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, minres

from mifb_core.checks import Array, InputError, Monitor, plain_zeros
from mifb_core.problems.problem import Problem
from mifb_core.solver.limit_test import NEAR_ORIGIN, NOISE_GAIN, is_limit, noise_floor
from mifb_core.solver.run import Run
from mifb_core.solver.status import Status
from mifb_core.theory.local.linearisation import linearise


def newton_move(problem: Problem, x: Array, step: float) -> Array:
    """ξ in T from Newton's method for x = FB(x): (H + Q)ξ = (Id + Q) P_T(FB(x) − x). It is the shortest such ξ."""
    local, tangent = linearise(problem, x, step)
    q, dim = local.q, local.dim
    if (slopes := problem.penalty.slopes(x)) is None:
        descent = (1.0 + q) * tangent.project(problem.forward_backward(x, local.gamma) - x)
    else:
        # −γ∇Φ is the same to first order, and does not round to zero beside a large x.
        descent = -local.gamma * tangent.project(problem.loss.gradient(x) + slopes)
    if not descent.any():
        return np.zeros_like(x)
    if dim <= 100 or (slopes is not None and dim <= 600):
        return tangent.embed(_shortest_solution(local.H + local.Q, descent))
    operator = LinearOperator((dim, dim), lambda v: local.gamma * local.hessian(v) + q * v, dtype=float)
    size = np.linalg.norm(descent)
    # A point that is nearly fixed already needs few more digits.
    tolerance = float(np.clip(1e-17 * np.linalg.norm(x) / size, 1e-8, 1e-2))
    return size * tangent.embed(minres(operator, descent / size, rtol=tolerance, maxiter=100)[0])


def _shortest_solution(matrix: Array, right: Array) -> Array:
    """Of a symmetric system. Its rows and columns are scaled alike first, so that only true dependence is cut off."""
    diagonal = np.abs(matrix.diagonal())
    factor, solution, failed = lapack.dposv(matrix, right)
    if not failed and (factor.diagonal() ** 2 > 1e-6 * diagonal).all():
        return solution
    scale = 1.0 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(scale[:, None] * matrix * scale)
    vectors, kept = scale[:, None] * vectors, np.abs(values) > 1e-13 * np.abs(values).max()
    solution = vectors[:, kept] @ (right @ vectors[:, kept] / values[kept])
    if kept.all():
        return solution
    flat = np.linalg.qr(vectors[:, ~kept])[0]
    return solution - flat @ (solution @ flat)


@np.errstate(over="ignore")
def residual(problem: Problem, x: Array, step: float) -> float:
    """‖FB(x) − x‖, which is zero exactly at the fixed points."""
    return float(np.linalg.norm(problem.forward_backward(x, step / problem.lipschitz) - x))


def stays_fixed(problem: Problem, limit: Array, step: float) -> bool:
    """Whether a limit that was found at another step is a fixed point at this one."""
    return residual(problem, limit, step) <= 1e-8 * max(step, 1.0) * float(np.linalg.norm(limit) or 1.0)


def refine(problem: Problem, x: Array, step: float, radius: float) -> Array:
    """The best approximation to a fixed point that lies on the manifold of x, within `radius` of it."""
    manifold, best, least = problem.penalty.manifold(x), x, residual(problem, x, step)
    for _ in range(8):
        trial = plain_zeros(problem.forward_backward(best + newton_move(problem, best, step), step / problem.lipschitz))
        if not np.linalg.norm(trial - x) <= radius or problem.penalty.manifold(trial) != manifold:
            break
        if not (gap := residual(problem, trial, step)) < least:
            break
        best, least = trial, gap
        if gap <= 2e-15 * np.linalg.norm(best):
            break
    return best


def manifold_minimiser(problem: Problem, x: Array, step: float, monitor: Monitor | None = None) -> Array:
    """Where damped Newton steps on Φ lead from x, along its manifold. That may be far away, and need not be fixed."""
    entrywise, value = problem.penalty.slopes(x) is not None, float(problem.objective(x))
    for count in range(40 if entrywise else 12):
        if monitor:
            monitor(count)
        move = newton_move(problem, x, step)
        for share in 0.5 ** np.arange(12 if entrywise else 4):
            trial = x + share * move
            # A curved manifold is regained by a forward–backward step.
            trial = trial if entrywise else problem.forward_backward(trial, step / problem.lipschitz)
            if (lower := float(problem.objective(trial))) <= value + 1e-13 * abs(value):
                break
        else:
            break
        x, value = trial, lower
        if np.linalg.norm(move) <= 1e-11 * np.linalg.norm(x):
            break
    return plain_zeros(x)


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


def scale_of(run: Run) -> float:
    """‖x‖ at the end, or for a run to the origin a millionth of its first step."""
    return max(float(np.linalg.norm(run.x)), NEAR_ORIGIN * float(run.delta[:2].max()), 1e-140)


def limit_of(run: Run) -> Array | None:
    """The fixed point that the run has reached, to rounding level, or None if it is still moving."""
    scale, step = scale_of(run), run.method.step
    if run.status.has_limit:
        radius = 1e-2 * scale
    elif run.status is Status.BUDGET and run.n_iter and run.delta[-run.method.s - 1 :].max() < 1e-6 * scale:
        radius = 1e-5 * scale
    else:
        return None
    try:
        limit = refine(run.problem, run.x, step, radius)
        # Steps can be tiny far from the limit. Then Newton's method points beyond the radius.
        if run.status is Status.BUDGET and np.linalg.norm(refine(run.problem, limit, step, np.inf) - limit) > radius:
            return None
    except InputError:
        limit = run.x
    return limit if is_limit(run.problem, limit, run.x0, step / run.problem.lipschitz, scale) else None


def noise_at_end(run: Run) -> float:
    """The noise floor that the run has come down to, or 0 if it has none or is still above it."""
    if not (run.status.has_limit and run.n_iter):
        return 0.0
    noise = noise_floor(run.problem, run.x, run.method.step)
    return noise if run.delta[-1] <= NOISE_GAIN * noise else 0.0
