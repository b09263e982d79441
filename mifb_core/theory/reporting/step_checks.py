"""Checks a user's fixed-point step: it is a function of x, as averaged as declared, and lowers its objective."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.problems.fixed_point import FixedPoint
from mifb_core.problems.tangent import UnknownTangent
from mifb_core.problems.user_code.declarations import STEP
from mifb_core.problems.user_code.differences import REFUSALS, probe
from mifb_core.solver.accuracy import Accuracy
from mifb_core.theory.local.jacobian import Jacobian

_SAME = 1e-10  # Of ‖x‖. Threads may add up in another order, and an inner solver may be warm-started to this.
_BESIDE = 0.01  # Of each entry. Off the run's own path, a state that has settled shows again.
_OUTSIDE = 1e-3  # An α that was typed with three digits is not refuted.
_RISE = 1e-6  # Of the objective. Single precision rounds a sum by less.
_JACOBIANS = 3  # Each costs two steps for each unknown, so only so many points of the run are tried.


def step_refutations(problem: FixedPoint, points: Sequence[Array]) -> dict[str, Finding]:
    """At these iterates, of which the last is the run's end."""
    with np.errstate(all="ignore"), suppress(*REFUSALS):
        if gap := _irregularity(problem, points[0], points[-1]):
            return {STEP: finding("step_not_repeatable", gap=gap)}
        if problem.has_objective and (rise := _largest_rise(problem, np.array(points))):
            return {"objective": finding("objective_rises", rise=rise)}
        if problem.averaged and (value := _unaveraged(problem, points, problem.averaged)) is not None:
            return {"averaged": finding("wrong_averaged", averaged=problem.averaged, value=value)}
    return {}


def _largest_rise(problem: FixedPoint, points: Array) -> float:
    """Of the objective in one step of T itself. 0 if that is rounding, also of a step in single precision."""
    before, after = problem.objective(points), problem.objective(problem.forward_backward(points, 1.0))
    rises = np.where(np.isfinite(before), np.nan_to_num(after - before, nan=np.inf, posinf=np.inf), 0.0)
    return float(rises[rises > _RISE * np.abs(before) + _SAME * np.ptp(before[np.isfinite(before)])].max(initial=0.0))


def _irregularity(problem: FixedPoint, other: Array, x: Array) -> float:
    """How much T(x) changes, relative to x, when it is asked again after another point. 0 if that is rounding."""
    x = x + _BESIDE * Accuracy(problem, x, 1.0).units * probe(x.size)
    first = problem.loss.gradient(x)
    problem.loss.gradient(other)
    gap = float(np.linalg.norm(problem.loss.gradient(x) - first) / np.linalg.norm(x))
    return gap if gap > _SAME else 0.0


def _unaveraged(problem: FixedPoint, points: Sequence[Array], averaged: float) -> complex | None:
    """An eigenvalue of a Jacobian outside the disc |λ − (1 − α)| ≤ α, where no choice of norm allows one."""
    for index in np.unique(np.linspace(len(points) - 1, 0, _JACOBIANS).astype(int))[::-1]:
        x = points[index]
        jacobian = Jacobian(Accuracy(problem, x, 1.0), UnknownTangent(x.size))
        # Differences across a kink mix two Jacobians column by column.
        if not jacobian.is_kinked:
            excess = np.abs((values := jacobian.sure_eigenvalues) - averaged) - averaged
            if excess.max(initial=0.0) > _OUTSIDE + np.sqrt(jacobian.floor):
                return complex(1.0 - values[excess.argmax()])
        if not jacobian.dense:
            break
    return None
