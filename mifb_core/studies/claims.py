"""The claims of sections 4.2 and 4.3, each tested on one seed at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.instance import build
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.problem import minimisation
from mifb_core.solver.method import Method
from mifb_core.status import Status
from mifb_core.studies.memory import speed_up, tuned_at
from mifb_core.studies.outcome import Outcome, solve_and_analyse
from mifb_core.studies.paper import (
    best_guaranteed,
    by_theorem,
    figure_one,
    figure_two,
    for_figure_two,
    reference_rates,
    with_restart,
)
from mifb_core.theory.local.spectrum import spectrum
from mifb_core.theory.named import named_method
from mifb_core.theory.reporting.agreement import RATE_BAND

Measure = Callable[[Outcome], float | None]


@dataclass(frozen=True)
class SeedResult:
    """A claim is None when a run it needs has no limit or no rate. `rates` is (method, predicted, observed).

    `gains` holds, under the claim that it measures, the loser's work to 1e-9 over the winner's.
    """

    seed: int
    claims: dict[str, bool | None]
    rates: list[tuple[str, float, float]]
    gains: dict[str, float | None]


def _rate(outcome: Outcome) -> float | None:
    return outcome.report.observed_rate


def _has_rate(outcome: Outcome) -> bool | None:
    """A run that is merely unfinished says nothing."""
    return _rate(outcome) is not None or (None if outcome.report.status is Status.BUDGET else False)


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    verdicts = list(verdicts)
    return None if None in verdicts else all(verdicts)


def _below(x: float | None, y: float | None) -> bool | None:
    return None if x is None or y is None else bool(x < y)


def _work(outcome: Outcome) -> int | None:
    return outcome.report.work


def _beat(measure: Measure, winners: list[Outcome], losers: list[Outcome]) -> bool | None:
    return _all(_below(measure(winner), measure(loser)) for winner, loser in product(winners, losers))


def _near(x: float | None, y: float | None, band: float = RATE_BAND) -> bool | None:
    return None if x is None or y is None else bool(abs(x - y) <= band * (1.0 - y))


def _rate_without_curvature(outcome: Outcome) -> float | None:
    local, (_, a, b) = outcome.report.linearisation, outcome.run.method.limit
    return spectrum(local.without_curvature(), a, b).radius if local and outcome.report.predicted_rate else None


def _oscillates(outcome: Outcome) -> bool | None:
    errors, window = outcome.report.errors, outcome.report.fit_window
    return None if errors is None or window is None else bool((np.diff(errors[slice(*window)]) > 0).any())


def judge_seed(spec: ProblemSpec, monitor: Monitor | None = None) -> SeedResult:
    """Run both figures on this problem. Speeds are observed, each at the run's own limit."""
    instance = build(spec)
    problem, x0 = instance.problem, instance.x0
    minimisation(problem, "and the paper's claims are about forward–backward.")
    fb, one, two, optimised = figure_one(problem, x0, monitor=monitor)
    long_fb, *rest = figure_two(build(for_figure_two(spec, instance)).problem, x0, monitor=monitor)
    longer = solve_and_analyse("FB", problem, Method(0.8), x0, monitor=monitor)
    theorem, bound, untuned = rest[:3], rest[3:], [fb, one, two]
    printed = solve_and_analyse("2-iFB, printed ball", problem, by_theorem(0.3, 2, printed=True), x0, monitor=monitor)
    heavy = solve_and_analyse("1-iFB, a = 0.99", problem, Method(0.3, [0.99]), x0, monitor=monitor)
    square_root, cube_root = list(reference_rates(optimised).values()) or (None, None)
    certified, guaranteed = [*map(_work, best_guaranteed(fb, monitor))] or (None, None)
    tuned, greedy = [*map(_work, restarted := with_restart(fb, monitor))] or (None, None)
    races = {
        "Ours: the best guaranteed inertia beats the best under (2.3)": (guaranteed, certified),
        "Ours: tuned 2-iFB with restart beats the best guaranteed inertia": (tuned, guaranteed),
        "Ours: the greedy scheme beats the best guaranteed inertia": (greedy, guaranteed),
    }
    has_both = fb.report.limit is not None and longer.report.limit is not None
    is_same = fb.ends_at(longer.report)
    claims = {
        "4.2 Identification and a linear rate occur": _all(map(_has_rate, untuned)),
        "4.2 Predicted and observed rates agree": _all(_near(_rate(r), r.report.predicted_rate) for r in untuned),
        "4.2 They agree with Q taken as 0": _all(_near(_rate(r), _rate_without_curvature(r)) for r in untuned),
        "4.2 MiFB is faster than FB locally": _beat(_rate, [one, two], [fb]),
        "4.2 MiFB is faster than FB globally": _beat(_work, [one, two], [fb]),
        "4.2 MiFB identifies earlier than FB": _beat(lambda run: run.report.identified_at, [one, two], [fb]),
        "4.2 2-iFB beats 1-iFB under (2.3)": _beat(_rate, [two], [one]),
        "4.2 … by more than 2% of 1 − ρ": _all([_beat(_rate, [two], [one]), _differ(two, one)]),
        "4.2 2-iFB beats 1-iFB in the printed ball": _beat(_rate, [printed], [one]),
        "4.2 Optimised 2-iFB beats 1 − √h": _below(_rate(optimised), square_root),
        "4.2 Optimised 2-iFB is within 10% of 1 − ∛h": _near(_rate(optimised), cube_root, 0.1),
        "4.3 FB is faster at γL = 0.8 than at 0.3, at one limit": _beat(_work, [longer], [fb]) if is_same else None,
        "4.3 … but ends at another limit, with a lower Φ": fb.ends_above(longer) if has_both else None,
        "4.3 MiFB is faster than FB locally": _beat(_rate, rest, [long_fb]),
        "4.3 MiFB is faster than FB globally": _beat(_work, rest, [long_fb]),
        "4.3 s = 1, 2, 3 are within 5% of each other": _all(
            _near(_rate(run), _rate(group[0]), 0.05) for group in (theorem, bound) for run in group[1:]
        ),
        "4.3 Bound (2.4) is faster than Theorem 2.2": _beat(_work, bound, theorem),
        "4.3 A sum near 1 makes the error oscillate": _oscillates(heavy),
        # A run that does not get there in its budget has lost.
        **{name: _below(ours or np.inf, other) for name, (ours, other) in races.items()},
        "Ours: both runs with restart end at FB's limit": _all(
            run.report.limit is not None and run.ends_at(fb.report) for run in restarted
        )
        if restarted
        else None,
        **memory_claims(spec, fb, monitor),
        **limit_claims(problem, x0, monitor),
    }
    reports = [(run.name, run.report) for run in (*untuned, optimised, printed, heavy, long_fb, *rest)]
    rates = [(n, r.predicted_rate, r.observed_rate) for n, r in reports if r.predicted_rate and r.observed_rate]
    return SeedResult(
        spec.seed,
        claims,
        rates,
        {name: other / ours if ours and other else None for name, (ours, other) in races.items()},
    )


