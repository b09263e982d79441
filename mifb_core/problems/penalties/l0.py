"""The ℓ0 pseudo-norm of Example 4.1."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Step, count_true
from mifb_core.problems.penalties.separable import Separable


@dataclass(frozen=True)
class L0(Separable):
    """φ(t) = μ for t > 0. The prox keeps |z| > √(2γμ), and takes 0 at a tie."""

    label, piecewise_constant = "ℓ₀", True
    tex = r"{weight}\,\|{x}\|_0"

    def phi(self, t: Array) -> Array:
        return np.where(t > 0, self.weight, 0.0)

    def slope(self, t: Array) -> Array:
        return np.zeros_like(t)

    curvature = slope

    def threshold(self, gamma: float) -> float:
        return (2.0 * gamma * self.weight) ** 0.5

    def prox(self, z: Array, gamma: Step) -> Array:
        # A product, not `where`, so that a NaN stays visible instead of turning into 0.
        return z * (np.abs(z) > (2.0 * gamma * self.weight) ** 0.5)

    def prox_into(self, z: Array, gamma: Step, out: Array) -> None:
        np.multiply(z, np.abs(z) > (2.0 * gamma * self.weight) ** 0.5, out)

    def value_at(self, x: Array) -> float:
        return self.weight * int(np.count_nonzero(x))

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        support = x != 0
        return self.weight * count_true(support), [support]
