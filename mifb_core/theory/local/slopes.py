"""An observed rate with its error, from a line through logarithms."""

from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import DIGIT


class Rate(NamedTuple):
    """`angle` is that of the eigenvalue, in degrees, if a recurrence was fitted."""

    value: float
    error: float
    angle: float | None = None

    @property
    def is_known(self) -> bool:
        """What matters of a rate is its distance from 1."""
        return DIGIT * self.error < 1.0 - self.value


def decay(ks: Array, sizes: Array) -> float:
    """The factor per step of the least-squares line through log `sizes`."""
    centred = ks - ks.mean()
    return float(np.exp(centred @ np.log(sizes) / (centred @ centred)))


def slope_rate(ks: Array, sizes: Array) -> Rate:
    """Its error is how far either half is from the whole. Two points have no halves, and so no known digit."""
    rate, half = decay(ks, sizes), len(ks) // 2
    if len(ks) < 3:
        return Rate(rate, abs(1.0 - rate))
    return Rate(rate, max(abs(decay(ks[part], sizes[part]) - rate) for part in (slice(half + 1), slice(half, None))))
