"""The rows of a comparison for which no methods are given. Real runs choose among candidates for the tuned ones."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from mifb_core.checks import InputError
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.solve import solve
from mifb_core.strategies.trials import Trial, best_by_runs, budget_for
from mifb_core.studies.outcome import outcome_of
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.named import named_method
from mifb_core.theory.tuning import tune

Methods = Mapping[str, Method | Callable[..., Any]]
AUTOMATIC, HELD_OUT = "automatic", "s = 2, tuned on other seeds"

# ρ(M) ignores the way to the limit and the rejections on it. So these shares of its best inertia are tried too, and
# one-step inertia that is nearly or wholly the greedy scheme's.
_SHARES, _GREEDY = (1.0, 0.9, 0.75), (0.9, 1.0)


def _candidates(s: int, max_step: float, fb: Run) -> list[Method]:
    best = tune(fb, s, max_step=max_step).method
    scaled = [replace(best, a=[share * value for value in best.a], restart=True) for share in _SHARES]
    return scaled + [Method(best.step, [a] + [0.0] * (s - 1), restart=True) for a in _GREEDY]


def _best_from(candidates: Iterable[Method], plain_runs: list[Run]) -> Method:
    """From the starts of these runs of FB."""
    plain = [outcome_of("", run) for run in plain_runs]

    def tried(method: Method, budget: int) -> list[Trial]:
        return [outcome_of("", solve(fb.run.problem, method, fb.run.x0, budget)).against(fb) for fb in plain]

    return best_by_runs(candidates, tried, budget_for(max(run.n_iter for run in plain_runs) / 2))[0]


def _tuned(s: int, max_step: float, fb: Run) -> Method:
    return _best_from(_candidates(s, max_step, fb), [fb])


def _tuned_for_map(s: int, symmetric: bool, fb: Run) -> Method:
    """Restart guarantees nothing here, so tuning keeps to what the circle criterion does."""
    within = "guaranteed" if guarantee(Method(), fb.problem).holds else None
    return tune(fb, s, symmetric, within, max_step=math.inf).method


def tuned_on(plain_runs: list[Run], max_step: float) -> Method:
    """One s = 2 for all of these runs' problems."""
    candidates: list[Method] = []
    for run in plain_runs:
        with suppress(InputError):
            candidates += _candidates(2, max_step, run)
    if not candidates:
        raise InputError("None of the other seeds has a limit to tune at.")
    return _best_from(dict.fromkeys(candidates), plain_runs)


def usual_methods(step: float, words: Words = OF_MINIMISATION) -> Methods:
    """All but the searched step keep to one cap on γL, so that memory gets no credit for what a longer step does.

    On a fixed-point iteration, each tuned method chooses its relaxation.
    """
    if "search" not in words.switches:
        tuned = {f"s = {s}, tuned": partial(_tuned_for_map, s, True) for s in (1, 2)}
        tuned["s = 1, b ≠ a, tuned"] = partial(_tuned_for_map, 1, False)
        return {"no inertia": Method(step), "Anderson": named_method("Anderson", step), **tuned}
    named: dict[str, Any] = {name: named_method(name, step) for name in ("FB", "FISTA with restart")}
    named |= {f"s = {s}, tuned": partial(_tuned, s, step) for s in (1, 2, 3)}
    return named | {AUTOMATIC: named_method(AUTOMATIC, step)}
