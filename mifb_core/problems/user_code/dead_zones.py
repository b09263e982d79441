"""The thresholds of a user's prox that acts entry by entry, found from the prox alone.

A dead zone is an interval of z on which an entry of the prox is constant. Such a prox is monotone, so bisection finds
its ends, for all entries at once.
"""

from collections.abc import Callable

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SINGLE_ROUNDING
from mifb_core.problems.user_code.differences import probe

Prox = Callable[[Array], Array]

# An end is sought between these multiples of the point's size. One that is further away does not exist.
_NEAREST, _FURTHEST = 1e-13, 1e4
_HALVINGS = 40


def acts_by_entry(prox: Prox, z: Array) -> bool:
    """Whether changing half of the entries, by much or little, leaves the other half as it was."""
    x, size = prox(z), float(np.abs(z).max()) or 1.0
    for seed, factor in enumerate((0.0, 0.3, 30.0)):
        half = probe(z.size, seed + 2) > 0
        half[seed % z.size] = not half[(seed + 1) % z.size]
        for kept in (half, ~half):
            other = np.where(kept, z, factor * size * np.sign(probe(z.size, seed)))
            if (np.abs(prox(other) - x)[kept] > 1e-12 * size).any():
                return False
    return True


def _end(prox: Prox, point: Array, direction: float, size: float) -> Array:
    x = prox(point)
    low, high = (np.full(point.size, np.log(size * multiple)) for multiple in (_NEAREST, _FURTHEST))
    endless = prox(point + direction * np.exp(high)) == x
    for _ in range(_HALVINGS):
        middle = (low + high) / 2.0
        is_constant = prox(point + direction * np.exp(middle)) == x
        low, high = np.where(is_constant, middle, low), np.where(is_constant, high, middle)
    return point + direction * np.where(endless, np.inf, np.exp(low))


def margins_around(prox: Prox, point: Array, z: Array, size: float) -> Array:
    """How far each entry of z lies outside the dead zone that holds `point`. It is infinite where there is none.

    The unit is half the zone's width, or `size` for a zone with one end, as at a bound.
    """
    low, high = _end(prox, point, -1.0, size), _end(prox, point, 1.0, size)
    exists = high - low > SINGLE_ROUNDING * np.abs(point) + 10.0 * _NEAREST * size
    unit = np.where(np.isfinite(high - low) & exists, (high - low) / 2.0, size)
    return np.where(exists, np.maximum(low - z, z - high) / unit, np.inf)


def numeric_margins(prox: Prox, z: Array, at_limit_only: bool = False) -> Array | None:
    """`Penalty.margins`. Dead zones are sought at the limit, at zero, and far out on both sides."""
    if not acts_by_entry(prox, limit := z[-1]):
        return None
    x = prox(limit)
    size = max(float(np.abs(x).max()), float(np.abs(limit - x).max())) or 1.0
    others = [] if at_limit_only else [np.full(limit.size, far * size) for far in (0.0, -100.0, 100.0)]
    return np.min([margins_around(prox, point, z, size) for point in (limit, *others)], axis=0)
