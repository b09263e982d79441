"""Penalties on singular values: the rank (Example 4.2) and the nuclear norm."""

from collections import deque

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.penalties.fixed_rank import fixed_rank_tangent, significant
from mifb_core.problems.penalties.leading import LeadingEigenpairs
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.tangent import Tangent

# Squaring the matrix costs accuracy in proportion to σ₁/σ. Beyond this ratio the full SVD takes over.
_GRAM_SPREAD = 30.0
_REMEMBERED = 256


class Spectral(Penalty):
    """R(X) = Σ φ(σᵢ(X)) for a row-major matrix. Its manifold is the matrices of fixed rank."""

    parts = ("rank",)
    batches = False

    def __init__(self, scalar: Separable, shape: tuple[int, int]) -> None:
        self.scalar = scalar
        self.shape = shape

    def prox(self, z: Array, gamma: Step) -> Array:
        return self._shrink(z, gamma)[0]

    def _shrink(self, z: Array, gamma: Step) -> tuple[Array, Array]:
        if not np.isfinite(z).all():
            return np.full_like(z, np.nan), np.empty(0)
        u, sigma, vt = np.linalg.svd(z.reshape(self.shape), full_matrices=False)
        kept = self.scalar.prox(sigma, gamma)
        return ((u * kept) @ vt).ravel(), kept

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        sigma = np.linalg.svd(x.reshape(*x.shape[:-1], *self.shape), compute_uv=False)
        return self.scalar.measure(sigma * significant(sigma))

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return fixed_rank_tangent(self.scalar, x.reshape(self.shape), gradient.reshape(self.shape), gamma)

    def for_run(self) -> Penalty:
        return _PartialSpectral(self.scalar, self.shape)

    def relaxed(self, gamma: float) -> Penalty:
        return Spectral(self.scalar.relaxed(gamma), self.shape)


class _PartialSpectral(Spectral):
    """Finds only the singular values above the threshold, and remembers them for `measure`."""

    def __init__(self, scalar: Separable, shape: tuple[int, int]) -> None:
        super().__init__(scalar, shape)
        self._latest: deque[Array] = deque(maxlen=_REMEMBERED)
        self._leading = LeadingEigenpairs()

    def prox(self, z: Array, gamma: Step) -> Array:
        x, kept = self._shrink_leading(z, float(gamma)) or self._shrink(z, gamma)
        self._latest.append(kept)
        return x

    def _shrink_leading(self, z: Array, gamma: float) -> tuple[Array, Array] | None:
        wide = self.shape[0] < self.shape[1]
        matrix = z.reshape(self.shape).T if wide else z.reshape(self.shape)
        total, floor = z.dot(z), self.scalar.threshold(gamma) ** 2
        crowded = self._latest and 3 * np.count_nonzero(self._latest[-1]) > min(self.shape)
        found = None if crowded or not total < 1e8 * floor else self._leading.above(matrix.T @ matrix, floor)
        if found is None or (len(found[0]) and found[0][-1] > _GRAM_SPREAD**2 * found[0][0]):
            return None
        sigma, v = np.sqrt(found[0]), found[1]
        kept = self.scalar.prox(sigma, gamma)
        x = (matrix.dot(v) * (kept / sigma)).dot(v.T)
        return (x.T if wide else x).ravel(), kept[::-1]

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        sigma = np.zeros((x.size // x.shape[-1], min(self.shape)))
        for row, kept in zip(sigma[::-1], reversed(self._latest), strict=False):
            row[: len(kept)] = kept
        return self.scalar.measure(sigma.reshape(*x.shape[:-1], -1))
