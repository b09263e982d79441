"""Work: the steps, rejected ones too, until the error stays small. Everything that counts it does so here."""

import math

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.floats import DIGIT

TOLERANCE = 1e-9
"""Of ‖x*‖. PCP reaches rounding level not far below it."""


def first_within(bound: float, errors: Array | None) -> int | None:
    """The first k from which the errors stay at or below the bound."""
    if errors is None or errors[-1] > bound:
        return None
    return int(np.flatnonzero(errors > bound).max(initial=-1)) + 1


def limit_uncertainty(residual: float, errors: Array, delta: Array) -> float:
    """A residual r leaves the limit uncertain by r/(1 − ρ). That factor is the run's own error over its step."""
    steps = np.maximum.accumulate(delta[::-1])[::-1]
    clear = np.flatnonzero(steps[1:] > DIGIT**2 * residual)
    late = clear[len(clear) // 2 :]
    return residual * max(float(np.median(errors[late] / steps[late + 1])) if late.size else 1.0, 1.0)


def reachable(error: float) -> float:
    """The finest round tolerance that is no finer than this relative error."""
    return 10.0 ** math.ceil(math.log10(error))


def arrival(tolerance: float, errors: Array, scale: float, limit_error: float) -> int | Finding:
    """The first k from which the error stays below this share of `scale`, or else the share that the run can show."""
    least = max(DIGIT * limit_error, float(errors[-1]) / scale)
    if least <= tolerance and (k := first_within(tolerance * scale, errors)) is not None:
        return k
    cause = "limit_uncertain" if DIGIT * limit_error > tolerance else "tolerance_not_reached"
    return finding(cause, error=limit_error, tolerance=tolerance, reachable=reachable(least))
