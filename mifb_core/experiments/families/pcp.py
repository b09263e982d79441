"""Principal component pursuit (1.2)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.data.cross_validation import Chosen
from mifb_core.data.dataset import LARGEST_MATRIX, Dataset, curved_start
from mifb_core.data.fitting.robust_pca import beside_split, block_minimiser, split_from_noise
from mifb_core.data.original import Original
from mifb_core.experiments.families.base import Description, Family, Preset, ProblemAt, Rows, Weights, dead_zone_weight
from mifb_core.experiments.families.features import SHAPE
from mifb_core.experiments.solution import Pictures
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import pcp_data, seeded
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, SEPARABLE, weight_for
from mifb_core.problems.problem import pcp

_PRESETS = {
    "pcp": Preset(
        "Sparse + low rank (PCP)",
        "Problem (1.2): split a matrix into a sparse and a low-rank part.",
        {"seed": 0, "rows": 50, "columns": 50, "sparsity": 250, "start": "near_truth"},
        pcp_data,
        (*SHAPE, "rank"),
        share=0.25,
        in_paper=True,
    ),
    "curved_pcp": Preset(
        "Curved PCP",
        "A noisy 20×20 matrix, on which the curvature of the rank manifold changes the rate.",
        {"seed": 0, "weight": 12.0, "rank_weight": 120.0, "start": "stored"},
        stored_start=curved_start,
    ),
}


def _video(height: int = 24, width: int = 32, count: int = 40) -> Dataset:
    """A bright square that crosses a still, striped background."""
    y, x = np.mgrid[:height, :width]
    background = 1.0 + 0.3 * np.sin(x / 2.0) + 0.02 * y
    frames = background + 0.02 * seeded(0).standard_normal((count, height, width))
    for k, frame in enumerate(frames):
        top, left = round(10 + 8 * np.sin(k / 4.0)), k * (width - 4) // count
        frame[top : top + 4, left : left + 4] = 3.0
    return Dataset(
        "pcp", "a moving square (synthetic video)", frames.reshape(count, -1).T.copy(), frame=(height, width)
    )


def check_low_rank(spec: Description) -> None:
    if (entries := spec.rows * spec.columns) > LARGEST_MATRIX:
        raise InputError(f"The matrix may have at most {LARGEST_MATRIX:,} entries, not {entries:,}.")
    if spec.rank > min(spec.rows, spec.columns):
        raise InputError(f"The rank {spec.rank} exceeds the smaller side of a {spec.rows}×{spec.columns} matrix.")


class PCP(Family):
    name, label, presets, reads = "pcp", "Sparse + low rank (PCP)", _PRESETS, "matrix"
    weights, penalties, starts = ("weight", "rank_weight"), SEPARABLE, ("robust",)
    table_names = ("low-rank part", "sparse part")
    variables, heavy_cells = "S, X", 20_000
    sample = "PCP: a video", "A bright square that crosses a still background; synthetic.", _video

    def check(self, spec: Description) -> None:
        super().check(spec)
        if spec.about.generator:
            check_low_rank(spec)
            if spec.sparsity > (entries := spec.rows * spec.columns):
                raise InputError(f"The sparsity {spec.sparsity} exceeds the {entries} entries that there are.")

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        shown = super().controls(spec)
        return {name: shown[name] for name in shown if name != "rank_weight"} | {"low_rank": None, "rank_weight": None}

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        return lambda weights: pcp(data.matrix, None, weights[1], self.penalty(spec, data, weights), spec.low_rank)

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        penalty = self.penalty_script(spec, data, weights)
        return f"mifb.pcp(matrix, None, {weights[1]!r}, {penalty}, {spec.low_rank!r})"

    def _kinds(self, spec: Description, data: Dataset) -> tuple[Callable[[float], Any], Callable[[float], Any]]:
        """What acts on the entries and on the singular values, each as a function of its weight."""
        return lambda weight: self.penalty(spec, data, (weight,)), LOW_RANK_PENALTIES[spec.low_rank]

    def first_step_weight(self, name: str, spec: Description, data: Dataset, at: ProblemAt, share: float) -> float:
        kind = self._kinds(spec, data)[self.weights.index(name)]
        pull = np.linalg.norm(data.matrix, 2) if name == "rank_weight" else np.abs(data.matrix).max()
        # What a shrinking penalty leaves of one part would otherwise go into the other.
        shrinks = np.isfinite(kind(1.0).slope_at_zero)
        return dead_zone_weight(kind, share * float(pull) / (4 if shrinks else 1), 2.0)

    def choose(self, spec: Description, data: Dataset, at: ProblemAt, monitor: Monitor | None) -> Chosen:
        """Each dead zone lies between the noise and what stands above it, as an information criterion would put it."""
        split, kinds = split_from_noise(data.matrix, monitor), self._kinds(spec, data)
        # A penalty that shrinks what it keeps should do so as little as the noise allows.
        zones = (
            pair[kind(1.0).piecewise_constant]
            for kind, pair in zip(kinds, (split.entries, split.singular_values), strict=True)
        )
        found = (weight_for(kind, zone, 1.0) for kind, zone in zip(kinds, zones, strict=True))
        weights = tuple(
            new if spec.get(name) is None else spec.get(name) for name, new in zip(self.weights, found, strict=True)
        )
        return Chosen(weights, block_minimiser(at(weights), monitor, split.x))

    def beside(self, problem: AnyProblem, x: Array, noise: Array) -> Array:
        return beside_split(problem, x, noise, REFERENCE_STEP / problem.lipschitz)

    def _parts(self, data: Dataset, x: Array) -> dict[str, Array]:
        """In the data's own units."""
        sparse, low_rank = x.reshape(2, *data.matrix.shape)
        return {"low-rank": data.in_units(low_rank), "sparse": data.in_units(sparse)}

    def solution(self, data: Dataset, problem: AnyProblem, x: Array) -> Pictures:
        truths = {} if problem.truth is None else self._parts(data, problem.truth)
        return Pictures({"data": data.in_units(data.matrix), **self._parts(data, x)}, truths, data.frame, data.original)

    def tables(self, data: Dataset, x: Array) -> list[Rows]:
        table = data.original or Original.of(data.matrix, data.columns)
        return [table.rows_with(part) for part in self._parts(data, x).values()]
