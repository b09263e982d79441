"""`analyse`: from a run to its report."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.findings import Finding, finding, texts
from mifb_core.problems.user_code.declarations import HESSIAN, STEP
from mifb_core.solver.limit_test import is_critical
from mifb_core.solver.method import Method
from mifb_core.solver.rules.search import LEAST_STRETCH
from mifb_core.solver.run import Run
from mifb_core.status import Status
from mifb_core.theory.guarantees.admissibility import NOT_JUDGED, Admissibility, admissibility, out_of_range, sampling
from mifb_core.theory.guarantees.classes import Proofs, class_of
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.guarantees.local_lipschitz import beyond_window, window_findings
from mifb_core.theory.local.limit import limit_of, noise_at_end
from mifb_core.theory.local.linearisation import linearise_at
from mifb_core.theory.local.spectrum import DENSE_M
from mifb_core.theory.reporting import diagnosis
from mifb_core.theory.reporting.agreement import comparison_of_rates
from mifb_core.theory.reporting.curve import Curve, predicted_curve
from mifb_core.theory.reporting.forecast import (
    Forecast,
    fixed_point_ahead,
    has_settled,
    iterations_needed,
    sublinear_power,
)
from mifb_core.theory.reporting.given_iterates import analyse_iterates
from mifb_core.theory.reporting.identification import UNKNOWN, identification, last_changed
from mifb_core.theory.reporting.kept_iterates import KeptIterates
from mifb_core.theory.reporting.late_kinks import late_kinks
from mifb_core.theory.reporting.observation import observe
from mifb_core.theory.reporting.prediction import Prediction, adapted, capped, instability_at, predict
from mifb_core.theory.reporting.refutations import refutations
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import TOLERANCE, limit_uncertainty
from mifb_core.threads import one_pool

# A user's prox takes three passes over the iterates. So many are held meanwhile, which leaves room within 1 GB.
_MOST_BYTES = 400 * 2**20
_NO_LOCAL_MODEL = (
    "inexact_prox",
    "inexact_gradient",
    "inexact_step",
    "step_not_repeatable",
    "prox_keeps_state",
    "not_computable",
    "gradient_not_repeatable",
    "far_from_normal",
    "spectrum_unresolved",
)


@one_pool()
def analyse(run: Run | ArrayLike, *, dense_limit: int = DENSE_M, monitor: Monitor | None = None) -> Report:
    """Find a run's own limit, measure its rate, and predict that rate as ρ(M) of (3.4).

    The observed rate never uses the prediction.

    Parameters
    ----------
    run : Run or array_like
        An array holds the iterates of any solver, a row for each. It gets what can be observed: the limit, the
        errors, the rate, the turning angle, and the identification of its zeros.
    dense_limit : int
        The largest M to diagonalise whole where its modes are coupled. Of a larger one, the dominant end is found.
    monitor : callable, optional
        Called now and then during long work, with an iteration count.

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
        if isinstance(run, list | tuple) and any(isinstance(each, Run) for each in run):
            raise InputError("analyse takes the result of solve, one run at a time.")
        if not (isinstance(run, list | tuple) or hasattr(run, "__array__")):
            raise InputError(f"analyse takes the result of solve, or an array of iterates, not {type(run).__name__}.")
        return analyse_iterates(run)
    if run.pairs:
        return analyse(run.pairs, dense_limit=dense_limit, monitor=monitor).as_complex()
    report = _global_verdict(run)
    noise = noise_at_end(run)
    # A prox with a state cannot be asked again whether a point is fixed.
    limit = run.x if noise or (STEP in report.refuted and run.status.has_limit) else limit_of(run)
    if limit is None:
        if run.status is Status.BUDGET and not run.phases:
            return _noted(_with_forecast(report, run, dense_limit, monitor), *diagnosis.loose_bound(run))
        return _noted(report, finding("stopped_early" if run.status.has_limit else "no_limit"))
    report, kept = _with_observation(report, run, limit, noise, monitor)
    method = run.last_method
    if method is None:
        return _noted(
            report,
            finding("newton_finish"),
            *instability_at(run, limit),
            gradients=None,
            observed_rate=None,
            observed_rate_error=None,
            fit_window=None,
            turning_angle=None,
        )
    found = _prediction(report, run, method, limit, dense_limit, monitor)
    report = _with_prediction(_noted(report, *diagnosis.finite_end(run, report, found.linearisation)), found)
    report = _noted(report, *diagnosis.loose_bound(run))
    if run.problem.penalty.unnamed(limit.size) and found.rate and report.identified_at is not None and not noise:
        assert found.linearisation is not None
        report = _noted(report, *late_kinks(run, limit, found.linearisation, report.identified_at))
    if run.status is Status.BUDGET:
        report = replace(report, forecast=_forecast(run, limit, found))
    if kept and report.status is not Status.FINITE:
        report = replace(report, curve=_curve(report, run, method, kept, noise, monitor))
    is_degenerate = any(each.code == "tiny_mode" for each in found.findings)
    return _noted(report, *comparison_of_rates(report, kept), *(_sublinear(run, monitor) if is_degenerate else ()))


