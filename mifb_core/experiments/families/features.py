"""What regression and the SVM share: rows are samples, and x weighs the columns."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.data.cross_validation import Chosen, CrossValidation, Fold, Judged, score_of
from mifb_core.data.dataset import Dataset, Units
from mifb_core.data.duplicates import duplicate_groups
from mifb_core.data.fitting.stepwise import suits_stepwise
from mifb_core.experiments.families.base import (
    UNITS,
    Description,
    Family,
    ProblemAt,
    Rows,
    Weights,
    dead_zone_weight,
    in_data_units,
)
from mifb_core.experiments.solution import Entries
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import seeded
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem

SHAPE = ("seed", "rows", "columns", "sparsity", "noise", "conditioning")
_FEATURE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
# Cross-validation looks at so many rows. It tries so many features if the penalty counts them, or if it shrinks them.
_MOST_ROWS, _MOST_FEATURES, _MOST_SHRUNK = 20_000, 150, 4000


class FeatureFamily(Family):
    unpenalised: ClassVar[tuple[str, ...]] = ()
    """The names of the entries of x that come before the features."""

    averages: ClassVar[bool] = False
    """Whether the loss is a mean over the rows, and not a sum."""

    settings, table_names = {"units": UNITS}, ("model",)

    def check(self, spec: Description) -> None:
        if spec.sparsity > spec.columns:
            raise InputError(f"The sparsity {spec.sparsity} exceeds the {spec.columns} entries that there are.")

    def sized_penalty(self, spec: Description, data: Dataset, weight: float) -> Penalty:
        return self.penalty(spec, data, (weight,)).sized(data.matrix.shape[1])

    def _pulls(self, spec: Description, data: Dataset, problem: AnyProblem) -> Array:
        """Of ∇F(0), falling."""
        gradient = problem.loss.gradient(np.zeros(problem.size))[len(self.unpenalised) :]
        return -np.sort(-self.sized_penalty(spec, data, 1.0).pulls(gradient))

    def _weight(self, spec: Description, data: Dataset, problem: AnyProblem, pull: float) -> float:
        return dead_zone_weight(lambda weight: self.sized_penalty(spec, data, weight), pull, problem.lipschitz)

    def first_step_weight(self, name: str, spec: Description, data: Dataset, at: ProblemAt, share: float) -> float:
        problem = at((1.0,))
        return self._weight(spec, data, problem, share * self._pulls(spec, data, problem).max(initial=0.0))

    def path(self, spec: Description, data: Dataset, at: ProblemAt, around: Weights, varied: int) -> list[Weights]:
        """Falling weights, at which the first step from zero keeps 1, 2, 3, 4, 6, … features."""
        problem = at((1.0,))
        pulls, found = np.append(self._pulls(spec, data, problem), 0.0), []
        for count in (count for count in _FEATURE_COUNTS if count < min(len(pulls), data.matrix.shape[0])):
            if pulls[count - 1] > 1e-6 * pulls[0]:
                below = pulls[pulls < (1.0 - 1e-9) * pulls[count - 1]][0]
                found.append((self._weight(spec, data, problem, 0.5 * (pulls[count - 1] + below)),))
        return list(dict.fromkeys(found))

    @abstractmethod
    def judged(self, spec: Description | None, predictions: Array, target: Array) -> Judged:
        """How far off these predictions are."""

    @abstractmethod
    def plain_guess(self, target: Array) -> float:
        """The prediction of the `baseline`."""

    def _baseline_misses(self, seen: Array, target: Array) -> Array:
        return self.judged(None, np.full(len(target), self.plain_guess(seen)), target).miss

    def _in_units(self, x: Array, units: Units | None) -> tuple[float, Array]:
        """The intercept and the coefficients, for the columns as they were before they got these units."""
        intercept, weights = float(x[: len(self.unpenalised)].sum()), x[len(self.unpenalised) :]
        if units is None:
            return intercept, weights
        weights = weights / units.scales
        return intercept + units.offset - float(weights @ units.means), weights

    def _fold(self, spec: Description, data: Dataset, at: ProblemAt, fitted: Array, held: Array) -> Fold | None:
        """None if the fitted rows hold nothing to learn."""
        seen, unseen = replace(data.rows(fitted), units=None), data.rows(held)
        assert seen.target is not None and unseen.target is not None
        if not np.ptp(seen.target):
            return None
        target, baseline = unseen.target, self._baseline_misses(seen.target, unseen.target)
        if in_data_units(spec) and data.units and data.units.are_standardised:
            # Means that were taken over all rows would tell the fold of those that it must not see.
            seen = seen.standardised_again(not self.unpenalised, data.units.are_scaled)
            assert seen.units is not None
            if np.isinf(seen.units.scales).all():
                return None
        # Only the loss is kept, since it may hold a copy of the rows already.
        loss, units = self.formulate(spec, seen)((1.0,)).loss, seen.units
        # A loss that is a sum grows with the rows, and the weight must keep step.
        share = 1.0 if self.averages else len(fitted) / data.matrix.shape[0]

        def judge(x: Array) -> Judged:
            intercept, weights = self._in_units(x, units)
            return self.judged(spec, unseen.matrix @ weights + intercept, target)

        return Fold(
            lambda weight: Problem(loss, (on_all := at((share * weight,))).penalty, on_all.size), judge, baseline
        )

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen:
        assert data.target is not None
        rows, columns = data.matrix.shape
        # In order of the target, so that each fold gets its share of each class.
        order = seeded(spec.seed, 3).permutation(rows)[:_MOST_ROWS]
        order = order[np.argsort(data.target[order], kind="stable")]
        count = min(10 if data.cells < 1_000_000 and rows < 1000 else 5, rows)
        # A model would know a held-out row by its twin, so equal rows share a fold.
        _, first_places, twins = np.unique(duplicate_groups(data)[order], return_index=True, return_inverse=True)
        parts = first_places.argsort().argsort()[twins] % count
        splits = [(order[parts != part], order[parts == part]) for part in np.unique(parts)]
        folds = list(filter(None, (self._fold(spec, data, at, *split) for split in splits)))
        problem = at((1.0,))
        loss, penalty = problem.loss, self.sized_penalty(spec, data, 1.0)
        assert isinstance(loss, LinearModel) and loss.design.column_norms is not None
        # The first weight lets nothing in, even with the step that a single column allows.
        gamma = 1.0 / (loss.largest_curvature * float(loss.design.column_norms.max()) ** 2)
        pull = 1.05 * float(self._pulls(spec, data, problem).max(initial=0.0))
        first = dead_zone_weight(lambda weight: self.sized_penalty(spec, data, weight), pull, REFERENCE_STEP / gamma)
        most = _MOST_FEATURES if penalty.piecewise_constant else _MOST_SHRUNK
        most = min(most, len(penalty.pulls(np.ones(columns))), rows * 3 // 4)

        def is_full(problem: AnyProblem, x: Array) -> bool:
            return bool(np.count_nonzero(problem.penalty.measure(x)[1][0]) >= most)

        # A weight that counts entries acts on their squares.
        factor = 0.75 ** np.log2(2.0 if penalty.weak_convexity < np.inf else 3.0)
        validation = CrossValidation(folds, self.reads == "values", monitor)
        return validation.chosen(lambda weight: at((weight,)), first, factor, is_full, suits_stepwise(penalty, loss))

    def model(self, data: Dataset, x: Array) -> dict[str, Any]:
        assert data.target is not None
        solved_intercept, solved = self._in_units(x, None)
        miss = self.judged(None, data.matrix @ solved + solved_intercept, data.target).miss
        score = score_of(miss, self._baseline_misses(data.target, data.target), self.reads == "values")
        intercept, weights = self._in_units(x, data.units)
        return {
            "target": (data.units and data.units.target) or None,
            "intercept": intercept,
            # Centring stands in for one.
            "has_intercept": bool(self.unpenalised or (data.units and data.units.are_standardised)),
            "coefficients": weights[weights != 0].tolist(),
            "score": score.value,
            "baseline_score": score.baseline,
        }

    def in_own_units(self, data: Dataset, x: Array) -> Array | None:
        if not (data.units and data.units.are_standardised):
            return None
        intercept, weights = self._in_units(x, data.units)
        return np.r_[[intercept] * len(self.unpenalised), weights]

    def tables(self, data: Dataset, x: Array) -> list[Rows]:
        model, kept = self.model(data, x), np.flatnonzero(x[len(self.unpenalised) :]).tolist()
        rows: list[list[Any]] = [["role", "term", "coefficient"], ["target", model["target"], None]]
        rows += [
            [f"class {side} 0", name, None]
            for side, name in zip(("below", "above"), model.get("classes", ()), strict=False)
        ]
        rows += [["intercept", "intercept", model["intercept"]]] if model["has_intercept"] else []
        for column, value in zip(kept, model["coefficients"], strict=True):
            rows.append(["feature", data.columns[column] if data.columns else column, value])
        return [rows]

    def solution(self, data: Dataset, problem: AnyProblem, x: Array) -> Entries:
        names = (*self.unpenalised, *data.columns) if data.columns else ()
        return Entries(x, problem.truth, names, len(self.unpenalised), **problem.penalty.guides())
