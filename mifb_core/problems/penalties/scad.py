"""The smoothly clipped absolute deviation penalty."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, real_number
from mifb_core.problems.penalties.base import Step
from mifb_core.problems.penalties.separable import Separable


@dataclass(frozen=True)
class SCAD(Separable):
    """φ′(t) = μ up to t = μ, then falls linearly to 0 at t = θμ.

    For γ ≥ θ − 1 the prox's objective is concave on the middle piece, so the outer pieces compete.
    """

    theta: float = 3.7
    label = "SCAD"
    tex = r"\mathrm{{SCAD}}_{{{weight}}}({x})"

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number(self.theta, "SCAD's theta", 1.0, strict=True)
        object.__setattr__(self, "weak_convexity", 1.0 / (self.theta - 1.0))

    def phi(self, t: Array) -> Array:
        t = np.minimum(t, self.theta * self.weight)
        return self.weight * t - np.maximum(t - self.weight, 0.0) ** 2 / (2.0 * (self.theta - 1.0))

    def slope(self, t: Array) -> Array:
        return np.clip((self.theta * self.weight - t) / (self.theta - 1.0), 0.0, self.weight)

    def curvature(self, t: Array) -> Array:
        return np.where((t > self.weight) & (t < self.theta * self.weight), 1.0 / (1.0 - self.theta), 0.0)

    def threshold(self, gamma: float) -> float:
        return self.weight * min(gamma, (gamma * (self.theta + 1.0)) ** 0.5)

    @property
    def slope_at_zero(self) -> float:
        return self.weight

    @property
    def knots(self) -> tuple[float, ...]:
        return self.weight, self.theta * self.weight

    def prox(self, z: Array, gamma: Step) -> Array:
        t, mu, theta = np.abs(z), self.weight, self.theta
        soft = np.maximum(t - gamma * mu, 0.0)
        convex = gamma < theta - 1.0
        middle = ((theta - 1.0) * t - gamma * theta * mu) / np.where(convex, theta - 1.0 - gamma, 1.0)
        result = np.minimum(np.maximum(soft, middle), t)
        if not np.all(convex):
            inner, outer = np.minimum(soft, mu), np.maximum(t, theta * mu)
            inner_cost, outer_cost = (0.5 * (x - t) ** 2 + gamma * self.phi(x) for x in (inner, outer))
            result = np.where(convex, result, np.where(inner_cost <= outer_cost, inner, outer))
        return np.copysign(result, z)
