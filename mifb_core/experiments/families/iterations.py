"""The family of fixed-point iterations: three splitting methods, and the rotation that serves as a counter-example."""

from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.families.base import Description, Family, Preset, ProblemAt, Weights
from mifb_core.problems import operator_splitting
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import regression_data, seeded
from mifb_core.problems.words import OF_ITERATION
from mifb_core.settings import declare

DOUGLAS_RACHFORD, ADMM, ROTATION = "douglas_rachford", "admm", "rotation"
_SIZES = ("rows", "columns", "sparsity", "noise", "seed")
# Of the weight above which the lasso's answer is zero. With so little, it uses as many entries as there are rows.
# Fewer would leave a slow real mode for every τ, and so hide the spiral.
_LASSO_SHARE = 0.01
_TV_NOISES = 3.0  # The weight of total variation in units of the noise, which flattens most of it.
_LEAST_NOISE = 0.01  # That weight is no smaller for a cleaner signal.
_MOST_COLUMNS = 500  # Each of these maps holds a dense square matrix.


def sparse_system(rows: int, columns: int, sparsity: int, noise: float, seed: int) -> tuple[Array, Array, Array]:
    """A regression whose columns have about length 1, so that τ means the same at every size."""
    matrix, target, truth = regression_data(rows=rows, columns=columns, sparsity=sparsity, noise=noise, seed=seed)
    length = np.linalg.norm(matrix) / np.sqrt(columns)
    return matrix / length, target / length, truth


def noisy_steps(columns: int, sparsity: int, noise: float, seed: int) -> tuple[Array, Array, Array]:
    random, jumps = seeded(seed), np.zeros(columns)
    jumps[random.permutation(columns)[:sparsity]] = random.choice([-1.0, 1.0], min(sparsity, columns))
    truth = np.cumsum(jumps)
    return np.eye(columns), truth + noise * random.standard_normal(columns), truth


_PRESETS = {
    DOUGLAS_RACHFORD: Preset(
        "Douglas–Rachford",
        "On basis pursuit: minimise ‖x‖₁ subject to Ax = y. It ends on a spiral.",
        {"rows": 24, "columns": 64, "sparsity": 4, "noise": 0.0, "seed": 0},
        sparse_system,
        _SIZES,
        words=OF_ITERATION,
    ),
    ADMM: Preset(
        "ADMM",
        "On a lasso, with the penalty parameter 1/τ. It ends on a line up to τ = 1, and on a spiral from τ = 3.",
        {"rows": 8, "columns": 16, "sparsity": 8, "noise": 0.1, "seed": 0},
        sparse_system,
        _SIZES,
        words=OF_ITERATION,
    ),
    "primal_dual": Preset(
        "Primal–dual",
        "Chambolle and Pock's method on total-variation denoising. τ is its primal step.",
        {"columns": 32, "sparsity": 3, "noise": 0.1, "seed": 0, "tau": 0.1},
        noisy_steps,
        _SIZES[1:],
        words=OF_ITERATION,
    ),
    ROTATION: Preset(
        "A rotation",
        "(1 − α)Id + α·rotation of the plane. If any α-averaged map defeats a method, one of these does.",
        words=OF_ITERATION,
    ),
}


class Iterations(Family):
    name, label, presets, weights = "splitting", "Fixed-point iteration", _PRESETS, ()
    lacks_starts, controls_are_few = ("near_truth", "relaxation"), True
    penalties: ClassVar[dict[str, Any]] = {}
    settings: ClassVar[dict[str, Any]] = {
        "tau": declare(
            1.0, "Splitting parameter τ", "The step size of the splitting method itself, inside its map T.", 1e-3, 1e3
        ),
        "angle": declare(60.0, "Angle (degrees)", "Of the rotation.", 0.0, 180.0),
        "averaged": declare(0.5, "Averaged with α", "The rotation's share of the map.", 1e-3, 1.0),
    }

    def check(self, spec: Description) -> None:
        if spec.preset == ROTATION:
            return
        if not 2 <= spec.columns <= _MOST_COLUMNS:
            raise InputError(f"For this problem, columns must be from 2 to {_MOST_COLUMNS}.")

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        if spec.preset == ROTATION:
            return Dataset(self.name, ROTATION, np.empty((0, 2))), None
        # The truth is not what T acts on.
        return super().data(spec, source)[0], None

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        return dict.fromkeys(("angle", "averaged") if spec.preset == ROTATION else ("tau",))

    def formulate(self, spec: Description, data: Dataset) -> ProblemAt:
        problem = _map(spec, data)
        return lambda _: problem

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return "preset.problem"


def _map(spec: Description, data: Any) -> AnyProblem:
    if spec.preset == ROTATION:
        return operator_splitting.rotation(spec.get("angle"), spec.get("averaged"))
    matrix, target, tau = np.asarray(data.matrix), data.target, spec.get("tau")
    if spec.preset == DOUGLAS_RACHFORD:
        return operator_splitting.douglas_rachford(matrix, target, tau)
    if spec.preset == ADMM:
        return operator_splitting.admm(matrix, target, _LASSO_SHARE * float(np.abs(target @ matrix).max()), tau)
    return operator_splitting.primal_dual(target, _TV_NOISES * max(spec.get("noise"), _LEAST_NOISE), tau)
