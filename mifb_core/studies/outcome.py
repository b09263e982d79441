"""A finished run with its report, in the form that figures and tables take."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.display import power_of_ten
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.offers import Offer, offers
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.floats import DIGIT, STEP_ROUNDING, SUM_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import DEFAULT_MAX_ITER, solve
from mifb_core.strategies.trials import Trial
from mifb_core.theory.guarantees.descent import lyapunov
from mifb_core.theory.local.limit import same_point
from mifb_core.theory.local.roots import iterations_per_digit
from mifb_core.theory.reporting.analysis import analyse
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import TOLERANCE, reachable

INTERACTIVE_DENSE_M = 600
"""The largest coupled M that is diagonalised whole while someone waits."""


# Values of Φ that differ by less than this share are equal.
_SAME_OBJECTIVE = 1e-8


def is_above(objective: Any, other: float, run: Run) -> Any:
    """Whether Φ is really higher than at the `other` limit of this run's problem."""
    start = abs(float(run.objective[0])) if np.isfinite(run.objective[0]) else 0.0
    # Where Φ* is 0, the rounding is that of Φ at the start.
    return objective > other + _SAME_OBJECTIVE * abs(other) + STEP_ROUNDING * start


@dataclass(frozen=True, eq=False)
class Outcome:
    name: str
    run: Run
    report: Report
    sharp_lyapunov: Array | None = None
    """Φ + V/2γ of the energy test, if it was taken while the iterates were at hand."""

    @property
    def rate(self) -> float | None:
        """The predicted rate, or failing that the forecast."""
        return self.report.predicted_rate or (self.report.forecast.rate if self.report.forecast else None)

    @property
    def size(self) -> float:
        """‖x*‖, which relative errors are measured by, or 1 if there is no limit."""
        return 1.0 if self.report.limit is None else self.run.scale(self.report.limit)

    @property
    def floor(self) -> float:
        """A smaller error is no evidence, since that of x* itself shows in it."""
        return self.size * DIGIT * max(self.report.limit_error or 0.0, SUM_ROUNDING)

    @property
    def last_clear(self) -> int:
        """The last k whose error is above the floor."""
        assert self.report.errors is not None
        return int(np.flatnonzero(self.report.errors > self.floor).max(initial=0))

    def expected_work(self, tolerance: float) -> float:
        """Of a run that stopped short of the tolerance, what its rate leads one to expect, or else infinity."""
        report = self.counted_to(tolerance)
        if report.work is not None:
            return report.work
        if DIGIT * (report.limit_error or 0.0) > tolerance:
            return math.inf
        limit, per_digit = report.destination, self.per_digit(self.rate)
        if limit is None or per_digit is None:
            return math.inf
        excess = np.linalg.norm(self.run.x - limit) / (tolerance * self.run.scale(limit))
        return float(self.run.work[-1] + per_digit * math.log10(max(excess, 1.0)))

    def counted_to(self, tolerance: float) -> Report:
        """Its report with the work to another tolerance. Newton's steps have no count of gradients."""
        gradients = self.run.gradients if self.run.last_method else None
        return self.report.with_work(tolerance, self.size, self.run.work, gradients)

    def shows_work(self, tolerance: float) -> bool:
        """Whether its work to this tolerance is counted, and no forecast."""
        return self.counted_to(tolerance).work is not None

    def work_text(self, tolerance: float) -> str | None:
        """Such as "about 120 steps". None if it is neither counted nor forecast."""
        if (work := self.expected_work(tolerance)) == math.inf:
            return None
        return f"{'' if self.shows_work(tolerance) else 'about '}{work:,.0f} {steps_to(tolerance)}"

    @property
    def final_objective(self) -> float:
        """Φ at the limit, or at the one that is forecast. It is infinite if there is neither."""
        limit = self.report.destination
        return np.inf if limit is None else float(self.run.problem.objective(limit))

    def ends_above(self, other: "Outcome") -> bool:
        return not self.ends_at(other.report) and bool(is_above(self.final_objective, other.final_objective, other.run))

    def ends_at(self, other: Report) -> bool:
        """Whether the two limits are one point, as far as they are known."""
        error = (self.report.limit_error or 0.0) + (other.limit_error or 0.0)
        return same_point(self.report.destination, other.destination, self.run.start_size, error)

    def shares_limit(self, other: Report) -> bool:
        """Whether another limit of the same objective is this one, or lies with it in a set of limits."""
        local = (self.report.forecast or self.report).linearisation
        return self.ends_at(other) or bool(local and local.n_flat)

    def against(self, other: "Outcome") -> Trial:
        tolerance = common_tolerance(self, other)
        has_lost = not self.shows_work(tolerance) or self.ends_above(other) or bool(self.report.instability)
        return Trial(has_lost, self.expected_work(tolerance), self.run.n_iter)

    @property
    def dimension(self) -> int | None:
        """Of the limit's manifold."""
        local = (self.report.forecast or self.report).linearisation
        return local.dim if local and local.tangent.is_known else None

    @property
    def is_told_by_support(self) -> bool:
        """Whether the entries that are not zero say what the manifold is. For a low rank, or a basis, they do not."""
        problem = self.run.problem
        if problem.penalty.unnamed(problem.size):
            if (local := self.report.linearisation) and not local.is_symmetric:
                return not self.run.x.all()
            return self.dimension is None or self.dimension == np.count_nonzero(self.run.x)
        return all(own.unit not in ("singular value", "coefficient") for _, own in problem.penalty.placed(problem.size))

    @property
    def remedy(self) -> Offer | None:
        """A method that converges, if this one has failed for its parameters' sake, or is slow for its L."""
        first = next(offers(self.run, self.report), None)
        return first if first and first.kind not in ("go_on", "tune") else None

    def per_digit(self, rate: float | None) -> float | None:
        """The steps, rejected ones included, in which this rate gains a digit."""
        return (1.0 + self.report.rejection_share) * iterations_per_digit(rate) if rate and rate < 1 else None

    def at_forecast(self) -> "Outcome":
        """With the forecast in the place of the limit, to predict other methods there."""
        ahead = self.report.forecast
        assert ahead is not None
        found: dict[str, Any] = {"limit": ahead.limit, "linearisation": ahead.linearisation, "spectrum": ahead.spectrum}
        return replace(self, report=replace(self.report, **found))

    def named(self, name: str) -> "Outcome":
        return replace(self, name=name)


