"""One step of a run, taken apart."""

from dataclasses import dataclass, replace

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.separable import Separable
from mifb_core.solver.run import Run
from mifb_core.theory.reporting.identification import forward_points


@dataclass(frozen=True)
class Anatomy:
    """`past` is x_{k−s} … x_k. `path_a` and `path_b` lead from x_k to y_a and y_b, one inertial term at a time.

    `descent` is −γ∇F(y_b), and `following` is the run's own x_{k+1}. `dead_zone` is the prox's threshold.
    """

    k: int
    past: Array
    path_a: Array
    path_b: Array
    descent: Array
    following: Array
    dead_zone: float


def anatomy(run: Run, k: int) -> Anatomy:
    """The step from x_k, or the last step if the run is shorter."""
    k, s, problem = min(k, run.n_iter - 1), run.method.s, run.problem
    iterates = run.iterates()
    past = np.vstack((run.first[:-1], iterates[: k + 1]))[-s - 1 :]
    used = run.used
    moves = np.diff(past, axis=0)[::-1]
    path_a, path_b = (np.cumsum([past[-1], *(weights[k][:, None] * moves)], axis=0) for weights in (used.a, used.b))
    gamma = used.step[k] / problem.lipschitz
    dead_zone = problem.penalty.threshold(gamma) if isinstance(problem.penalty, Separable) else 0.0
    return Anatomy(k, past, path_a, path_b, -gamma * problem.loss.gradient(path_b[-1]), iterates[k + 1], dead_zone)


def rejected_point(run: Run, k: int) -> Array:
    """The x_k that restart threw away, in a run whose method is constant."""
    age = k - run.restarts[run.restarts < k].max(initial=-run.method.s)
    step, a, b = run.method.limit
    remembered = np.arange(run.method.s) < age
    rows = np.tile(np.r_[step, a * remembered, b * remembered], (k, 1))
    _, z, gamma = next(forward_points(replace(run, parameters=rows), [k]))
    return run.problem.penalty.prox(z, gamma)
