"""Sparse regression (1.1)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.data.cross_validation import Judged
from mifb_core.data.dataset import Dataset, Units, bundled_data
from mifb_core.experiments.families.base import UNITS, Description, Family, Preset, ProblemAt, Weights, in_data_units
from mifb_core.experiments.families.features import SHAPE, FeatureFamily
from mifb_core.experiments.families.signal import Signal
from mifb_core.experiments.solution import Entries
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.design import Convolution
from mifb_core.problems.generators import regression_data
from mifb_core.problems.penalties import PENALTIES
from mifb_core.problems.problem import REGRESSION_LOSSES, Problem, sparse_regression, with_intercept
from mifb_core.problems.structured_data import clipped_data, group_data, jump_data, outlier_data, spike_data
from mifb_core.settings import declare

_PRESETS = {
    "regression": Preset(
        "Sparse regression", "Problem (1.1) on Gaussian data.", {}, regression_data, SHAPE, in_paper=True
    ),
    "group_l1": Preset(
        "Group lasso",
        "Entries come in groups of four. The length of a group is curved, which puts a term of its own into Q.",
        {"seed": 1, "sparsity": 3, "penalty": "group_l1", "groups": 4},
        group_data,
        (*SHAPE, "groups"),
        share=0.15,
    ),
    "group_l0": Preset(
        "Group ℓ₀",
        "The same groups, counted. The penalty is flat on its manifold, so Q is zero.",
        {"seed": 3, "sparsity": 3, "penalty": "group_l0", "groups": 4},
        group_data,
        (*SHAPE, "groups"),
    ),
    "tv": Preset(
        "Total variation",
        "A signal with few jumps, from Gaussian measurements. The manifold is the set of jumps.",
        {"seed": 4, "sparsity": 5, "noise": 0.5, "penalty": "tv"},
        jump_data,
        SHAPE,
        share=0.02,
    ),
    "k_sparse": Preset(
        "Hard thresholding",
        "At most k entries may be non-zero: iterative hard thresholding, with inertia.",
        {"seed": 29, "penalty": "k_sparse"},
        regression_data,
        SHAPE,
    ),
    "box": Preset(
        "Box constraint",
        "Least squares between 0 and 1. The manifold is the set of active bounds.",
        {"seed": 2, "rows": 80, "columns": 64, "noise": 0.5, "penalty": "box", "upper": 1.0},
        clipped_data,
        ("seed", "rows", "columns", "noise", "conditioning"),
    ),
    "cauchy": Preset(
        "Outliers (Cauchy loss)",
        "A tenth of the observations are far off. The loss is not convex, so the problem is in the weakest class.",
        {"seed": 8, "rows": 96, "columns": 48, "sparsity": 4, "noise": 0.1, "loss": "cauchy"},
        outlier_data,
        SHAPE,
    ),
    "spikes": Preset(
        "Spike deconvolution",
        "Spikes behind a blur. Neighbouring columns are nearly equal, so inertia matters most here.",
        {"seed": 10, "columns": 96, "sparsity": 6, "noise": 0.02, "penalty": "l1"},
        spike_data,
        ("seed", "columns", "sparsity", "noise", "blur"),
        share=0.1,
    ),
    "diabetes": Preset(
        "Diabetes (regression)",
        "442 patients, standardised. Data: Efron, Hastie, Johnstone and Tibshirani (2004).",
        {"seed": 0, "weight": 5000.0},
    ),
}


class Regression(FeatureFamily):
    name, label, presets, reads = "regression", "Regression", _PRESETS, "values"
    losses = tuple(REGRESSION_LOSSES)
    settings = {
        "blur": declare(1.3, "Blur", "The width of the Gaussian, in entries.", 0.3, 20.0),
        "units": UNITS,
        "centre": declare(False, "Intercept", "Centre data that is not standardised, which fits an intercept."),
    }
    sample = "Regression: diabetes", _PRESETS["diabetes"].about, partial(bundled_data, "diabetes")

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        loss = sparse_regression(data.matrix, data.target, 1.0, loss=self.loss_name(spec)).loss
        return lambda weights: Problem(loss, self.penalty(spec, data, weights), data.matrix.shape[1])

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        penalty = self.penalty_script(spec, data, weights)
        return f"mifb.sparse_regression(matrix, target, None, {penalty}, {self.loss_name(spec)!r})"

    def variant(self, spec: Description, data: Dataset) -> Family:
        columns = data.matrix.shape[1]
        if not columns or (columns == 1 and in_data_units(spec) and PENALTIES[spec.penalty].joins_neighbours):
            return Signal()
        return RobustRegression() if in_data_units(spec) and self.loss_name(spec) != self.losses[0] else self

    def suggested(self, data: Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        if not data.matrix.shape[1]:
            return {"penalty": "tv"}
        return {"centre": True} if data.units and not data.units.are_standardised else {}

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        data, truth = super().data(spec, source)
        return data.centred() if spec.uses_upload and spec.get("centre") else data, truth

    def judged(self, spec: Description | None, predictions: Array, target: Array) -> Judged:
        squares = np.square(predictions - target)
        is_robust = spec is not None and self.loss_name(spec) != self.losses[0]
        return Judged(np.log1p(squares) if is_robust else squares, squares)

    def plain_guess(self, target: Array) -> float:
        return float(target.mean())

    def solution(self, data: Dataset, problem: AnyProblem, x: Array) -> Entries:
        found = super().solution(data, problem, x)
        return replace(found, blurred=data.target) if isinstance(data.matrix, Convolution) else found


class RobustRegression(Regression):
    """Outliers move the target's mean, so centring does not stand in for an intercept, nor R² for a score."""

    unpenalised, score, baseline = ("intercept",), "robust R²", "the median"

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        """About its median, so that the intercept starts among the bulk of the rows."""
        median, count = float(np.median(source.target)), source.matrix.shape[1]
        units = source.units or Units(np.zeros(count), np.ones(count))
        return replace(source, target=source.target - median, units=replace(units, offset=units.offset + median)), None

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        loss: Any = sparse_regression(data.matrix, data.target, 1.0, loss=spec.loss, intercept=True).loss
        return lambda weights: with_intercept(loss, self.penalty(spec, data, weights))

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return f"{super().script(spec, data, weights).removesuffix(')')}, intercept=True)"

    def judged(self, spec: Description | None, predictions: Array, target: Array) -> Judged:
        losses = np.log1p(np.square(predictions - target))
        return Judged(losses, losses)

    def plain_guess(self, target: Array) -> float:
        return float(np.median(target))
