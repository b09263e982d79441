"""What the step lengths Δ_k and the sizes ‖x_k‖ of a run show. `stopping.py` draws the conclusions."""

from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import HALF_DIGITS

REVIEW = 256
"""Cycles and plateaus are looked for once in this many iterations, and over that many."""
SHORTEST_TREND = 200
"""A shorter run is still in its opening, where steps may grow and yet converge."""

_LEVEL = 0.99  # Rounding repeats its largest step so closely.
_CYCLE_LEVEL = 0.9  # The mean step of a cycle does not change by a tenth.
_DAMPING = 1e-3  # An oscillation that changes by less in a quarter of the run may as well be a cycle.
_REPEAT = 1e-9  # Of the largest step. A damped oscillation loses more than this in a period.
_LONGEST_PERIOD = 64  # Two periods and their copies fit into one review.


def is_level(delta: Array, half: int = 0) -> bool:
    """Whether the longest of the last steps is no shorter than of those before. There are `half` of each at least."""
    if len(delta) < REVIEW:
        return False
    earlier, later = delta[-max(2 * half, REVIEW) :].reshape(2, -1).max(axis=1)
    return bool(later >= _LEVEL * earlier)


def is_periodic(delta: Array, norm: Array) -> bool:
    """Whether both Δ_k and ‖x_k‖ repeat, with a short period, while the iterates still move."""
    if len(delta) < REVIEW or (size := delta[-_LONGEST_PERIOD:].max()) < HALF_DIGITS * norm[-1]:
        return False
    span, gap = 2 * _LONGEST_PERIOD, _REPEAT * size
    for period in 1 + np.flatnonzero(np.abs(delta[-2 : -2 - _LONGEST_PERIOD : -1] - delta[-1]) <= gap):
        if all(np.abs(v[-span:] - v[-span - period : -period]).max() <= gap for v in (delta, norm)):
            return True
    return False


class Trend(NamedTuple):
    """The logarithms of the factors by which the mean step changes into the third quarter of a run, and the last."""

    first: float
    second: float

    @classmethod
    def of(cls, delta: Array) -> "Trend":
        quarter = len(delta) // 4
        return cls(*np.diff(np.log(delta[-3 * quarter :].reshape(3, quarter).mean(axis=1))).tolist())

    def _goes(self, sign: float) -> bool:
        """Clearly, or else by the same share in each quarter, as a lightly damped oscillation does."""
        low, high = sorted((sign * self.first, sign * self.second))
        return not low + high < -np.log(_CYCLE_LEVEL) or low > max(_DAMPING, high / 2.0)

    @property
    def shrinks(self) -> bool:
        return self._goes(-1.0)

    @property
    def grows(self) -> bool:
        return min(self) > 0 and self._goes(1.0)
