"""Real runs from a grid of starting points."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import LARGEST_AT_START
from mifb_core.solver.method import Method
from mifb_core.solver.solve import solve_many
from mifb_core.status import Status
from mifb_core.studies.guarantee_zones import Window

_STEPS = 5000
# Of the window. Runs that end so near each other have one limit.
_SAME_POINT = 1e-4
# Of the range of Φ over the starts. The runs stop at a tolerance of 1e-8, which leaves Φ far more exact than this.
_SAME_OBJECTIVE = 1e-9
_NO_LIMIT = {
    Status.BUDGET: f"take over {_STEPS:,} steps",
    Status.CYCLING: "cycle",
    Status.DIVERGED: "diverge",
    Status.DRIFTING: "drift away",
    Status.LEFT_DOMAIN: "begin or end outside the domain of F",
}
_LABELS = {status: -1 - index for index, status in enumerate(_NO_LIMIT)}


@dataclass(frozen=True, eq=False)
class Basins:
    """For each method, `labels[method][row, column]` indexes `limits` (lowest Φ first), or is negative.

    The first `lowest` limits share the lowest Φ. It is 0 if several limits are all as low as each other.
    """

    xs: Array
    ys: Array
    limits: Array
    objectives: Array
    labels: list[Array]
    lowest: int

    def blanks(self, index: int) -> str:
        """What becomes of the starts from which this method reaches no limit."""
        shares = {words: np.mean(self.labels[index] == _LABELS[status]) for status, words in _NO_LIMIT.items()}
        parts = [
            f"{'under 1%' if share < 0.01 else f'{share:.0%}'} {words}" for words, share in shares.items() if share
        ]
        return f"Blank starts: {', '.join(parts)}." if parts else ""


def basins(
    problem: AnyProblem, methods: list[Method], window: Window, count: int = 60, monitor: Monitor | None = None
) -> Basins:
    """Where each method ends from each start on a square grid. `monitor` gets the number of runs done."""
    xs, ys = (np.linspace(*span, count) for span in window)
    starts = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        heights = problem.loss.value(starts)
        usable = np.flatnonzero(np.abs(np.c_[heights, problem.loss.gradient(starts)]).max(axis=1) < LARGEST_AT_START)
    limits, labels, done = np.empty((0, 2)), np.full((len(methods), len(starts)), _LABELS[Status.LEFT_DOMAIN]), 0

    def report(_: int) -> None:
        if monitor:
            monitor(done)

    for method, own in zip(methods, labels, strict=True):
        width = 900 if method.constant and problem.penalty.batches and not method.restart else 20
        for batch in (usable[first : first + width] for first in range(0, len(usable), width)):
            runs = solve_many(problem, [method] * len(batch), starts[batch], _STEPS, 1e-8, monitor=report)
            for index, run in zip(batch, runs, strict=True):
                if not run.status.has_limit:
                    own[index] = _LABELS[run.status]
                elif (near := np.abs(limits - run.x).sum(axis=1) < _SAME_POINT * np.ptp(xs)).any():
                    own[index] = near.argmax()
                else:
                    own[index], limits = len(limits), np.vstack((limits, run.x))
            done += len(batch)
    order = np.argsort(objectives := problem.objective(limits))
    labels[labels >= 0] = np.argsort(order)[labels[labels >= 0]]
    spread = np.ptp(np.quantile(heights[usable], [0.0, 0.5])) if usable.size else 0.0
    tied = int(np.count_nonzero(objectives <= objectives.min(initial=np.inf) + _SAME_OBJECTIVE * spread))
    lowest = 0 if tied == len(limits) > 1 else tied
    return Basins(xs, ys, limits[order], objectives[order], list(labels.reshape(len(methods), count, count)), lowest)
