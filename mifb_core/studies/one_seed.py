"""Several methods on the problem of one seed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import build
from mifb_core.experiments.own_problem import PREFIX, OwnProblem, explaining
from mifb_core.problems.generators import seeded
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve
from mifb_core.studies.outcome import Outcome, method_name, outcome_of
from mifb_core.theory.named import named_method
from mifb_core.theory.reporting.work import work_to
from mifb_core.theory.tuning import tune

Methods = Mapping[str, Method | Callable[[Run], Method]]
SEED = PREFIX + "seed"
_CURVE_POINTS = 200


def _tuned(s: int, max_step: float, fb: Run) -> Method:
    return replace(tune(fb, s, max_step=max_step).method, restart=True)


def _tuned_for_map(s: int, symmetric: bool, fb: Run) -> Method:
    """Restart guarantees nothing here, so tuning keeps to what the circle criterion does."""
    return tune(fb, s, symmetric, "guaranteed" if fb.problem.loss.averaged else None, max_step=np.inf).method


def usual_methods(step: float, has_objective: bool = True) -> Methods:
    """All keep to one cap on γL, so that memory gets no credit for what a longer step does.

    On a fixed-point iteration, each tuned method chooses its relaxation.
    """
    if not has_objective:
        tuned = {f"s = {s}, tuned": partial(_tuned_for_map, s, True) for s in (1, 2)}
        tuned["s = 1, b ≠ a, tuned"] = partial(_tuned_for_map, 1, False)
        return {"no inertia": Method(step), "Anderson": named_method("Anderson", step), **tuned}
    named: dict[str, Any] = {name: named_method(name, step) for name in ("FB", "FISTA with restart")}
    return named | {f"s = {s}, tuned": partial(_tuned, s, step) for s in (1, 2, 3)}


def has_seeded_data(base: Experiment) -> bool:
    return SEED in base.source.settings if isinstance(base.source, OwnProblem) else bool(base.problem.about.generator)


def seeded_problem(base: Experiment, seed: int, monitor: Monitor | None = None) -> tuple[Problem, Array]:
    """New data for each seed, or on fixed data a start that is moved at random, by about one gradient step."""
    if has_seeded_data(base):
        changes = {"seed": seed} | ({SEED: seed} if isinstance(base.source, OwnProblem) else {})
        built = build(base.problem.changed(**changes), base.source, monitor)
        return built.problem, built.x0
    built = build(base.problem, base.source, monitor)
    problem, x0 = built.problem, built.x0
    reach = float(np.abs(problem.loss.gradient(x0)).max()) / problem.lipschitz
    return problem, x0 + max(reach, 0.1 * float(np.abs(x0).max())) * seeded(seed, 4).standard_normal(problem.size)


def _plain_fb(methods: Methods, step: float) -> Method:
    """The FB that is among the methods, or else one at the first step that they name."""
    given = [method for method in methods.values() if isinstance(method, Method)]
    plain = (method for method in given if method.constant and method_name(method) == "FB")
    return next(plain, Method(given[0].step if given else step))


def _against(outcome: Outcome, fb: Outcome) -> str:
    """A run with no limit has a worse one than any run that has one."""
    ours, theirs = (each.report.limit is not None for each in (outcome, fb))
    if not (ours and theirs):
        return "better" if ours else "worse" if theirs else "same"
    return "worse" if outcome.ends_above(fb) else "better" if fb.ends_above(outcome) else "same"


def _trial(outcome: Outcome, fb: Outcome, tol: float) -> dict[str, Any]:
    report, curve = outcome.report, []
    k = report.iterations_to(tol * outcome.size)
    if report.errors is not None:
        # The error that the run stays below, which has no ripples and crosses `tol` at its work.
        bound = np.maximum.accumulate(report.errors[::-1])[::-1] / outcome.size
        ks = np.unique(np.r_[np.linspace(0, report.n_iter, _CURVE_POINTS).round(), k or 0].astype(int))
        curve = [outcome.run._work[ks].tolist(), np.log10(np.maximum(bound[ks], 1e-16)).round(3).tolist()]
    return {
        "status": str(report.status),
        "work": None if report.limit is None else work_to(tol, outcome.run, report.limit, report.errors),
        "objective": report.objective if math.isfinite(report.objective) else None,
        "identified_at": report.identified_at,
        "predicted_rate": report.predicted_rate,
        "observed_rate": report.observed_rate,
        "limit": _against(outcome, fb),
        "curve": curve,
    }


def _not_run(error: InputError, fb: Outcome | None) -> dict[str, Any]:
    empty = dict.fromkeys(("work", "objective", "identified_at", "predicted_rate", "observed_rate"))
    limit = "worse" if fb and fb.report.limit is not None else "same"
    return {"status": "invalid", **empty, "limit": limit, "curve": [], "reason": str(error)}


def trials(
    base: Experiment, methods: Methods, seed: int, tol: float, monitor: Monitor | None = None
) -> list[dict[str, Any]]:
    """A row for each method. One that cannot be made or run is a failure, and is kept."""
    plain, budget = _plain_fb(methods, base.method.step), base.method.max_iter
    try:
        with explaining(base.source):
            problem, x0 = seeded_problem(base, seed, monitor)
            fb = outcome_of("FB", solve(problem, plain, x0, budget, monitor=monitor), monitor)
    except InputError as error:
        return [{"seed": seed, "method": name, **_not_run(error, None)} for name in methods]
    rows = []
    for name, given in methods.items():
        try:
            with explaining(base.source):
                method = checked_method(given if isinstance(given, Method) else given(fb.run))
                own = (
                    fb
                    if method == plain
                    else outcome_of(name, solve(problem, method, x0, budget, monitor=monitor), monitor)
                )
            rows.append({"seed": seed, "method": name, **_trial(own, fb, tol)})
        except InputError as error:
            rows.append({"seed": seed, "method": name, **_not_run(error, fb)})
    return rows
