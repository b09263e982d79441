"""R(x) = R₀(Wx) for an orthogonal W, such as a wavelet transform. The manifold is that of the coefficients Wx."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import DIGIT, STEP_ROUNDING
from mifb_core.problems.design import Design
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.tangent import Tangent


class _TurnedTangent(Tangent):
    def __init__(self, inner: Tangent, basis: Design) -> None:
        self._inner, self._basis, self.curvature, self.gaps = inner, basis, inner.curvature, inner.gaps

    def embed(self, coordinates: Array) -> Array:
        return self._basis.transposed_times(self._inner.embed(coordinates))

    def project(self, full: Array) -> Array:
        return self._inner.project(self._basis.times(full))


class InBasis(Penalty):
    """For an `inner` penalty whose manifold is told by which coefficients are zero."""

    unit, batches = "coefficient", False

    def __init__(self, inner: Penalty, basis: Design) -> None:
        self._inner, self._basis = inner, basis
        self.parts = tuple("coefficients" if part == "support" else part for part in inner.parts)
        self.weak_convexity, self.coercive = inner.weak_convexity, inner.coercive

    def __str__(self) -> str:
        return f"{self._inner} in an orthogonal basis"

    def formula(self, variable: str = "x") -> str:
        return self._inner.formula(f"(W{variable})")

    def _coefficients(self, x: Array) -> Array:
        found = self._basis.times(x)
        # The way to x and back leaves rounding in a coefficient that was zero.
        return found * (np.abs(found) > DIGIT * STEP_ROUNDING * np.abs(found).max(axis=-1, keepdims=True))

    def threshold(self, gamma: float) -> float:
        return self._inner.threshold(gamma)

    def prox(self, z: Array, gamma: Step) -> Array:
        return self._basis.transposed_times(self._inner.prox(self._basis.times(z), gamma))

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return self._inner.measure(self._coefficients(x))

    def margins(self, z: Array, gamma: float) -> Array | None:
        return self._inner.margins(self._basis.times(z), gamma)

    def changed_entries(self, before: Array, after: Array, limit: Array, gamma: float) -> Array:
        # A coefficient belongs to no one entry.
        return np.arange(0)

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return _TurnedTangent(
            self._inner.tangent(self._coefficients(x), self._basis.times(gradient), gamma), self._basis
        )
