"""Weights that are chosen for the model's sake, by its error on data that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.data.fitting.minimise import nearest_minimum
from mifb_core.problems.base import AnyProblem

_PATIENCE = 3
_MOST_WEIGHTS = 70
_FEW = 10
# A simpler model is preferred if it is within one standard error of the best, and within this share of its error.
_TOLERATED = 0.02
# The items are scored in so many parts, each at the weight that the other parts choose.
_PARTS = 10


@dataclass(frozen=True)
class Score:
    """On `count` unseen items: the model's `value`, that of the `baseline`, and the standard `error` between them."""

    value: float
    baseline: float
    error: float
    count: float


class Chosen(NamedTuple):
    """The weights and their model. If unseen data chose them: the score at each weight tried, and at the chosen one."""

    weights: tuple[float, ...]
    x: Array
    held_out: dict[float, float] | None = None
    score: Score | None = None
    sizes: dict[float, tuple[int, int]] | None = None
    """The least and the largest size of the folds' models, by weight."""


@dataclass(frozen=True, eq=False)
class Choice:
    """What is kept of that, with a start beside the model. Files of older releases have no `score`."""

    weights: tuple[float, ...]
    x0: Array = field(repr=False)
    held_out: dict[float, float] = field(default_factory=dict, repr=False)
    score: Score | None = None
    sizes: dict[float, tuple[int, int]] = field(default_factory=dict, repr=False)

    def score_at(self, weight: float, size: int) -> float | None:
        """Of a model with a support or rank of this size, unless the folds validated models of quite another."""
        least, most = self.sizes.get(weight, (0, size))
        if not size:
            return self.score.baseline if self.score else None
        return self.held_out.get(weight) if (weight,) == self.weights or 0.8 * least <= size <= 1.25 * most else None


class Judged(NamedTuple):
    """For each unseen item: the `error` that a weight is chosen by, and the `miss` that the score is made of."""

    error: Array
    miss: Array


@dataclass(frozen=True)
class Fold:
    """`problem` is that of the other data at a weight. `baseline` holds the misses of its plain guess."""

    problem: Callable[[float], AnyProblem]
    judge: Callable[[Array], Judged]
    baseline: Array


def score_of(miss: Array, baseline: Array, is_relative: bool) -> Score:
    """A relative score, like R², is the share of the baseline's misses that are avoided. Otherwise it is accuracy."""
    unit = (float(baseline.mean()) or 1.0) if is_relative else 1.0
    error = float((baseline - miss).std()) / unit / len(miss) ** 0.5
    return Score(1.0 - float(miss.mean()) / unit, 1.0 - float(baseline.mean()) / unit, error, len(miss))


def _simplest_good(errors: Sequence[Array]) -> int:
    best = min(errors, key=np.mean)

    def will_do(error: Array) -> bool:
        excess = error - best
        return bool(excess.mean() <= min(excess.std() / np.sqrt(len(excess)), _TOLERATED * best.mean()))

    return list(map(will_do, errors)).index(True)


