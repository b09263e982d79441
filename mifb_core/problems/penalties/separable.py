"""Penalties of the form R(x) = Σ φ(|xᵢ|), whose manifold is the support."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mifb_core.checks import Array, real_number
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.tangent import Gaps, Tangent, coordinate_tangent

# A relaxation with the full dead zone would shrink most true entries to zero.
_RELAXED_SHARE = 0.25


@dataclass(frozen=True)
class Separable(Penalty):
    """Subclasses give φ with φ(0) = 0, its derivatives for t > 0, its prox and the prox's dead zone."""

    weight: float
    label: ClassVar[str]
    parts = ("support",)

    def __post_init__(self) -> None:
        real_number(self.weight, "The penalty weight", 0.0, strict=True)

    @abstractmethod
    def phi(self, t: Array) -> Array:
        """φ(t) for t ≥ 0."""

    @abstractmethod
    def slope(self, t: Array) -> Array:
        """φ′(t) for t > 0."""

    @abstractmethod
    def curvature(self, t: Array) -> Array:
        """φ″(t) for t > 0."""

    @abstractmethod
    def threshold(self, gamma: float) -> float:
        """The prox of γφ maps |z| ≤ threshold to 0."""

    @property
    def slope_at_zero(self) -> float:
        """The half-width of ∂φ(0). Where it is infinite, (ND) always holds."""
        return math.inf

    @property
    def knots(self) -> tuple[float, ...]:
        """The points t > 0 where φ″ jumps."""
        return ()

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return self.phi(np.abs(x)).sum(axis=-1), [x != 0]

    def measure_on(self, x: Array, columns: Array, entries: Array) -> tuple[Array, list[Array]]:
        return self.phi(np.abs(entries)).sum(axis=-1), [x != 0]

    def manifold(self, x: Array) -> bytes:
        return (x != 0).tobytes()

    def gaps(self, active: Array, pull: Array, gamma: float) -> Gaps:
        """The gaps at non-zero magnitudes `active`, with gradient magnitudes `pull` off the manifold."""
        threshold, strongest = self.threshold(gamma), float(pull.max(initial=0.0))
        forward = active + gamma * self.slope(active)
        bounded = pull.size and math.isfinite(self.slope_at_zero)
        return Gaps(
            interior=1.0 - strongest / self.slope_at_zero if bounded else math.inf,
            kept=float(forward.min(initial=math.inf)) / threshold - 1.0,
            dropped=1.0 - gamma * strongest / threshold if pull.size else math.inf,
            kink=float(np.abs(active[:, None] / np.array(self.knots) - 1.0).min(initial=math.inf)),
        )

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        support = np.flatnonzero(x)
        active = np.abs(x[support])
        gaps = self.gaps(active, np.abs(gradient[x == 0]), gamma)
        return coordinate_tangent(x.size, support, self.curvature(active), gaps)

    def relaxed(self, gamma: float) -> "Separable":
        return L1(_RELAXED_SHARE * self.threshold(gamma) / gamma)


@dataclass(frozen=True)
class L1(Separable):
    """φ(t) = μt: the lasso, and the convex relaxation of every other separable penalty."""

    label = "ℓ₁"

    def phi(self, t: Array) -> Array:
        return self.weight * t

    def slope(self, t: Array) -> Array:
        return np.full_like(t, self.weight)

    def curvature(self, t: Array) -> Array:
        return np.zeros_like(t)

    def threshold(self, gamma: float) -> float:
        return gamma * self.weight

    @property
    def slope_at_zero(self) -> float:
        return self.weight

    def prox(self, z: Array, gamma: Step) -> Array:
        return np.copysign(np.maximum(np.abs(z) - gamma * self.weight, 0.0), z)
