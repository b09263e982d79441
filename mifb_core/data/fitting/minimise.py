"""`minimise`: straight to a critical point, by whatever the problem's structure allows."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor, plain_zeros
from mifb_core.data.fitting.robust_pca import block_minimiser, split_from_noise
from mifb_core.data.fitting.stepwise import Stepwise, suits_stepwise
from mifb_core.data.fitting.working_set import Descent, working_set_descent
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.pairs import checked_pairs, to_complex
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.problem import minimisation
from mifb_core.solver.limit_test import is_limit
from mifb_core.solver.method import Method
from mifb_core.solver.solve import DEFAULT_MAX_ITER, checked_request, solve
from mifb_core.solver.stopping import status_at_rest
from mifb_core.status import Status
from mifb_core.strategies.continuation import affordable_steps
from mifb_core.strategies.two_phase import two_phase
from mifb_core.threads import one_pool

GREEDY = Method(0.99, [1.0], restart=True)

_TOL, _ROUGH_TOL = 1e-12, 1e-6
_FIXED_UP_TO = 0.9
# Up to this many cells, FB on the whole matrix is cheap enough to try as well.
_SMALL = 200_000


@dataclass(frozen=True, eq=False)
class Minimum:
    """If `status.has_limit`, x is a fixed point of FB on the whole problem, for every γL up to 0.9."""

    x: Array = field(repr=False)
    objective: float
    status: Status


def _by_structure(
    problem: AnyProblem, x: Array, rough: bool, monitor: Monitor | None, most: float = np.inf
) -> Descent | None:
    """For a linear model whose penalty acts on single entries."""
    loss, penalty = problem.loss, problem.penalty
    if not isinstance(loss, LinearModel) or loss.design.column_norms is None:
        return None
    free, penalty = penalty.after_free_entries()
    if suits_stepwise(penalty, loss) and np.count_nonzero(x) <= min(loss.design.shape[0], 400):
        gamma = _FIXED_UP_TO / (loss.largest_curvature * float(loss.design.column_norms.max()) ** 2)
        return Descent(Stepwise(loss, penalty.weight, free, monitor, most).descend(x, not rough), gamma)
    if isinstance(penalty, Separable):
        return working_set_descent(loss, penalty, free, x, _ROUGH_TOL if rough else _TOL, monitor)
    return None


def nearest_minimum(problem: AnyProblem, x: Array, monitor: Monitor | None = None, most: float = np.inf) -> Array:
    """A rough descent from x that looks nowhere else, for a path. With ℓ₀ it ends at `most` features."""
    found = _by_structure(problem, x, True, monitor, most)
    if found:
        return found.x
    return solve(problem, GREEDY, x, 400 if problem.size < 20_000 else 60, 1e-5, monitor=monitor).x


def _descended(problem: AnyProblem, x: Array, monitor: Monitor | None) -> Minimum:
    with np.errstate(all="ignore"):
        found = _by_structure(problem, x, False, monitor)
        if found is None:
            # A declared L may be exact, but an estimate can be a little short.
            method = replace(GREEDY, step=0.9) if problem.estimates_lipschitz else GREEDY
            run = two_phase(problem, method, x, monitor=monitor)
            status: Status = Status.CONVERGED if run.status is Status.FINITE else run.status
            return Minimum(run.x, float(run.objective[-1]), status)
        end, gamma = plain_zeros(found.x), found.gamma
        gradient = problem.loss.gradient(end) if found.gradient is None else found.gradient
        # An entry that is left out may pass its threshold by a billionth, which must not count even at x = 0.
        scale = max(float(np.linalg.norm(end)), 10.0 * gamma * float(np.linalg.norm(gradient)))
        status = status_at_rest(problem, end, is_limit(problem, end, x, gamma, scale, gradient)) or Status.BUDGET
        return Minimum(end, problem.loss.value_at(end) + problem.penalty.value_at(end), status)


def _other_starts(problem: AnyProblem, x0: Array, monitor: Monitor | None) -> list[Array]:
    """Where a problem that is not convex may have a lower critical point."""
    loss = problem.loss
    if (loss.convex and not problem.penalty.weak_convexity) or (
        isinstance(loss, LinearModel) and loss.design.cells > _SMALL
    ):
        return [x0]
    if isinstance(loss, LinearModel) and problem.penalty.weak_convexity < np.inf:
        return [x0]
    cautious = solve(problem, Method(0.3), x0, 64, monitor=monitor)
    steps = min(affordable_steps(cautious, 0.5), DEFAULT_MAX_ITER)
    end = solve(problem, Method(0.3), cautious.x, steps, 1e-6, monitor=monitor).x
    if loss.matrix_to_split is None or not problem.penalty.blocks:
        return [x0, end]
    # From far away, inertia tends to leave PCP creeping at too high a rank.
    splits = [block_minimiser(problem, monitor), split_from_noise(loss.matrix_to_split, monitor).x, end]
    return [min(splits, key=lambda x: float(problem.objective(x)))]


@one_pool()
def minimise(problem: AnyProblem, x0: Any = None, *, monitor: Monitor | None = None) -> Minimum:
    """The fastest way to a critical point of Φ, with no record of the way there.

    Linear models are solved on working sets, and with ℓ₀ by adding and dropping features. Any other problem gets the
    greedy scheme with restart, and Newton steps on its manifold. If Φ is not convex, the point need not be its lowest.

    Parameters
    ----------
    problem : Problem
    x0 : array_like, optional
        The start, zero by default.
    monitor : callable, optional
        Called now and then with the work done.

    Returns
    -------
    Minimum
        `x`, its `objective` Φ, and a `status`. Only with `status.has_limit` is x a fixed point of the whole problem.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> A, y, truth = mifb.regression_data(seed=1)
    >>> found = mifb.minimise(mifb.sparse_regression(A, y, mu=1.0))
    >>> print(found.status, ((found.x != 0) == (truth != 0)).all())
    converged True
    """
    if not isinstance(problem, AnyProblem):
        raise InputError(f"minimise takes a Problem, not {type(problem).__name__}.")
    minimisation(problem, "so there is no Φ to minimise. Use solve, with learnt inertia for speed.")
    x0 = problem.sides.flat(x0)
    if problem.pairs:
        on_pairs = minimise(problem.pairs, checked_pairs(x0, "x0", problem.size), monitor=monitor)
        return replace(on_pairs, x=to_complex(on_pairs.x))
    start = checked_request(problem, 1, x0, 0, 0.0)[0][0].copy()
    found = [_descended(problem, x, monitor) for x in _other_starts(problem, start, monitor)]
    return min(found, key=lambda each: (not each.status.has_limit, each.objective))
