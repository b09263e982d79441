"""What a guarantee is worth if L holds only on a window."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run

# L is the largest curvature that a search found, which comes from below.
_SEARCH_ERROR = 1e-6


def window_findings(problem: AnyProblem, method: Method) -> list[Finding]:
    if (bound := problem.loss.local_bound) is None:
        return []
    if bound.fault:
        return [finding("no_lipschitz", lipschitz=problem.lipschitz, fault=bound.fault)]
    return [] if method.search else [finding("lipschitz_on_window", lipschitz=problem.lipschitz, extent=bound.extent)]


def _gradient_points(run: Run, iterates: Array) -> Array:
    """y_b of each step."""
    s = run.method.s
    moves = np.diff(np.vstack((run.first[:-1], iterates[:-1])), axis=0)
    b = run.used.b
    return iterates[:-1] + sum(b[:, [i]] * moves[s - 1 - i : len(moves) - i] for i in range(s))


def beyond_window(run: Run) -> str:
    """Why L does not cover this run, if it does not. The proofs use it between each x_k and its y_b."""
    if (bound := run.problem.loss.local_bound) is None:
        return ""
    if bound.fault:
        return f"no L holds on the window, since {bound.fault}"
    if run.method.search:
        return ""
    iterates = run.iterates()
    visited = {"the run": iterates}
    # Restart needs L for its FB steps alone.
    if run.n_iter and not run.method.restart:
        visited["the point where the gradient is taken"] = _gradient_points(run, iterates)
    for name, points in visited.items():
        if (outside := np.flatnonzero(~(np.abs(points).max(axis=1) <= bound.extent))).size:
            return f"L holds on the window, and {name} is outside it at k = {outside[0]:,}"
    with np.errstate(all="ignore"):
        met = np.fmax.reduce(bound.curvature(np.vstack(list(visited.values()))))
    if met > (1.0 + _SEARCH_ERROR) * run.problem.lipschitz:
        return f"the run meets a curvature of {met:.4g}, which the search for L missed"
    return ""
