"""Going on with a slow run for as long as its steps are cheap."""

import math
from collections.abc import Callable

import numpy as np

from mifb_core.checks import Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.design import Operator, Sparse
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.solver.drive import Plan
from mifb_core.solver.run import Run
from mifb_core.solver.screening import gains_from_screening
from mifb_core.solver.solve import go_on
from mifb_core.status import Status
from mifb_core.theory.local.limit import manifold_minimiser
from mifb_core.theory.reporting.analysis import prediction_only
from mifb_core.theory.reporting.diagnosis import separation
from mifb_core.theory.reporting.forecast import Forecast, has_settled

LONGEST_RUN = 2_000_000
"""The record of a run this long takes about 100 MB."""

# One who brings a large matrix expects to wait longer.
_PATIENCE_WITH_MATRICES = 2.0


def affordable_steps(run: Run, seconds: float) -> int:
    """How many steps like the run's last take about so long. It is counted, not timed, so every machine agrees."""
    problem, loss = run.problem, run.problem.loss
    if not isinstance(loss, LinearModel):
        decomposing = problem.penalty.prox_seconds(int(run.sizes[-1, -1]) if run.sizes.size else 0)
        return int(seconds / max(1e-4 + 6e-9 * problem.size, decomposing / _PATIENCE_WITH_MATRICES))
    rows, cells = loss.design.shape[0], loss.design.cells
    if gains_from_screening(problem, run.method) and not isinstance(loss.design, Operator):
        share = min((np.count_nonzero(run.x) + 32) / problem.size, 1.0)
        cells = int(cells * share * (10 if isinstance(loss.design, Sparse) else 1))
    return min(int(seconds / (1.6e-5 + 6e-9 * rows + 8e-10 * cells)), LONGEST_RUN)


def first_look(problem: AnyProblem) -> int:
    """After so many steps from near its limit, a run has usually settled enough for a forecast."""
    return 1024 if isinstance(problem.loss, LinearModel) else 48


def heads_for_separation(run: Run) -> bool:
    """Whether an SVM has settled on features that separate the classes, so that going on will show no rate."""
    if not run.problem.loss.classifies or not has_settled(run):
        return False
    return bool(separation(run.problem, manifold_minimiser(run.problem, run.x, run.last_step)))


def continued(
    run: Run, next_goal: Callable[[Run], int], monitor: Monitor | None = None, plan: Plan | None = None
) -> Run:
    """Go on with a run that is out of budget, in stages. `next_goal` names the k to stop at next, or none ahead."""
    while run.status is Status.BUDGET and (goal := next_goal(run)) > run.n_iter:
        run = go_on(run, goal, monitor, plan)
        if run.n_iter < goal:
            break
    return run


def budget_to_finish(run: Run, forecast: Forecast | None) -> int:
    """With room for a forecast that is short. Without one, the run's length is doubled."""
    return run.n_iter + (math.ceil(1.5 * forecast.iterations) + 100 if forecast else run.n_iter)


def until_observed(run: Run, monitor: Monitor | None = None, seconds: float = 8.0) -> Run:
    """Continue a run that is out of budget until it ends, unless it is forecast to need more than it can afford."""

    def next_goal(run: Run) -> int:
        if run.n_iter >= (most := affordable_steps(run, seconds)):
            return 0
        forecast = prediction_only(run, 0, monitor and (lambda _: monitor(run.n_iter))).forecast
        is_hopeless = run.n_iter + forecast.iterations > most if forecast else heads_for_separation(run)
        return 0 if is_hopeless else min(budget_to_finish(run, forecast), most)

    return continued(run, next_goal, monitor)
