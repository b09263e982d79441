"""From a description to a problem with its start."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.families.base import Family, Weights
from mifb_core.experiments.frozen_sizing import frozen_weights
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.solution import Solution
from mifb_core.experiments.weight_path import Source, WeightPath
from mifb_core.problems.dataset import Dataset
from mifb_core.problems.problem import Problem
from mifb_core.theory.findings import Finding, texts


@dataclass(frozen=True, eq=False)
class Instance:
    """A built problem. `weights` holds the penalty weight, then for PCP the low-rank weight."""

    problem: Problem
    x0: Array = field(repr=False)
    data: Dataset
    weights: Weights
    start: str
    findings: tuple[Finding, ...]
    family: Family = field(repr=False)
    held_out: float | None = None
    """The cross-validated score, if that chose the weight."""

    @property
    def notes(self) -> tuple[str, ...]:
        return texts(self.findings)

    def solution(self, x: Array) -> Solution:
        return self.family.solution(self.data, self.problem, x)

    def model(self, x: Array) -> dict[str, Any] | None:
        """The intercept, the coefficients and the scores, unless x has blown up or is no such model."""
        found = self.family.model(self.data, x) if np.abs(x).max() < 1e100 else None
        return found and found | {"held_out_score": self.held_out}


def automatic_weights(path: WeightPath) -> Weights:
    """The given weights, with those that are left open sized from the data."""
    if path.chooses:
        return path.choice().weights
    return frozen_weights(path) if None in path.given else path.at_share(0.0)


def build(spec: ProblemSpec, source: Source = None, monitor: Monitor | None = None) -> Instance:
    """Generate or load the data, size the weights that are left open, and find the start."""
    path = WeightPath(spec, source, monitor)
    weights, family = automatic_weights(path), path.family
    found = family.findings(path.data)
    held_out = path.choice().held_out.get(weights[0]) if path.chooses and weights else None
    return Instance(path.problem(weights), path.x0(weights), path.data, weights, path.start, found, family, held_out)
