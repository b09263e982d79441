"""Matrix completion."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.data.cross_validation import Chosen, CrossValidation, Fold, Judged
from mifb_core.data.dataset import Dataset, Units, units_of_seen
from mifb_core.data.original import Original
from mifb_core.experiments.families.base import (
    UNITS,
    Description,
    Family,
    Preset,
    ProblemAt,
    Rows,
    Weights,
    dead_zone_weight,
    in_data_units,
)
from mifb_core.experiments.families.pcp import check_low_rank
from mifb_core.experiments.solution import Pictures
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.findings import Finding, finding
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import seeded
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, weight_for
from mifb_core.problems.problem import Problem, matrix_completion
from mifb_core.problems.structured_data import low_rank_data
from mifb_core.settings import declare

_HELD_OUT, _USUALLY_HIDDEN = 0.15, 0.4
# So many unseen cells give a score to about ±0.03.
_ENOUGH = 3000
_FEW_COLUMNS = 20
_HIDDEN = "The share of entries to hide at random. Automatic hides 40% of a full matrix, and none of one with gaps."


def _scales_columns(spec: Description, data: Dataset) -> bool:
    """A table's columns have units of their own, while a picture has one scale."""
    return in_data_units(spec) and data.units is not None and not (data.original and data.original.is_picture)


def _hidden(draws: Array, share: float, seen: Array) -> Array:
    """The cells whose draw is below the share, but for one in each row or column that would be left with none."""
    hidden, odds = draws < share, np.where(seen, draws, -1.0)
    for each_hidden, each_odds in ((hidden, odds), (hidden.T, odds.T)):
        emptied = np.flatnonzero((each_hidden | (each_odds < 0)).all(axis=1))
        each_hidden[emptied, each_odds[emptied].argmax(axis=1)] = False
    return hidden


def _held_out(seen: Array, drawn: Array) -> Array:
    """The seen cells that were drawn, unless that would leave their row or column empty."""
    rest = seen & ~drawn
    return seen & drawn & rest.any(axis=0) & rest.any(axis=1, keepdims=True)


def _fold(observed: Array, held: Array, low_rank: str, power: int, scales_columns: bool) -> Fold:
    rest, values, columns = np.where(held, np.nan, observed), observed[held], held.nonzero()[1]
    own = units_of_seen(rest)
    means, scales = (own.means, own.scales) if scales_columns else (np.zeros_like(own.means), np.ones_like(own.means))
    solved = (rest - means) / scales

    def judge(x: Array) -> Judged:
        squares = np.square(x[held.ravel()] * scales[columns] + means[columns] - values)
        return Judged(squares, squares)

    def problem(weight: float) -> Problem:
        return matrix_completion(solved, weight * (1.0 - _HELD_OUT) ** power, low_rank)

    return Fold(problem, judge, np.square(own.means[columns] - values))


