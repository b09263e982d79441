"""The ℓ½ penalty."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Step
from mifb_core.problems.penalties.separable import Separable


@dataclass(frozen=True)
class LHalf(Separable):
    """φ(t) = μ√t. Above the threshold 1.5(γμ)^(2/3), the prox solves a cubic in √x."""

    label = "ℓ½"
    tex = r"{weight}\sum_j |{x}_j|^{{1/2}}"
    coercive = True

    def phi(self, t: Array) -> Array:
        return self.weight * np.sqrt(t)

    def slope(self, t: Array) -> Array:
        return 0.5 * self.weight / np.sqrt(t)

    def curvature(self, t: Array) -> Array:
        return -0.25 * self.weight / t**1.5

    def threshold(self, gamma: float) -> float:
        return 1.5 * (gamma * self.weight) ** (2 / 3)

    def prox(self, z: Array, gamma: Step) -> Array:
        t, threshold = np.abs(z), 1.5 * (gamma * self.weight) ** (2 / 3)
        angle = np.arccos((threshold / np.maximum(t, threshold)) ** 1.5 / np.sqrt(2.0))
        return np.where(t <= threshold, 0.0, z * (2 / 3) * (1.0 + np.cos((2 / 3) * (np.pi - angle))))
