"""The report on iterates that another solver made. With no problem there is nothing to predict, only to observe."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_array
from mifb_core.findings import Finding, finding
from mifb_core.floats import BEYOND_DOUBT, EPS
from mifb_core.problems.pairs import is_complex, to_pairs
from mifb_core.problems.user_code.differences import SINGLE, precision
from mifb_core.solver.accuracy import UNDERFLOW, scale_at
from mifb_core.status import Status
from mifb_core.theory.guarantees.admissibility import NOT_JUDGED
from mifb_core.theory.local.slopes import slope_rate
from mifb_core.theory.reporting.rate_fit import RateFit
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.turning import Turning
from mifb_core.theory.reporting.work import TOLERANCE, limit_uncertainty

FEWEST_ITERATES = 12  # The shortest window of a fit, and the steps that lead into it.
_DEPTH = 3  # The memory of the solver is not known. This covers two past steps.
NEAR_LIMIT = 1e-5  # Of ‖x‖. Solvers commonly stop at 10⁻⁶. From further off, the last iterate is no limit.
_LATE = 8  # The pace at the end is that of the last eighth of the run.
_TELLING = 5  # A column with fewer values does not show how many digits it has.
_MOST_DIGITS = 14  # Any double is near a multiple of a finer unit.
_SAMPLED = 2000  # So many columns show the digits of all.


def _resolution(iterates: Array) -> Array:
    """For each column, the gap between the numbers near its last that the table could hold."""
    values = iterates[
        :: len(iterates) // _SAMPLED + 1, : max(_SAMPLED // _LATE, 1) if iterates.shape[1] > _SAMPLED else None
    ]
    if values.shape[1] < iterates.shape[1]:
        return precision(iterates) * np.abs(iterates[-1])
    sizes = np.abs(values)
    powers = 10.0 ** np.floor(np.log10(np.where(sizes > UNDERFLOW, sizes, 1.0)))
    last_power = 10.0 ** np.floor(np.log10(np.maximum(np.abs(iterates[-1]), UNDERFLOW)))

    def is_multiple(unit: Any) -> Array:
        return (np.abs(values - np.round(values / unit) * unit) <= 4.0 * EPS * sizes + UNDERFLOW).all(axis=0)

    gaps = precision(iterates) * np.abs(iterates[-1])
    tells = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) >= _TELLING
    for unit in 10.0 ** -np.arange(_MOST_DIGITS, 0, -1):
        # So many significant digits, or so many decimals.
        gaps = np.where(tells & is_multiple(unit * powers), np.maximum(gaps, unit * last_power), gaps)
        gaps = np.where(
            tells & is_multiple(unit) & (unit > 8.0 * EPS * sizes.max(axis=0)), np.maximum(gaps, unit), gaps
        )
    # Single precision that was printed with all of its digits.
    is_single = (np.abs(values - values.astype(np.float32)) <= np.maximum(gaps / last_power * powers, gaps)).all()
    return np.maximum(gaps, is_single * SINGLE * np.abs(iterates[-1]) * tells)


def _distance_left(iterates: Array, delta: Array, floor: float) -> float:
    """About how far the last iterate is from the limit, if the steps go on shrinking as they do."""
    span = max(len(delta) // _LATE, _DEPTH)
    # Steps that are each as short as the floor can still add up to a drift.
    moved = np.linalg.norm(iterates[-1] - iterates[-1 - span])
    if max(delta[-_DEPTH:].max(), moved) <= BEYOND_DOUBT * floor:
        return float(delta[-_DEPTH:].max())
    earlier, late = delta[-2 * span : -span].sum(), delta[-span:].sum()
    return float(late * late / (earlier - late)) if late < earlier else math.inf


def analyse_iterates(given: Any, tolerance: float = TOLERANCE) -> Report:
    if is_complex(given):
        return analyse_iterates(to_pairs(np.asarray(given))).as_complex()
    iterates = real_array(given, "The iterates")
    if iterates.ndim == 0 or not iterates.size:
        raise InputError("analyse takes the result of solve, or an array with a row for each iterate.")
    iterates = iterates.reshape(len(iterates), -1)
    last = iterates[-1]
    report = Report(Status.BUDGET, len(iterates) - 1, math.nan, NOT_JUDGED)
    if len(iterates) < FEWEST_ITERATES:
        return replace(report, findings=(finding("too_few_iterates", count=len(iterates), least=FEWEST_ITERATES),))
    with np.errstate(over="ignore", invalid="ignore"):
        delta = np.r_[0.0, np.linalg.norm(np.diff(iterates, axis=0), axis=1)]
        scale = float(scale_at(np.linalg.norm(last), max(float(np.linalg.norm(iterates[0])), UNDERFLOW)))
        # A step is the difference of two numbers, each of which is off by up to half a gap.
        floor = max(float(np.linalg.norm(_resolution(iterates))) / np.sqrt(6.0), EPS * scale)
        left = _distance_left(iterates, delta, floor) / scale
    if not left <= max(NEAR_LIMIT, BEYOND_DOUBT * floor / scale) or floor > BEYOND_DOUBT * NEAR_LIMIT * scale:
        return replace(report, findings=(finding("iterates_unconverged", left=left),))

    zeros = iterates == 0
    settled = int(np.flatnonzero((zeros != zeros[-1]).any(axis=1)).max(initial=-1)) + 1
    noise = floor if floor > BEYOND_DOUBT * EPS * scale else 0.0
    fit = RateFit(delta, settled + _DEPTH, _DEPTH, last, scale, noise)
    turning = Turning(fit.window, last)
    fit.take(0, None, iterates)
    turning.take(0, None, iterates)
    errors = np.linalg.norm(iterates - last, axis=1)
    known_to = max(left, (limit_uncertainty(floor, errors, delta) if delta[-_DEPTH:].any() else floor) / scale)
    report = replace(
        report,
        status=Status.CONVERGED,
        limit=last.copy(),
        errors=errors,
        identified_at=settled if zeros[-1].any() else None,
        limit_error=known_to,
        findings=(finding("limit_is_last_iterate", level=known_to),),
    ).with_work(tolerance, scale, np.arange(len(iterates)))
    rate = fit.rate()
    if not isinstance(rate, Finding) and noise > NEAR_LIMIT * errors.max():
        rate = finding("too_few_digits", rate=rate.value)
    if isinstance(rate, Finding):
        return replace(report, findings=(*report.findings, rate))
    return replace(
        report,
        observed_rate=rate.value,
        observed_rate_error=rate.error,
        fit_window=fit.window,
        turning_angle=turning.angle(rate, True),
    )


def analyse_series(values: Array, of_objective: bool) -> Report:
    """The rate at which residuals fall to 0, or objective values to their limit. Neither says where the run ends."""
    report = Report(Status.BUDGET, len(values) - 1, math.nan, NOT_JUDGED)
    if len(values) < FEWEST_ITERATES:
        return replace(report, findings=(finding("too_few_iterates", count=len(values), least=FEWEST_ITERATES),))
    sizes = np.abs(np.diff(values) if of_objective else values)
    bound = np.maximum.accumulate(sizes[::-1])[::-1]
    floor = max(float(_resolution(values[:, None])[0]), UNDERFLOW)
    # The last values may be a plateau of rounding. Only a short fall cannot spare them.
    if bound[-1] * BEYOND_DOUBT**3 < bound[0]:
        floor = max(floor, float(bound[-1]))
    last = int((bound > BEYOND_DOUBT * floor).sum())
    ks = np.arange(last // 2, last)
    if (ks := ks[sizes[ks] > 0]).size < FEWEST_ITERATES // 2:
        return replace(report, findings=(finding("too_few_steps"),))
    rate = slope_rate(ks, sizes[ks])
    if not rate.is_known:
        return replace(report, findings=(finding("no_linear_decay", rate=rate.value),))
    return replace(
        report,
        status=Status.CONVERGED if bound[-1] <= NEAR_LIMIT * bound[0] else Status.BUDGET,
        observed_rate=rate.value,
        observed_rate_error=rate.error,
        fit_window=(int(ks[0]), int(ks[-1])),
        findings=(finding("rate_of_objective" if of_objective else "rate_of_residuals"),),
    )


def per_iteration(report: Report, first: int, every: int) -> Report:
    """Of a log whose row i is the iteration `first` + i·`every`. An angle between such rows is not that of a step."""
    if every == 1:
        return report

    def counted(row: int) -> int:
        return first + every * row

    rate = report.observed_rate and report.observed_rate ** (1.0 / every)
    error = report.observed_rate_error
    if rate and report.observed_rate and error:
        error *= rate / (every * report.observed_rate)
    return replace(
        report,
        n_iter=counted(report.n_iter),
        work=report.work and counted(report.work),
        identified_at=report.identified_at and counted(report.identified_at),
        fit_window=report.fit_window and (counted(report.fit_window[0]), counted(report.fit_window[1])),
        observed_rate=rate,
        observed_rate_error=error,
        turning_angle=None,
    )
