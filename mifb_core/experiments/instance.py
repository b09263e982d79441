"""From a description to a problem with its start."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.data.cross_validation import Choice
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.families.base import Family, Weights
from mifb_core.experiments.frozen_sizing import frozen_weights
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.solution import Solution
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.experiments.weight_path import Source, WeightPath, has_too_few_to_score
from mifb_core.findings import Finding, texts
from mifb_core.problems.base import AnyProblem
from mifb_core.threads import one_pool

# The start lies about 2% from its model.
_SAME_MODEL = 0.1


@dataclass(frozen=True, eq=False)
class Instance:
    """A built problem. `weights` holds the penalty weight, then for PCP the low-rank weight."""

    problem: AnyProblem
    x0: Array = field(repr=False)
    data: Dataset
    weights: Weights
    start: str
    findings: tuple[Finding, ...]
    family: Family = field(repr=False)
    choice: Choice | None = field(default=None, repr=False)
    """What chose the weights, if they were left open."""

    @property
    def has_too_few_to_score(self) -> bool:
        return self.choice is not None and has_too_few_to_score(self.choice, self.data)

    @property
    def held_out(self) -> float | None:
        """The cross-validated score of the chosen model, if there is data enough for one."""
        if self.choice is None or not self.weights or self.has_too_few_to_score:
            return None
        return self.choice.held_out.get(self.weights[0])

    @property
    def notes(self) -> tuple[str, ...]:
        return texts(self.findings)

    def solution(self, x: Array) -> Solution:
        return self.family.solution(self.data, self.problem, x)

    def is_validated(self, x: Array) -> bool:
        """Whether x is the model that was chosen and scored, and not another critical point."""
        assert self.choice is not None
        penalty, beside = self.problem.penalty, self.choice.x0
        if np.linalg.norm(x - beside) > _SAME_MODEL * np.linalg.norm(beside):
            return False
        # The prox takes the start back onto its model's manifold.
        on_manifold = penalty.prox(beside, REFERENCE_STEP / self.problem.lipschitz)
        return not penalty.weak_convexity or penalty.manifold(x) == penalty.manifold(on_manifold)

    def model(self, x: Array) -> dict[str, Any] | None:
        """What x predicts, and its scores, unless x has blown up or is no such model."""
        found = self.family.model(self.data, x) if np.abs(x).max() < 1e100 else None
        is_scored = self.held_out is not None and self.is_validated(x)
        if found and is_scored and self.choice and self.choice.score:
            found["baseline_score"] = self.choice.score.baseline
        return found and found | {"held_out_score": self.held_out if is_scored else None}


def automatic_weights(path: WeightPath) -> Weights:
    """The given weights, with those that are left open sized from the data."""
    if path.chooses:
        return path.choice().weights
    return frozen_weights(path) if None in path.given else path.at_share(0.0)


@one_pool()
def build(spec: ProblemSpec, source: Source = None, monitor: Monitor | None = None) -> Instance:
    """Generate or load the data, size the weights that are left open, and find the start."""
    path = WeightPath(spec, source, monitor)
    weights, family = automatic_weights(path), path.family
    found = family.findings(path.data)
    choice = path.choice() if path.chooses else None
    return Instance(path.problem(weights), path.x0(weights), path.data, weights, path.start, found, family, choice)
