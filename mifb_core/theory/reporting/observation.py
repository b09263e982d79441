"""What the iterates show: the error curve, and the observed rate. Only the curve uses the limit."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.findings import Finding, finding
from mifb_core.solver.run import Run
from mifb_core.status import Status
from mifb_core.theory.local.periodic import period_of, rate_over_periods
from mifb_core.theory.local.rate_under_restart import MOST_UNDER_RESTART, rate_over_cycles, rejections_go_on
from mifb_core.theory.local.slopes import Rate
from mifb_core.theory.reporting.identification import UNKNOWN, Identification
from mifb_core.theory.reporting.kept_iterates import KeptIterates
from mifb_core.theory.reporting.rate_fit import LINEAR, RateFit
from mifb_core.theory.reporting.turning import Turning

# Of ‖x‖. Iterates that are computed again must end this close to the run's own.
_SAME_END = 1e-8
# Where the steps end in noise, three decades above it are taken in any case.
_ABOVE_NOISE = 1e3


@dataclass(frozen=True, eq=False)
class Observation:
    """`rate` is measured on the k of `window`. `rejection_share` is not 0 if rejections go on to the end."""

    errors: Array | None = None
    rate: Rate | None = None
    window: tuple[int, int] | None = None
    rejection_share: float = 0.0
    findings: tuple[Finding, ...] = ()
    kept: KeptIterates | None = None
    angle: float | None = None


def observe(run: Run, limit: Array, identified: Identification, noise: float, monitor: Monitor | None) -> Observation:
    s = run.method.s
    scale, units = run.accuracy.scale, run.accuracy.units
    delta, end = steps_in_units(run), run.x / units
    settled = identified.k
    if run.phases and (final := run.phases[-1]).method:
        settled, s = max(settled, final.start), final.method.s
    fit = RateFit(delta, settled + s + 1, s + 1, end, scale, noise)
    # A rejection at rounding level says nothing.
    rejected = run.restarts[(run.restarts > settled) & (run.restarts <= fit.last)]
    if rejected.size:
        fit = RateFit(delta, int(rejected[-1]) + s, s + 1, end, scale, noise)
    has_unseen_kinks = identified == UNKNOWN or bool(np.isfinite(run.problem.loss.kink_distance(limit)))
    is_delicate = run.method.adapts or has_unseen_kinks
    kept = KeptIterates(limit, identified.k, settled, s, is_delicate)
    turning = Turning(fit.window, limit)
    errors = _errors(run, limit, (fit, turning), kept, monitor)
    if not abs(errors[-1] - np.linalg.norm(run.x - limit)) <= _SAME_END * run.scale(run.x):
        return Observation(findings=(finding("not_repeatable"),))
    if run.status is Status.FINITE or (run.status is Status.ZERO and not limit.any()) or run.method.adapts:
        return Observation(errors, kept=kept)
    if (period := period_of(run)) and not rejected.size:
        if over_periods := fit.window and rate_over_periods(delta, fit.window, period):
            return Observation(errors, *over_periods, kept=kept)
        return Observation(errors, findings=(finding("too_few_steps"),), kept=kept)
    near = rejected[rejected >= _first_near_limit(delta, fit.last, scale)]
    if rejections_go_on(near, fit.last, s):
        over_cycles, (first, last) = rate_over_cycles(delta, near)
        share = np.count_nonzero(near > first) / (last - first)
        if over_cycles.error > MOST_UNDER_RESTART * (1.0 - over_cycles.value):
            unsure = finding("uneven_steps", rate=over_cycles.value, error=over_cycles.error)
            return Observation(errors, None, None, share, (unsure,), kept)
        return Observation(errors, over_cycles, (first, last), share, kept=kept)
    by_recurrence = noise > 0 or run.problem.has_own_units
    if isinstance(rate := fit.rate(), Finding):
        return Observation(errors, findings=(rate,), kept=kept, angle=turning.angle(rate, by_recurrence))
    return Observation(errors, rate, fit.window, kept=kept, angle=turning.angle(rate, by_recurrence))


def _on(columns: Array | None, vector: Array) -> Array:
    return vector if columns is None else vector[columns]


def steps_in_units(run: Run) -> Array:
    """Δ_k, in which a small entry counts as much as a large one if they have units of their own."""
    if not run.problem.has_own_units:
        return run.delta
    lengths, before = [], run.x0[None]
    for block in run.blocks():
        lengths.append(np.linalg.norm(np.diff(block, axis=0, prepend=before) / run.accuracy.units, axis=1))
        before = block[-1:]
    return np.concatenate(lengths)


def _first_near_limit(delta: Array, last: int, scale: float) -> int:
    """From here on the dynamics are linear. The path that is left bounds the error, and needs no x*."""
    left = np.cumsum(delta[last::-1])[::-1]
    return int(np.count_nonzero(left > max(LINEAR * scale, _ABOVE_NOISE * float(delta[last]))))


def _errors(
    run: Run, limit: Array, fits: tuple[RateFit, Turning], kept: KeptIterates, monitor: Monitor | None
) -> Array:
    """‖x_k − x*‖. The iterates may have to be computed again, so `fits` and `kept` take them in the same pass."""
    errors = np.empty(run.n_iter + 1)
    support, units = np.flatnonzero(limit), run.accuracy.units
    k = 0
    for columns, entries in run.stretches():
        target = _on(columns, limit)
        # What the limit has outside the stored columns is error too.
        missing = columns is not None and np.count_nonzero(target) < len(support)
        outside = np.square(limit[np.setdiff1d(support, columns)]).sum() if missing and columns is not None else 0.0
        for rows in np.split(entries, len(entries)) if entries.shape[1] > 2**15 else [entries]:
            offsets = rows - target
            errors[k : k + len(rows)] = np.sqrt(np.vecdot(offsets, offsets) + outside)
            for fit in fits:
                fit.take(k, columns, rows / _on(columns, units) if run.problem.has_own_units else rows)
            kept.take(k, columns, rows, errors[k : k + len(rows)])
            k += len(rows)
        if monitor:
            monitor(k)
    return errors
