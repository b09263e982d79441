"""Work: the steps, rejected ones too, until the error stays small. Everything that counts it does so here."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.run import Run

TOLERANCE = 1e-9
"""Of ‖x*‖. PCP reaches rounding level not far below it."""


def first_within(bound: float, errors: Array | None) -> int | None:
    """The first k from which the errors stay at or below the bound."""
    if errors is None or errors[-1] > bound:
        return None
    return int(np.flatnonzero(errors > bound).max(initial=-1)) + 1


def work_to(tolerance: float, run: Run, limit: Array, errors: Array | None) -> int | None:
    k = first_within(tolerance * run.scale(limit), errors)
    return None if k is None else int(run.work[k])
