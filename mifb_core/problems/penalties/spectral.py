"""Penalties on singular values: the rank (Example 4.2) and the nuclear norm."""

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.floats import DIGIT, EPS
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.penalties.fixed_rank import FixedRankTangent, significant
from mifb_core.problems.penalties.l0 import L0
from mifb_core.problems.penalties.leading import LeadingEigenpairs
from mifb_core.problems.penalties.separable import Separable, tex_number
from mifb_core.problems.tangent import Tangent

# Squaring the matrix costs accuracy in proportion to σ₁/σ. Beyond this ratio the vectors are polished.
_GRAM_SPREAD = 30.0
_SWEEPS = 4
_REMEMBERED = 300


class Spectral(Penalty):
    """R(X) = Σ φ(σᵢ(X)) for a row-major matrix. Its manifold is the matrices of fixed rank."""

    parts, unit = ("rank",), "singular value"
    batches = False

    def __init__(self, scalar: Separable, shape: tuple[int, int]) -> None:
        self.scalar = scalar
        self.shape = shape
        self.weak_convexity, self.coercive = scalar.weak_convexity, scalar.coercive

    def __str__(self) -> str:
        return f"{'rank' if isinstance(self.scalar, L0) else 'nuclear'}({self.scalar.weight:.6g})"

    def formula(self, variable: str = "x") -> str:
        name = rf"\mathrm{{rank}}({variable})" if isinstance(self.scalar, L0) else rf"\|{variable}\|_*"
        return rf"{tex_number(self.scalar.weight)}\,{name}"

    def prox_seconds(self, rank: int) -> float:
        # The Gram matrix and its leading vectors, or at most a full SVD.
        side = min(self.shape)
        return min(1e-10 * (1.0 + 20.0 * rank / side), 8e-10) * side * self.shape[0] * self.shape[1]

    def threshold(self, gamma: float) -> float:
        return self.scalar.threshold(gamma)

    def sized(self, size: int) -> Penalty:
        if (count := self.shape[0] * self.shape[1]) != size:
            raise InputError(f"The penalty's shape {self.shape} holds {count:,} entries, but there are {size:,}.")
        return self

    def prox(self, z: Array, gamma: Step) -> Array:
        return self._shrink(z, gamma)[0]

    def _shrink(self, z: Array, gamma: Step) -> tuple[Array, Array]:
        if not np.isfinite(z).all():
            return np.full_like(z, np.nan), np.empty(0)
        u, sigma, vt = np.linalg.svd(z.reshape(self.shape), full_matrices=False)
        kept = self.scalar.prox(sigma, gamma)
        return ((u * kept) @ vt).ravel(), kept

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return self.scalar.measure(self._singular_values(x))

    def margins(self, z: Array, gamma: float) -> Array:
        return self.scalar.margins(np.linalg.svd(z.reshape(-1, *self.shape), compute_uv=False), gamma)

    def changed_entries(self, before: Array, after: Array, limit: Array, gamma: float) -> Array:
        # A singular value belongs to no entry.
        return np.arange(0)

    def _singular_values(self, x: Array) -> Array:
        sigma = np.linalg.svd(x.reshape(*x.shape[:-1], *self.shape), compute_uv=False)
        return np.where(significant(sigma), sigma, 0.0)

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return FixedRankTangent(self.scalar, x.reshape(self.shape), gradient.reshape(self.shape), gamma)

    def for_run(self) -> Penalty:
        return _PartialSpectral(self.scalar, self.shape)

    def relaxed(self, gamma: float) -> Penalty:
        return Spectral(self.scalar.relaxed(gamma), self.shape)


def _fingerprint(x: Array) -> bytes:
    """Some entries, and a checksum of all. It takes a fraction of the time of a hash."""
    return x[:: len(x) // 32 + 1].tobytes() + np.add.reduce(x.view(np.uint64)).tobytes()


def _polished(matrix: Array, v: Array) -> tuple[Array, Array] | None:
    """Rising singular values and their right vectors, to rounding level, by subspace iteration on the matrix itself."""
    for _ in range(_SWEEPS):
        left = np.linalg.qr(matrix @ v)[0]
        v, sigma, turn = np.linalg.svd(matrix.T @ left, full_matrices=False)
        residual = matrix @ v - (left @ turn.T) * sigma
        if np.linalg.norm(residual) <= DIGIT * EPS * sigma[0] * len(sigma) ** 0.5:
            return sigma[::-1], v[:, ::-1]
    return None


class _PartialSpectral(Spectral):
    """Finds only the singular values above the threshold, and remembers them with their matrix for `measure`."""

    def __init__(self, scalar: Separable, shape: tuple[int, int]) -> None:
        super().__init__(scalar, shape)
        self._known: dict[bytes, Array] = {}
        self._leading, self._crowded = LeadingEigenpairs(), False

    def prox(self, z: Array, gamma: Step) -> Array:
        self.prox_into(z, gamma, x := np.empty_like(z))
        return x

    def prox_into(self, z: Array, gamma: Step, out: Array) -> None:
        kept = None if self._crowded else self._shrink_leading(z, float(gamma), out)
        if kept is None:
            out[...], kept = self._shrink(z, gamma)
        self._known[_fingerprint(out)] = kept
        if len(self._known) > _REMEMBERED:
            del self._known[next(iter(self._known))]
        self._crowded = bool(3 * np.count_nonzero(kept) > min(self.shape))

    def _shrink_leading(self, z: Array, gamma: float, out: Array) -> Array | None:
        """X = Z V diag(prox(σ)/σ) Vᵀ, with V and σ² from the small Gram matrix ZᵀZ. Returns prox(σ), falling."""
        wide = self.shape[0] < self.shape[1]
        matrix = z.reshape(self.shape).T if wide else z.reshape(self.shape)
        gram, floor = matrix.T @ matrix, self.scalar.threshold(gamma) ** 2
        found = self._leading.above(gram, floor) if gram.trace() < 1e8 * floor else None
        if found is None:
            return None
        sigma, v = np.sqrt(found[0]), found[1]
        if len(sigma) and sigma[-1] > _GRAM_SPREAD * sigma[0]:
            if (polished := _polished(matrix, v)) is None:
                return None
            sigma, v = polished
        kept = self.scalar.prox(sigma, gamma)
        u = matrix.dot(v) * (kept / sigma)
        left, right = (v, u) if wide else (u, v)
        np.dot(left, right.T, out=out.reshape(self.shape))
        return kept[::-1]

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        sigma = np.zeros((x.size // x.shape[-1], min(self.shape)))
        for row, point in zip(sigma, x.reshape(-1, x.shape[-1]), strict=True):
            if (kept := self._known.get(_fingerprint(point))) is None:
                kept = self._singular_values(point) if np.isfinite(point).all() else row + np.nan
            row[: len(kept)] = kept
        return self.scalar.measure(sigma.reshape(*x.shape[:-1], -1))
