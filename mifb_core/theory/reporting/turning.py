"""The observed turning angle. Like the observed rate, it is measured on the steps alone."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.block import expanded

# So many numbers are looked at, in at least so many steps. Their mean is then good to a degree even if it is of
# reversals on a line.
_NUMBERS, _FEWEST_STEPS = 4_000_000, 180
_DIGITS = 6  # The late steps have no more.


class Turning:
    """The mean angle between successive steps in the late half of a `window`. It `take`s the iterates as they pass.

    On an ellipse, or back and forth on a line, single angles vary, and their mean is the argument of the eigenvalue.
    """

    def __init__(self, window: tuple[int, int] | None, last: Array) -> None:
        first, self._last = window or (0, -1)
        self._first = max((first + self._last) // 2 - 1, self._last - max(_NUMBERS // last.size, _FEWEST_STEPS))
        self._size = last.size
        self._before = np.empty((0, last.size))
        self._angles: list[float] = []

    def take(self, k: int, columns: Array | None, rows: Array) -> None:
        """x_k, x_{k+1}, …, in the form of `Run.stretches`."""
        rows = rows[max(self._first - k, 0) : max(self._last + 1 - k, 0)]
        if not len(rows):
            return
        if columns is not None and len(columns) < self._size:
            # A sparse run stays sparse: only the columns in use, now or just before, are compared.
            used = np.union1d(columns, np.flatnonzero(self._before.any(axis=0)))
            path = np.vstack((self._before[:, used], expanded(rows, np.searchsorted(used, columns), len(used))))
            self._before = expanded(path[-2:], used, self._size)
        else:
            path = np.vstack((self._before, rows))
            self._before = path[-2:]
        steps = np.diff(path, axis=0)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        units = steps[lengths[:, 0] > 0] / lengths[lengths[:, 0] > 0]
        # The arccosine of a product would lose half the digits of a small angle.
        apart, together = (np.linalg.norm(units[1:] + sign * units[:-1], axis=1) for sign in (-1.0, 1.0))
        self._angles += np.degrees(2.0 * np.arctan2(apart, together)).tolist()

    @property
    def angle(self) -> float | None:
        return round(float(np.mean(self._angles)), _DIGITS) if self._angles else None
