"""Guided lessons, one a file. Every number in them is computed."""

from mifb_core.lessons import (
    border,
    convergence,
    eigenvalues,
    failures,
    guarantees,
    identification,
    inertia,
    minima,
    restart,
    second_step,
)

# Links name a lesson by its number, so new ones go at the end.
_ORDER = inertia, guarantees, identification, eigenvalues, second_step, minima, failures, convergence, border, restart
LESSONS = tuple(module.LESSON for module in _ORDER)