class CrossValidation:
    """The folds' models along falling weights, judged on the items that each has not seen."""

    def __init__(self, folds: Sequence[Fold], is_relative: bool, monitor: Monitor | None) -> None:
        self._folds, self._is_relative, self._monitor = folds, is_relative, monitor
        self._tried: dict[float, Judged] = {}
        self._sizes: dict[float, tuple[int, int]] = {}

    def chosen(
        self,
        problem_at: Callable[[float], AnyProblem],
        first: float,
        factor: float,
        is_full: Callable[[AnyProblem, Array], bool],
        stepwise: bool = False,
        may_be_empty: bool = False,
    ) -> Chosen:
        """The weight falls from `first` by `factor` until the error has stopped falling, or the model `is_full`."""
        if not self._folds:
            weight, x = self._model_along(problem_at, [first], may_be_empty)
            return Chosen((weight,), x)
        self._descend(first, factor, is_full, stepwise)
        weights = list(self._tried)[: 1 + _simplest_good([each.error for each in self._tried.values()])]
        weight, x = self._model_along(problem_at, weights, may_be_empty and len(weights) == 1)
        score = self._score(self._cross_fitted() if weight == weights[-1] else self._misses_along([*weights, weight]))
        scores = {each: self._score(judged.miss).value for each, judged in self._tried.items()} | {weight: score.value}
        return Chosen((weight,), x, dict(sorted(scores.items(), reverse=True)), score, self._sizes)

    def _score(self, miss: Array) -> Score:
        return score_of(miss, np.concatenate([fold.baseline for fold in self._folds]), self._is_relative)

    def _cross_fitted(self) -> Array:
        """The weight is learnt from data too, so no item has a say in the one that it is scored at."""
        tried = list(self._tried.values())
        misses = np.empty(len(tried[0].miss))
        for part in np.array_split(np.arange(len(misses)), _PARTS):
            misses[part] = tried[_simplest_good([np.delete(each.error, part) for each in tried])].miss[part]
        return misses

    def _misses_along(self, weights: Sequence[float]) -> Array:
        return self._judged([self._along(fold.problem, weights) for fold in self._folds]).miss

    def _judged(self, models: Sequence[Array]) -> Judged:
        errors, misses = zip(*(fold.judge(x) for fold, x in zip(self._folds, models, strict=True)), strict=True)
        return Judged(np.concatenate(errors), np.concatenate(misses))

    def _descend(
        self, first: float, factor: float, is_full: Callable[[AnyProblem, Array], bool], stepwise: bool
    ) -> None:
        stale, models, errors = 0, [np.zeros(fold.problem(first).size) for fold in self._folds], list[float]()
        while stale < _PATIENCE and len(errors) < _MOST_WEIGHTS:
            weight = float(f"{first * factor ** len(errors):.3g}")
            problems, before = [fold.problem(weight) for fold in self._folds], models
            least = min(errors, default=np.inf)
            if not stepwise:
                models = [nearest_minimum(each, x, self._monitor) for each, x in zip(problems, before, strict=True)]
            elif not (models := self._grown(problems, before, least)):
                break
            self._tried[weight] = judged = self._judged(models)
            sizes = [int(np.count_nonzero(p.penalty.measure(x)[1][0])) for p, x in zip(problems, models, strict=True)]
            self._sizes[weight] = min(sizes), max(sizes)
            errors.append(judged.error.mean())
            # A weight that changes no model says nothing, since weaker features may lie far below.
            moved = sum(
                p.penalty.manifold(x) != p.penalty.manifold(y) for p, x, y in zip(problems, models, before, strict=True)
            )
            if errors[-1] < 0.999 * least:
                stale = 0
            elif 2 * moved > len(models):
                stale += 1
            if all(map(is_full, problems, models)) or errors[-1] < 1e-20 * errors[0]:
                break

    def _grown(self, problems: Sequence[AnyProblem], models: list[Array], least: float) -> list[Array]:
        """The ℓ₀ models of the next weight, or none if doubling their size twice leaves the error above `least`.

        On wide data one step of the weight can let in hundreds of features that fit only noise, which takes minutes.
        """
        useless = 0
        while useless < 2:
            most = 2 * max(_FEW, *(int(np.count_nonzero(x)) for x in models))
            models = [nearest_minimum(each, x, self._monitor, most) for each, x in zip(problems, models, strict=True)]
            if max(map(np.count_nonzero, models)) < most:
                return models
            error = self._judged(models).error.mean()
            useless, least = (0, error) if error < least else (useless + 1, least)
        return []

    def _along(self, problem_at: Callable[[float], AnyProblem], weights: Sequence[float]) -> Array:
        x = np.zeros(problem_at(weights[0]).size)
        for weight in weights:
            x = nearest_minimum(problem_at(weight), x, self._monitor)
        return x

    def _model_along(
        self, problem_at: Callable[[float], AnyProblem], weights: Sequence[float], may_be_empty: bool
    ) -> tuple[float, Array]:
        """The model at the last weight, reached as the folds' were. If that is empty, the weight falls further."""
        x, weight = self._along(problem_at, weights), weights[-1]
        for _ in range(30):
            if may_be_empty or not problem_at(weight).penalty.vanishes(x):
                break
            x = nearest_minimum(problem_at(weight := float(f"{0.8 * weight:.3g}")), x, self._monitor)
        return weight, x
