"""What regression and the SVM share: rows are samples, and x weighs the columns."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.experiments.families.base import Family, ProblemAt, Weights, dead_zone_weight
from mifb_core.experiments.solution import Entries
from mifb_core.problems.dataset import Dataset
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem

if TYPE_CHECKING:
    from mifb_core.experiments.problem_spec import ProblemSpec

SHAPE = ("seed", "rows", "columns", "sparsity", "noise", "conditioning")
_FEATURE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)


class FeatureFamily(Family):
    unpenalised: ClassVar[tuple[str, ...]] = ()
    """The names of the entries of x that come before the features."""

    def check(self, spec: "ProblemSpec") -> None:
        if spec.sparsity > spec.columns:
            raise InputError(f"The sparsity {spec.sparsity} exceeds the {spec.columns} entries that there are.")

    def sized_penalty(self, spec: "ProblemSpec", data: Dataset, weight: float) -> Penalty:
        return self.penalty(spec, data, (weight,)).sized(data.matrix.shape[1])

    def _pulls(self, spec: "ProblemSpec", data: Dataset, problem: Problem) -> Array:
        """Of ∇F(0), falling."""
        gradient = problem.loss.gradient(np.zeros(problem.size))[len(self.unpenalised) :]
        return -np.sort(-self.sized_penalty(spec, data, 1.0).pulls(gradient))

    def _weight(self, spec: "ProblemSpec", data: Dataset, problem: Problem, pull: float) -> float:
        return dead_zone_weight(lambda weight: self.sized_penalty(spec, data, weight), pull, problem.lipschitz)

    def first_step_weight(self, name: str, spec: "ProblemSpec", data: Dataset, at: ProblemAt, share: float) -> float:
        problem = at((1.0,))
        return self._weight(spec, data, problem, share * self._pulls(spec, data, problem).max(initial=0.0))

    def path(self, spec: "ProblemSpec", data: Dataset, at: ProblemAt, around: Weights, varied: int) -> list[Weights]:
        """Falling weights, at which the first step from zero keeps 1, 2, 3, 4, 6, … features."""
        problem = at((1.0,))
        pulls, found = np.append(self._pulls(spec, data, problem), 0.0), []
        for count in (count for count in _FEATURE_COUNTS if count < min(len(pulls), data.matrix.shape[0])):
            if pulls[count - 1] > 1e-6 * pulls[0]:
                below = pulls[pulls < (1.0 - 1e-9) * pulls[count - 1]][0]
                found.append((self._weight(spec, data, problem, 0.5 * (pulls[count - 1] + below)),))
        return list(dict.fromkeys(found))

    def solution(self, data: Dataset, problem: Problem, x: Array) -> Entries:
        names = (*self.unpenalised, *data.columns) if data.columns else ()
        return Entries(x, problem.truth, names, len(self.unpenalised), **problem.penalty.guides())
