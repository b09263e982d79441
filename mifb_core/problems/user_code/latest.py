"""Remembers one result. Measuring a user's code takes hundreds of calls, and an analysis asks again and again."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from mifb_core.checks import Array

Value = TypeVar("Value")

SAME_LIMIT = 1e-9
"""A run's last iterate, and its limit after Newton's method, agree to this share in each entry."""


class Latest(Generic[Value]):
    """The result at the latest point. It serves for any point whose entries agree with that one's to this `share`."""

    def __init__(self, share: float = SAME_LIMIT) -> None:
        self._share = share
        self._kept: tuple[Array, float, Value] | None = None

    def at(self, x: Array, step: float, compute: Callable[[], Value]) -> Value:
        # One tuple, since visitors' threads share a problem.
        kept = self._kept
        if kept is None or kept[1] != step or not self._is_close(x, kept[0]):
            kept = self._kept = x.copy(), step, compute()
        return kept[2]

    def _is_close(self, x: Array, other: Array) -> bool:
        sizes = np.abs(x)
        return x.shape == other.shape and bool((np.abs(x - other) <= self._share * (sizes + np.median(sizes))).all())
