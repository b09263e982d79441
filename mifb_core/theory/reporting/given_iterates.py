"""The report on iterates that another solver made. With no problem there is nothing to predict, only to observe."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_array
from mifb_core.findings import Finding, finding
from mifb_core.floats import EPS
from mifb_core.problems.pairs import is_complex, to_pairs
from mifb_core.problems.user_code.differences import precision
from mifb_core.solver.limit_test import UNDERFLOW, scale_at
from mifb_core.status import Status
from mifb_core.theory.guarantees.admissibility import NOT_JUDGED
from mifb_core.theory.reporting.rate_fit import RateFit
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.turning import Turning
from mifb_core.theory.reporting.work import TOLERANCE, first_within

FEWEST_ITERATES = 12  # The shortest window of a fit, and the steps that lead into it.
_DEPTH = 3  # The memory of the solver is not known. This covers two past steps.
NEAR_LIMIT = 1e-5  # Of ‖x‖. Solvers commonly stop at 10⁻⁶. With more way left, the last iterate is no limit.
_ROUNDINGS = 30.0  # A run whose steps are so few roundings stands still.
_LATE = 8  # The pace at the end is that of the last eighth of the run.
_CLEAR = 0.1  # Work is counted only if the limit is known to this share of its tolerance.


def _way_left(iterates: Array, delta: Array, rounding: float) -> float:
    """About how far the last iterate is from the limit, if the steps go on shrinking as they do."""
    span = max(len(delta) // _LATE, _DEPTH)
    # Steps that are each as short as rounding can still add up to a drift.
    moved = np.linalg.norm(iterates[-1] - iterates[-1 - span])
    if max(delta[-_DEPTH:].max(), moved) <= _ROUNDINGS * rounding:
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
        rounding = precision(iterates) * scale
        left = _way_left(iterates, delta, rounding) / scale
    if not left <= NEAR_LIMIT:
        return replace(report, findings=(finding("iterates_unconverged", left=left),))

    zeros = iterates == 0
    settled = int(np.flatnonzero((zeros != zeros[-1]).any(axis=1)).max(initial=-1)) + 1
    noise = rounding if rounding > EPS * scale else 0.0
    fit = RateFit(delta, settled + _DEPTH, _DEPTH, last, scale, noise)
    turning = Turning(fit.window, last)
    fit.take(0, None, iterates)
    turning.take(0, None, iterates)
    errors = np.linalg.norm(iterates - last, axis=1)
    known_to = max(left, rounding / scale)
    report = replace(
        report,
        status=Status.CONVERGED,
        limit=last.copy(),
        errors=errors,
        identified_at=settled if zeros[-1].any() else None,
        work=first_within(tolerance * scale, errors) if known_to <= _CLEAR * tolerance else None,
        findings=(finding("limit_is_last_iterate", level=known_to),),
    )
    if isinstance(rate := fit.rate(), Finding):
        return replace(report, findings=(*report.findings, rate))
    return replace(report, observed_rate=rate, fit_window=fit.window, turning_angle=turning.angle)
