"""The evaluations of ∇F, or of T, that one run needs."""

from collections import deque
from collections.abc import Callable

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Forward, Loss

_REMEMBERED = 3  # The point that a step starts from must outlast the trials that are rejected.


class Gradients:
    """Counts the points at which a gradient is needed, and takes none twice at one point."""

    def __init__(self, count: int = 0) -> None:
        self.count = count
        self._known: deque[list] = deque(maxlen=_REMEMBERED)

    def needed_at(self, x: Array) -> list:
        """The point's place in the memory, which holds its gradient once that is known."""
        key = (x + 0.0).tobytes()
        for place in self._known:
            if place[0] == key:
                self._known.remove(place)
                break
        else:
            place = [key, None]
            self.count += 1
        self._known.appendleft(place)
        return place

    def at(self, gradient: Callable[[Array], Array], x: Array) -> Array:
        if (place := self.needed_at(x))[1] is None:
            place[1] = gradient(x)
        return place[1]

    def forward_of(self, loss: Loss, forward: Forward) -> Forward:
        """A loss of ours has a faster way to y_a − γ∇F(y_b) than through the gradient, and so is only counted."""

        def counted(y_a: Array, y_b: Array, gamma: float) -> Array:
            if loss.custom:
                return y_a - gamma * self.at(loss.gradient, y_b)
            self.needed_at(y_b)
            return forward(y_a, y_b, gamma)

        return counted
