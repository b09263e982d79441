"""Real runs over a grid: of parameters, or of starting points."""

from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.slices import Slice
from mifb_core.experiments.view_spec import LAYERS
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.solver.solve import solve_many
from mifb_core.solver.status import Status
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import outcome_of
from mifb_core.theory.limit import same_point

DIVERGED, UNSETTLED = -2, -1


@dataclass(eq=False)
class ObservedMap:
    """Filled a batch at a time, so that it can be stopped and resumed. Cells not yet run are NaN.

    The layer "limit" indexes `limits`, or is DIVERGED or UNSETTLED. "gap" compares each run with the prediction
    at its own limit, as a share of 1 − ρ.
    """

    plane: Slice
    xs: Array
    ys: Array
    limits: list[Array] = field(default_factory=list)
    done: int = 0

    def __post_init__(self) -> None:
        self.layers = {name: np.full((len(self.ys), len(self.xs)), np.nan) for name in LAYERS}

    @property
    def total(self) -> int:
        return len(self.xs) * len(self.ys)

    def advance(self, problem: Problem, x0: Array, max_iter: int, monitor: Monitor | None = None) -> None:
        """Run the next batch of cells."""
        width = max(min(2**13 // problem.size, 64), 1)
        cells = [divmod(cell, len(self.xs)) for cell in range(self.done, min(self.done + width, self.total))]
        methods = [self.plane.method_at(self.xs[column], self.ys[row]) for row, column in cells]
        for cell, run in zip(cells, solve_many(problem, methods, x0, max_iter, monitor=monitor), strict=True):
            report = outcome_of("", run, monitor).report
            objective = None if report.limit is None else report.objective
            which = DIVERGED if run.status is Status.DIVERGED else self._index(report.limit)
            values = report.observed_rate, report.rate_gap, report.identified_at, objective, which
            for name, value in zip(LAYERS, values, strict=True):
                self.layers[name][cell] = np.nan if value is None else value
            self.done += 1

    def _index(self, limit: Array | None) -> int:
        if limit is None:
            return UNSETTLED
        for index, known in enumerate(self.limits):
            if same_point(known, limit):
                return index
        # Single precision is enough to tell limits apart, and a map can have hundreds.
        self.limits.append(limit.astype(np.float32))
        return len(self.limits) - 1


@dataclass(frozen=True, eq=False)
class Basins:
    """For each method, `labels[method][row, column]` indexes `limits` (lowest Φ first), or is negative."""

    xs: Array
    ys: Array
    limits: Array
    objectives: Array
    labels: list[Array]


def basins(
    problem: Problem, methods: list[Method], window: Window, count: int = 60, monitor: Monitor | None = None
) -> Basins:
    """Where each method ends from each start on a square grid. `monitor` gets the number of runs done."""
    xs, ys = (np.linspace(*span, count) for span in window)
    starts = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    limits: list[Array] = []
    labels: list[int] = []
    for method in methods:
        for batch in np.array_split(
            starts,
            len(starts) // (900 if method.constant and problem.penalty.batches and not method.restart else 20) + 1,
        ):
            report = monitor and (lambda _: monitor(len(labels)))
            for run in solve_many(problem, [method] * len(batch), batch, 5000, 1e-8, monitor=report):
                if not run.status.has_limit:
                    labels.append(DIVERGED if run.status is Status.DIVERGED else UNSETTLED)
                    continue
                x, y = run.x.tolist()
                near = (
                    i for i, known in enumerate(limits) if abs(known[0] - x) + abs(known[1] - y) < 1e-4 * np.ptp(xs)
                )
                labels.append(next(near, len(limits)))
                if labels[-1] == len(limits):
                    limits.append(run.x)
    points = np.reshape(limits, (-1, 2))
    order = np.argsort(objectives := problem.objective(points))
    # Negative labels index the end of this table, and so keep their values.
    ranked = np.concatenate((np.argsort(order), [DIVERGED, UNSETTLED]))[labels]
    return Basins(xs, ys, points[order], objectives[order], list(ranked.reshape(len(methods), count, count)))
