"""The tangent space T of an active manifold, in an orthonormal basis that makes Q diagonal."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import lapack

from mifb_core.checks import Array
from mifb_core.problems.user_code.differences import Spacing


@dataclass(frozen=True)
class Gaps:
    """How far a critical point is from losing its manifold. Each is relative, and fails at 0.

    `interior` is the slack in (ND). `kept` and `dropped` are the distances of the forward step from the
    prox's threshold, on and off the manifold. `kink` is the distance to a point where R is not C² along it.
    Infinity means that there is nothing to come close to, and NaN that the penalty does not say.
    """

    interior: float = math.inf
    kept: float = math.inf
    dropped: float = math.inf
    kink: float = math.inf


def least_gaps(gaps: list[Gaps]) -> Gaps:
    return Gaps(*np.min(list(map(astuple, gaps)), axis=0).tolist())


class Tangent(ABC):
    """Coordinates lie along the last axis of an array, and in them Q = γ·diag(curvature), see (3.1)."""

    curvature: Array
    gaps: Gaps
    support: Array | None = None
    """The coordinate axes that span T, if some do."""
    asymmetry = 0.0
    """Of the Jacobian that T was read off, beyond its noise. That of an exact prox is symmetric."""
    spacing: Spacing | None = None
    """Of the differences, if T was sought in a user's prox."""
    is_known = True
    """False if T was not read off a user's prox, so that this is the whole space. `is_skew` says why."""
    is_skew = False
    """Whether the prox's Jacobian is not symmetric, so that it has no T and Q. Otherwise they would take too long."""

    @property
    def dim(self) -> int:
        return len(self.curvature)

    @abstractmethod
    def embed(self, coordinates: Array) -> Array:
        """(…, dim) → (…, n)."""

    @abstractmethod
    def project(self, full: Array) -> Array:
        """The transpose of `embed`."""


class CoordinateTangent(Tangent):
    """The span of the coordinate axes listed in `support`."""

    def __init__(self, size: int, support: Array, curvature: Array, gaps: Gaps) -> None:
        self.size, self.support, self.curvature, self.gaps = size, support, curvature, gaps

    def embed(self, coordinates: Array) -> Array:
        full = np.zeros((*coordinates.shape[:-1], self.size))
        full[..., self.support] = coordinates
        return full

    def project(self, full: Array) -> Array:
        return full[..., self.support]


@dataclass
class BasisTangent(Tangent):
    """The span of the orthonormal columns of `basis`."""

    basis: Array
    curvature: Array
    gaps: Gaps

    def embed(self, coordinates: Array) -> Array:
        return coordinates @ self.basis.T

    def project(self, full: Array) -> Array:
        return full @ self.basis


class ReflectedTangent(Tangent):
    """Some `axes` of an orthogonal matrix that begins with the columns `first`, and is kept as reflections."""

    def __init__(self, first: Array, axes: CoordinateTangent) -> None:
        self._axes, self.curvature, self.gaps = axes, axes.curvature, axes.gaps
        self._reflections = lapack.dgeqrf(first)[:2] if first.size else None

    def _turned(self, rows: Array, how: str) -> Array:
        if self._reflections is None or not rows.size:
            return rows
        block = rows.reshape(-1, rows.shape[-1]).T
        return lapack.dormqr("L", how, *self._reflections, block, 64 * block.shape[1])[0].T.reshape(rows.shape)

    def embed(self, coordinates: Array) -> Array:
        return self._turned(self._axes.embed(coordinates), "N")

    def project(self, full: Array) -> Array:
        return self._axes.project(self._turned(full, "T"))


def slices(sizes: list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


class ProductTangent(Tangent):
    """Each tangent space is given with its slice of x."""

    def __init__(self, placed: list[tuple[slice, Tangent]]) -> None:
        self.placed, tangents = placed, [tangent for _, tangent in placed]
        self.inner = list(zip(slices([tangent.dim for tangent in tangents]), tangents, strict=True))
        self.curvature = np.concatenate([tangent.curvature for tangent in tangents])
        self.gaps = least_gaps([tangent.gaps for tangent in tangents])
        self.asymmetry = max(tangent.asymmetry for tangent in tangents)
        supports = [at.start + tangent.support for at, tangent in placed if tangent.support is not None]
        self.support = np.concatenate(supports) if len(supports) == len(placed) else None

    def embed(self, coordinates: Array) -> Array:
        return np.concatenate([tangent.embed(coordinates[..., at]) for at, tangent in self.inner], axis=-1)

    def project(self, full: Array) -> Array:
        return np.concatenate([tangent.project(full[..., at]) for at, tangent in self.placed], axis=-1)


class UnknownTangent(CoordinateTangent):
    is_known = False

    def __init__(self, size: int, is_skew: bool = False) -> None:
        super().__init__(size, np.arange(size), np.zeros(size), Gaps())
        self.is_skew = is_skew
