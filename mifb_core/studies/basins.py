"""Real runs from a grid of starting points."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method
from mifb_core.solver.solve import solve_many
from mifb_core.solver.status import Status
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.observed_map import DIVERGED, UNSETTLED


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