def _sublinear(run: Run, monitor: Monitor | None) -> list[Finding]:
    try:
        power = sublinear_power(run, monitor)
    except InputError as error:
        return [finding("not_computable", reason=str(error))]
    return [finding("sublinear", power=power)] if power else []


@one_pool()
def prediction_only(run: Run, dense_limit: int = DENSE_M, monitor: Monitor | None = None) -> Report:
    """The prediction alone, at the run's limit or at the one ahead of it. This never goes over the iterates."""
    report = _global_verdict(run)
    if STEP in report.refuted:
        return report
    if run.status is Status.BUDGET:
        return _with_forecast(report, run, dense_limit, monitor)
    if (limit := run.x if noise_at_end(run) else limit_of(run)) is None:
        return report
    found = _prediction(report, run, _method_of(run), limit, dense_limit, monitor)
    return _with_prediction(replace(report, limit=limit), found)


def _method_of(run: Run) -> Method:
    """With the step that it really ended on. Of a two-phase run, the first method."""
    return run.method if run.phases else run.last_method or run.method


def _noted(report: Report, *findings: Finding, **changes: Any) -> Report:
    return replace(report, findings=report.findings + findings, **changes)


def _global_verdict(run: Run) -> Report:
    """What can be said with no limit: how the run ended, and what was guaranteed."""
    problem = run.problem
    refuted = refutations(run)
    judged, qualified = _admissibility_of(run)
    findings = [*refuted.values(), *qualified]
    if run.status is not Status.CONVERGED:
        findings.append(finding(run.status.value))
    if run.status is Status.LEFT_DOMAIN:
        findings.append(diagnosis.departure(run))
    if run.status is Status.DRIFTING and not all(own.is_off for _, own in problem.penalty.placed(problem.size)):
        findings.append(finding("penalty_too_weak"))
    if run.status is Status.DRIFTING and problem.loss.classifies:
        findings.append(finding("drift_along_classes"))
    covered = guarantee(_method_of(run), problem)
    if len(run.phases) > 1:
        certified = np.array(judged.certified)
        said = covered.problem_class.statement(run.method, Proofs(certified, certified))
        covered = replace(covered, holds=judged.certified, certified=judged.certified, margin=None, statement=said)
    lacks_l = problem.loss.local_bound and problem.loss.local_bound.fault
    if (covered.holds or lacks_l) and (reason := _against_guarantee(run, refuted)):
        covered = covered.withdrawn_since(reason)
        findings.append(finding("guarantee_withdrawn", reason=reason))
        findings += [finding("unbounded_run")] if run.status is Status.DRIFTING else []
    if problem.loss.takes_real_part:
        findings.append(finding("real_unknowns"))
    if problem.estimates_lipschitz and "L" not in refuted:
        findings.append(finding("lipschitz_estimated", lipschitz=problem.lipschitz))
    findings += window_findings(problem, run.method)
    return Report(
        run.status,
        run.n_iter,
        float(run.objective[-1]),
        judged,
        guarantee=covered,
        method=run.last_method,
        words=problem.words,
        refuted=tuple(refuted),
        restarts=len(run.restarts),
        findings=tuple(findings),
    )


def _against_guarantee(run: Run, refuted: dict[str, Finding]) -> str:
    if run.method.search and run.last_step <= LEAST_STRETCH * run.method.step:
        return "no step was short enough to lower Φ, so F is not smooth here"
    if STEP in refuted:
        return "the proofs take the step to be a function of x, and this one is not"
    if refuted:
        return f"the run refutes what the problem declares ({', '.join(refuted)})"
    if beyond := beyond_window(run):
        return beyond
    if run.status is Status.CYCLING:
        return "the parameters pass the test, yet the run does not settle, so it breaks an assumption or needs longer"
    if run.status in (Status.DIVERGED, Status.DRIFTING):
        return "the parameters pass the test, but it assumes a bounded run, and this one is not"
    if run.status is Status.LEFT_DOMAIN:
        return "the parameters pass the test, but it assumes that F is smooth everywhere, and this F is not"
    return ""


def _admissibility_of(run: Run) -> tuple[Admissibility, list[Finding]]:
    """With what qualifies it. A two-phase run is as certified as its least certified phase."""
    if "certified" not in class_of(run.problem).regions:
        return NOT_JUDGED, []
    methods = [phase.method for phase in run.phases] or [_method_of(run)]
    judged = [(admissibility(method), method) for method in methods if method]
    verdict, weakest = min(judged, key=lambda pair: (pair[0].certified, pair[0].margin))
    if len(methods) == 1 or (verdict.certified and None not in methods):
        return verdict, [*out_of_range(weakest), *sampling(weakest)]
    partly = [finding("first_phase_certified", k=run.phases[1].start)] if judged[0][0].certified else []
    return replace(verdict, certified=False, notes=texts(partly)), [*out_of_range(weakest), *partly]


