"""The tangent space T of an active manifold, in an orthonormal basis that makes Q diagonal."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array


@dataclass(frozen=True)
class Gaps:
    """How far a critical point is from losing its manifold. Each is relative, and fails at 0.

    `interior` is the room in (ND). `kept` and `dropped` are the distances of the forward step from the
    prox's threshold, on and off the manifold. `kink` is the distance to a point where R is not C² along it.
    Infinity means that there is nothing to come close to, and NaN that the penalty does not say.
    """

    interior: float = math.inf
    kept: float = math.inf
    dropped: float = math.inf
    kink: float = math.inf


@dataclass(frozen=True)
class Tangent:
    """`embed` takes coordinates to ℝⁿ, `project` is its transpose, and Q = γ·diag(curvature), see (3.1)."""

    embed: Callable[[Array], Array]
    project: Callable[[Array], Array]
    curvature: Array
    gaps: Gaps = field(default_factory=Gaps)

    @property
    def dim(self) -> int:
        return len(self.curvature)


def coordinate_tangent(size: int, support: Array, curvature: Array, gaps: Gaps) -> Tangent:
    """The span of the coordinate axes listed in `support`."""

    def embed(coordinates: Array) -> Array:
        full = np.zeros((*coordinates.shape[:-1], size))
        full[..., support] = coordinates
        return full

    return Tangent(embed, lambda full: full[..., support], curvature, gaps)
