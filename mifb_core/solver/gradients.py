"""The evaluations of ∇F, or of T, that one run needs."""

from collections import deque
from collections.abc import Callable

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Forward, Loss

_REMEMBERED = 3  # The point that a step starts from must outlast the trials that are rejected.
_ZERO = np.zeros(())  # Adding it turns −0 into 0, in half the time that a float takes.


class Gradients:
    """Counts the points at which a gradient is needed, and takes none twice at one point."""

    def __init__(self, count: int = 0) -> None:
        self.count = count
        self._points: deque[bytes] = deque(maxlen=_REMEMBERED)
        self._known: dict[bytes, Array] = {}

    def needed_at(self, x: Array) -> bytes:
        """The point's key in the memory. A prox leaves −0 where a weighted sum has 0, and the two are one point."""
        return self._counted((x + _ZERO).tobytes())

    def _counted(self, key: bytes) -> bytes:
        if key in self._points:
            self._points.remove(key)
        else:
            self.count += 1
        self._points.appendleft(key)
        return key

    def at(self, gradient: Callable[[Array], Array], x: Array) -> Array:
        key = self.needed_at(x)
        if key not in self._known:
            self._known = {point: value for point, value in self._known.items() if point in self._points}
            self._known[key] = gradient(x)
        return self._known[key]

    def forward_of(self, loss: Loss, forward: Forward) -> Forward:
        """A loss of ours has a faster way to y_a − γ∇F(y_b) than through the gradient, and so is only counted."""

        def remembered(y_a: Array, y_b: Array, gamma: float) -> Array:
            return y_a - gamma * self.at(loss.gradient, y_b)

        def counted(y_a: Array, y_b: Array, gamma: float) -> Array:
            self._counted(y_b.tobytes())
            return forward(y_a, y_b, gamma)

        return remembered if loss.custom else counted
