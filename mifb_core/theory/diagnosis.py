"""The checks behind the findings that name a cause. Each gives its finding, or nothing."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver.run import Run
from mifb_core.theory.findings import Finding, finding
from mifb_core.theory.report import Report

# Of L. An entry with less curvature takes over 10⁵ steps to gain a digit.
_SCALE_APART = 1e-4

# As shares of 1 − ρ.
RATE_BAND = 0.02  # A report speaks of any larger gap between the two rates.
_RESTART_BAND = 0.2  # The same while rejections go on. Their pattern, and so the rate, depends a little on the start.
_STILL_MOVING = 1e-3  # Parameters this far from their limit can move the rate visibly.
_REPEATED = 0.1  # Eigenvalues this close act as one repeated root.
_REPEATED_GAP = 0.25  # A repeated root accounts for no larger gap.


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


def rate_gap(report: Report, run: Run) -> list[Finding]:
    """Where the two rates differ: by how much, and what was found beside that."""
    gap = report.rate_gap
    if not gap or abs(gap) <= (_RESTART_BAND if report.rejection_share else RATE_BAND):
        return []
    assert report.spectrum and report.fit_window and report.observed_rate is not None
    values, radius, (first, last) = report.spectrum.values, report.spectrum.radius, report.fit_window
    unit, size = 1.0 - radius, abs(gap)
    if report.rejection_share:
        return [finding("gap_with_rejections", gap=size, cycles=round(report.rejection_share * (last - first)))]
    if any(each.code == "noise_floor" for each in report.findings):
        return [finding("gap_above_noise", gap=size, first=first, last=last)]
    if not run.method.constant and run.parameters is not None and not run.phases:
        distance = float(np.abs(run.parameters[first - 1 :] - run.method.limit.flat()).max())
        if distance > _STILL_MOVING * unit:
            return [finding("gap_with_moving_parameters", gap=size, distance=distance)]
    if gap < 0.0 and (last - first) * unit < 0.5:
        return [finding("gap_in_short_window", gap=size, count=last - first, share=1.0 - radius ** (last - first))]
    if np.count_nonzero(np.abs(values - values[0]) < _REPEATED * unit) > 1 and size < _REPEATED_GAP:
        return [finding("gap_at_repeated_eigenvalue", gap=size, first=first, last=last)]
    if gap < 0 and np.abs(np.abs(values) - report.observed_rate).min() < RATE_BAND * (1.0 - report.observed_rate):
        return [finding("gap_to_smaller_eigenvalue", gap=size)]
    return [finding("gap_unexplained", gap=size, first=first, last=last)]
