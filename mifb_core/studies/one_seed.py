"""Several methods on the problem of one seed."""

import math
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import build
from mifb_core.experiments.own_problem import PREFIX, OwnProblem, explaining
from mifb_core.floats import DIGIT
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import seeded
from mifb_core.problems.words import Words
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.solve import solve
from mifb_core.studies.other_solver import is_solver, solver_report
from mifb_core.studies.outcome import Outcome, common_tolerance, is_above, method_name, outcome_of
from mifb_core.studies.usual_methods import Methods, tuned_on
from mifb_core.theory.reporting.report import Report
from mifb_core.theory.reporting.work import TOLERANCE

SEED = PREFIX + "seed"
_CURVE_POINTS = 200
_FIRST_OTHER_SEED, _OTHER_SEEDS = 1000, 3  # Far from the usual seeds, so that adding some changes no stored row.


@dataclass(frozen=True)
class FromFile:
    """Stands for one of a problem file's `solvers`, which each worker takes from its own reading of the file."""

    name: str


@dataclass(frozen=True)
class Unavailable:
    """Stands for a method that could not be made. It is a failure on every seed."""

    reason: str


def has_seeded_data(base: Experiment) -> bool:
    return SEED in base.source.settings if isinstance(base.source, OwnProblem) else bool(base.problem.about.generator)


def seeded_problem(base: Experiment, seed: int, monitor: Monitor | None = None) -> tuple[AnyProblem, Array]:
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


def tuned_on_other_seeds(base: Experiment, seeds: Container[int], monitor: Monitor | None = None) -> Any:
    others = islice((seed for seed in count(_FIRST_OTHER_SEED) if seed not in seeds), _OTHER_SEEDS)
    plain, runs = Method(base.method.step), []
    try:
        with explaining(base.source):
            for seed in others:
                problem, x0 = seeded_problem(base, seed, monitor)
                runs.append(solve(problem, plain, x0, base.method.max_iter, monitor=monitor))
            return tuned_on(runs, plain.step)
    except InputError as error:
        return Unavailable(str(error))


def parameters_text(method: Method, words: Words, digits: int = 3) -> str:
    def weights(name: str, values: tuple[float, ...]) -> str:
        listed = ", ".join(f"{value:.{digits}g}" for value in values)
        return f"{name} = ({listed})" if values[1:] else f"{name} = {listed}"

    step = "γ searched" if method.search else f"{words.step} = {method.step:.{digits}g}"
    if method.learn:
        return f"{step}, s = {method.s} learnt"
    _, a, b = method.limit
    inertia = [weights("a", a)] if any(a + b) else []
    inertia += [] if a == b else [weights("b", b)]
    if not method.constant:
        inertia = ["FISTA" if getattr(method.schedule, "fista", False) else "a schedule"]
    return ", ".join([step, *inertia, *["restart"] * method.restart])


def _against(report: Report, objective: float, fb: Outcome) -> str:
    """A run with no limit has a worse one than any run that has one. `objective` is Φ at its own."""
    ours, theirs = report.limit is not None, fb.report.limit is not None
    if not (ours and theirs):
        return "better" if ours else "worse" if theirs else "same"
    if fb.ends_at(report):
        return "same"
    if is_above(objective, fb.final_objective, fb.run):
        return "worse"
    if is_above(fb.final_objective, objective, fb.run):
        return "better"
    if bool(report.instability) != bool(fb.report.instability):
        return "worse" if report.instability else "better"
    return "same" if fb.shares_limit(report) else "other"


def _row(report: Report, work_at: Array, size: float, tol: float) -> dict[str, Any]:
    """`work_at` counts the steps that each iterate took, and `size` is what errors are relative to."""
    k, curve = report.iterations_to(tol * size), []
    if report.errors is not None:
        # The error that the run stays below, which has no ripples and crosses `tol` at its work.
        bound = np.maximum.accumulate(report.errors[::-1])[::-1] / size
        ks = np.unique(np.r_[np.linspace(0, report.n_iter, _CURVE_POINTS).round(), k or 0].astype(int))
        curve = [work_at[ks].tolist(), np.log10(np.maximum(bound[ks], 1e-16)).round(3).tolist()]
    return {
        "status": str(report.status),
        "work": report.work,
        "gradients": report.gradients,
        "objective": report.objective if math.isfinite(report.objective) else None,
        "identified_at": report.identified_at,
        "predicted_rate": report.predicted_rate,
        "observed_rate": report.observed_rate,
        "curve": curve,
    }


