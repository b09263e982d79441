"""The sparse SVM (1.3)."""

from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy.linalg import null_space
from scipy.special import expit

from mifb_core.checks import Array, Monitor
from mifb_core.data.cross_validation import Chosen, Judged
from mifb_core.data.dataset import Dataset, bundled_data
from mifb_core.experiments.families.base import Description, Preset, ProblemAt, Weights
from mifb_core.experiments.families.features import SHAPE, FeatureFamily
from mifb_core.findings import Finding, finding
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import svm_data
from mifb_core.problems.losses.classification import SVM_LOSSES
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.problem import sparse_svm, with_intercept

_PRESETS = {
    "svm": Preset(
        "Sparse SVM",
        "Problem (1.3) on Gaussian features with noisy labels.",
        {"seed": 5, "rows": 64, "columns": 96, "sparsity": 4, "noise": 0.7},
        svm_data,
        SHAPE,
        adaptive=True,
        in_paper=True,
    ),
    "breast_cancer": Preset(
        "Breast cancer (SVM)",
        "569 samples, standardised. Data: Wolberg, Street and Mangasarian, UCI repository.",
        {"seed": 98, "weight": 0.2, "start": "random"},
    ),
}


def _off_the_kink(problem: AnyProblem, x: Array) -> Array:
    """Among the points of equal Φ, one whose margins are clear of 1, so that Φ is C² there.

    A feature that occurs in one class only can grow at no cost, and a descent stops where its last margin reaches 1.
    """
    loss, kept = problem.loss, np.union1d([0], x.nonzero()[0])
    assert isinstance(loss, LinearModel)
    if loss.kink_distance(x) > 1e-6 or len(kept) > 500:
        return x
    part = loss.design.columns(kept).toarray()
    inside = (margins := part @ x[kept]) < 1.0 - 1e-6
    if not inside.any() or not (flat := null_space(np.linalg.qr(part[inside], mode="r"), 1e-10)).size:
        return x
    moves = part[~inside] @ flat
    moved = np.abs(moves).max(axis=1) > 1e-8
    # The largest clearance t ≤ 1 of all margins that the flat directions move.
    bounds, rows = [(None, None)] * flat.shape[1] + [(0.0, 1.0)], np.c_[-moves[moved], np.ones(moved.sum())]
    best = scipy.optimize.linprog(
        np.r_[np.zeros(flat.shape[1]), -1.0], rows, margins[~inside][moved] - 1.0, bounds=bounds
    )
    clear = x.copy()
    clear[kept] += flat @ best.x[:-1] if best.success else 0.0
    return clear if problem.objective(clear) <= (1.0 + 1e-9) * problem.objective(x) else x


class SVM(FeatureFamily):
    name, label, presets, reads = "svm", "Classification (SVM)", _PRESETS, "classes"
    losses, unpenalised = tuple(SVM_LOSSES), ("intercept",)
    score, baseline, averages = "accuracy", "the larger class", True
    sample = "SVM: breast cancer", _PRESETS["breast_cancer"].about, partial(bundled_data, "breast_cancer")

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        loss: Any = sparse_svm(data.matrix, data.target, 1.0, self.loss_name(spec)).loss
        return lambda weights: with_intercept(loss, self.penalty(spec, data, weights))

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        penalty = self.penalty_script(spec, data, weights)
        return f"mifb.sparse_svm(matrix, target, None, {self.loss_name(spec)!r}, {penalty})"

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen:
        found = super().choose(spec, data, at, monitor)
        return found._replace(x=_off_the_kink(at(found.weights), found.x))

    def plain_guess(self, target: Array) -> float:
        return 1.0 if target.sum() > 0 else -1.0

    def judged(self, spec: Description | None, predictions: Array, target: Array) -> Judged:
        """Brier's score of the probability that the loss implies. Unlike the loss, it is bounded for one bad row."""
        margins = predictions * target
        wrong = expit(-margins) if spec and spec.loss == "logistic" else (1.0 - margins.clip(-1.0, 1.0)) / 2.0
        return Judged(wrong**2, 1.0 * ((predictions > 0) != (target > 0)))

    def model(self, data: Dataset, x: Array) -> dict[str, Any]:
        return super().model(data, x) | {"classes": list(data.units.classes) if data.units else ["-1", "1"]}

    def findings(self, data: Dataset) -> tuple[Finding, ...]:
        if not (columns := data.separating_columns().tolist()):
            return ()
        name = f"“{data.columns[columns[0]]}”" if data.columns else f"number {columns[0] + 1}"
        return (finding("separating_feature", name=name, others=len(columns) - 1),)
