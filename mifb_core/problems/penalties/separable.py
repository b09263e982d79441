"""Penalties of the form R(x) = Σ φ(|xᵢ|), whose manifold is the support."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mifb_core.checks import Array, real_number
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.tangent import CoordinateTangent, Gaps, Tangent

# A relaxation with the full dead zone would shrink most true entries to zero.
_RELAXED_SHARE = 0.25


def tex_number(value: float) -> str:
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    return rf"{mantissa}{{\cdot}}10^{{{int(exponent)}}}" if exponent else mantissa


@dataclass(frozen=True)
class Separable(Penalty):
    """Subclasses give φ with φ(0) = 0, its derivatives for t > 0, its prox and the prox's dead zone."""

    weight: float
    tex: ClassVar[str] = r"\sum_j \varphi_{{{weight}}}(|{x}_j|)"
    parts = ("support",)

    def __post_init__(self) -> None:
        real_number(self.weight, "The penalty weight", 0.0, strict=True)

    def __str__(self) -> str:
        return f"{self.label}({self.weight:.6g})"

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

    def value_at(self, x: Array) -> float:
        return float(np.add.reduce(self.phi(np.abs(x))))

    def measure_on(self, x: Array, columns: Array, entries: Array) -> tuple[Array, list[Array]]:
        return self.measure(entries)

    def formula(self, variable: str = "x") -> str:
        return self.tex.format(weight=tex_number(self.weight), x=variable)

    def slopes(self, x: Array) -> Array:
        slopes, support = np.full_like(x, np.nan), x != 0
        slopes[support] = np.sign(x[support]) * self.slope(np.abs(x[support]))
        return slopes

    def dead_zones(self, gamma: float, size: int) -> Array:
        return np.full(size, self.threshold(gamma))

    def margins(self, z: Array, gamma: float) -> Array:
        return np.abs(z) / self.threshold(gamma) - 1.0

    def manifold(self, x: Array) -> bytes:
        return (x != 0).tobytes()

    def gaps(self, active: Array, off_manifold: Array, gamma: float) -> Gaps:
        """The gaps at non-zero magnitudes `active`, with gradient magnitudes `off_manifold`."""
        threshold, strongest = self.threshold(gamma), float(off_manifold.max(initial=0.0))
        forward = active + gamma * self.slope(active)
        bounded = off_manifold.size and math.isfinite(self.slope_at_zero)
        kinks = [float(np.abs(active / knot - 1.0).min(initial=math.inf)) for knot in self.knots]
        return Gaps(
            interior=1.0 - strongest / self.slope_at_zero if bounded else math.inf,
            kept=float(forward.min(initial=math.inf)) / threshold - 1.0,
            dropped=1.0 - gamma * strongest / threshold if off_manifold.size else math.inf,
            kink=min(kinks, default=math.inf),
        )

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        support = np.flatnonzero(x)
        active = np.abs(x[support])
        gaps = self.gaps(active, np.abs(gradient[x == 0]), gamma)
        return CoordinateTangent(x.size, support, self.curvature(active), gaps)

    def relaxed(self, gamma: float) -> "Separable":
        return L1(_RELAXED_SHARE * self.threshold(gamma) / gamma)


@dataclass(frozen=True)
class L1(Separable):
    """φ(t) = μt: the lasso, and the convex relaxation of every other separable penalty."""

    label = "ℓ₁"
    tex = r"{weight}\,\|{x}\|_1"
    weak_convexity = 0.0
    coercive = True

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
        threshold = gamma * self.weight
        return z - np.minimum(np.maximum(z, -threshold), threshold)
