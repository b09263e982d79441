"""The two losses of the sparse SVM (1.3). A point is the intercept, then the weights."""

import numpy as np
import scipy
from scipy.special import expit

from mifb_core.checks import Array
from mifb_core.problems.design import Design
from mifb_core.problems.losses.linear_model import LinearModel

_LARGEST_PROGRAM = 2_000_000
# Beyond this margin the logistic loss has a slope below 1e-10.
_SATURATED_MARGIN = 23.0


class MarginLoss(LinearModel):
    """The mean of a function of the margins yᵢ(⟨x, zᵢ⟩ + b), which are the scores."""

    classifies = True

    def __init__(self, features: Design, labels: Array, curvature: float) -> None:
        self._count = len(labels)
        super().__init__(features.with_intercept(labels), curvature / self._count)

    def margins(self, x: Array) -> Array:
        return self.design.times(x)


class SquaredHinge(MarginLoss):
    """max(0, 1 − margin)², with L = 2‖[1 Z]‖₂²/m."""

    formula = r"\tfrac1m\sum_i \max(0,\, 1 - y_i(\langle x, z_i\rangle + x_0))^2"
    why_kinked = ", such as a margin equal to 1 in the squared hinge. Try a larger penalty weight"

    def __init__(self, features: Design, labels: Array) -> None:
        super().__init__(features, labels, 2.0)

    def score_value(self, scores: Array) -> Array:
        slack = np.maximum(1.0 - scores, 0.0)
        return np.vecdot(slack, slack) / self._count

    def score_gradient(self, scores: Array) -> Array:
        return np.minimum(scores - 1.0, 0.0) * self.largest_curvature

    def score_curvature(self, scores: Array) -> Array:
        return np.where(scores < 1.0, self.largest_curvature, 0.0)

    def kink_distance(self, x: Array) -> float:
        return float(np.abs(self.design.times(x) - 1.0).min())


class Logistic(MarginLoss):
    """log(1 + exp(−margin)), with L = ‖[1 Z]‖₂²/(4m)."""

    formula = r"\tfrac1m\sum_i \log(1 + e^{-y_i(\langle x, z_i\rangle + x_0)})"
    attains_minimum = False

    def __init__(self, features: Design, labels: Array) -> None:
        super().__init__(features, labels, 0.25)

    def score_value(self, scores: Array) -> Array:
        return np.logaddexp(0.0, -scores).mean(axis=-1)

    def score_gradient(self, scores: Array) -> Array:
        return expit(-scores) * (-1.0 / self._count)

    def score_curvature(self, scores: Array) -> Array:
        return expit(scores) * expit(-scores) / self._count

    def is_saturated(self, x: Array) -> bool:
        return bool(self.margins(x).max() > _SATURATED_MARGIN)

    def recedes(self, columns: Array) -> bool | None:
        """It does along a direction that raises some margin and lowers none."""
        if self._count * len(columns) > _LARGEST_PROGRAM:
            return None
        signed = self.design.columns(columns).toarray()
        signed = signed / np.maximum(np.abs(signed).max(axis=0), 1e-300)
        found = scipy.optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(self._count), bounds=(-1.0, 1.0))
        return bool(-found.fun > 1e-5 and (signed @ found.x).min() > -1e-9) if found.success else None


SVM_LOSSES: dict[str, type[SquaredHinge] | type[Logistic]] = {
    "squared_hinge": SquaredHinge,
    "logistic": Logistic,
}
