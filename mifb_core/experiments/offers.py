"""What to try next after a run that failed or is slow. Pages make buttons of it, and the command line flags."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from mifb_core.checks import InputError, Monitor
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.schedules import Ramp
from mifb_core.solver.solve import solve
from mifb_core.status import Status
from mifb_core.strategies.continuation import LONGEST_RUN, affordable_steps, budget_to_finish, first_look
from mifb_core.strategies.trials import Trial, best_by_runs
from mifb_core.theory.guarantees.classes import AnyClass, class_of
from mifb_core.theory.named import named_method
from mifb_core.theory.reporting.analysis import prediction_only
from mifb_core.theory.reporting.forecast import Forecast
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.tuning import tune_at

# Of the longest step that restart covers. A model from `minimise` is a fixed point up to this γL too.
_LONG_STEP = 0.9
_TRIAL_STEPS = 2000
# Tuned inertia is worth a new run if it needs at most this share of the iterations that are left.
_WORTHWHILE = 0.5
# A run that is forecast to end within so many seconds' worth of steps is not slow.
_QUICK_SECONDS = 2.0
# Other weights are tried at these multiples of the tuned one's distance from 1, if each takes under so long.
_FROM_ONE, _TRIAL_SECONDS = (0.0, 0.5), 0.1


@dataclass(frozen=True)
class Offer:
    """A `method` to use in the place of the run's, and the `budget` that it needs.

    Tuned inertia also says how many `iterations` it needs from the run's end, and how many that `saves`.
    """

    kind: Literal["restart", "plain", "learn", "search", "go_on", "tune"]
    method: Method
    budget: int = 0
    iterations: int = 0
    saves: int = 0

    def applied_to(self, spec: MethodSpec) -> MethodSpec:
        """The description of the run that is offered."""
        if self.kind == "search":
            return replace(spec, search=True, restart=self.method.restart)
        if self.kind in ("tune", "plain", "learn"):
            spec = spec.following(self.method)
        if self.kind != "go_on":
            spec = replace(
                spec, step=self.method.step, restart=self.method.restart, first_step=first_step_of(self.method)
            )
        return spec.changed(max_iter=self.budget) if self.budget > spec.max_iter or self.kind == "go_on" else spec


def first_step_of(method: Method) -> float:
    """γ₀/γ."""
    return method.schedule.first_step if isinstance(method.schedule, Ramp) else 1.0


def offers(run: Run, report: Report, monitor: Monitor | None = None) -> Iterator[Offer]:
    """The one that is cheapest to find comes first."""
    within = class_of(run.problem)
    if any(each.code == "loose_lipschitz" for each in report.findings):
        yield Offer("search", replace(run.method, search=True, restart=run.method.has_inertia))
    if report.status in (Status.CYCLING, Status.DIVERGED) and within.restart_is_safe and not report.refuted:
        if (safe := _with_restart(run.method, within)) != run.method and _may_help(run, safe):
            yield Offer("restart", safe)
    elif report.status in (Status.CYCLING, Status.DIVERGED, Status.LEFT_DOMAIN) and not within.restart_is_safe:
        yield from _for_iteration(run, within)
    elif report.status is Status.BUDGET:
        budget = min(_rounded_up(budget_to_finish(run, report.forecast)), LONGEST_RUN)
        # Where the classes are separated, no number of steps would show a rate.
        if budget > run.n_iter and all(each.code != "classes_separated" for each in report.findings):
            yield Offer("go_on", run.method, budget)
        tuned = report.forecast and _tuned(run, report.forecast, run.method.step, monitor)
        if tuned and tuned.iterations <= _WORTHWHILE * (tuned.iterations + tuned.saves):
            yield tuned


def quicker_method(instance: Instance, method: MethodSpec, monitor: Monitor | None = None) -> MethodSpec | None:
    """For one who has named no method: tuned inertia with restart, if the usual one is forecast to be slow."""
    run = solve(instance.problem, method.build(), instance.x0, first_look(instance.problem), monitor=monitor)
    if run.status is not Status.BUDGET:
        return None
    forecast = prediction_only(run, 0, monitor).forecast
    if forecast and run.n_iter + forecast.iterations <= min(affordable_steps(run, _QUICK_SECONDS), method.max_iter):
        return None
    step = max(method.step, _LONG_STEP)
    tuned = forecast and _tuned(run, forecast, step, monitor)
    return method.following(tuned.method if tuned else Method(step, [1.0], restart=True))


def _rounded_up(count: int) -> int:
    """To two digits, and to a thousand at least."""
    unit = 10 ** max(len(str(count)) - 2, 0)
    return max(math.ceil(count / unit) * unit, 1000)


def _may_help(run: Run, safe: Method) -> bool:
    """A typed F need not meet the assumptions behind restart, but is cheap to try."""
    return run.problem.loss.custom or not run.problem.loss.is_arbitrary or _arrives(run, safe)


def _for_iteration(run: Run, within: AnyClass) -> Iterator[Offer]:
    """The first that is guaranteed, or that arrives in a trial."""
    plain = Method(min(run.method.step, 1.0 if within.longest_step > 1.0 else within.longest_step / 2.0))
    candidates = [Offer("plain", plain), Offer("learn", named_method("Anderson", plain.step))]
    if run.problem.has_objective and run.method.has_inertia:
        candidates.insert(0, Offer("restart", replace(run.method, step=plain.step, restart=True)))
    for offer in candidates:
        is_new = offer.method.learn != run.method.learn or offer.method.step != run.method.step
        if not (is_new or (run.method.has_inertia and offer.method != run.method)):
            continue
        if within.proofs(offer.method).guaranteed or _arrives(run, offer.method):
            yield offer
            return


def _arrives(run: Run, method: Method) -> bool:
    status = solve(run.problem, method, run.x0, _TRIAL_STEPS).status
    return status.has_limit or status is Status.BUDGET


def _with_restart(method: Method, within: AnyClass) -> Method:
    """The same inertia with restart, and with every step short enough for that to be guaranteed."""
    longest, schedule = within.longest_step, method.schedule
    step = method.step if method.step < longest else round(_LONG_STEP * longest, 2)
    if isinstance(schedule, Ramp):
        first_step = schedule.first_step if step * schedule.first_step < longest else 1.0
        schedule = replace(schedule, limit=schedule.limit._replace(step=step), first_step=first_step)
    return replace(method, step=step, schedule=schedule, restart=True)


def _near_weights(run: Run, tuned: Method, iterations: int) -> tuple[Method, int]:
    """The quickest from the run's end, with the iterations that it needs. Only cheap runs are tried."""
    if not tuned.restart or 2 * iterations > affordable_steps(run, _TRIAL_SECONDS):
        return tuned, iterations

    def tried(method: Method, budget: int) -> list[Trial]:
        own = solve(run.problem, method, run.x, budget)
        return [Trial(not own.status.has_limit, own.work[-1], own.n_iter)]

    weights = (round(1.0 - factor * (1.0 - tuned.a[0]), 10) for factor in _FROM_ONE)
    best, [trial] = best_by_runs([tuned, *(replace(tuned, a=[a]) for a in weights)], tried, 2 * iterations)
    return (tuned, iterations) if trial.lost else (best, trial.steps)


def _tuned(run: Run, forecast: Forecast, step: float, monitor: Monitor | None) -> Offer | None:
    """The best one-step inertia at the forecast limit, if it ends sooner from where the run stands."""
    try:
        tuned = tune_at(forecast.linearisation.at_step(step), 1, monitor=monitor)
    except InputError:
        return None
    if not 0 < tuned.rate < forecast.rate:
        return None
    # At a double root the error is (1 + k(1 − ρ))ρᵏ, and a faster rate makes longer steps for the same error.
    decay = -forecast.iterations * math.log(forecast.rate)
    decay += math.log(1.0 + decay) + math.log((1 - tuned.rate) / (1 - forecast.rate))
    iterations = math.ceil(decay / -math.log(tuned.rate))
    if iterations >= forecast.iterations:
        return None
    budget = min(_rounded_up(run.n_iter + 3 * iterations), LONGEST_RUN)
    method, iterations = _near_weights(
        run, replace(tuned.method, restart=class_of(run.problem).restart_is_safe), iterations
    )
    return Offer("tune", method, budget, iterations, forecast.iterations - iterations)
