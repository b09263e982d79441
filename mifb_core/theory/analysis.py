"""`analyse`: from a run to its report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.solver.criticality import NOISE_GAIN, is_critical, noise_floor
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.status import Status
from mifb_core.theory import reasons
from mifb_core.theory.admissibility import Admissibility, admissibility
from mifb_core.theory.assumptions import check_assumptions
from mifb_core.theory.declarations import HESSIAN, refutations
from mifb_core.theory.forecast import Forecast, fixed_point_ahead, has_settled, iterations_needed, sublinear_power
from mifb_core.theory.guarantee import guarantee
from mifb_core.theory.identification import WITHHELD, identification
from mifb_core.theory.limit import is_fixed, refine
from mifb_core.theory.linearisation import linearise
from mifb_core.theory.observed import RateFit
from mifb_core.theory.report import Report
from mifb_core.theory.restarted import linearised_rate, rate_over_cycles, rejections_go_on
from mifb_core.theory.schedule_tail import late_parameters
from mifb_core.theory.spectrum import DENSE_M, spectrum

RATE_BAND = 0.02
"""A report explains any gap between the two rates that exceeds this share of 1 − ρ."""

RESTART_BAND = 0.2
"""The same while rejections go on. Their pattern, and so the rate, depends a little on the start."""

# (RI) and (3.2) are not among these: when they matter, they show as ρ(M) ≥ 1 or as Id + Q failing.
_NEEDED = ("(ND)", "Id + Q ≻ 0", "(3.3)", "C²", "gap on the manifold", "gap off the manifold")


def analyse(
    run: Run, *, dense_limit: int = DENSE_M, monitor: Monitor | None = None, tick: Callable[[], Any] | None = None
) -> Report:
    """Find a run's own limit, measure its rate, and predict that rate as ρ(M) of (3.4).

    The observed rate never uses the prediction.

    Parameters
    ----------
    run : Run
    dense_limit : int
        The largest M to diagonalise whole where its modes are coupled. Of a larger one, the dominant end is found.
    monitor, tick : callable, optional
        Called now and then during long work: `monitor` with an iteration count, or else `tick` with nothing.

    Returns
    -------
    Report

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.analyse(mifb.Experiment().run())
    Report(converged, predicted_rate=0.97833, observed_rate=0.97833, identified_at=98)
    """
    if not isinstance(run, Run):
        raise InputError(f"analyse takes the result of solve, not {type(run).__name__}.")
    if tick and not monitor:
        return analyse(run, dense_limit=dense_limit, monitor=lambda _: tick())
    report = _global_verdict(run)
    noise = _noise_at_end(run)
    limit = run.x if noise else limit_of(run)
    if limit is None:
        if run.status.has_limit:
            return _noted(report, "The run stopped too far from a fixed point to have a limit. Use a smaller tol.")
        if run.status is Status.BUDGET and not run.phases:
            return _with_forecast(report, run, dense_limit, monitor)
        return _noted(report, "With no limit, there is no rate and no identification.")
    if run.status is Status.BUDGET:
        report = _noted(report, "It was close enough for its limit to be found by Newton steps on the manifold.")
    found = identification(run, limit, noise, monitor)
    notes = [reasons.noise(noise, _scale(run))] if noise else []
    notes += [] if found.exact else [WITHHELD]
    report = _noted(report, *notes, limit=limit, identified_at=found.k if found.exact else None)
    report = _observe(report, run, limit, found.k, noise, monitor)
    method = run.phases[-1].method if run.phases else run.method
    if method is None:
        note = "The run ended with Newton steps, which converge faster than any linear rate."
        return _noted(report, note, observed_rate=None, fit_window=None)
    report = _predict(report, run, method, limit, dense_limit, monitor)
    if run.status is Status.BUDGET:
        report = replace(report, forecast=_forecast(run, limit, report))
    gap = report.rate_gap
    band = RESTART_BAND if report.rejection_share else RATE_BAND
    return _noted(report, reasons.rate_gap(report, run)) if gap and abs(gap) > band else report


def prediction_only(run: Run, dense_limit: int = DENSE_M, monitor: Monitor | None = None) -> Report:
    """The prediction alone, at the run's limit or at the one ahead of it. This never goes over the iterates."""
    report = _global_verdict(run)
    if run.status is Status.BUDGET:
        return _with_forecast(report, run, dense_limit, monitor)
    limit = run.x if _noise_at_end(run) else limit_of(run)
    return (
        report
        if limit is None
        else _predict(replace(report, limit=limit), run, run.method, limit, dense_limit, monitor)
    )