def _in_noise(report: Report, fb: Outcome) -> dict[str, float]:
    """If the problem's noise hides even FB's work, a run that has come about as near names what it can show."""
    of_fb = common_tolerance(fb)
    if not (report.status.has_limit and fb.run.accuracy.noise and of_fb > TOLERANCE):
        return {}
    own = next((each.values["reachable"] for each in report.findings if each.code == "limit_uncertain"), math.inf)
    return {"reachable": own} if own <= DIGIT * of_fb else {}


def _timed(
    problem: AnyProblem, method: Method, x0: Array, budget: int, monitor: Monitor | None
) -> tuple[Outcome, float]:
    began = time.perf_counter()
    run = solve(problem, method, x0, budget, monitor=monitor)
    seconds = time.perf_counter() - began
    return outcome_of("", run, monitor), seconds


def _trial(outcome: Outcome, seconds: float, fb: Outcome, tol: float) -> dict[str, Any]:
    run, report = outcome.run, outcome.counted_to(tol)
    row = _row(report, run.work, outcome.size, tol)
    if report.instability and fb.report.limit is not None:
        # To stop where the plain method would not stay is no arrival.
        row |= {"status": "unstable", "work": None, "gradients": None, "curve": []}
    else:
        row |= _in_noise(report, fb)
    verdict = _against(report, outcome.final_objective, fb)
    return row | {"limit": verdict, "seconds": seconds, "parameters": parameters_text(run.method, run.problem.words)}


def _solver_trial(solver: Any, fb: Outcome, budget: int, tol: float, monitor: Monitor | None) -> dict[str, Any]:
    try:
        report, seconds = solver_report(solver, fb.run.problem, fb.run.x0, budget, tol, monitor)
    except Exception as error:  # Whatever another solver raises is its own failure, and ends no comparison.
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {str(error)[:300]}"
        return _not_run(cause, None) | {"status": "failed", "limit": None, "message": cause}
    size = 1.0 if report.limit is None else fb.run.scale(report.limit)
    row = _row(report, np.arange(report.n_iter + 1), size, tol) | _in_noise(report, fb)
    return row | {"limit": _against(report, report.objective, fb), "seconds": seconds, "parameters": None}


def _not_run(reason: str, fb: Outcome | None) -> dict[str, Any]:
    empty = dict.fromkeys(("work", "gradients", "objective", "identified_at", "predicted_rate", "observed_rate"))
    limit = "worse" if fb and fb.report.limit is not None else "same"
    return {
        "status": "invalid",
        **empty,
        "limit": limit,
        "seconds": None,
        "parameters": None,
        "curve": [],
        "reason": reason,
    }


def trials(
    base: Experiment, methods: Mapping[str, Any], seed: int, tol: float, monitor: Monitor | None = None
) -> list[dict[str, Any]]:
    """A row for each method. One that cannot be made or run is a failure, and is kept."""
    plain, budget = _plain_fb(methods, base.method.step), base.method.max_iter
    try:
        with explaining(base.source):
            problem, x0 = seeded_problem(base, seed, monitor)
            # L is found when it is first asked for, which is no method's time.
            _ = problem.lipschitz
            fb, fb_seconds = _timed(problem, plain, x0, budget, monitor)
    except InputError as error:
        return [{"seed": seed, "method": name, **_not_run(str(error), None)} for name in methods]

    def row_of(given: Any) -> dict[str, Any]:
        if isinstance(given, Unavailable):
            raise InputError(given.reason)
        if isinstance(given, FromFile) and base.own:
            given = base.own.solvers[given.name]
        if is_solver(given):
            return _solver_trial(given, fb, budget, tol, monitor)
        method = checked_method(given if isinstance(given, Method) else given(fb.run))
        own = (fb, fb_seconds) if method == plain else _timed(problem, method, x0, budget, monitor)
        return _trial(*own, fb, tol)

    rows = []
    for name, given in methods.items():
        try:
            with explaining(base.source):
                rows.append({"seed": seed, "method": name, **row_of(given)})
        except InputError as error:
            rows.append({"seed": seed, "method": name, **_not_run(str(error), fb)})
    return rows
