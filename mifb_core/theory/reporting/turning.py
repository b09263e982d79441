"""The observed turning angle. Like the observed rate, it is measured on the steps alone."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding
from mifb_core.solver.block import expanded
from mifb_core.theory.local.slopes import Rate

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
        self._columns: Array | None = None
        self._before = np.empty((0, last.size))
        """The latest two iterates, on `_columns`."""
        self._angles: list[float] = []

    def take(self, k: int, columns: Array | None, rows: Array) -> None:
        """x_k, x_{k+1}, …, in the form of `Run.stretches`."""
        rows = rows[max(self._first - k, 0) : max(self._last + 1 - k, 0)]
        if not len(rows):
            return
        if columns is not self._columns:
            # The window lies after identification, so what a change of columns drops is zero.
            whole = expanded(self._before, self._columns, self._size)
            self._before, self._columns = whole if columns is None else whole[:, columns], columns
        path = np.vstack((self._before, rows))
        self._before = path[-2:]
        steps = np.diff(path, axis=0)
        lengths = np.sqrt(np.vecdot(steps, steps))
        units = steps[lengths > 0] / lengths[lengths > 0, None]
        # The arccosine of a product would lose half the digits of a small angle.
        apart, together = units[1:] - units[:-1], units[1:] + units[:-1]
        halves = np.arctan2(np.sqrt(np.vecdot(apart, apart)), np.sqrt(np.vecdot(together, together)))
        self._angles += np.degrees(2.0 * halves).tolist()

    def angle(self, rate: Rate | Finding, by_recurrence: bool) -> float | None:
        """In the few decades that a user's run may show, only the fitted recurrence is free of faster modes."""
        if not by_recurrence:
            has_angle = self._angles and not (isinstance(rate, Finding) and rate.code == "superlinear")
            return round(float(np.mean(self._angles)), _DIGITS) if has_angle else None
        if isinstance(rate, Finding) or rate.angle is None:
            return None
        return round(rate.angle, _DIGITS)
