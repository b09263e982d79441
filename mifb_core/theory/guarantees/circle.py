"""The exact test for averaged maps, which is the circle criterion, and the rotation that fails beyond it.

See docs/guarantees.md. The array functions take γ with any shape, and a and b with a further last axis of length s.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mifb_core.checks import Array
from mifb_core.floats import EPS
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.cosine_series import cosine_series, lowest_point
from mifb_core.theory.local.roots import largest, mode_roots, roots_within

_ROUNDS = 6  # Of Dinkelbach's method, which converges faster than linearly. The sign is right after one.
_UNSTABLE = -1.0  # The most margin that is left to inertia whose own recurrence does not die out.
_ANGLES = np.union1d(np.geomspace(0.01, 1.0, 21).round(4), np.linspace(1.0, 180.0, 1791).round(1))


def circle_margin(step: Any, a: Any, b: Any, averaged: float) -> Array:
    """The least of 1 + 2αγ Re[(1 + (z − 1)B)/((z − 1)(1 − A))] on |z| = 1, if 1 − A has its roots inside.

    Times |1 − A|², the pole at z = 1 cancels and a cosine series of degree s is left.
    """
    a, b, step = np.asarray(a, dtype=float), np.asarray(b, dtype=float), np.asarray(step, dtype=float)
    ones, zeros = np.ones_like(a[..., :1]), np.zeros_like(a[..., :1])
    own, at_gradient = np.concatenate((ones, -a), axis=-1), np.concatenate((zeros, b), axis=-1)
    below = cosine_series(own[..., :, None] * own[..., None, :])
    cross = own[..., :, None] * at_gradient[..., None, :]
    real_part = cosine_series((cross + cross.swapaxes(-1, -2)) / 2.0)
    real_part[:-1] -= np.moveaxis(np.cumsum(a[..., ::-1], axis=-1)[..., ::-1], -1, 0)
    real_part[0] -= own.sum(axis=-1) / 2.0
    above = below + 2.0 * averaged * step * real_part

    level: Array = np.zeros(above.shape[1:])
    margin: Array = np.full(level.shape, np.inf)
    for _ in range(_ROUNDS):
        cosine = lowest_point(above - level * below)[0]
        top, bottom = (chebyshev.chebval(cosine, series, tensor=False) for series in (above, below))
        level = margin = np.minimum(margin, top / np.maximum(bottom, EPS))
    return np.where(roots_within(a, ones[..., 0]), level, np.minimum(level, _UNSTABLE))


def failing_rotation(method: Method, averaged: float) -> float | None:
    """The angle in degrees at which (1 − α)Id + α·rotation makes this method diverge fastest, if any does."""
    step, a, b = method.limit
    growth = np.abs(largest(mode_roots(a, b, step * averaged * (1.0 - np.exp(1j * np.radians(_ANGLES))))))
    return float(_ANGLES[growth.argmax()]) if growth.max() > 1.0 + 8 * EPS else None
