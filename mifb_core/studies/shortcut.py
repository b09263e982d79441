"""Whether a method that is best near a limit is better from the user's own start. Only a run can tell."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.status import Status
from mifb_core.strategies.continuation import affordable_steps
from mifb_core.strategies.trials import Trial, best_by_runs, budget_for
from mifb_core.studies.outcome import Outcome, common_tolerance

# If the whole way to the best value does not pay, these shares of it are tried, where a run takes under so long.
_SHARES, _TRIAL_SECONDS = (0.75, 0.5, 0.25), 1.0


@dataclass(frozen=True)
class Shortcut:
    """The `method` to go to, if it `is_better`, or else to offer. `said` gives the numbers before and after."""

    method: MethodSpec
    is_better: bool
    said: str


def _is_better(after: Outcome, before: Outcome) -> bool:
    is_no_worse = not after.ends_above(before) and (not after.report.instability or before.report.limit is None)
    tolerance = common_tolerance(after, before)
    return after.expected_work(tolerance) < before.expected_work(tolerance) and is_no_worse


def _steps(outcome: Outcome, tolerance: float) -> str:
    report = outcome.report
    if text := outcome.work_text(tolerance):
        return text
    has_more = report.status is Status.BUDGET or report.status.has_limit
    return f"over {outcome.run.work[-1]:,} steps" if has_more else "no limit"


def _compared(after: Outcome, before: Outcome) -> str:
    tolerance = common_tolerance(after, before)
    steps = f"{_steps(after, tolerance)} in place of {_steps(before, tolerance)}"
    if math.inf in (after.final_objective, before.final_objective):
        return steps
    if after.ends_above(before) or before.ends_above(after):
        return f"{steps}, and Φ = {after.final_objective:.6g} in place of {before.final_objective:.6g}"
    return steps


def _part_way(origin: MethodSpec, wanted: MethodSpec) -> Iterator[MethodSpec]:
    first, last = (spec.build().limit for spec in (origin, wanted))
    for share in _SHARES:
        a, b = (
            tuple(
                ((1 - share) * np.append(old, np.zeros(len(new)))[: len(new)] + share * np.array(new)).round(6).tolist()
            )
            for old, new in ((first.a, last.a), (first.b, last.b))
        )
        step = round((1 - share) * first.step + share * last.step, 6)
        yield replace(
            wanted, step=step, a=a + wanted.a[len(a) :], b=wanted.b if wanted.tied else b + wanted.b[len(b) :]
        )


def switched(current: MethodSpec, wanted: MethodSpec) -> str:
    """Every rule that the change turns on or off, which no slider shows."""

    def rules(spec: MethodSpec) -> dict[str, bool]:
        scheduled = spec.schedule != "constant" and not spec.learn
        return {
            "the searched step": spec.search,
            "learning": spec.learn,
            "the schedule": scheduled,
            "restart": spec.restart or spec.learn,
        }

    before, said = rules(current), ""
    for word, is_on in (("on", True), ("off", False)):
        if names := [name for name, now in rules(wanted).items() if now == is_on != before[name]]:
            said += f"{' and '.join(names).capitalize()} {'are' if names[1:] else 'is'} now {word}. "
    return said


def shortcut(current: MethodSpec, wanted: MethodSpec, outcome_of: Callable[[MethodSpec], Outcome]) -> Shortcut:
    """Try `wanted`, and failing that a part of the way to it. Better means less work, at a limit that is no worse."""
    before, after = outcome_of(current), outcome_of(wanted)
    changes = switched(current, wanted)
    has_failed = not before.report.status.has_limit and before.report.status is not Status.BUDGET
    if _is_better(after, before):
        gain = "" if has_failed else f"It takes {_compared(after, before)}."
        return Shortcut(wanted, True, (changes + gain).strip())
    budget = min(budget_for(before.expected_work(common_tolerance(before))), wanted.max_iter)
    if not (wanted.search or wanted.learn) and budget <= affordable_steps(before.run, _TRIAL_SECONDS):
        tried: dict[MethodSpec, Outcome] = {}

        def trial(spec: MethodSpec, budget: int) -> list[Trial]:
            tried[spec] = outcome_of(replace(spec, max_iter=budget, go_on=False))
            return [tried[spec].against(before)]

        spec, _ = best_by_runs(_part_way(wanted.baseline if has_failed else current, wanted), trial, budget)
        if tried[spec].report.status.has_limit and _is_better(tried[spec], before):
            gain = _compared(tried[spec], before)
            return Shortcut(spec, True, f"{changes}Part of the way is better from your start: {gain}.")
    said = f"From your start this is no better: it gives {_compared(after, before)}."
    return Shortcut(wanted, False, f"{said} The sliders were not moved.")