def _with_observation(
    report: Report, run: Run, limit: Array, noise: float, monitor: Monitor | None
) -> tuple[Report, KeptIterates | None]:
    findings = []
    accuracy = run.accuracy
    if run.problem.penalty.unnamed(limit.size) or run.problem.has_own_units:
        run = run.in_memory(_MOST_BYTES)
    identified = UNKNOWN if STEP in report.refuted else identification(run, limit, noise, monitor)
    if run.status is Status.BUDGET:
        findings.append(finding("limit_by_newton"))
    if noise:
        findings.append(finding("noise_floor", level=noise / accuracy.scale))
    if not identified.exact and STEP not in report.refuted:
        findings.append(finding("manifold_unnamed"))
    seen = observe(run, limit, identified, noise, monitor)
    around = seen.kept.around if seen.kept and identified.exact else []
    report = _noted(
        report,
        *findings,
        *seen.findings,
        last_changed=last_changed(run, around[0], around[1], limit) if len(around) == 2 else None,
        limit=limit,
        identified_at=identified.k if identified.exact and run.problem.names_manifold else None,
        errors=seen.errors,
        observed_rate=seen.rate and seen.rate.value,
        observed_rate_error=seen.rate and seen.rate.error,
        turning_angle=seen.angle,
        fit_window=seen.window,
        rejection_share=seen.rejection_share,
    )
    if seen.errors is None:
        return report, seen.kept
    residual = max(noise, accuracy.length(run.problem.forward_backward(limit, run.last_gamma) - limit))
    if STEP in report.refuted:
        # A step with a state or with randomness has no residual to ask for, so its own last ones stand in.
        residual = float(run.delta[-run.method.s - 1 :].max()) / accuracy.euclidean
    error = limit_uncertainty(residual * accuracy.euclidean, seen.errors, run.delta) / run.scale(limit)
    return replace(report, limit_error=error).with_work(TOLERANCE, run.scale(limit), run.work, run.gradients), seen.kept


def _curve(
    report: Report, run: Run, method: Method, kept: KeptIterates, noise: float, monitor: Monitor | None
) -> Curve | None:
    """It needs no single M, so it exists also where the parameters never settle."""
    start, local = kept.start, report.linearisation
    assert report.limit is not None and report.errors is not None
    if start is None or start >= run.n_iter or any(each.code in _NO_LOCAL_MODEL for each in report.findings):
        return None
    try:
        local = local or linearise_at(run.accuracy_at(report.limit, method.step), monitor)[0]
        if not (local.is_symmetric or local.zero_q) and np.ptp(run.used.step[start:]):
            return None
        if not (local.dim and local.prox_is_smooth and len(local.modes)):
            return None
        return predicted_curve(
            run,
            local,
            start,
            np.array(kept.past),
            report.errors,
            run.scale(run.x),
            noise * run.accuracy.euclidean,
            monitor,
        )
    except InputError:
        return None


def _prediction(
    report: Report, run: Run, method: Method, limit: Array, dense_limit: int, monitor: Monitor | None
) -> Prediction:
    if STEP in report.refuted:
        return Prediction()
    if HESSIAN in report.refuted:
        return Prediction((finding("hessian_unused"),))
    rejects = None if report.observed_rate is None else bool(report.rejection_share)
    return predict(run, method, limit, rejects, dense_limit, monitor)


def _with_prediction(report: Report, found: Prediction) -> Report:
    return _noted(
        report,
        *found.findings,
        predicted_rate=found.rate,
        predicted_rate_error=None if found.rate is None else found.error,
        checks=found.checks,
        linearisation=found.linearisation,
        spectrum=found.spectrum,
        rejection_share=report.rejection_share or found.rejection_share,
    )


def _forecast(run: Run, limit: Array, found: Prediction) -> Forecast | None:
    if found.rate is None or found.spectrum is None or found.linearisation is None:
        return None
    dominant = found.rate if found.rejection_share else complex(found.spectrum.values[0])
    return Forecast(found.rate, iterations_needed(run, limit, dominant), limit, found.linearisation, found.spectrum)


def _with_forecast(report: Report, run: Run, dense_limit: int, monitor: Monitor | None) -> Report:
    problem = run.problem
    if run.is_capped or not has_settled(run):
        return _noted(report, *capped(run) or adapted(run.method) or [finding("manifold_unsettled")])
    if sublinear := _sublinear(run, monitor):
        return _noted(report, *sublinear)
    if run.method.adapts:
        return _noted(report, *adapted(run.method))
    try:
        limit = fixed_point_ahead(run, monitor)
    except InputError as error:
        return _noted(report, finding("not_computable", reason=str(error)))
    if limit is None:
        return _noted(report, *diagnosis.separation(problem, run.x) or [finding("no_fixed_point")])
    ahead = _prediction(report, run, _method_of(run), limit, dense_limit, monitor)
    if (forecast := _forecast(run, limit, ahead)) is None:
        return _noted(report, *diagnosis.separation(problem, limit) or [finding("no_forecast"), *ahead.findings])
    findings = [finding("forecast", rate=forecast.rate, iterations=forecast.iterations)]
    if not is_critical(run.accuracy, run.x0):
        findings += diagnosis.bad_scaling(problem, limit)
    findings += [each for each in ahead.findings if each.code == "flat_directions"]
    return _noted(report, *findings, forecast=forecast, rejection_share=ahead.rejection_share)
