"""Another solver as a row of a comparison: a generator function `solver(problem, x0)`, which yields its iterates."""

import inspect
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.pairs import to_pairs
from mifb_core.solver.accuracy import Accuracy, scale_at, start_size_at_rest
from mifb_core.solver.limit_test import DEFAULT_TOL, is_critical
from mifb_core.status import Status
from mifb_core.theory.guarantees.admissibility import NOT_JUDGED
from mifb_core.theory.local.limit import NEAR_LIMIT, limit_near, refine
from mifb_core.theory.reporting.given_iterates import analyse_iterates
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import limit_uncertainty

_MOST_NUMBERS = 50_000_000  # Its iterates cannot be computed again, so they are all kept, in at most 400 MB.
_STILL_STEPS = 10  # A solver may repeat an iterate while it searches, so one short step is no limit.
_TRIED_STEPS = 1.0, 1e-3  # As γL. Where R is not convex, a critical point may be fixed only by a short step.


def is_solver(given: Any) -> bool:
    return inspect.isgeneratorfunction(given) or (callable(given) and inspect.isgeneratorfunction(type(given).__call__))


def _iterates(
    solver: Callable[..., Any], problem: AnyProblem, x0: Array, budget: int, monitor: Monitor | None
) -> tuple[Array, float]:
    """Up to the limit or the budget, and the seconds that the solver itself took."""
    seen = problem.complex_form or problem
    rows, still, seconds = [x0], 0, 0.0
    began = time.perf_counter()
    generator = solver(seen, (x0.view(complex) if problem.holds_pairs else x0).copy())
    for k, given in enumerate(islice(generator, budget)):
        seconds += time.perf_counter() - began
        x = np.array(to_pairs(np.ravel(given)) if problem.holds_pairs else np.ravel(given), dtype=float)
        if x.shape != x0.shape:
            raise InputError(f"It yielded {np.size(given):,} numbers, and the problem has {seen.size:,} unknowns.")
        if k or not np.array_equal(x, x0):
            rows.append(x)
            still = still + 1 if np.linalg.norm(x - rows[-2]) <= DEFAULT_TOL * np.linalg.norm(x) else 0
        if still >= _STILL_STEPS or not np.isfinite(x).all():
            break
        if monitor:
            monitor(k)
        began = time.perf_counter()
    generator.close()
    return np.array(rows), seconds


def _limit(problem: AnyProblem, iterates: Array) -> tuple[Array, float] | None:
    """The problem's own fixed point beside the last iterate, and the residual there, however few iterates led to it."""
    x0, x, peaks = iterates[0], iterates[-1], np.abs(iterates).max(axis=0)
    size = start_size_at_rest(problem, x0)
    for step in _TRIED_STEPS:
        accuracy = Accuracy(problem, x, step, size, peaks, len(iterates))
        if found := _limit_in_noise(accuracy, x0) if accuracy.noise else _exact_limit(accuracy, x0):
            return found
    return None


def _residual(accuracy: Accuracy, x: Array) -> float:
    problem = accuracy.problem
    return float(np.linalg.norm(problem.forward_backward(x, accuracy.step / problem.lipschitz) - x))


def _exact_limit(accuracy: Accuracy, x0: Array) -> tuple[Array, float] | None:
    limit = limit_near(accuracy, x0)
    return None if limit is None else (limit, _residual(accuracy, limit))


def _limit_in_noise(accuracy: Accuracy, x0: Array) -> tuple[Array, float] | None:
    """A short step hides a slope in the noise, so the residual and the noise are taken for each unit of γL."""
    limit = accuracy.x
    with suppress(InputError):
        limit = refine(accuracy, NEAR_LIMIT)
    residual = _residual(accuracy, limit) / accuracy.step
    if not (accuracy.explains(residual) and is_critical(accuracy.at(limit), x0)):
        return None
    return limit, max(residual, accuracy.noise * accuracy.euclidean / accuracy.step)


def solver_report(
    solver: Callable[..., Any], problem: AnyProblem, x0: Array, budget: int, tol: float, monitor: Monitor | None = None
) -> tuple[Report, float]:
    """With its seconds. Its `work` is to the relative error `tol`, and its limit and manifold are the problem's."""
    with np.errstate(all="ignore"):
        iterates, seconds = _iterates(solver, problem, x0, min(budget, _MOST_NUMBERS // problem.size), monitor)
        unfinished = Report(Status.BUDGET, len(iterates) - 1, math.nan, NOT_JUDGED)
        if not np.isfinite(iterates).all():
            return replace(unfinished, status=Status.DIVERGED), seconds
        if (found := _limit(problem, iterates)) is None:
            return unfinished, seconds
    (limit, residual), steps = found, np.linalg.norm(np.diff(iterates, axis=0, prepend=iterates[:1]), axis=1)
    errors = np.linalg.norm(iterates - limit, axis=1)
    scale = float(scale_at(np.linalg.norm(limit), start_size_at_rest(problem, x0)))
    report = replace(
        analyse_iterates(iterates, tol),
        status=Status.CONVERGED,
        objective=float(problem.objective(limit)),
        limit=limit,
        errors=errors,
        limit_error=limit_uncertainty(residual, errors, steps) / scale,
    ).with_work(tol, scale, np.arange(len(iterates)))
    if problem.penalty.unnamed(problem.size) or not problem.names_manifold:
        return report, seconds
    manifolds = list(map(problem.penalty.manifold, iterates))
    last_off = max((k for k, each in enumerate(manifolds) if each != manifolds[-1]), default=-1)
    return replace(report, identified_at=last_off + 1), seconds
