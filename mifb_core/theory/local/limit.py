"""Newton steps on the active manifold, and the limit x* that they pin down."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, minres

from mifb_core.checks import Array, InputError, Monitor, plain_zeros
from mifb_core.floats import DIGIT, EPS, STEP_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.problem import Problem
from mifb_core.solver.accuracy import SIX_DIGITS, Accuracy, scale_at
from mifb_core.solver.limit_test import is_critical, is_limit
from mifb_core.solver.run import Run
from mifb_core.status import Status
from mifb_core.theory.local.linearisation import StepLinearisation, linearise, linearise_at

# Up to these dimensions Newton's system is solved whole. H is cheaper to form where R acts entry by entry.
_DENSE_DIM, _DENSE_DIM_ENTRYWISE = 100, 600
_MINRES_TOLERANCES = 1e-8, 1e-2  # A Newton step gains no more digits than the first, and needs the second.
_BELOW_ROUNDING = 1e-17  # Of ‖x‖. An error this small in a move does not change x.
_SOUND_PIVOT = 1e-6  # Of its diagonal entry. A smaller pivot of Cholesky's method hints at dependent columns.

# Distances, as shares of ‖x‖.
_FOUND = 1e-12  # With a smaller residual, a large step's Newton system would cost more than the run, and gain little.
_NEWTON_DONE = 1e-11  # After such a move, the next would be lost in rounding.
_NEARBY = 1e-4  # From so near, a run stays on the manifold and is linear.
NEAR_LIMIT = 1e-2
"""A run that has stopped has its limit within this distance, even with the smallest mode that rounding allows."""
_NEARLY_STILL = 1e-6  # A run that is out of budget with shorter steps may be close enough for Newton's method.
_NEAR_UNFINISHED = 1e-5  # Its errors must still span enough decades to show a rate.


def newton_move(accuracy: Accuracy) -> Array:
    """ξ in T from Newton's method for x = FB(x): (H + Q)ξ = (Id + Q) P_T(FB(x) − x). It is the shortest such ξ."""
    problem, x = accuracy.problem, accuracy.x
    local, tangent = linearise_at(accuracy)
    if isinstance(local, StepLinearisation):
        residual = local.hessian.residual(x)
        is_found = not local.hessian.dense and accuracy.length(residual) < _FOUND * accuracy.scale
        return np.zeros_like(x) if is_found else local.hessian.newton_move(residual)
    q, dim = local.q, local.dim
    if (slopes := problem.penalty.slopes(x)) is None:
        descent = (1.0 + q) * tangent.project(problem.forward_backward(x, local.gamma) - x)
    else:
        # −γ∇Φ is the same to first order, and does not round to zero beside a large x.
        descent = -local.gamma * tangent.project(problem.loss.gradient(x) + slopes)
    if not descent.any():
        return np.zeros_like(x)
    if dim <= (_DENSE_DIM if slopes is None else _DENSE_DIM_ENTRYWISE):
        return tangent.embed(_shortest_solution(local.H + local.Q, descent))
    operator = LinearOperator((dim, dim), lambda v: local.gamma * local.hessian(v) + q * v, dtype=float)
    size = np.linalg.norm(descent)
    # A point that is nearly fixed already needs few more digits.
    tolerance = float(np.clip(_BELOW_ROUNDING * np.linalg.norm(x) / size, *_MINRES_TOLERANCES))
    return size * tangent.embed(minres(operator, descent / size, rtol=tolerance, maxiter=100)[0])


def _shortest_solution(matrix: Array, right: Array) -> Array:
    """Of a symmetric system. Its rows and columns are scaled alike first, so that only true dependence is cut off."""
    diagonal = np.abs(matrix.diagonal())
    factor, solution, failed = lapack.dposv(matrix, right)
    if not failed and (factor.diagonal() ** 2 > _SOUND_PIVOT * diagonal).all():
        return solution
    scale = 1.0 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(scale[:, None] * matrix * scale)
    vectors = scale[:, None] * vectors
    kept = np.abs(values) > DIGIT * STEP_ROUNDING * np.abs(values).max()
    solution = vectors[:, kept] @ (right @ vectors[:, kept] / values[kept])
    if kept.all():
        return solution
    flat = np.linalg.qr(vectors[:, ~kept])[0]
    return solution - flat @ (solution @ flat)


@np.errstate(over="ignore")
def _residual(problem: AnyProblem, x: Array, step: float) -> float:
    """‖FB(x) − x‖, which is zero exactly at the fixed points."""
    return float(np.linalg.norm(problem.forward_backward(x, step / problem.lipschitz) - x))


