"""The loss of matrix completion."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss


class SeenSquares(Loss):
    """F(X) = ½‖seen part of Y − X‖², with L = 1. A point is X by rows, and `observed` is NaN where Y is not seen."""

    lipschitz = 1.0
    convex = True
    formula = r"\tfrac12\|P_\Omega(Y - X)\|^2"
    why_flat = ", as when too few entries are seen for this rank in some row or column"

    def __init__(self, observed: Array) -> None:
        self.observed = observed
        self._seen, self._flat = 1.0 - np.isnan(observed).ravel(), np.nan_to_num(observed).ravel()

    def value(self, x: Array) -> Array:
        residual = self.gradient(x)
        return 0.5 * np.vecdot(residual, residual)

    def gradient(self, x: Array) -> Array:
        residual = self._seen * x
        residual -= self._flat
        return residual

    def hessian(self, x: Array, v: Array) -> Array:
        return self._seen * v
