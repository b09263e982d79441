"""The loss of principal component pursuit (1.2)."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.tangent import ProductTangent, Tangent


class Decomposition(Loss):
    """F(S, X) = ½‖Y − S − X‖², with L = 2. A point is S, then X, each row-major."""

    lipschitz = 2.0
    convex = True
    formula = r"\tfrac12\|Y - S - X\|^2"

    def __init__(self, observed: Array) -> None:
        self.matrix_to_split = observed
        self._flat = observed.ravel()

    def _total(self, x: Array) -> Array:
        return np.add(x[..., : self._flat.size], x[..., self._flat.size :], dtype=float)

    def value(self, x: Array) -> Array:
        residual = self._total(x)
        residual -= self._flat
        return 0.5 * np.vecdot(residual, residual)

    def gradient(self, x: Array) -> Array:
        residual = self._total(x) - self._flat
        return np.concatenate((residual, residual), axis=-1)

    def hessian(self, x: Array, v: Array) -> Array:
        total = self._total(v)
        return np.concatenate((total, total), axis=-1)

    def _projected_hessian(self, x: Array, tangent: Tangent, coordinates: Array) -> Array:
        if not isinstance(tangent, ProductTangent) or (support := tangent.inner[0][1].support) is None:
            return super()._projected_hessian(x, tangent, coordinates)
        # S is sparse, so only X is made dense.
        (outliers, _), (rest, low_rank) = tangent.inner
        total = low_rank.embed(coordinates[..., rest])
        total[..., support] += coordinates[..., outliers]
        return np.concatenate((total[..., support], low_rank.project(total)), axis=-1)


class SupportedDecomposition(Loss):
    """The same F for an S that is zero outside `support`. A point is S on its support, then X."""

    lipschitz = 2.0

    def __init__(self, observed: Array, support: Array) -> None:
        self._flat, self._support, self._residual = observed.ravel(), support, np.empty(observed.size)

    def residual(self, x: Array) -> Array:
        """Y − S − X at one point, valid until the next call."""
        np.subtract(self._flat, x[len(self._support) :], out=self._residual)
        self._residual[self._support] -= x[: len(self._support)]
        return self._residual

    def value(self, x: Array) -> Array:
        squares = [(residual := self.residual(point)).dot(residual) for point in x.reshape(-1, x.shape[-1])]
        return 0.5 * np.reshape(squares, x.shape[:-1])

    def gradient(self, x: Array) -> Array:
        return -np.concatenate((self.residual(x)[self._support], self._residual))
