"""Sparse regression (1.1)."""

from functools import partial
from typing import TYPE_CHECKING

from mifb_core.experiments.families.base import Preset, ProblemAt, Weights
from mifb_core.experiments.families.features import SHAPE, FeatureFamily
from mifb_core.problems.dataset import Dataset, bundled_data
from mifb_core.problems.generators import regression_data
from mifb_core.problems.problem import Problem, sparse_regression

if TYPE_CHECKING:
    from mifb_core.experiments.problem_spec import ProblemSpec

_PRESETS = {
    "regression": Preset(
        "Sparse regression", "Problem (1.1) on Gaussian data.", {}, regression_data, SHAPE, in_paper=True
    ),
    "diabetes": Preset(
        "Diabetes (regression)",
        "442 patients, standardised. Data: Efron, Hastie, Johnstone and Tibshirani (2004).",
        {"seed": 0, "weight": 5000.0},
    ),
}


class Regression(FeatureFamily):
    name, label, presets, reads = "regression", "Regression", _PRESETS, "values"
    sample = "Regression: diabetes", _PRESETS["diabetes"].about, partial(bundled_data, "diabetes")

    def formulate(self, spec: "ProblemSpec", data: Dataset) -> ProblemAt:
        loss = sparse_regression(data.matrix, data.target, 1.0).loss
        return lambda weights: Problem(loss, self.penalty(spec, data, weights), data.matrix.shape[1])

    def script(self, spec: "ProblemSpec", data: Dataset, weights: Weights) -> str:
        return f"mifb.sparse_regression(matrix, target, None, {self.penalty_script(spec, data, weights)})"
