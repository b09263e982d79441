"""The loss of principal component pursuit (1.2)."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss


class Decomposition(Loss):
    """F(S, X) = ½‖Y − S − X‖², with L = 2. A point is S, then X, each row-major."""

    lipschitz = 2.0

    def __init__(self, observed: Array) -> None:
        self.observed = observed
        self._flat = observed.ravel()

    def _total(self, x: Array) -> Array:
        return x[..., : self._flat.size] + x[..., self._flat.size :]

    def value(self, x: Array) -> Array:
        residual = self._total(x) - self._flat
        return 0.5 * np.vecdot(residual, residual)

    def gradient(self, x: Array) -> Array:
        residual = self._total(x) - self._flat
        return np.concatenate((residual, residual), axis=-1)

    def hessian(self, x: Array, v: Array) -> Array:
        total = self._total(v)
        return np.concatenate((total, total), axis=-1)
