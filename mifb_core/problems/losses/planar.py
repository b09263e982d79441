"""Losses in two variables, for the playground."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss


def _axes(degrees: float) -> Array:
    angle = np.radians(degrees)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


class Valley(Loss):
    """A rotated quadratic whose Hessian has the eigenvalues 1/conditioning and L = 1."""

    lipschitz = 1.0
    convex = True
    formula = r"\tfrac12 (x - c)^{\top}\!B\,(x - c)"
    centre = np.array([1.5, 0.8])

    def __init__(self, conditioning: float, degrees: float) -> None:
        axes, self.strong_convexity = _axes(degrees), 1.0 / conditioning
        self._hessian = axes @ np.diag([1.0 / conditioning, 1.0]) @ axes.T

    def value(self, x: Array) -> Array:
        return 0.5 * np.vecdot(x - self.centre, self.gradient(x))

    def gradient(self, x: Array) -> Array:
        return (x - self.centre) @ self._hessian

    def hessian(self, x: Array, v: Array) -> Array:
        return v @ self._hessian


class Wells(Loss):
    """½c‖u‖² + Σ dᵢ(1 − cos ωuᵢ)/ω² in rotated coordinates u.

    Its Hessian has the eigenvalues c + dᵢ cos ωuᵢ, so L = c + max dᵢ = 1 holds everywhere and is attained.
    """

    formula = r"\text{bowl}(x) + \text{ripples}(x)"
    centre = np.array([1.2, 0.9])
    _bowl, _depth, _frequency = 0.1, np.array([0.6, 0.9]), 2.6
    lipschitz = float(_bowl + _depth.max())

    def __init__(self, degrees: float) -> None:
        self._axes = _axes(degrees)

    def value(self, x: Array) -> Array:
        u = (x - self.centre) @ self._axes
        ripple = self._depth * (1.0 - np.cos(self._frequency * u)) / self._frequency**2
        return (0.5 * self._bowl * u**2 + ripple).sum(axis=-1)

    def gradient(self, x: Array) -> Array:
        u = (x - self.centre) @ self._axes
        return (self._bowl * u + self._depth * np.sin(self._frequency * u) / self._frequency) @ self._axes.T

    def hessian(self, x: Array, v: Array) -> Array:
        u = (x - self.centre) @ self._axes
        return ((v @ self._axes) * (self._bowl + self._depth * np.cos(self._frequency * u))) @ self._axes.T
