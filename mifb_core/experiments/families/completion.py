"""Matrix completion."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.families.base import Family, Preset, ProblemAt, Weights, dead_zone_weight
from mifb_core.experiments.families.pcp import check_low_rank
from mifb_core.experiments.solution import Pictures
from mifb_core.problems.dataset import Dataset
from mifb_core.problems.generators import seeded
from mifb_core.problems.penalties import LOW_RANK_PENALTIES
from mifb_core.problems.problem import Problem, matrix_completion
from mifb_core.problems.structured_data import low_rank_data
from mifb_core.settings import declare

if TYPE_CHECKING:
    from mifb_core.experiments.problem_spec import ProblemSpec

_HIDDEN = "The share of entries to hide at random. Automatic hides 40% of a full matrix, and none of one with gaps."


class Completion(Family):
    name, label, reads, holes = "completion", "Matrix completion", "matrix", True
    weights, penalties, variables, heavy_cells = ("rank_weight",), {}, "X", 20_000
    settings = {"hidden": declare(None, "Hidden share", _HIDDEN, 0.0, 0.99)}
    presets = {
        "completion": Preset(
            "Matrix completion",
            "Fill in a matrix of low rank. The fewer entries are seen, the slower the rate, until (RI) fails.",
            {"seed": 0, "rows": 24, "columns": 24, "rank": 3, "noise": 0.1, "low_rank": "nuclear"},
            low_rank_data,
            ("seed", "rows", "columns", "rank", "noise", "conditioning"),
        )
    }

    def data(self, spec: "ProblemSpec", source: Any) -> tuple[Dataset, Array | None]:
        data, truth = super().data(spec, source)
        full = not np.isnan(data.matrix).any()
        share = 0.4 * full if spec.get("hidden") is None else spec.get("hidden")
        hidden = seeded(spec.seed, 2).uniform(size=data.matrix.shape) < share
        truth = data.matrix.ravel() if truth is None and full and share else truth
        return replace(data, matrix=np.where(hidden, np.nan, data.matrix)), truth

    def check(self, spec: "ProblemSpec") -> None:
        if spec.about.generator:
            check_low_rank(spec)

    def controls(self, spec: "ProblemSpec") -> dict[str, list[str] | None]:
        return dict.fromkeys(("hidden", "low_rank", "rank_weight"))

    def formulate(self, spec: "ProblemSpec", data: Dataset) -> ProblemAt:
        return lambda weights: matrix_completion(data.matrix, weights[0], spec.low_rank)

    def script(self, spec: "ProblemSpec", data: Dataset, weights: Weights) -> str:
        return f"mifb.matrix_completion(matrix, {weights[0]!r}, {spec.low_rank!r})"

    def first_step_weight(self, name: str, spec: "ProblemSpec", data: Dataset, at: ProblemAt, share: float) -> float:
        kind, pull = LOW_RANK_PENALTIES[spec.low_rank], float(np.linalg.norm(np.nan_to_num(data.matrix), 2))
        return dead_zone_weight(kind, share * pull / (8 if np.isfinite(kind(1.0).slope_at_zero) else 1), 1.0)

    def solution(self, data: Dataset, problem: Problem, x: Array) -> Pictures:
        truths = {} if problem.truth is None else {"matrix": problem.truth.reshape(data.matrix.shape)}
        return Pictures({"seen": data.matrix, "filled in": x.reshape(data.matrix.shape)}, truths)
