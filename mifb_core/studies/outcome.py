"""A finished run with its report, in the form that figures and tables take."""

from dataclasses import dataclass, replace

from mifb_core.checks import Array, Monitor
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER, solve
from mifb_core.theory.analysis import analyse
from mifb_core.theory.report import Report

INTERACTIVE_DENSE_M = 600
"""The largest coupled M that is diagonalised whole while someone waits."""


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    run: Run
    report: Report

    def named(self, name: str) -> "Outcome":
        return replace(self, name=name)


def outcome_of(name: str, run: Run, monitor: Monitor | None = None, dense_limit: int = INTERACTIVE_DENSE_M) -> Outcome:
    """Analyse a run, then let go of its iterates, so that the outcome is small enough to cache."""
    report = analyse(run, dense_limit=dense_limit, monitor=monitor and (lambda _: monitor(run.n_iter)))
    return Outcome(name, run.compact(), report)


def solve_and_analyse(
    name: str,
    problem: Problem,
    method: Method,
    x0: Array,
    max_iter: int = DEFAULT_MAX_ITER,
    monitor: Monitor | None = None,
) -> Outcome:
    return outcome_of(name, solve(problem, method, x0, max_iter, monitor=monitor), monitor)


def method_name(method: Method) -> str:
    """The paper's name for a method of this shape."""
    _, a, b = method.limit
    if not any(a + b):
        return "FB"
    if a == b == (1.0,) and getattr(method.schedule, "fista", False):
        return "FISTA"
    if method.symmetric:
        return f"{method.s}-iFB"
    return "heavy ball" if method.s == 1 and not any(b) else f"MiFB, s = {method.s}"
