"""Another solver as a row of a comparison: a generator function `solver(problem, x0)`, which yields its iterates."""

import inspect
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.pairs import to_pairs
from mifb_core.solver.limit_test import DEFAULT_TOL, scale_at, start_size
from mifb_core.status import Status
from mifb_core.theory.reporting.given_iterates import FEWEST_ITERATES, NEAR_LIMIT, analyse_iterates
from mifb_core.theory.reporting.report import Report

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
    # One that lands on its limit at once has stood there long enough.
    return np.array(rows + rows[-1:] * FEWEST_ITERATES * (still >= _STILL_STEPS)), seconds


def _is_stuck(problem: AnyProblem, x: Array, x0: Array) -> bool:
    """Whether a solver that stands still at x has found no critical point there, and so has saved no work."""
    size = scale_at(np.linalg.norm(x), start_size(x0[None], problem.loss.gradient(x0), problem.lipschitz))
    for step in _TRIED_STEPS:
        moved = problem.forward_backward(x, step / problem.lipschitz)
        if np.linalg.norm(moved - x) <= NEAR_LIMIT * step * size:
            return False
    # An inexact prox leaves even the true minimiser, but cannot better it.
    return not problem.objective(moved) >= problem.objective(x)


def solver_report(
    solver: Callable[..., Any], problem: AnyProblem, x0: Array, budget: int, tol: float, monitor: Monitor | None = None
) -> tuple[Report, float]:
    """With its seconds. Its `work` is to the relative error `tol`, and its manifold is the problem's."""
    with np.errstate(all="ignore"):
        iterates, seconds = _iterates(solver, problem, x0, min(budget, _MOST_NUMBERS // problem.size), monitor)
        if not np.isfinite(iterates).all():
            return replace(analyse_iterates(iterates[:1]), status=Status.DIVERGED), seconds
        report = replace(analyse_iterates(iterates, tol), objective=float(problem.objective(iterates[-1])))
        if report.limit is not None and _is_stuck(problem, report.limit, x0):
            return replace(analyse_iterates(iterates[:1]), status=Status.BUDGET), seconds
    if report.limit is None or problem.penalty.unnamed(problem.size):
        return report, seconds
    manifolds = list(map(problem.penalty.manifold, iterates))
    last_off = max((k for k, each in enumerate(manifolds) if each != manifolds[-1]), default=-1)
    return replace(report, identified_at=last_off + 1), seconds