class Completion(Family):
    name, label, reads, holes = "completion", "Matrix completion", "matrix", True
    weights, penalties, variables, heavy_cells = ("rank_weight",), {}, "X", 20_000
    settings = {"hidden": declare(None, "Hidden share", _HIDDEN, 0.0, 0.99), "units": UNITS}
    baseline, items, table_names = "the column means", "known cells", ("filled table",)
    presets = {
        "completion": Preset(
            "Matrix completion",
            "Fill in a matrix of low rank. The fewer entries are seen, the slower the rate, until the limit is no "
            "longer unique.",
            {"seed": 0, "rows": 24, "columns": 24, "rank": 3, "noise": 0.1, "low_rank": "nuclear"},
            low_rank_data,
            ("seed", "rows", "columns", "rank", "noise", "conditioning"),
        )
    }

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        data, truth = super().data(spec, source)
        is_full = not np.isnan(data.matrix).any()
        share = spec.get("hidden")
        if share is None:
            share = _USUALLY_HIDDEN if is_full else 0.0
        draws = seeded(spec.seed, 2).uniform(size=data.matrix.shape)
        seen = np.where(_hidden(draws, share, ~np.isnan(data.matrix)), np.nan, data.matrix)
        if truth is None and is_full and share:
            truth = data.matrix.ravel()
        # The cells that we hide are known to a user, but are a preset's gaps.
        known = data.in_units(data.matrix) if spec.uses_upload else seen
        data = replace(data, matrix=seen, original=data.original or Original.of(known, data.columns))
        if not _scales_columns(spec, data):
            return data, truth
        assert data.units is not None
        own = units_of_seen(seen)
        units = Units(data.in_units(own.means), own.scales * data.units.scales)
        truth = None if truth is None else ((truth.reshape(seen.shape) - own.means) / own.scales).ravel()
        return replace(data, matrix=(seen - own.means) / own.scales, units=units), truth

    def suggested(self, data: Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        """In a table with few columns, a fixed rank fits a row's known cells exactly, and fills its gaps wildly."""
        is_open = given.keys().isdisjoint(("sizing", "units"))
        return {"low_rank": "nuclear"} if is_open and min(data.matrix.shape) < _FEW_COLUMNS else {}

    def check(self, spec: Description) -> None:
        if spec.about.generator:
            check_low_rank(spec)

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        return dict.fromkeys(("hidden", "low_rank")) | super().controls(spec)

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        return lambda weights: matrix_completion(data.matrix, weights[0], spec.low_rank)

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return f"mifb.matrix_completion(matrix, {weights[0]!r}, {spec.low_rank!r})"

    def first_step_weight(self, name: str, spec: Description, data: Dataset, at: ProblemAt, share: float) -> float:
        kind, pull = LOW_RANK_PENALTIES[spec.low_rank], float(np.linalg.norm(np.nan_to_num(data.matrix), 2))
        return dead_zone_weight(kind, share * pull / (8 if np.isfinite(kind(1.0).slope_at_zero) else 1), 1.0)

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen:
        """Each fold holds out a share of the seen entries. A small table gets several, so that its score is steady."""
        observed, kind, is_centred = data.matrix, LOW_RANK_PENALTIES[spec.low_rank], _scales_columns(spec, data)
        seen, draws = ~np.isnan(observed), seeded(spec.seed, 3).uniform(size=observed.shape)
        count = min(math.ceil(_ENOUGH / (_HELD_OUT * seen.sum())), int(1 / _HELD_OUT)) if in_data_units(spec) else 1
        masks = [_held_out(seen, draws // _HELD_OUT == index) for index in range(count)]
        # A weight that counts singular values acts on their squares.
        power = 2 if kind(1.0).piecewise_constant else 1
        folds = [_fold(observed, held, spec.low_rank, power, is_centred) for held in masks if held.any()]
        first = weight_for(kind, 1.05 * float(np.linalg.norm(np.nan_to_num(observed), 2)) or 1.0, 1.0)

        def is_full(problem: AnyProblem, x: Array) -> bool:
            rank = int(np.count_nonzero(problem.penalty.measure(x)[1][0]))
            return bool(rank * (sum(seen.shape) - rank) >= (seen & ~masks[0]).sum() * (0.6 if power == 2 else 1.0))

        # With centred columns, rank 0 is the column means: the best fill where the columns say nothing of each other.
        validation = CrossValidation(folds, True, monitor)
        return validation.chosen(lambda weight: at((weight,)), first, 0.7**power, is_full, may_be_empty=is_centred)

    def beside(self, problem: AnyProblem, x: Array, noise: Array) -> Array:
        """Noise within the present rank, which the dead zone would otherwise have to cut off."""
        tangent = problem.penalty.tangent(x, problem.loss.gradient(x), REFERENCE_STEP)
        size = min(0.02 * float(np.linalg.norm(x)), 0.3 * problem.penalty.threshold(REFERENCE_STEP) or np.inf)
        move = tangent.embed(tangent.project(noise))
        return x + size * move / (np.linalg.norm(move) or 1.0)

    def solution(self, data: Dataset, problem: AnyProblem, x: Array) -> Pictures:
        def shown(solved: Array) -> Array:
            return data.in_units(solved.reshape(data.matrix.shape))

        truths = {} if problem.truth is None else {"matrix": shown(problem.truth)}
        units = data.units if data.units and data.units.means.any() else None
        return Pictures({"seen": shown(data.matrix), "filled in": shown(x)}, truths, None, data.original, units)

    def model(self, data: Dataset, x: Array) -> dict[str, Any]:
        return {"baseline_score": 0.0}

    def tables(self, data: Dataset, x: Array) -> list[Rows]:
        assert data.original is not None
        return [data.original.filled_with(data.in_units(x.reshape(data.matrix.shape)))]

    def findings(self, data: Dataset) -> tuple[Finding, ...]:
        assert data.original is not None
        hidden = int(np.count_nonzero(np.isnan(data.matrix) & ~np.isnan(data.original.values)))
        return (finding("cells_hidden", count=hidden),) if hidden else ()
