"""The two losses of the sparse SVM (1.3). A point is the intercept, then the weights."""

import numpy as np
from scipy.special import expit

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.losses.least_squares import squared_norm


class MarginLoss(Loss):
    """The mean of a function of the margins yᵢ(⟨x, zᵢ⟩ + b)."""

    largest_curvature: float

    def __init__(self, features: Array, labels: Array) -> None:
        self.signed = labels[:, None] * np.column_stack((np.ones(len(labels)), features))
        self._count = len(labels)
        self.lipschitz = self.largest_curvature * squared_norm(self.signed) / self._count

    def margins(self, x: Array) -> Array:
        return x.dot(self.signed.T) if x.ndim < 3 else x @ self.signed.T


class SquaredHinge(MarginLoss):
    """max(0, 1 − margin)², with L = 2‖[1 Z]‖₂²/m."""

    largest_curvature = 2.0

    def value(self, x: Array) -> Array:
        slack = np.maximum(1.0 - self.margins(x), 0.0)
        return np.vecdot(slack, slack) / self._count

    def gradient(self, x: Array) -> Array:
        return np.minimum(self.margins(x) - 1.0, 0.0).dot(self.signed) * (2.0 / self._count)

    def hessian(self, x: Array, v: Array) -> Array:
        return (self.margins(v) * (self.margins(x) < 1.0)) @ self.signed * (2.0 / self._count)

    def kink_distance(self, x: Array) -> float:
        return float(np.abs(self.margins(x) - 1.0).min())


class Logistic(MarginLoss):
    """log(1 + exp(−margin)), with L = ‖[1 Z]‖₂²/(4m)."""

    largest_curvature = 0.25

    def value(self, x: Array) -> Array:
        return np.logaddexp(0.0, -self.margins(x)).mean(axis=-1)

    def gradient(self, x: Array) -> Array:
        return expit(-self.margins(x)).dot(self.signed) * (-1.0 / self._count)

    def hessian(self, x: Array, v: Array) -> Array:
        margins = self.margins(x)
        return (self.margins(v) * (expit(margins) * expit(-margins))) @ self.signed / self._count


SVM_LOSSES: dict[str, type[SquaredHinge] | type[Logistic]] = {
    "squared_hinge": SquaredHinge,
    "logistic": Logistic,
}
