"""The interface of a smooth term F."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.tangent import Tangent

Forward = Callable[[Array, Array, Any], Array]
LARGEST_AT_START = 1e150
"""Of F and its slopes. The square of a larger one overflows."""


class LocalBound(NamedTuple):
    """L is the largest `curvature` on the window [−extent, extent]ⁿ. A `fault` says why there is none."""

    extent: float
    fault: str
    curvature: Callable[[Array], Array]


class Loss(ABC):
    """F of problem (P), with an L-Lipschitz gradient. Points lie along the last axis of an array."""

    lipschitz: float
    """NaN if it is to be estimated."""

    local_bound: LocalBound | None = None
    """If L does not hold everywhere."""

    convex = False
    """Whether F is convex, which widens the energy test."""

    strong_convexity: float = 0.0
    """A μ for which F − μ‖·‖²/2 is known to be convex."""
    formula = "F(x)"
    """F in TeX."""

    custom = False
    """Whether it is a user's code, so that what it declares must be checked."""

    may_be_noisy = False
    """Whether it is ours but calls a user's code, which may work in single precision."""

    takes_real_part = False
    """Whether a user's gradient has been complex, although the unknowns are real."""

    own_hessian: Callable[[Array, Array], Any] | None = None
    """The `hessian` that a user's loss declares."""

    attains_minimum: bool | None = None
    """Whether F has a minimiser on every subspace. None if that is not known."""

    classifies = False
    """Whether F is a function of `margins`."""

    matrix_to_split: Array | None = None
    """Y, if F is ½‖Y − S − X‖²."""

    polygon: tuple[int, complex] | None = None
    """If F is built on a regular polygon: the number of its vertices, and the first."""

    unknowns = "unknowns"
    """What advice calls the entries of x."""

    why_flat = why_kinked = ""
    """How such a loss usually comes to fail (RI), and C². Each ends a sentence."""

    def __str__(self) -> str:
        return re.sub(r"(?<=.)(?=[A-Z])", " ", type(self).__name__).lower()

    @property
    def is_arbitrary(self) -> bool:
        """Whether it may be any function: one that has a domain, overflows, or falls for ever."""
        return self.custom

    @abstractmethod
    def value(self, x: Array) -> Array:
        """F(x)."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """∇F(x)."""

    def gradient_at_start(self, x0: Array) -> Array:
        """∇F(x₀), or an error if no run can begin there."""
        return self.gradient(x0)

    def value_at(self, x: Array) -> float:
        """F at one point. The restart rule asks at every step."""
        return float(self.value(x))

    def linear_gradient(self) -> Callable[[Array], Array] | None:
        """For a quadratic F whose gradient costs no more than its value: ∇F at the successive points of one run."""
        return None

    def hessian(self, x: Array, v: Array) -> Array:
        """∇²F(x) v for one point x, by central differences unless overridden."""
        length = np.linalg.norm(v, axis=-1, keepdims=True)
        t = 1e-6 * (np.linalg.norm(x) or 1.0) / np.where(length > 0, length, 1.0)
        return (self.gradient(x + t * v) - self.gradient(x - t * v)) / (2 * t)

    def hessian_on(self, x: Array, tangent: Tangent) -> Callable[[Array], Array]:
        """v ↦ P_T ∇²F(x) v in the tangent's coordinates."""
        return partial(self._projected_hessian, x, tangent)

    def _projected_hessian(self, x: Array, tangent: Tangent, coordinates: Array) -> Array:
        return tangent.project(self.hessian(x, tangent.embed(coordinates)))

    def is_skew_at(self, x: Array) -> bool:
        """Whether what is given as ∇F is the gradient of no function, since its Jacobian is not symmetric."""
        return False

    def kink_distance(self, x: Array) -> float:
        """How far x is from a point where F is not C²."""
        return math.inf

    def margins(self, x: Array) -> Array:
        """Of a loss that `classifies`: a number for each sample, which is positive if x classifies it correctly."""
        raise NotImplementedError

    def is_saturated(self, x: Array) -> bool:
        """Whether some term of F falls so slowly at x that its slope is lost in rounding."""
        return False

    def recedes(self, columns: Array) -> bool | None:
        """Whether F falls for ever along some direction in these coordinates. None if that cannot be told."""
        return None

    def coordinate_lipschitz(self, x: Array, columns: Array) -> Array:
        """The curvature of F along each of these coordinates."""
        return np.full(len(columns), self.lipschitz)

    def forward_step(self) -> Forward:
        """(y_a, y_b, γ) ↦ y_a − γ∇F(y_b) for the successive points of one run. It may overwrite y_a."""
        return lambda y_a, y_b, gamma: y_a - gamma * self.gradient(y_b)

    def value_on(self, columns: Array, entries: Array, size: int) -> Array:
        """F at points that are zero outside `columns`, where they equal `entries`."""
        if len(columns) == size:
            return self.value(entries)
        x = np.zeros((*entries.shape[:-1], size))
        x[..., columns] = entries
        return self.value(x)