def common_tolerance(*outcomes: Outcome) -> float:
    """Runs are compared at the usual tolerance, or in noise at the finest that all of them can show."""
    least = DIGIT * max(each.report.limit_error or 0.0 for each in outcomes)
    # A limit that is not known to a digit leaves no tolerance at all.
    return reachable(least) if TOLERANCE < least <= 1.0 / DIGIT else TOLERANCE


def steps_to(tolerance: float) -> str:
    """The usual tolerance goes without saying."""
    return "steps" if tolerance == TOLERANCE else f"steps to {power_of_ten(tolerance)}"


def outcome_of(
    name: str, run: Run, monitor: Monitor | None = None, dense_limit: int = INTERACTIVE_DENSE_M, descent: bool = False
) -> Outcome:
    """Analyse a run, then let go of its iterates, so that the outcome is small enough to cache."""
    report = analyse(run, dense_limit=dense_limit, monitor=monitor and (lambda k: monitor(k or run.n_iter)))
    descends = descent and run.kept and "energies" in run.problem.words.lower_charts
    return Outcome(name, run.compact(), report, lyapunov(run).sharp if descends else None)


def solve_and_analyse(
    name: str,
    problem: AnyProblem,
    method: Method,
    x0: Array,
    max_iter: int = DEFAULT_MAX_ITER,
    monitor: Monitor | None = None,
) -> Outcome:
    return outcome_of(name, solve(problem, method, x0, max_iter, monitor=monitor), monitor)


def plane_outcome(
    plane: PlaneSpec, spec: MethodSpec, monitor: Monitor | None = None, own: Instance | None = None
) -> Outcome:
    """A run in two variables. It keeps its iterates, which are drawn. `own` is the user's problem."""
    method = spec.build()
    past = np.tile(own.x0, (spec.s + 1, 1)) if own and plane.own_start else plane.history(spec.s)
    run = solve(own.problem if own else plane.build(), method, max_iter=spec.max_iter, monitor=monitor, history=past)
    return Outcome(method_name(method, run.problem.words), run, analyse(run))


def method_name(method: Method, words: Words = OF_MINIMISATION) -> str:
    """The paper's name for a method of this shape. Those that say FB are not used of another iteration."""
    _, a, b = method.limit
    is_fista = a == b == (1.0,) and getattr(method.schedule, "fista", False)
    if words.named_methods and not method.learn:
        restart = " with restart" if method.restart else ""
        if is_fista:
            return words.named_methods["FISTA"] + restart
        return f"inertia{restart}, s = {method.s}" if any(a + b) else words.plain
    if method.learn:
        return "automatic" if method.search else "Anderson"
    if method.search:
        return f"{method_name(replace(method, search=False))}, searched" if any(a + b) else "backtracking"
    if not any(a + b):
        return "FB"
    if method.restart:
        return (
            "greedy"
            if a == b == (1.0,) and method.constant
            else f"{method_name(replace(method, restart=False))} with restart"
        )
    if is_fista:
        return "FISTA"
    if method.symmetric:
        return f"{method.s}-iFB"
    return "heavy ball" if method.s == 1 and not any(b) else f"MiFB, s = {method.s}"
