"""`analyse`: from a run to its report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError

from mifb_core.checks import Array, InputError
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.status import Status
from mifb_core.theory.admissibility import admissibility, schedule_swing
from mifb_core.theory.assumptions import check_assumptions
from mifb_core.theory.limit import refine, residual
from mifb_core.theory.linearisation import linearise
from mifb_core.theory.observed import fit_rate, sketcher
from mifb_core.theory.report import Report
from mifb_core.theory.spectrum import DENSE_M, spectrum

RATE_BAND = 0.02
"""A report explains any gap between the two rates that exceeds this share of 1 − ρ."""

# (RI) and (3.2) are not among these: when they matter, they show as ρ(M) ≥ 1 or as Id + Q failing.
_NEEDED = ("(ND)", "Id + Q ≻ 0", "(3.3)", "C²", "gap on the manifold", "gap off the manifold")

Tick = Callable[[], Any] | None


def analyse(run: Run, *, dense_limit: int = DENSE_M, tick: Tick = None) -> Report:
    """Find the run's own limit, measure its rate, and predict that rate from M.

    For a ≠ b with Q ≠ 0, an M of more than `dense_limit` rows gives only its dominant eigenvalues.
    `tick` is called now and then during long work.
    """
    if not isinstance(run, Run):
        raise InputError(f"analyse takes the result of solve, not {type(run).__name__}.")
    verdict = admissibility(run.method)
    notes = verdict.flags + (() if run.status is Status.CONVERGED else (run.status.advice,))
    report = Report(run.status, run.n_iter, float(run.objective[-1]), verdict, notes)
    limit = limit_of(run)
    if limit is None:
        if run.status.has_limit:
            return _noted(report, "The run stopped too far from a fixed point to have a limit. Use a smaller tol.")
        return _noted(report, "With no limit, there is no rate and no identification.")
    if run.status is Status.BUDGET:
        report = _noted(report, "It was close enough for its limit to be found by Newton steps on the manifold.")
    report = replace(report, limit=limit, identified_at=int(np.flatnonzero(run.changed).max(initial=0)))
    report = _observe(report, run, limit, tick)
    method = run.phases[-1].method if run.phases else run.method
    if method is None:
        note = "The run ended with Newton steps, which converge faster than any linear rate."
        return _noted(report, note, observed_rate=None, fit_window=None)
    try:
        report = _predict(report, run, method, limit, dense_limit, tick)
    except InputError as error:
        return _noted(report, f"No rate is predicted. {error}")
    except ArpackError:
        return _noted(report, "No rate is predicted: the eigenvalues of M lie too close together to be separated.")
    gap = report.rate_gap
    return _noted(report, _explain_gap(report, run, gap)) if gap and abs(gap) > RATE_BAND else report


def _noted(report: Report, *notes: str, **changes: Any) -> Report:
    return replace(report, notes=report.notes + notes, **changes)


def _scale(run: Run) -> float:
    return max(float(np.linalg.norm(run.x)), 1e-6 * float(run.delta[:2].max()), 1e-140)


def limit_of(run: Run) -> Array | None:
    """The fixed point that the run has reached, to rounding level, or None if it is still moving."""
    scale, step = _scale(run), run.method.step
    if run.status.has_limit:
        reach = 1e-2 * scale
    elif run.status is Status.BUDGET and run.n_iter and run.delta[-run.method.s - 1 :].max() < 1e-6 * scale:
        reach = 1e-5 * scale
    else:
        return None
    try:
        limit = refine(run.problem, run.x, step, reach)
    except InputError:
        limit = run.x
    return limit if residual(run.problem, limit, step) <= 1e-10 * scale else None


def _observe(report: Report, run: Run, limit: Array, tick: Tick) -> Report:
    sketch, errors, path, last = sketcher(run.x), [], [], run.x0
    for block in run.blocks():
        offsets, last = block - limit, block[-1]
        errors.append(np.sqrt(np.vecdot(offsets, offsets)))
        path.append(sketch(block - run.x))
        if tick:
            tick()
    if not np.linalg.norm(last - run.x) <= 1e-8 * _scale(run):
        note = "This batched run is too sensitive to rounding to be iterated again. Use solve for its error curve."
        return _noted(report, note)
    report = replace(report, errors=np.concatenate(errors))
    if run.status is Status.FINITE or (run.status is Status.ZERO and not limit.any()):
        return report
    settled, s = report.identified_at or 0, run.method.s
    if run.phases and (final := run.phases[-1]).method:
        settled, s = max(settled, final.start), final.method.s
    fit = fit_rate(np.concatenate(path), run.delta, settled + s + 1, s + 1, _scale(run))
    if fit is None:
        return _noted(report, "Too few iterations lie between identification and rounding level to measure a rate.")
    return replace(report, observed_rate=fit.rate, fit_window=fit.window)


def _predict(report: Report, run: Run, method: Method, limit: Array, dense_limit: int, tick: Tick) -> Report:
    local, tangent = linearise(run.problem, limit, method.step, tick)
    checks = check_assumptions(local, tangent.gaps, run.problem.loss.kink_distance(limit), schedule_swing(method))
    failed = [check for check in checks.values() if check.holds is False]
    report = _noted(report, *(check.failure for check in failed), checks=checks, linearisation=local)
    if checks["C²"].holds is False:
        report = replace(report, observed_rate=None, fit_window=None)
    if not local.dim:
        return _noted(report, "The limit's manifold is a single point, so M is empty and there is no rate.")
    if not local.regular:
        return report
    found = spectrum(local, method.limit.a, method.limit.b, dense_limit, tick)
    report = replace(report, spectrum=found)
    if not found.complete:
        report = _noted(report, "M is large, so only its dominant eigenvalues are computed and shown.")
    if any(check.name in _NEEDED for check in failed):
        return report
    if found.radius > 1.0 - 1e-9 or local.modes[0] <= 1e-10 * local.step:
        return _noted(report, f"ρ(M) = {found.radius:.5f} is not below 1, so no rate is predicted.")
    return replace(report, predicted_rate=found.radius)


def _explain_gap(report: Report, run: Run, gap: float) -> str:
    assert report.spectrum and report.fit_window and report.observed_rate is not None
    values, rho, (first, last) = report.spectrum.values, report.spectrum.radius, report.fit_window
    room, lead = 1.0 - rho, f"The observed rate is {abs(gap):.1%} of 1 − ρ away from the predicted one"
    if run.parameters is not None and not run.phases:
        distance = float(np.abs(run.parameters[first - 1 :] - run.method.limit.flat()).max())
        if distance > 1e-3 * room:
            return f"{lead}: the parameters were still {distance:.2g} from their limit, at which M is built."
    if np.count_nonzero(np.abs(values - values[0]) < 0.1 * room) > 1:
        return f"{lead}: the dominant eigenvalue is (nearly) repeated, so k = {first}…{last} cannot isolate it."
    if gap < 0 and np.abs(np.abs(values) - report.observed_rate).min() < RATE_BAND * room:
        return f"{lead}: it matches a smaller eigenvalue of M, since this run hardly excites the dominant one."
    return f"{lead}: the {last - first} iterations between identification and rounding level do not separate M's modes."