def _global_verdict(run: Run) -> Report:
    verdict = _admissibility_of(run)
    refuted = refutations(run)
    notes = [*refuted.values(), *verdict.flags, *verdict.notes]
    notes += [] if run.status is Status.CONVERGED else [run.status.advice]
    notes += reasons.drift(run.problem) if run.status is Status.DRIFTING else []
    covered = guarantee(run.method, run.problem)
    if len(run.phases) > 1:
        covered = replace(covered, holds=verdict.certified, certified=verdict.certified, margin=None)
    if covered.holds and (cause := _against_guarantee(run, refuted)):
        covered = replace(covered, holds=False, withdrawn=cause)
        notes.append(covered.statement)
    elif covered.holds and run.status is Status.DRIFTING:
        notes.append("The guarantee assumes a bounded run, so it says nothing of this one.")
    if run.problem.estimates_lipschitz and "L" not in refuted:
        notes.append(f"L = {run.problem.lipschitz:g} is an estimate, by backtracking from the start.")
    objective = float(run.objective[-1])
    return Report(
        run.status,
        run.n_iter,
        objective,
        verdict,
        tuple(notes),
        guarantee=covered,
        refuted=tuple(refuted),
        restarts=len(run.restarts),
    )


def _against_guarantee(run: Run, refuted: dict[str, str]) -> str:
    if refuted:
        return f"the run refutes what the problem declares ({', '.join(refuted)})"
    if run.status is Status.CYCLING:
        return "the parameters pass the test, yet the run does not settle, so it breaks an assumption or needs longer"
    if run.status is Status.DIVERGED:
        return "the parameters pass the test, but it assumes a bounded run, and this one is not"
    return ""


def _noise_at_end(run: Run) -> float:
    """The noise floor that the run has come down to, or 0 if it has none or is still above it."""
    if not (run.status.has_limit and run.n_iter):
        return 0.0
    noise = noise_floor(run.problem, run.x, run.method.step)
    return noise if run.delta[-1] <= NOISE_GAIN * noise else 0.0


def _admissibility_of(run: Run) -> Admissibility:
    """A two-phase run is as certified as its least certified phase."""
    methods = [phase.method for phase in run.phases] or [run.method]
    verdict = min(
        (admissibility(method) for method in methods if method), key=lambda each: (each.certified, each.margin)
    )
    if len(methods) == 1 or (verdict.certified and None not in methods):
        return verdict
    note = f"(2.3) certifies the first phase only, up to k = {run.phases[1].start}, and not the run as a whole."
    return replace(verdict, certified=False, notes=(note,))


def _noted(report: Report, *notes: str, **changes: Any) -> Report:
    return replace(report, notes=report.notes + notes, **changes)


def _scale(run: Run) -> float:
    return max(float(np.linalg.norm(run.x)), 1e-6 * float(run.delta[:2].max()), 1e-140)


def limit_of(run: Run) -> Array | None:
    """The fixed point that the run has reached, to rounding level, or None if it is still moving."""
    scale, step = _scale(run), run.method.step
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
    return limit if is_fixed(run.problem, limit, run.x0, step, scale) else None


def _observe(report: Report, run: Run, limit: Array, settled: int, noise: float, monitor: Monitor | None) -> Report:
    s = run.method.s
    if run.phases and (final := run.phases[-1]).method:
        settled, s = max(settled, final.start), final.method.s
    fit = RateFit(run.delta, settled + s + 1, s + 1, run.x, _scale(run), noise)
    # A rejection at rounding level says nothing.
    rejected = run.restarts[(run.restarts > settled) & (run.restarts <= fit.last)]
    if rejected.size:
        fit = RateFit(run.delta, int(rejected[-1]) + s, s + 1, run.x, _scale(run), noise)
    errors, k, support = np.empty(run.n_iter + 1), 0, np.flatnonzero(limit)
    for columns, entries in run.stretches():
        target = limit if columns is None else limit[columns]
        # What the limit has outside the stored columns is error too.
        missing = columns is not None and np.count_nonzero(target) < len(support)
        outside = np.square(limit[np.setdiff1d(support, columns)]).sum() if missing and columns is not None else 0.0
        for rows in np.split(entries, len(entries)) if entries.shape[1] > 2**15 else [entries]:
            offsets = rows - target
            errors[k : k + len(rows)] = np.sqrt(np.vecdot(offsets, offsets) + outside)
            fit.take(k, columns, rows)
            k += len(rows)
        if monitor:
            monitor(k)
    if not abs(errors[-1] - np.linalg.norm(run.x - limit)) <= 1e-8 * _scale(run):
        note = "This run is too sensitive to rounding to be iterated again, so it has no error curve."
        return _noted(report, note)
    report = replace(report, errors=errors)
    if run.status is Status.FINITE or (run.status is Status.ZERO and not limit.any()):
        return report
    rate, reason = fit.rate()
    if rejections_go_on(rejected, fit.last, s):
        rate, window = rate_over_cycles(run.delta, rejected)
        share = np.count_nonzero(rejected > window[0]) / (window[1] - window[0])
        return replace(report, observed_rate=rate, fit_window=window, rejection_share=share)
    return _noted(report, reason) if rate is None else replace(report, observed_rate=rate, fit_window=fit.window)