def refine(accuracy: Accuracy, share: float) -> Array:
    """The best approximation to a fixed point on the manifold of its point, within this share of its scale."""
    problem, x, length = accuracy.problem, accuracy.x, accuracy.length
    manifold, gamma = problem.penalty.manifold(x), accuracy.step / problem.lipschitz
    best, least = x, length(problem.forward_backward(x, gamma) - x)
    for _ in range(8):
        move = newton_move(accuracy.at(best))
        trial = plain_zeros(problem.forward_backward(best + move, gamma))
        if not length(trial - x) <= share * accuracy.scale or problem.penalty.manifold(trial) != manifold:
            break
        gap = length(problem.forward_backward(trial, gamma) - trial)
        if not gap < least:
            break
        best, least = trial, gap
        if gap <= DIGIT * EPS * length(best) or not move.any():
            break
    return best


def limit_near(accuracy: Accuracy, x0: Array, share: float = NEAR_LIMIT) -> Array | None:
    """The fixed point within this share of the scale from where a run from x0 stands, or None if there is none."""
    problem = accuracy.problem
    try:
        with np.errstate(all="ignore"):
            limit = refine(accuracy, share)
    except InputError:
        limit = accuracy.x
    scale = float(scale_at(np.linalg.norm(accuracy.x), accuracy.start_size))
    if not is_limit(problem, limit, x0, accuracy.step / problem.lipschitz, scale):
        return None
    return limit if not problem.has_own_units or is_critical(accuracy.at(limit), x0) else None


def manifold_minimiser(problem: AnyProblem, x: Array, step: float, monitor: Monitor | None = None) -> Array:
    """Where damped Newton steps on Φ lead from x, along its manifold. That may be far away, and need not be fixed."""
    entrywise = problem.penalty.slopes(x) is not None
    # Newton's method seeks a fixed point of a map whatever its objective does, so the residual takes the place of Φ.
    merit: Any = problem.objective if isinstance(problem, Problem) else partial(_residual, problem, step=step)
    value = float(merit(x))
    for count in range(40 if entrywise else 12):
        if monitor:
            monitor(count)
        move = newton_move(Accuracy(problem, x, step))
        for share in 0.5 ** np.arange(12 if entrywise else 4):
            trial = x + share * move
            # A curved manifold is regained by a forward–backward step.
            trial = trial if entrywise else problem.forward_backward(trial, step / problem.lipschitz)
            if (lower := float(merit(trial))) <= value + DIGIT * STEP_ROUNDING * abs(value):
                break
        else:
            break
        x, value = trial, lower
        if np.linalg.norm(move) <= _NEWTON_DONE * np.linalg.norm(x):
            break
    return plain_zeros(x)


def same_point(x: Array | None, y: Array | None, size_of_start: float, error: float = 0.0) -> bool:
    """Whether two limits agree to six digits, or within their relative `error`."""
    if x is None or y is None or x.shape != y.shape:
        return False
    scale = scale_at(max(np.linalg.norm(x), np.linalg.norm(y)), size_of_start)
    return bool(np.linalg.norm(x - y) <= max(SIX_DIGITS, DIGIT * error) * scale)


def nearby_start(problem: AnyProblem, limit: Array, step: float, distance: float = _NEARBY) -> Array:
    """A fixed random point in the tangent space of the limit, at the given relative distance from it."""
    tangent = linearise(problem, limit, step)[1]
    direction = np.random.default_rng(0).standard_normal(tangent.dim)
    return limit + tangent.embed(direction) * (distance * (np.linalg.norm(limit) or 1.0) / np.linalg.norm(direction))


def limit_of(run: Run) -> Array | None:
    """The fixed point that the run has reached, to rounding level, or None if it is still moving."""
    if run.status.has_limit:
        return limit_near(run.accuracy, run.x0)
    is_nearly_still = run.n_iter and run.delta[-run.method.s - 1 :].max() < _NEARLY_STILL * run.scale(run.x)
    if not (run.status is Status.BUDGET and is_nearly_still):
        return None
    if (limit := limit_near(run.accuracy, run.x0, _NEAR_UNFINISHED)) is None:
        return None
    # Steps can be tiny far from the limit. Then Newton's method points further.
    with suppress(InputError):
        if run.accuracy.length(refine(run.accuracy.at(limit), np.inf) - limit) > _NEAR_UNFINISHED * run.accuracy.scale:
            return None
    return limit


def noise_at_end(run: Run) -> float:
    """The noise that the run has come down to, in its units, or 0 if it has none or is still above it."""
    if not (run.status.has_limit and run.n_iter and run.accuracy.noise):
        return 0.0
    return run.accuracy.noise if run.accuracy.explains(run.delta[-1]) else 0.0