def limit_claims(problem: AnyProblem, x0: Array, monitor: Monitor | None = None) -> dict[str, bool | None]:
    """Where the methods that tune themselves end, against FB with the same γL."""
    fb, *others = (
        solve_and_analyse(name, problem, named_method(name, 0.9), x0, monitor=monitor)
        for name in ("FB", "backtracking", "Anderson", "automatic")
    )
    claims: dict[str, bool | None] = {}
    for other in others:
        is_decided = fb.report.limit is not None and other.report.limit is not None
        claims[f"Ours: at γL = 0.9, {other.name} ends at a lower Φ than FB"] = (
            fb.ends_above(other) if is_decided else None
        )
        claims[f"Ours: … {other.name} ends at a higher Φ"] = other.ends_above(fb) if is_decided else None
    return claims


def memory_claims(spec: ProblemSpec, fb: Outcome, monitor: Monitor | None = None) -> dict[str, bool | None]:
    """What memory is worth at FB's limit. These alone compare predicted rates.

    With ℓ₁ in the place of ℓ₀, the limit is a fixed point at every step, so that the step is really free.
    """

    def second_step_pays(anchor: Outcome, step: str) -> bool | None:
        local = anchor.report.linearisation
        if anchor.report.predicted_rate is None or local is None or (step == "free" and not local.zero_q):
            return None
        return speed_up(*(tuned_at(anchor, s, step == "current", None, step, monitor) for s in (1, 2))) > 1.1

    convex = build(replace(spec, penalty="l1", weight=None))
    lasso = solve_and_analyse("FB", convex.problem, Method(0.3), convex.x0, monitor=monitor)
    return {
        "Ours: tuned at γL = 0.3, s = 2 is over 10% faster than s = 1": second_step_pays(fb, "current"),
        "Ours: … also with a free b, and any step that keeps the limit fixed": second_step_pays(fb, "free"),
        "Ours: … also with ℓ₁, where every step does": second_step_pays(lasso, "free"),
    }


def _differ(first: Outcome, second: Outcome) -> bool | None:
    near = _near(_rate(first), _rate(second))
    return None if near is None else not near


def shares(results: list[SeedResult]) -> dict[str, tuple[int, int]]:
    """For each claim: on how many seeds it held, and on how many it could be decided."""
    verdicts = {claim: [result.claims[claim] for result in results] for claim in results[0].claims}
    return {claim: (found.count(True), len(found) - found.count(None)) for claim, found in verdicts.items()}


GAIN = "… by this factor in work to 1e-9: median (range)"


def claims_table(results: list[SeedResult]) -> list[tuple[str, str]]:
    """Each claim with "held / decided", and after a claim that is a race, its factor."""
    rows = []
    for claim, (held, decided) in shares(results).items():
        rows.append((claim, f"{held} / {decided}"))
        if claim in results[0].gains:
            found = [gain for result in results if (gain := result.gains[claim])]
            rows.append((GAIN, f"{np.median(found):.2f} ({min(found):.2f} to {max(found):.2f})" if found else "–"))
    return rows
