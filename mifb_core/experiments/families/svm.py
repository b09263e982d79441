"""The sparse SVM (1.3)."""

from functools import partial
from typing import TYPE_CHECKING, Any

from mifb_core.experiments.families.base import Preset, ProblemAt, Weights
from mifb_core.experiments.families.features import SHAPE, FeatureFamily
from mifb_core.problems.dataset import Dataset, bundled_data
from mifb_core.problems.generators import svm_data
from mifb_core.problems.losses.classification import SVM_LOSSES
from mifb_core.problems.problem import sparse_svm, with_intercept

if TYPE_CHECKING:
    from mifb_core.experiments.problem_spec import ProblemSpec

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


class SVM(FeatureFamily):
    name, label, presets, reads = "svm", "Classification (SVM)", _PRESETS, "classes"
    losses, unpenalised = tuple(SVM_LOSSES), ("intercept",)
    sample = "SVM: breast cancer", _PRESETS["breast_cancer"].about, partial(bundled_data, "breast_cancer")

    def formulate(self, spec: "ProblemSpec", data: Dataset) -> ProblemAt:
        loss: Any = sparse_svm(data.matrix, data.target, 1.0, self.loss_name(spec)).loss
        return lambda weights: with_intercept(loss, self.penalty(spec, data, weights))

    def script(self, spec: "ProblemSpec", data: Dataset, weights: Weights) -> str:
        penalty = self.penalty_script(spec, data, weights)
        return f"mifb.sparse_svm(matrix, target, None, {self.loss_name(spec)!r}, {penalty})"

    def notes(self, data: Dataset) -> tuple[str, ...]:
        if not (columns := data.separating_columns().tolist()):
            return ()
        name = f"“{data.columns[columns[0]]}”" if data.columns else f"number {columns[0] + 1}"
        others = f" So do {len(columns) - 1:,} more." if len(columns) > 1 else ""
        ending = "A run that keeps it has no linear rate."
        return (f"One feature, {name}, separates the classes by itself.{others} {ending}",)
