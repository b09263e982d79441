"""Holds what a user's problem declares against a sample of the run's own iterates."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding
from mifb_core.problems.fixed_point import FixedPoint
from mifb_core.problems.problem import Problem
from mifb_core.problems.user_code.declarations import OVERFLOWING, refuted_declarations
from mifb_core.solver.run import Run
from mifb_core.theory.reporting.step_checks import step_refutations

_SAMPLES = 12
_MOVING = 1e-4  # Of ‖x‖. Shorter steps show the noise, and not the function.


def _sampled_iterates(run: Run) -> Array:
    """Consecutive pairs, ever further apart, while the run still moves visibly and has not overflowed."""
    moving = (run.delta > _MOVING * run.norm) & (run.norm < OVERFLOWING)
    ends = np.unique(np.geomspace(1, max(np.flatnonzero(moving).max(initial=1), 1), _SAMPLES).round().astype(int))
    wanted, found, k = np.union1d(ends - 1, ends), [], 0
    for block in run.blocks():
        found.append(block[wanted[(k <= wanted) & (wanted < k + len(block))] - k])
        k += len(block)
        if k > wanted[-1]:
            break
    points = np.concatenate(found)
    return points[np.linalg.norm(points, axis=1) < OVERFLOWING]


@np.errstate(all="ignore")
def refutations(run: Run) -> dict[str, Finding]:
    """A finding for each declaration that the run shows to be false, by its name."""
    problem = run.problem
    if not (problem.custom and run.n_iter and len(points := _sampled_iterates(run))):
        return {}
    if isinstance(problem, FixedPoint):
        return step_refutations(problem, list(points))
    assert isinstance(problem, Problem)
    found = refuted_declarations(problem, points, run.x, run.last_gamma)
    # For a search, L is only where it begins.
    return {name: each for name, each in found.items() if not (name == "L" and run.method.search)}
