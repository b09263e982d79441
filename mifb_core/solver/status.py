"""How a run ended, judged from its iterates alone."""

from enum import StrEnum

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem

DEFAULT_TOL = 1e-13
REVIEW = 256
"""Cycles and rounding plateaus are looked for once in this many iterations."""


class Status(StrEnum):
    CONVERGED = "converged"
    FINITE = "finite_termination"
    ZERO = "zero_limit"
    BUDGET = "budget_exhausted"
    CYCLING = "cycling"
    DRIFTING = "drifting"
    DIVERGED = "diverged"

    @property
    def has_limit(self) -> bool:
        return self in (Status.CONVERGED, Status.FINITE, Status.ZERO)

    @property
    def advice(self) -> str:
        """What happened, and what to try."""
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "The run converged.",
    Status.FINITE: "The run landed exactly on a fixed point, so it shows no linear rate. "
    "Try another start or a smaller step.",
    Status.ZERO: "Every penalised entry of the limit is zero. Try a smaller penalty weight, a larger step "
    "or another start.",
    Status.BUDGET: "The run was still moving when its budget ran out. Allow more iterations, or try a larger "
    "step or other inertia.",
    Status.CYCLING: "The iterates keep circling without settling. Try less inertia or a smaller step.",
    Status.DRIFTING: "The iterates drift to infinity: Φ never rises along their direction, as when the chosen "
    "features separate the classes. Try a larger penalty weight or more samples.",
    Status.DIVERGED: "The iterates blew up. Try a smaller step or less inertia.",
}


def on_plateau(delta: Array, scale: float) -> bool:
    """Whether the steps have stopped shrinking at rounding level, which inertia can lift above `tol`."""
    if len(delta) < REVIEW:
        return False
    earlier, later = delta[-REVIEW : -REVIEW // 2].max(), delta[-REVIEW // 2 :].max()
    return bool(0.99 * earlier <= later <= 1e-11 * scale)


def is_periodic(delta: Array, norm: Array) -> bool:
    """Whether both Δ_k and ‖x_k‖ repeat, with a period of at most 64, while the iterates still move."""
    if len(delta) < REVIEW or (size := delta[-64:].max()) < 1e-7 * norm[-1]:
        return False
    for period in 1 + np.flatnonzero(np.abs(delta[-2:-66:-1] - delta[-1]) <= 1e-9 * size):
        if all(np.abs(v[-128:] - v[-128 - period : -period]).max() <= 1e-9 * size for v in (delta, norm)):
            return True
    return False


def settled_status(delta: Array, sizes: Array, scale: float, depth: int) -> Status:
    """Tell apart the runs that have a limit."""
    if sizes.size and not sizes.any():
        return Status.ZERO
    moving = np.flatnonzero(delta > 1e-14 * scale)
    if not moving.size or (delta[moving[-1]] > 1e-7 * scale and moving[-1] < len(delta) - depth):
        return Status.FINITE
    return Status.CONVERGED


def unsettled_status(problem: Problem, x: Array, move: Array, delta: Array, norm: Array) -> Status:
    """Tell apart the runs that were still moving at their last iteration."""
    quarter = len(delta) // 4
    if quarter < 50:
        return Status.BUDGET
    earlier, later = delta[quarter : 2 * quarter], delta[-quarter:]
    growing = bool((np.diff(norm[-quarter:]) > 0).all())
    if growing and later.mean() > 0.1 * earlier.mean() and any(_recedes(problem, x, d) for d in (x, move)):
        return Status.DRIFTING
    if later.max() > 100.0 * earlier.max() and norm[-quarter:].max() > 100.0 * norm[: 2 * quarter].max():
        return Status.DIVERGED
    # A run that travels far but gets nowhere is circling; a slow run goes straight.
    wandering = later.sum() > 20.0 * np.ptp(norm[-quarter:]) and (np.diff(later) > 0).mean() > 0.1
    return Status.CYCLING if wandering and later.mean() > 0.9 * earlier.mean() else Status.BUDGET


def _recedes(problem: Problem, x: Array, direction: Array) -> bool:
    if not (length := np.linalg.norm(direction)):
        return False
    reach = np.linalg.norm(x) / length * np.array([0.0, 1.0, 1e1, 1e2, 1e4])
    values = problem.objective(x + reach[:, None] * direction)
    return bool((np.diff(values) <= 1e-12 * abs(values[0])).all())
