"""What a slow run will do if it stays on its manifold."""

import math
from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.solver.accuracy import Accuracy
from mifb_core.solver.limit_test import DEFAULT_TOL, is_limit
from mifb_core.solver.run import Run
from mifb_core.theory.local.limit import manifold_minimiser, refine
from mifb_core.theory.local.linearisation import Linearisation, linearise
from mifb_core.theory.local.spectrum import Spectrum

_SETTLED_STEPS = 10  # A manifold that has stood for fewer says nothing of what is to come.
_NEAR = 1e-3  # Of ‖x‖. Damped Newton steps end well within this of the point that they approach.

# Of a run whose steps shrink like a power of k.
_SHORTEST_RUN = 64  # Its last three quarters must span two doublings of k after the opening.
_LEAST_POWER = 0.3  # Steps that shrink more slowly are those of a drift or a cycle.
_STEADY_POWER = 1.5  # At a linear rate the apparent power doubles with k. It must grow by less than this.
_PATH_LEFT = 30.0  # Times k·Δ_k. Steps like k^−p have k·Δ_k/(p − 1) left to go, so a point beyond is not their limit.
_ON_KINK = 1e-6  # Curvature that vanishes across a kink is no sign of a flat minimum.
_VANISHING = 0.02  # The slowest mode at the point ahead, as a share of the present one.

_REAL = 1e-9  # An eigenvalue with a smaller imaginary part does not oscillate within any run.
_FASTEST = 1e-9  # Stands in for the rate 0, whose logarithm is not finite.
_CRITICAL_WITHIN = 1e7  # Times tol. The stopping rule asks for about six digits of a slow entry.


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
    return run.n_iter >= _SETTLED_STEPS and not run.changed[-max(run.n_iter // 20, _SETTLED_STEPS) :].any()


def fixed_point_ahead(run: Run, monitor: Monitor | None = None) -> Array | None:
    """The critical point on the run's manifold, or None if it is no fixed point, so that the manifold must change."""
    problem, step = run.problem, run.last_step
    point = manifold_minimiser(problem, run.x, step, monitor)
    scale = run.scale(point)
    point = refine(Accuracy(problem, point, step, run.start_size, run.peaks), _NEAR)
    following = problem.forward_backward(point, run.last_gamma)
    if problem.penalty.manifold(following) != problem.penalty.manifold(run.x):
        return None
    # A penalised entry cannot change sign without passing through the dead zone.
    zones = problem.penalty.dead_zones(run.last_gamma, problem.size)
    if zones is not None and ((point * run.x < 0) & (zones > 0)).any():
        return None
    return point if is_limit(problem, point, run.x0, run.last_gamma, scale) else None


def sublinear_power(run: Run, monitor: Monitor | None = None) -> float | None:
    """p, if the steps shrink like k^−p and the slowest mode vanishes on the way to the critical point ahead.

    Many modes of different speeds mimic a power for a while, but those stay as they are.
    """
    steps = np.maximum.accumulate(run.delta[::-1])[::-1]
    if run.n_iter < _SHORTEST_RUN or not steps[-1]:
        return None
    early, late = -np.diff(np.log2(steps[[run.n_iter // 4, run.n_iter // 2, run.n_iter]]))
    if not _LEAST_POWER < late < _STEADY_POWER * early:
        return None
    problem, step = run.problem, run.last_step
    ahead = manifold_minimiser(problem, run.x, step, monitor)
    if (
        problem.loss.kink_distance(ahead) < _ON_KINK
        or np.linalg.norm(ahead - run.x) > _PATH_LEFT * run.n_iter * steps[-1]
    ):
        return None
    here, there = (linearise(problem, x, step)[0] for x in (run.x, ahead))
    if not (here.is_symmetric and there.is_symmetric):
        return None
    if not (here.dim and here.prox_is_smooth and there.dim == here.dim and there.prox_is_smooth and len(here.modes)):
        return None
    # A fast run has come so near that its own slowest mode is lost already.
    if here.resolved and not (here.attracts and abs(there.all_modes[here.n_flat]) < _VANISHING * here.modes[0]):
        return None
    # The three steps above would catch a run with restart at any point of its cycle.
    ks = run.n_iter // 4 + np.flatnonzero(run.delta[run.n_iter // 4 :])
    power = -float(np.polyfit(np.log(ks), np.log(run.delta[ks]), 1)[0])
    return power if late / _STEADY_POWER < power < _STEADY_POWER * late else None


def iterations_needed(run: Run, limit: Array, dominant: complex) -> int:
    """Until the steps are below tol·‖x*‖. An error e in a mode with eigenvalue z makes steps of |1 − z||z|ᵏ e."""
    distance = float(np.linalg.norm(run.x - limit))
    recent = float(run.delta[-max(run.n_iter // 10, 1) :].max())
    # Faster modes may hold most of the error or most of the step, so the lesser of the two readings is taken.
    step = min(abs(1.0 - dominant) * distance, recent) if abs(dominant.imag) < _REAL else recent
    target = (run.tol or DEFAULT_TOL) * run.scale(limit)
    # A very slow mode makes tiny steps far from the limit, and the run goes on until it is critical too.
    shrink = max(step / target, distance / (_CRITICAL_WITHIN * target), 1.0)
    return math.ceil(math.log(shrink) / -math.log(max(abs(dominant), _FASTEST))) + run.method.s
