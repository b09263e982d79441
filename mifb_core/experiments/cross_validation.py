"""Weights that are chosen for the model's sake, by its error on data that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.problem import Problem
from mifb_core.strategies.minimise import nearest_minimum

_PATIENCE = 3
_MOST_WEIGHTS = 70
_FEW = 10
# A simpler model is preferred if it is within one standard error of the best, and within this share of its error.
_TOLERATED = 0.02


@dataclass(frozen=True, eq=False)
class Choice:
    """The weights, a start beside their model, and the held-out score by weight, if that is what chose them."""

    weights: tuple[float, ...]
    x0: Array = field(repr=False)
    held_out: dict[float, float] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Fold:
    """`problem` is that of the other data at a weight. `judge` gives a model's error and score on each unseen item."""

    problem: Callable[[float], Problem]
    judge: Callable[[Array], tuple[Array, Array]]


def _down_to_chosen(weights: list[float], errors: list[Array]) -> list[float]:
    best = min(errors, key=np.mean)

    def will_do(error: Array) -> bool:
        excess = error - best
        return bool(excess.mean() <= min(excess.std() / np.sqrt(len(excess)), _TOLERATED * best.mean()))

    return weights[: 1 + list(map(will_do, errors)).index(True)]


def _judged(folds: Sequence[Fold], models: Sequence[Array]) -> tuple[Array, Array]:
    errors, scores = zip(*(fold.judge(x) for fold, x in zip(folds, models, strict=True)), strict=True)
    return np.concatenate(errors), np.concatenate(scores)


def _grown(
    folds: Sequence[Fold], problems: Sequence[Problem], models: list[Array], least: float, monitor: Monitor | None
) -> list[Array]:
    """The ℓ₀ models of the next weight, or none if doubling their size twice does not bring the error below `least`.

    On wide data one step of the weight can let in hundreds of features that fit only noise, which takes minutes.
    """
    useless = 0
    while useless < 2:
        most = 2 * max(_FEW, *(int(np.count_nonzero(x)) for x in models))
        models = [nearest_minimum(problem, x, monitor, most) for problem, x in zip(problems, models, strict=True)]
        if max(map(np.count_nonzero, models)) < most:
            return models
        error = _judged(folds, models)[0].mean()
        useless, least = (0, error) if error < least else (useless + 1, least)
    return []


def cross_validated(
    folds: Sequence[Fold],
    first: float,
    factor: float,
    is_full: Callable[[Problem, Array], bool],
    monitor: Monitor | None,
    stepwise: bool = False,
) -> tuple[list[float], dict[float, float]]:
    """The weights from the `first` down to the chosen one, and the held-out score of all that were tried.

    The weight falls by `factor` until the error has stopped falling for a while, or the model `is_full`.
    """
    weights: list[float] = []
    errors: list[Array] = []
    scores: dict[float, float] = {}
    stale, models = 0, [np.zeros(fold.problem(first).size) for fold in folds]
    while stale < _PATIENCE and len(weights) < _MOST_WEIGHTS:
        weight = float(f"{first * factor ** len(weights):.3g}")
        problems, before = [fold.problem(weight) for fold in folds], models
        least = min((each.mean() for each in errors), default=np.inf)
        if not stepwise:
            models = [nearest_minimum(problem, x, monitor) for problem, x in zip(problems, before, strict=True)]
        elif not (models := _grown(folds, problems, before, least, monitor)):
            break
        weights.append(weight)
        error, score = _judged(folds, models)
        # A weight that changes no model says nothing, since weaker features may lie far below.
        moved = sum(
            p.penalty.manifold(x) != p.penalty.manifold(y) for p, x, y in zip(problems, models, before, strict=True)
        )
        stale = 0 if error.mean() < 0.999 * least else stale + (2 * moved > len(folds))
        errors.append(error)
        scores[weight] = float(score.mean())
        if all(map(is_full, problems, models)) or error.mean() < 1e-20 * errors[0].mean():
            break
    return _down_to_chosen(weights, errors), scores


def along(
    problem_at: Callable[[float], Problem], weights: Sequence[float], monitor: Monitor | None
) -> tuple[float, Array]:
    """The model at the last weight, reached as in cross-validation. If that is empty, the weight falls further."""
    x, weight = np.zeros(problem_at(weights[0]).size), weights[0]
    for weight in weights:
        x = nearest_minimum(problem_at(weight), x, monitor)
    for _ in range(30):
        if not problem_at(weight).penalty.vanishes(x):
            break
        x = nearest_minimum(problem_at(weight := float(f"{0.8 * weight:.3g}")), x, monitor)
    return weight, x
