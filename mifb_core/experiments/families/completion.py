"""Matrix completion."""

from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.cross_validation import Fold, along, cross_validated
from mifb_core.experiments.families.base import Description, Family, Preset, ProblemAt, Weights, dead_zone_weight
from mifb_core.experiments.families.pcp import check_low_rank
from mifb_core.experiments.solution import Pictures
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.problems.dataset import Dataset
from mifb_core.problems.generators import seeded
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, weight_for
from mifb_core.problems.problem import Problem, matrix_completion
from mifb_core.problems.structured_data import low_rank_data
from mifb_core.settings import declare

_HELD_OUT = 0.15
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

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        data, truth = super().data(spec, source)
        full = not np.isnan(data.matrix).any()
        share = 0.4 * full if spec.get("hidden") is None else spec.get("hidden")
        hidden = seeded(spec.seed, 2).uniform(size=data.matrix.shape) < share
        truth = data.matrix.ravel() if truth is None and full and share else truth
        return replace(data, matrix=np.where(hidden, np.nan, data.matrix)), truth

    def check(self, spec: Description) -> None:
        if spec.about.generator:
            check_low_rank(spec)

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        return dict.fromkeys(("hidden", "low_rank", "rank_weight"))

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        return lambda weights: matrix_completion(data.matrix, weights[0], spec.low_rank)

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return f"mifb.matrix_completion(matrix, {weights[0]!r}, {spec.low_rank!r})"

    def first_step_weight(self, name: str, spec: Description, data: Dataset, at: ProblemAt, share: float) -> float:
        kind, pull = LOW_RANK_PENALTIES[spec.low_rank], float(np.linalg.norm(np.nan_to_num(data.matrix), 2))
        return dead_zone_weight(kind, share * pull / (8 if np.isfinite(kind(1.0).slope_at_zero) else 1), 1.0)

    def choose(
        self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None
    ) -> tuple[Weights, Array, dict[float, float]]:
        """A share of the seen entries is held out, but never the first of a row or column."""
        observed, kind = data.matrix, LOW_RANK_PENALTIES[spec.low_rank]
        seen = ~np.isnan(observed)
        held = seen & (seeded(spec.seed, 3).uniform(size=seen.shape) < _HELD_OUT)
        held &= (seen & ~held).any(axis=0) & (seen & ~held).any(axis=1)[:, None]
        rest, values = np.where(held, np.nan, observed), observed[held]
        first, power = (
            weight_for(kind, 1.05 * float(np.linalg.norm(np.nan_to_num(observed), 2)), 1.0),
            1 + kind(1.0).piecewise_constant,
        )

        def judge(x: Array) -> tuple[Array, Array]:
            squares = np.square(x[held.ravel()] - values)
            return squares, 1.0 - squares / (np.nanvar(observed) or 1.0)

        def is_full(problem: Problem, x: Array) -> bool:
            rank = int(np.count_nonzero(problem.penalty.measure(x)[1][0]))
            return bool(rank * (sum(seen.shape) - rank) >= (seen & ~held).sum() * (0.6 if power == 2 else 1.0))

        fold = Fold(lambda weight: matrix_completion(rest, weight * (1.0 - _HELD_OUT) ** power, spec.low_rank), judge)
        weights, scores = cross_validated([fold], first, 0.7**power, is_full, monitor) if held.any() else ([first], {})
        weight, x = along(lambda weight: at((weight,)), weights, monitor)
        return (weight,), x, scores

    def beside(self, problem: Problem, x: Array, noise: Array) -> Array:
        """Noise within the present rank, which the dead zone would otherwise have to cut off."""
        tangent = problem.penalty.tangent(x, problem.loss.gradient(x), REFERENCE_STEP)
        size = min(0.02 * float(np.linalg.norm(x)), 0.3 * problem.penalty.threshold(REFERENCE_STEP) or np.inf)
        move = tangent.embed(tangent.project(noise))
        return x + size * move / (np.linalg.norm(move) or 1.0)

    def solution(self, data: Dataset, problem: Problem, x: Array) -> Pictures:
        truths = {} if problem.truth is None else {"matrix": problem.truth.reshape(data.matrix.shape)}
        return Pictures({"seen": data.matrix, "filled in": x.reshape(data.matrix.shape)}, truths)
