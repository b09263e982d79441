"""A loss for regression that outliers hardly move. It is not convex."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.design import Design
from mifb_core.problems.losses.linear_model import LinearModel


class Cauchy(LinearModel):
    """F(x) = Σ log(1 + rᵢ²)/2 with r = Ax − y. Its second derivative lies in [−1/8, 1], so L = ‖A‖₂²."""

    convex = False
    formula = r"\tfrac12\sum_i \log(1 + (y - Ax)_i^2)"

    def __init__(self, design: Design, target: Array) -> None:
        self.target = target
        super().__init__(design, 1.0)

    def score_value(self, scores: Array) -> Array:
        return 0.5 * np.log1p(np.square(scores - self.target)).sum(axis=-1)

    def score_gradient(self, scores: Array) -> Array:
        residual = scores - self.target
        return residual / (1.0 + residual * residual)

    def score_curvature(self, scores: Array) -> Array:
        share = 1.0 / (1.0 + np.square(scores - self.target))
        return share * (2.0 * share - 1.0)
