"""What regression and the SVM share: rows are samples, and x weighs the columns."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.cross_validation import Fold, along, cross_validated
from mifb_core.experiments.families.base import Description, Family, ProblemAt, Weights, dead_zone_weight
from mifb_core.experiments.solution import Entries
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.problems.dataset import Dataset
from mifb_core.problems.generators import seeded
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem
from mifb_core.strategies.stepwise import suits_stepwise

SHAPE = ("seed", "rows", "columns", "sparsity", "noise", "conditioning")
_FEATURE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
# Cross-validation looks at so many rows. It tries so many features if the penalty counts them, or if it shrinks them.
_MOST_ROWS, _MOST_FEATURES, _MOST_SHRUNK = 20_000, 150, 4000


class FeatureFamily(Family):
    unpenalised: ClassVar[tuple[str, ...]] = ()
    """The names of the entries of x that come before the features."""

    averages: ClassVar[bool] = False
    """Whether the loss is a mean over the rows, and not a sum."""

    def check(self, spec: Description) -> None:
        if spec.sparsity > spec.columns:
            raise InputError(f"The sparsity {spec.sparsity} exceeds the {spec.columns} entries that there are.")

    def sized_penalty(self, spec: Description, data: Dataset, weight: float) -> Penalty:
        return self.penalty(spec, data, (weight,)).sized(data.matrix.shape[1])

    def _pulls(self, spec: Description, data: Dataset, problem: Problem) -> Array:
        """Of ∇F(0), falling."""
        gradient = problem.loss.gradient(np.zeros(problem.size))[len(self.unpenalised) :]
        return -np.sort(-self.sized_penalty(spec, data, 1.0).pulls(gradient))

    def _weight(self, spec: Description, data: Dataset, problem: Problem, pull: float) -> float:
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
    def judged(self, spec: Description | None, predictions: Array, target: Array, whole: Array) -> tuple[Array, Array]:
        """An error for each row, and its share in the score. `whole` is the target of all rows."""

    def _predictions(self, matrix: Any, x: Array) -> Array:
        return matrix @ x[len(self.unpenalised) :] + x[: len(self.unpenalised)].sum()

    def _fold(self, spec: Description, data: Dataset, at: ProblemAt, fitted: Array, held: Array) -> Fold:
        # Only the loss is kept, since it may hold a copy of the rows already.
        loss, unseen, whole = self.formulate(spec, data.rows(fitted))((1.0,)).loss, data.rows(held), data.target
        assert unseen.target is not None and whole is not None
        # A loss that is a sum grows with the rows, and the weight must keep step.
        share, target = 1.0 if self.averages else len(fitted) / len(whole), unseen.target
        return Fold(
            lambda weight: Problem(loss, (on_all := at((share * weight,))).penalty, on_all.size),
            lambda x: self.judged(spec, self._predictions(unseen.matrix, x), target, whole),
        )

    def choose(
        self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None
    ) -> tuple[Weights, Array, dict[float, float]]:
        assert data.target is not None
        rows, columns = data.matrix.shape
        # In order of the target, so that each fold gets its share of each class.
        order = seeded(spec.seed, 3).permutation(rows)[:_MOST_ROWS]
        order = order[np.argsort(data.target[order], kind="stable")]
        count = min(10 if data.cells < 1_000_000 and rows < 1000 else 5, rows)
        splits = [(np.delete(order, slice(i, None, count)), order[i::count]) for i in range(count)]
        folds = [self._fold(spec, data, at, *split) for split in splits if np.ptp(data.target[split[0]])]
        problem = at((1.0,))
        loss, penalty = problem.loss, self.sized_penalty(spec, data, 1.0)
        assert isinstance(loss, LinearModel) and loss.design.column_norms is not None
        # The first weight lets nothing in, even with the step that a single column allows.
        gamma = 1.0 / (loss.largest_curvature * float(loss.design.column_norms.max()) ** 2)
        pull = 1.05 * float(self._pulls(spec, data, problem).max(initial=0.0))
        first = dead_zone_weight(lambda weight: self.sized_penalty(spec, data, weight), pull, REFERENCE_STEP / gamma)
        most = _MOST_FEATURES if penalty.piecewise_constant else _MOST_SHRUNK
        most = min(most, len(penalty.pulls(np.ones(columns))), rows * 3 // 4)

        def is_full(problem: Problem, x: Array) -> bool:
            return bool(np.count_nonzero(problem.penalty.measure(x)[1][0]) >= most)

        # A weight that counts entries acts on their squares.
        factor = 0.75 ** np.log2(2.0 if penalty.weak_convexity < np.inf else 3.0)
        stepwise = suits_stepwise(penalty, loss)
        weights, scores = cross_validated(folds, first, factor, is_full, monitor, stepwise) if folds else ([first], {})
        weight, x = along(lambda weight: at((weight,)), weights, monitor)
        return (weight,), x, scores

    def model(self, data: Dataset, x: Array) -> dict[str, Any]:
        assert data.target is not None
        weights, units = x[len(self.unpenalised) :], data.units
        intercept = float(x[: len(self.unpenalised)].sum())
        if units:
            weights = weights / units.scales
            intercept += units.offset - float(weights @ units.means)
        score = self.judged(None, self._predictions(data.matrix, x), data.target, data.target)[1].mean()
        return {"intercept": intercept, "coefficients": weights[weights != 0].tolist(), "score": float(score)}

    def solution(self, data: Dataset, problem: Problem, x: Array) -> Entries:
        names = (*self.unpenalised, *data.columns) if data.columns else ()
        return Entries(x, problem.truth, names, len(self.unpenalised), **problem.penalty.guides())
