"""The checks behind the findings that name a cause. Each gives its finding, or nothing."""

from contextlib import suppress

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.floats import EPS
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.user_code.differences import REFUSALS, probe
from mifb_core.solver.run import Run
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import TOLERANCE

# Of L. An entry with less curvature takes over 10⁵ steps to gain a digit.
_SCALE_APART = 1e-4

_SLOW_RUN = 1000  # Steps. A shorter run ends in less time than it takes to read advice.
_POWERS = 8  # The power method then has the largest curvature to a few percent.
_LOOSE = 5.0  # A search costs about twice as much a step, so it should gain several times that.
_SUDDEN_DECADES = 7.0  # Even quadratic convergence gains fewer in one step above rounding.


def bad_scaling(problem: AnyProblem, x: Array) -> list[Finding]:
    curvature = problem.loss.coordinate_lipschitz(x, np.flatnonzero(x))
    if curvature[curvature > 0].min(initial=np.inf) > _SCALE_APART * problem.lipschitz:
        return []
    remedy = "Standardise them." if problem.loss.unknowns == "columns" else "Rescale them."
    return [finding("badly_scaled", unknowns=problem.loss.unknowns, remedy=remedy)]


def loose_bound(run: Run) -> list[Finding]:
    """For a slow run: whether L is far above the curvature of F among the entries in use, by the power method."""
    if (
        run.method.search
        or run.phases
        or run.n_iter < _SLOW_RUN
        or not (run.x.any() and "search" in run.problem.words.switches)
    ):
        return []
    problem, is_used = run.problem, run.x != 0
    direction, curvature = probe(problem.size) * is_used, 0.0
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        for _ in range(_POWERS):
            direction = is_used * problem.loss.hessian(run.x, direction / np.linalg.norm(direction))
            curvature = float(np.linalg.norm(direction))
    is_loose = 0 < _LOOSE * curvature < problem.lipschitz
    return [finding("loose_lipschitz", factor=problem.lipschitz / curvature)] if is_loose else []


def finite_end(run: Run, report: Report, local: Linearisation | None) -> list[Finding]:
    """Learnt inertia ends as conjugate gradients do, if it has a weight for each mode."""
    if not (run.method.learn and local and local.dim <= run.method.s and report.errors is not None and run.n_iter):
        return []
    errors = np.maximum(report.errors, EPS * run.scale(run.x))
    falls = np.log10(errors[:-1] / errors[1:])
    k = int(falls.argmax()) + 1
    is_sudden = falls[k - 1] > _SUDDEN_DECADES and errors[k] < TOLERANCE * run.scale(run.x)
    return [finding("ends_finitely", k=k, decades=falls[k - 1], s=run.method.s, dim=local.dim)] if is_sudden else []


def departure(run: Run) -> Finding:
    """What was not finite, in a run that has left the domain of F."""
    with np.errstate(all="ignore"):
        value = run.problem.loss.value_at(run.x)
    if np.isfinite(value) or not run.problem.has_objective:
        return finding("gradient_not_finite", k=run.n_iter, what=run.problem.words.operator)
    state = "NaN" if np.isnan(value) else "infinite"
    return finding("value_not_finite", what=run.problem.words.value, value=state, k=run.n_iter)


def inexact(problem: AnyProblem) -> Finding:
    return finding("inexact_prox" if problem.penalty.custom else problem.words.inexact)


def separation(problem: AnyProblem, x: Array) -> list[Finding]:
    """For an SVM that classifies every sample correctly at x."""
    if not (problem.loss.classifies and problem.loss.margins(x).min() > 0):
        return []
    return [finding("classes_separated", count=int(np.count_nonzero(x[1:])))]
