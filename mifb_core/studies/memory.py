"""What more steps of memory are worth at one limit, for a short step and for a long one."""

from collections.abc import Mapping, Sequence

import numpy as np

from mifb_core.checks import Monitor
from mifb_core.solver.solve import solve
from mifb_core.studies.outcome import Outcome, outcome_of
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.local.limit import nearby_start
from mifb_core.theory.local.roots import iterations_per_digit
from mifb_core.theory.local.slopes import Rate, slope_rate
from mifb_core.theory.named import EDGE_SHARE
from mifb_core.theory.tuning import Tuned, longest_fixed_step, tune_at, tune_with_step

# A gain in speed below this factor is none.
_NO_GAIN = 1.02
_CONFIRMING_STEPS = 5000
_BESIDE = 10.0  # Times the start's distance. Modes that are not orthogonal can lengthen a part.


def tuned_at(
    anchor: Outcome, s: int, symmetric: bool, within: str | None, step: str, monitor: Monitor | None = None
) -> Tuned:
    """`step` is "current", "guaranteed" for up to the longest that restart guarantees, or "free"."""
    local, limit, problem = anchor.report.linearisation, anchor.report.limit, anchor.run.problem
    assert local is not None and limit is not None
    if step == "current":
        return tune_at(local, s, symmetric, within, monitor, class_of(problem))
    longest = EDGE_SHARE * class_of(problem).longest_step if step == "guaranteed" else np.inf
    return tune_with_step(problem, limit, local, longest, s, symmetric, within, monitor)


def confirmed_rate(anchor: Outcome, tuned: Tuned, monitor: Monitor | None = None) -> Rate | None:
    """Observed on a real run from next to the limit. One that is too quick for a fit gives its mean decay."""
    problem, limit = anchor.run.problem, anchor.report.limit
    assert limit is not None
    start = nearby_start(problem, limit, anchor.run.method.step)
    outcome = outcome_of("", solve(problem, tuned.method, start, _CONFIRMING_STEPS, monitor=monitor), monitor)
    report = outcome.report
    if report.errors is None or report.limit is None:
        return None
    # Along flat directions the run keeps the part of its start, and so ends beside the limit.
    is_beside = np.linalg.norm(report.limit - limit) < _BESIDE * np.linalg.norm(start - limit)
    if not (anchor.ends_at(report) or (report.flat_directions and is_beside)):
        return None
    if report.observed_rate:
        return Rate(report.observed_rate, report.observed_rate_error or 0.0)
    ks = np.arange(min(tuned.method.s + 1, outcome.last_clear // 2), outcome.last_clear + 1)
    return slope_rate(ks, np.maximum(report.errors[ks], outcome.floor)) if len(ks) > 1 else None


def speed_up(slower: Tuned, faster: Tuned) -> float:
    return iterations_per_digit(slower.rate) / iterations_per_digit(faster.rate)


def _against(rate: float, other: float) -> str:
    factor = iterations_per_digit(other) / iterations_per_digit(rate)
    if 1.0 / _NO_GAIN < factor < _NO_GAIN:
        return "no faster"
    return f"{factor - 1:.0%} faster" if factor > 1 else f"{1 / factor - 1:.0%} slower"


def second_step_sentence(tuned: Sequence[Tuned], observed: Sequence[float | None]) -> str:
    """Of s = 1 and s = 2, and of their real runs from next to the limit."""
    if len(tuned) < 2:
        return ""
    (one, two), (seen_one, seen_two) = tuned, observed
    said = f"in theory s = 2 is {_against(two.rate, one.rate)} than s = 1."
    if not (seen_one and seen_two and max(seen_one, seen_two) < 1):
        return f"{said} The real runs from next to the limit did not both give a rate."
    seen = f"{_against(seen_two, seen_one)}, with the rate {seen_two:.3f} against {seen_one:.3f}"
    return f"{said} In real runs from next to the limit it was {seen}."


def memory_sentence(anchor: Outcome, curves: Mapping[str, Sequence[Tuned]]) -> str:
    """The first curve is that of the current step, and the last the freest."""
    (_, current), *_, (name, free) = curves.items()
    best, best_free = (min(each, key=lambda tuned: round(tuned.rate, 4)) for each in (current, free))
    step = f"At {anchor.run.problem.words.step} = {current[0].method.step:.3g}"
    if speed_up(current[0], best) < _NO_GAIN:
        short = f"{step}, more memory does not beat the {current[0].rate:.3f} of s = 1"
    else:
        short = f"{step}, memory takes the rate from {current[0].rate:.3f} to {best.rate:.3f} (s = {best.method.s})"
    if speed_up(free[0], best_free) < _NO_GAIN:
        more = "which more memory does not beat"
    else:
        more = f"and s = {best_free.method.s} is {speed_up(free[0], best_free) - 1:.0%} faster in the limit"
        if best_free.chebyshev and best_free.rate < 0.999 * best_free.chebyshev:
            more += ", by fitting the gaps between these few modes, which a finite run may not show"
    local, limit = anchor.report.linearisation, anchor.report.limit
    assert local is not None and limit is not None
    longest = longest_fixed_step(anchor.run.problem, limit, local, np.inf)
    if free[0].method.step >= 0.999 * longest:
        name += f" (up to {anchor.run.problem.words.step} = {longest:.3g}, beyond which this limit is no fixed point)"
    return f"{short}; with a {name}, s = 1 reaches {free[0].rate:.3f}, {more}."
