"""Guided lessons, one a file. Every number in them is computed."""

from mifb_core.lessons import eigenvalues, failures, guarantees, identification, inertia, minima, second_step

LESSONS = tuple(
    module.LESSON for module in (inertia, guarantees, identification, eigenvalues, second_step, minima, failures)
)
