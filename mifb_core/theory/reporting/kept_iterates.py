"""The few iterates that an analysis keeps."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.accuracy import scale_at
from mifb_core.solver.block import expanded

# Of the problem's extent. From so near, the terms that the linearisation drops no longer show in the error curve.
_NEAR = 1e-2
# The same where kinks are crossed unseen: the squared hinge's, long after identification, or those of a skew prox.
# And where the run adapts its parameters, which magnifies what the linearisation drops.
_NEARER = 1e-4


class KeptIterates:
    """They are picked up while the errors are measured, since a large run must be iterated again for each pass.

    `around` holds the iterates before and at identification. `past` holds s + 1 errors up to k = `start`: the first
    that lie on the manifold, and after which the run stays near its limit.
    """

    def __init__(self, limit: Array, identified: int, settled: int, s: int, is_delicate: bool) -> None:
        self._limit, self._identified, self._first, self._s = limit, identified, settled, s
        self._size, self._furthest = float(np.linalg.norm(limit)), 0.0
        self._near = _NEARER if is_delicate else _NEAR
        self.around: list[Array] = []
        self.past: list[Array] = []

    @property
    def start(self) -> int | None:
        return self._first + self._s if len(self.past) > self._s else None

    def take(self, k: int, columns: Array | None, rows: Array, errors: Array) -> None:
        def iterates(first: int, last: int) -> Array:
            return expanded(rows[max(first - k, 0) : max(last + 1 - k, 0)], columns, self._limit.size).copy()

        self._furthest = max(self._furthest, float(errors.max()))
        # A problem is no larger for lying far from the origin, and no smaller for having its limit there.
        is_at_origin = scale_at(self._size, self._furthest) > self._size
        extent = self._furthest if is_at_origin else min(self._size, self._furthest)
        if (far := np.flatnonzero(errors > self._near * extent)).size and k + far[-1] >= self._first:
            self._first, self.past = k + int(far[-1]) + 1, []
        if k <= self._identified:
            self.around.extend(iterates(self._identified - 1, self._identified))
        if k <= self._first + self._s:
            self.past.extend(iterates(self._first, self._first + self._s) - self._limit)