def _predict(
    report: Report, run: Run, method: Method, limit: Array, dense_limit: int, monitor: Monitor | None
) -> Report:
    if run._capped:
        return _noted(report, reasons.capped(run))
    if HESSIAN in report.refuted:
        return _noted(report, "No rate is predicted from that Hessian. Without one, finite differences are used.")
    try:
        local, tangent = linearise(run.problem, limit, method.step, monitor)
        kink = run.problem.loss.kink_distance(limit)
        checks = check_assumptions(local, tangent.gaps, run.problem.loss, kink, late_parameters(method).swing)
        failed = [check for check in checks.values() if check.holds is False]
        report = _noted(report, *(check.failure for check in failed), checks=checks, linearisation=local)
        if checks["C²"].holds is False or (local.dim and local.n_flat == local.dim):
            report = _noted(report, *reasons.separation(run.problem, limit))
        if not local.dim:
            return _noted(report, "The limit's manifold is a single point, so M is empty and there is no rate.")
        if not local.prox_is_smooth:
            return report
        found = spectrum(local, method.limit.a, method.limit.b, dense_limit, monitor)
    except InputError as error:
        return _noted(report, f"No rate is predicted. {error}")
    report = replace(report, spectrum=found)
    if not found.complete:
        report = _noted(report, "M is large, so only its dominant eigenvalues are computed and shown.")
    if any(check.name in _NEEDED for check in failed):
        return report
    if not local.resolved:
        return _noted(report, reasons.unresolved(local, run.problem))
    if method.restart and local.attracts and (report.rejection_share or report.errors is None or found.radius >= 1.0):
        rate, share = linearised_rate(local, method)
        if share:
            return _noted(
                report, reasons.RESTARTED, predicted_rate=rate, rejection_share=report.rejection_share or share
            )
        if report.rejection_share:
            return _noted(
                report, "No rate is predicted: the run's rejections go on, but those of its linearisation stop."
            )
    if found.radius >= 1.0 - 1e-15 or not local.attracts:
        return _noted(report, f"ρ(M) = {found.radius:.5f} is not below 1, so no rate is predicted.")
    return _noted(report, *reasons.flat_directions(local), predicted_rate=found.radius)


def _forecast(run: Run, limit: Array, predicted: Report) -> Forecast | None:
    found, local = predicted.spectrum, predicted.linearisation
    if predicted.predicted_rate is None or found is None or local is None:
        return None
    dominant = predicted.predicted_rate if predicted.rejection_share else complex(found.values[0])
    return Forecast(predicted.predicted_rate, iterations_needed(run, limit, dominant), limit, local, found)


def _with_forecast(report: Report, run: Run, dense_limit: int, monitor: Monitor | None) -> Report:
    if run._capped:
        return _noted(report, reasons.capped(run))
    if not has_settled(run):
        return _noted(report, "Its manifold has not settled yet, so there is no forecast.")
    try:
        if power := sublinear_power(run, monitor):
            return _noted(report, reasons.sublinear(power))
        limit = fixed_point_ahead(run, monitor)
    except InputError as error:
        return _noted(report, f"There is no forecast. {error}")
    if limit is None:
        return _noted(report, *(reasons.separation(run.problem, run.x) or [reasons.NO_FIXED_POINT]))
    ahead = _predict(replace(report, notes=()), run, run.method, limit, dense_limit, monitor)
    if (forecast := _forecast(run, limit, ahead)) is None:
        why = reasons.separation(run.problem, limit) or ["No rate can be forecast where it is heading.", *ahead.notes]
        return _noted(report, *why)
    scaling = [] if is_critical(run.problem, run.x, run.x0, run.method.step) else reasons.scaling(run.problem, limit)
    return _noted(
        report,
        reasons.forecast(forecast),
        *scaling,
        *reasons.flat_directions(forecast.linearisation),
        forecast=forecast,
        rejection_share=ahead.rejection_share,
    )
