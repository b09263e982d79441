"""What a slow run will do if it stays on its manifold."""

import math
from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.solver.limit_test import DEFAULT_TOL, is_limit
from mifb_core.solver.run import Run
from mifb_core.theory.local.limit import manifold_minimiser, refine
from mifb_core.theory.local.linearisation import Linearisation, linearise
from mifb_core.theory.local.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Forecast:
    """`rate` is ρ(M) at `limit`, the fixed point on the run's present manifold, and `iterations` are still needed.

    It is a forecast, since the run may yet leave that manifold.
    """

    rate: float
    iterations: int
    limit: Array = field(repr=False)
    linearisation: Linearisation = field(repr=False)
    spectrum: Spectrum = field(repr=False)


def has_settled(run: Run) -> bool:
    """Whether the manifold has stood for the last twentieth of the run, and for ten steps at least."""
    return run.n_iter >= 10 and not run.changed[-max(run.n_iter // 20, 10) :].any()


def fixed_point_ahead(run: Run, monitor: Monitor | None = None) -> Array | None:
    """The critical point on the run's manifold, or None if it is no fixed point, so that the manifold must change."""
    problem, step = run.problem, run.method.step
    point = manifold_minimiser(problem, run.x, step, monitor)
    scale = max(float(np.linalg.norm(point)), 1e-6 * float(np.linalg.norm(run.x)))
    point = refine(problem, point, step, 1e-3 * scale)
    following = problem.forward_backward(point, step / problem.lipschitz)
    if problem.penalty.manifold(following) != problem.penalty.manifold(run.x):
        return None
    # A penalised entry cannot change sign without passing through the dead zone.
    zones = problem.penalty.dead_zones(step / problem.lipschitz, problem.size)
    if zones is not None and ((point * run.x < 0) & (zones > 0)).any():
        return None
    return point if is_limit(problem, point, run.x0, step / problem.lipschitz, scale) else None


def sublinear_power(run: Run, monitor: Monitor | None = None) -> float | None:
    """p, if the steps shrink like k^−p and the slowest mode vanishes on the way to the critical point ahead.

    Many modes of different speeds mimic a power for a while, but those stay as they are.
    """
    if run.n_iter < 64 or not (steps := np.maximum.accumulate(run.delta[::-1])[::-1])[-1]:
        return None
    early, late = -np.diff(np.log2(steps[[run.n_iter // 4, run.n_iter // 2, run.n_iter]]))
    if not (late > 0.3 and late < 1.5 * early):
        return None
    problem, step = run.problem, run.method.step
    ahead = manifold_minimiser(problem, run.x, step, monitor)
    if problem.loss.kink_distance(ahead) < 1e-6 or np.linalg.norm(ahead - run.x) > 30.0 * run.n_iter * steps[-1]:
        return None
    here, there = (linearise(problem, x, step)[0] for x in (run.x, ahead))
    if not (here.attracts and there.dim == here.dim and there.prox_is_smooth):
        return None
    return float(late) if abs(there.all_modes[here.n_flat]) < 0.02 * here.modes[0] else None


def iterations_needed(run: Run, limit: Array, dominant: complex) -> int:
    """Until the steps are below tol·‖x*‖. An error e in a mode with eigenvalue z makes steps of |1 − z||z|ᵏ e."""
    distance = float(np.linalg.norm(run.x - limit))
    recent = float(run.delta[-max(run.n_iter // 10, 1) :].max())
    # Faster modes may hold most of the error or most of the step, so the lesser of the two readings is taken.
    step = min(abs(1.0 - dominant) * distance, recent) if abs(dominant.imag) < 1e-9 else recent
    target = (run._tol or DEFAULT_TOL) * max(float(np.linalg.norm(limit)), 1e-6 * float(run._norm.max()))
    # A very slow mode makes tiny steps far from the limit, and the run goes on until it is critical too.
    shrink = max(step / target, distance / (1e7 * target), 1.0)
    return math.ceil(math.log(shrink) / -math.log(max(abs(dominant), 1e-9))) + run.method.s
