"""The predicted rate at a limit: ρ(M) of (3.4), or the restart rule's own, unless a finding stands in the way."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.findings import Finding, Priority, finding
from mifb_core.floats import HALF_DIGITS
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import Loss
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run, Used
from mifb_core.theory.guarantees.schedule_tail import late_parameters
from mifb_core.theory.local.assumptions import Check, check_assumptions, kink_in
from mifb_core.theory.local.linearisation import (
    SMALLEST_MODE,
    Linearisation,
    ProxStepLinearisation,
    StepLinearisation,
    linearise_at,
)
from mifb_core.theory.local.mode_accuracy import MOST_ERROR, is_sharp, mode_error, rate_errors
from mifb_core.theory.local.periodic import period_of, periodic_rate
from mifb_core.theory.local.rate_under_restart import MOST_UNDER_RESTART, linearised_rate
from mifb_core.theory.local.spectrum import Spectrum, dominant_eigenvalues, spectrum
from mifb_core.theory.reporting.agreement import RATE_BAND
from mifb_core.theory.reporting.diagnosis import inexact, separation


@dataclass(frozen=True, eq=False)
class Prediction:
    """Without a `rate`, the `findings` say why. The other fields hold as much of the local model as exists."""

    findings: tuple[Finding, ...] = ()
    rate: float | None = None
    error: float | None = None
    rejection_share: float = 0.0
    checks: dict[str, Check] = field(default_factory=dict)
    linearisation: Linearisation | None = None
    spectrum: Spectrum | None = None

    def noting(self, *findings: Finding) -> "Prediction":
        return replace(self, findings=self.findings + findings)

    @property
    def is_withheld(self) -> bool:
        return any(each.priority >= Priority.NO_PREDICTION for each in self.findings)


def predict(
    run: Run, method: Method, limit: Array, rejects: bool | None, dense_limit: int, monitor: Monitor | None
) -> Prediction:
    """For the `method` that the run ends with. `rejects` says if its rejections go on, and is None if none knows."""
    period = period_of(run)
    found = _local_model(run, method, limit, period, dense_limit, monitor)
    if found.is_withheld:
        return found
    assert found.linearisation and found.spectrum
    local, rate, share = found.linearisation, found.spectrum.radius, 0.0
    if period:
        # No one M stands for the run.
        found = replace(found, spectrum=None)
        used = Used(*(values[-period:] for values in run.used))
        over_period = periodic_rate(local, used) if local.is_symmetric else None
        if over_period is None:
            return found.noting(finding("parameters_unsettled"))
        rate, rejects = over_period, False
        found = found.noting(finding("periodic_parameters", period=period))
    elif method.restart and rejects and not local.is_symmetric:
        return found.noting(finding("rejections_unpredicted"))
    elif method.restart and local.is_symmetric and local.attracts and (rejects is not False or rate >= 1.0):
        restarted, error, share = linearised_rate(local, method)
        rate, found = (restarted, replace(found, error=error)) if share else (rate, found)

    if rejects and not share:
        found = found.noting(finding("rejections_differ"))
    elif share and found.error and found.error > MOST_UNDER_RESTART * (1.0 - rate):
        found = found.noting(finding("rejections_uncertain"))
    elif rate >= 1.0 - SMALLEST_MODE:
        found = found.noting(finding("unstable", radius=rate))
    if found.is_withheld:
        return found
    remarks = _remarks(found, share) + ([] if share or period else _not_reached(run, local, rate))
    return replace(found.noting(*remarks), rate=rate, rejection_share=share)


def _not_reached(run: Run, local: Linearisation, rate: float) -> list[Finding]:
    """A schedule's rate is that of its limit. The run may have ended long before that."""
    if run.method.schedule is None or not run.n_iter or not local.at_step(run.last_step).prox_is_smooth:
        return []
    a, b = (np.array([values]) for values in run.method.at(run.n_iter - 1)[1:])
    own = float(np.abs(dominant_eigenvalues(local.at_step(run.last_step), a, b)[0]))
    return [finding("parameters_not_reached", rate=own)] if abs(own - rate) > RATE_BAND * (1.0 - rate) else []


def adapted(method: Method) -> list[Finding]:
    chosen = " and ".join(["steps"] * method.search + ["weights"] * method.learn)
    return [finding("no_single_rate", chosen=chosen)] if chosen else []


def capped(run: Run) -> list[Finding]:
    """If the online rule still acts at the end, the run is not that of the parameters that were set."""
    if not run.is_capped:
        return []
    used = run.used.a[run.late_steps].sum(axis=1).mean()
    return [finding("inertia_capped", used=float(used), wanted=sum(run.method.a))]


