"""Algorithm 1. For k = 0, 1, …, with x₋ₛ = … = x₀:

    y_a = x_k + Σᵢ aᵢ (x_{k−i} − x_{k−i−1})       (1.6)
    y_b = x_k + Σᵢ bᵢ (x_{k−i} − x_{k−i−1})
    x_{k+1} = prox_γR(y_a − γ∇F(y_b))             (1.7)

`Step.take` is these lines, and every run goes through it. A loss, or screening, may supply a faster y_a − γ∇F(y_b).
"""

from collections.abc import Sequence
from operator import sub
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Forward
from mifb_core.problems.penalties.base import Penalty
from mifb_core.solver.method import history_weights


class Step:
    """Of one run, on flat vectors, or of many as rows. A history runs from x_{k−s} to x_k along its first axis."""

    gamma: Any
    weights_a: Array
    weights_b: Array
    """The weights of the history in y_a and y_b. They are one array if b = a."""

    def __init__(self, forward: Forward, penalty: Penalty, many: bool) -> None:
        self.forward = forward
        self.penalty = penalty
        self.weigh: Any = _weigh_rows if many else np.ndarray.dot

    def take(self, history: Array, x: Array) -> Array:
        """Write x_{k+1} to `x`, and return the point whose prox it is."""
        y_a = self.weigh(self.weights_a, history)
        y_b = y_a if self.weights_b is self.weights_a else self.weigh(self.weights_b, history)
        z = self.forward(y_a, y_b, self.gamma)
        self.penalty.prox_into(z, self.gamma, x)
        return z

    def use(self, gamma: float, a: Sequence[float], b: Sequence[float]) -> None:
        """For one run."""
        self.gamma = gamma
        self.weights_a = _weights_of_one(a)
        self.weights_b = self.weights_a if a == b else _weights_of_one(b)

    def use_rows(self, gamma: Array, a: Array, b: Array | None) -> None:
        """For many runs, with a row of a and of b for each. No b stands for b = a."""
        self.gamma = gamma[:, None]
        self.weights_a = _weights_of_rows(a)
        self.weights_b = self.weights_a if b is None else _weights_of_rows(b)


def _weigh_rows(weights: Array, history: Array) -> Array:
    return np.matmul(weights, history.swapaxes(0, 1))[:, 0]


def _weights_of_rows(inertia: Array) -> Array:
    return np.ascontiguousarray(history_weights(inertia)[:, None, ::-1])


def _weights_of_one(inertia: Sequence[float]) -> Array:
    """`history_weights`, oldest first. A rule may ask at each step, and NumPy would take as long as the step."""
    oldest_first = inertia[::-1]
    return np.array([*map(sub, (0.0, *oldest_first), oldest_first), 1.0 + inertia[0]])
