"""The minimax concave penalty."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, real_number
from mifb_core.problems.penalties.base import Step
from mifb_core.problems.penalties.separable import Separable


@dataclass(frozen=True)
class MCP(Separable):
    """φ(t) = μt − t²/(2θ) up to t = θμ, then constant.

    The prox is firm thresholding for γ < θ, and hard thresholding at μ√(γθ) otherwise.
    """

    theta: float = 3.0
    label = "MCP"
    tex = r"\mathrm{{MCP}}_{{{weight}}}({x})"

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number(self.theta, "MCP's theta", 0.0, strict=True)
        object.__setattr__(self, "weak_convexity", 1.0 / self.theta)

    def phi(self, t: Array) -> Array:
        t = np.minimum(t, self.theta * self.weight)
        return t * (self.weight - t / (2.0 * self.theta))

    def slope(self, t: Array) -> Array:
        return np.maximum(self.weight - t / self.theta, 0.0)

    def curvature(self, t: Array) -> Array:
        return np.where(t < self.theta * self.weight, -1.0 / self.theta, 0.0)

    def threshold(self, gamma: float) -> float:
        return self.weight * min(gamma, (gamma * self.theta) ** 0.5)

    @property
    def slope_at_zero(self) -> float:
        return self.weight

    @property
    def knots(self) -> tuple[float, ...]:
        return (self.theta * self.weight,)

    def prox(self, z: Array, gamma: Step) -> Array:
        t, convex = np.abs(z), gamma < self.theta
        firm = np.maximum(t - gamma * self.weight, 0.0) / np.where(convex, 1.0 - gamma / self.theta, 1.0)
        hard = np.where(t <= self.weight * (gamma * self.theta) ** 0.5, 0.0, t)
        return np.copysign(np.where(convex, np.minimum(firm, t), hard), z)
