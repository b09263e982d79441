"""Choosing among methods by real runs. ρ(M) ignores the way to the limit, and the steps that are rejected on it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

Candidate = TypeVar("Candidate")
_LAST_STEPS = 50  # A run goes on beyond its work, until it stands still.


class Trial(NamedTuple):
    """A run has `lost` if it did not end, or ended at a worse limit than the one to beat."""

    lost: bool
    work: float
    steps: int


def budget_for(work: float) -> float:
    """A run that needs more steps than these does not beat one with this work."""
    return 2 * work + _LAST_STEPS


def best_by_runs(
    candidates: Iterable[Candidate], tried: Callable[[Candidate, int], Sequence[Trial]], budget: float
) -> tuple[Candidate, Sequence[Trial]]:
    """The one that loses least often and then takes the least work, with its trials. `tried` keeps to a budget."""
    best, least = None, (math.inf, math.inf)
    for candidate in candidates:
        trials = tried(candidate, int(budget))
        score = sum(each.lost for each in trials), sum(each.work for each in trials)
        if score < least:
            best, least = (candidate, trials), score
        if not score[0]:
            budget = min(budget, budget_for(max(each.steps for each in trials)))
    assert best is not None
    return best
