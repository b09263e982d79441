"""The checks behind the findings that name a cause. Each gives its finding, or nothing."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver.run import Run
from mifb_core.theory.findings import Finding, finding
from mifb_core.theory.reporting.curve import Curve
from mifb_core.theory.reporting.report import Report

# Of L. An entry with less curvature takes over 10⁵ steps to gain a digit.
_SCALE_APART = 1e-4

# As shares of 1 − ρ.
RATE_BAND = 0.02  # A report speaks of any larger gap between the two rates.
_RESTART_BAND = 0.2  # The same while rejections go on. Their pattern, and so the rate, depends a little on the start.


def bad_scaling(problem: Problem, x: Array) -> list[Finding]:
    curvature = problem.loss.coordinate_lipschitz(x, np.flatnonzero(x))
    if curvature[curvature > 0].min(initial=np.inf) > _SCALE_APART * problem.lipschitz:
        return []
    remedy = "Standardise them." if problem.loss.unknowns == "columns" else "Rescale them."
    return [finding("badly_scaled", unknowns=problem.loss.unknowns, remedy=remedy)]


def departure(run: Run) -> Finding:
    """What was not finite, in a run that has left the domain of F."""
    with np.errstate(all="ignore"):
        value = run.problem.loss.value_at(run.x)
    if np.isfinite(value):
        return finding("gradient_not_finite", k=run.n_iter)
    return finding("value_not_finite", value="NaN" if np.isnan(value) else "infinite", k=run.n_iter)


def inexact(problem: Problem) -> Finding:
    return finding("inexact_prox" if problem.penalty.custom else "inexact_gradient")


def separation(problem: Problem, x: Array) -> list[Finding]:
    """For an SVM that classifies every sample correctly at x."""
    if not (problem.loss.classifies and problem.loss.margins(x).min() > 0):
        return []
    return [finding("classes_separated", count=int(np.count_nonzero(x[1:])))]


def theory_check(report: Report) -> list[Finding]:
    """Where the two rates differ, or one is missing, the predicted curve says whether the theory holds."""
    gap, curve = report.rate_gap, report._curve
    if gap is not None and abs(gap) <= (_RESTART_BAND if report.rejection_share else RATE_BAND):
        return []
    if curve is None or curve.holds is None:
        return [] if gap is None else [finding("rates_differ", gap=abs(gap))]
    return [curve_finding(curve, gap)]


def curve_finding(curve: Curve, rate_gap: float | None = None) -> Finding:
    values = {"start": curve.start, "decades": curve.gap, "trend": curve.trend_gap, "rate_gap": rate_gap}
    return finding("curve_follows" if curve.holds else "curve_misses", **values)