def _local_model(
    run: Run, method: Method, limit: Array, period: int | None, dense_limit: int, monitor: Monitor | None
) -> Prediction:
    """The linearisation, its checks and its spectrum, with all that they hold against a prediction."""
    problem = run.problem
    if held_down := capped(run):
        return Prediction((*held_down, *instability_at(run, limit)))
    found = Prediction()
    try:
        accuracy = run.accuracy_at(limit, method.step)
        local, tangent = linearise_at(accuracy, monitor)
        if uncertainty := mode_error(accuracy, local, tangent):
            local = replace(local, mode_error=uncertainty)
        if uncertainty > MOST_ERROR:
            # Its checks and eigenvalues would be as wrong as its rate.
            return found.noting(inexact(problem))
        kink = problem.loss.kink_distance(limit)
        swing = None if period or method.adapts else late_parameters(method).swing
        gaps = tangent.gaps
        if tangent.is_known:
            gaps = problem.penalty.gaps_of(tangent, limit - local.gamma * problem.loss.gradient(limit), local.gamma)
        checks = check_assumptions(local, gaps, problem, kink, swing)
        failures = tuple(check.finding for check in checks.values() if check.needed and check.holds is False)
        found = Prediction((*failures, *instability(local, problem)), checks=checks, linearisation=local)
        if kink_in(checks) or (local.dim and local.n_flat == local.dim):
            found = found.noting(*separation(problem, limit))
        if method.adapts:
            return found.noting(*adapted(method))
        if local.dim and local.prox_is_smooth:
            found = replace(found, spectrum=spectrum(local, *method.limit[1:], dense_limit, monitor))
    except InputError as error:
        return found.noting(finding("not_computable", reason=str(error)))
    if found.spectrum and not found.spectrum.complete:
        found = found.noting(finding("partial_spectrum"))
    if not local.dim:
        found = found.noting(finding("single_point"))
    elif not (failures or local.resolved):
        found = found.noting(_unresolved(local, problem.loss))
    elif found.spectrum and not failures:
        is_known = found.spectrum.error <= MOST_ERROR * abs(1.0 - found.spectrum.radius)
        found = replace(found, error=max(float(rate_errors(local, *method.limit[1:])[1][0]), found.spectrum.error))
        if not (is_known and is_sharp(local, *method.limit[1:]).all()):
            # Its eigenvalues would be as wrong as its rate.
            return Prediction((_uncertain(problem, local),), checks=checks)
    return found


def instability(local: Linearisation, problem: AnyProblem) -> list[Finding]:
    """Whether the plain method leaves this point, whatever method has led there."""
    if not (local.dim and local.prox_is_smooth and len(local.modes)):
        return []
    if not isinstance(local, StepLinearisation):
        is_clear = local.resolved or local.modes[0] < -HALF_DIGITS * np.abs(local.modes).max()
        return [finding("saddle")] if local.modes[0] < 0 and is_clear else []
    if local.hessian.is_kinked:
        return []
    # An iteration's modes are those of T itself, and a prox step's those of its own γL.
    values = 1.0 - local.hessian.sure_eigenvalues * (1.0 if local.zero_q else local.step)
    if problem.has_objective and (values.real > 1.0 + local.hessian.floor).any():
        return [finding("saddle")]
    factor = float(np.abs(values).max(initial=0.0))
    return [finding("repelling", factor=factor)] if local.zero_q and factor > 1.0 + local.hessian.floor else []


def instability_at(run: Run, limit: Array) -> list[Finding]:
    """For a run of which nothing else is predicted."""
    with suppress(InputError):
        return instability(linearise_at(run.accuracy_at(limit, run.last_step))[0], run.problem)
    return []


def _uncertain(problem: AnyProblem, local: Linearisation) -> Finding:
    if local.mode_error:
        return inexact(problem)
    return finding("far_from_normal" if local.hessian.dense else "spectrum_unresolved")


def _unresolved(local: Linearisation, loss: Loss) -> Finding:
    if not len(local.modes):
        return finding("all_flat")
    if isinstance(local, StepLinearisation):
        return finding("tiny_mode_of_step", bound=local.hessian.floor)
    bound = max(float(np.abs(local.modes).min()), SMALLEST_MODE)
    return finding("tiny_mode", bound=bound, example=loss.why_flat, unknowns=loss.unknowns)


def _remarks(found: Prediction, rejection_share: float) -> list[Finding]:
    """What qualifies a rate that is predicted."""
    local = found.linearisation
    assert local is not None
    remarks = [check.finding for check in found.checks.values() if check.holds is False]
    if isinstance(local, ProxStepLinearisation):
        remarks.append(finding("rate_of_the_step"))
    if rejection_share:
        remarks.append(finding("rejections_go_on"))
    if local.n_flat:
        remarks.append(finding("flat_directions", count=local.n_flat if local.hessian.dense else None, dim=local.dim))
    return remarks
