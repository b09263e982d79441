"""The automatic weights of format versions 1 (`first_step`) and 2 (`path`).

Stored links and files name these rules and not their results, so nothing here may change. That is why the costs of a
step are stated again, apart from those that the fast paths are tuned by.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mifb_core.experiments.families.base import Weights
from mifb_core.experiments.frozen_stopping import FROZEN, until_still
from mifb_core.experiments.starts import REFERENCE_STEP
from mifb_core.experiments.weight_path import PathPoint, WeightPath
from mifb_core.problems.design import Dense, Operator, Sparse
from mifb_core.problems.losses.least_squares import LeastSquares
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.status import Status

_BUDGET = 20_000
_TRIED_CELLS = 100_000
_PAIR_FACTORS = ((4, 1), (1, 4), (1 / 4, 1), (16, 1), (1, 1 / 4), (16, 4), (4, 1 / 16), (64, 1))


def _steps(seconds: float, run: Run) -> int:
    """How many steps of a trial run count as so many seconds."""
    size, loss = run.problem.size, run.problem.loss
    if not isinstance(loss, LinearModel):
        return int(seconds / (1e-4 + 6e-9 * size))
    design = loss.design
    rows, cells = design.shape[0], design.cells
    by_gram = isinstance(loss, LeastSquares) and isinstance(design, Dense) and size <= 2048 and size < 8 * rows
    if size >= 64 and cells >= 50_000 and not by_gram and not isinstance(design, Operator):
        cells = int(cells * min((np.count_nonzero(run.x) + 32) / size, 1.0) * (10 if isinstance(design, Sparse) else 1))
    return int(seconds / (1.6e-5 + 6e-9 * rows + 8e-10 * cells))


def _first_step_weights(path: WeightPath) -> Weights:
    share, (rows, columns) = path.spec.about.share, path.data.matrix.shape
    if path.spec.uses_upload and path.data.target is not None and rows * columns <= _TRIED_CELLS:
        # Correlated columns converge too slowly together to show a rate, so ever fewer are let in.
        for trial in (share, 0.7, 0.85, 0.95, 0.99):
            weights = path.at_share(trial)
            run = until_still(path.problem(weights), Method(REFERENCE_STEP), 12_000, monitor=path.monitor)
            if run.status is Status.CONVERGED and np.count_nonzero(run.x) < rows:
                return weights
    return path.at_share(share)


def frozen_weights(path: WeightPath) -> Weights:
    """Those of the first step. With `sizing=path`, only if they give a rate, and else the best on the path."""
    usual = _first_step_weights(path)
    if not path.spec.adapts:
        return usual
    first, pair = path.point(usual, partial(_steps, 3.0), FROZEN), len(usual) == 2
    if _gives_a_rate(path, first, 5):
        return usual
    tried = [first, *(_rescaled_points if pair else _sparser_points)(path, usual)]
    if quick := [point for point in tried if _gives_a_rate(path, point)]:
        return quick[-1].weights
    if slow := [point for point in tried if _gives_a_rate(path, point, np.inf)]:
        return min(slow, key=lambda point: point.iterations or 0).weights
    return usual if pair else min(tried, key=lambda point: point.sizes[0] or np.inf).weights


def _gives_a_rate(path: WeightPath, point: PathPoint, budgets: float = 1) -> bool:
    """Whether the run needs at most so many of the usual budgets, and keeps fewer features than samples."""
    rows, columns = path.data.matrix.shape
    if point.iterations is None:
        return False
    if path.data.target is None:
        return point.iterations <= budgets * min(3e8 / (rows * columns), _BUDGET) and point.sizes[-1] > 0
    return point.iterations <= budgets * _BUDGET and point.sizes[0] < rows


def _sparser_points(path: WeightPath, usual: Weights) -> Iterator[PathPoint]:
    failures = 0
    for weights in (weights for weights in path.candidates(usual) if weights > usual):
        yield (point := path.point(weights, partial(_steps, 0.5), FROZEN))
        failures = 0 if _gives_a_rate(path, point) else failures + 1
        if failures == 3:
            return


def _rescaled_points(path: WeightPath, usual: Weights) -> Iterator[PathPoint]:
    scaled = (
        tuple(
            float(f"{w * factor:.3g}") if own is None else w
            for w, factor, own in zip(usual, factors, path.given, strict=True)
        )
        for factors in _PAIR_FACTORS
    )
    for weights in (weights for weights in dict.fromkeys(scaled) if weights != usual):
        yield (point := path.point(weights, partial(_steps, 0.5), FROZEN))
        if _gives_a_rate(path, point):
            return
