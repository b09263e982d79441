"""Adapters for users' own losses and penalties, which need to handle only one flat vector at a time."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from mifb_core.checks import Array, InputError, real_number
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.tangent import BasisTangent, Gaps, Tangent

_LARGEST_JACOBIAN = 2000


class LossLike(Protocol):
    """A user's F. An optional `hessian(x, v)` replaces finite differences of the gradient.

    `convex = True` declares that F is convex.
    """

    @property
    def lipschitz(self) -> float: ...
    def value(self, x: Array) -> Any: ...
    def gradient(self, x: Array) -> Array: ...


class PenaltyLike(Protocol):
    """A user's R. An optional `pattern(x)` names the manifold by booleans; the default is x ≠ 0.

    `weak_convexity = κ` declares that R + κ‖·‖²/2 is convex, and `convex = True` stands for κ = 0.
    """

    def value(self, x: Array) -> Any: ...
    def prox(self, z: Array, gamma: float) -> Array: ...


def checked_weak_convexity(value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else real_number(value, "weak_convexity", 0.0)


def _require(thing: object, role: str, names: tuple[str, ...]) -> None:
    if missing := [name for name in names if not hasattr(thing, name)]:
        raise InputError(f"A {role} needs {', '.join(names)}; {type(thing).__name__} lacks {', '.join(missing)}.")


def _pointwise(function: Callable[[Array], Any], x: Array) -> Array:
    # Copies, so that a function that works in place cannot alter the run's history.
    results = np.array([function(point.copy()) for point in x.reshape(-1, x.shape[-1])])
    return results.reshape(x.shape[:-1] + results.shape[1:])


def _same_shape(result: Array, x: Array, name: str) -> Array:
    if result.shape != x.shape:
        raise InputError(f"{name} must return a flat vector of {x.shape[-1]} numbers, like its argument.")
    return result


class CustomLoss(Loss):
    def __init__(self, inner: LossLike) -> None:
        _require(inner, "loss", ("value", "gradient", "lipschitz"))
        self.inner = inner
        self.lipschitz = inner.lipschitz
        if not isinstance(convex := getattr(inner, "convex", False), bool | np.bool_):
            raise InputError(f"A loss's `convex` must be True or False, not {type(convex).__name__}.")
        self.convex = bool(convex)

    def __str__(self) -> str:
        return type(self.inner).__name__

    def value(self, x: Array) -> Array:
        return _pointwise(self.inner.value, x)

    def gradient(self, x: Array) -> Array:
        return _same_shape(_pointwise(self.inner.gradient, x), x, "The loss's gradient")

    def hessian(self, x: Array, v: Array) -> Array:
        own = getattr(self.inner, "hessian", None)
        return super().hessian(x, v) if own is None else _pointwise(lambda row: own(x, row), v)

    def coordinate_lipschitz(self, x: Array, columns: Array) -> Array | None:
        if len(columns) > _LARGEST_JACOBIAN:
            return None
        return np.abs([self.hessian(x, np.eye(1, x.size, j)[0])[j] for j in columns])

    def kink_distance(self, x: Array) -> float:
        return math.nan


class CustomPenalty(Penalty):
    parts = ("support",)
    batches = False

    def __init__(self, inner: PenaltyLike) -> None:
        _require(inner, "penalty", ("value", "prox"))
        self.inner = inner
        declared = getattr(inner, "weak_convexity", 0.0 if getattr(inner, "convex", None) is True else math.inf)
        self.weak_convexity = checked_weak_convexity(declared)

    def __str__(self) -> str:
        return type(self.inner).__name__

    def prox(self, z: Array, gamma: Step) -> Array:
        return _same_shape(_pointwise(lambda row: self.inner.prox(row, float(gamma)), z), z, "The penalty's prox")

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        own = getattr(self.inner, "pattern", None)
        return _pointwise(self.inner.value, x), [x != 0 if own is None else _pointwise(own, x).astype(bool)]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return differenced_tangent(self, x, gradient, gamma)


def differenced_tangent(penalty: Penalty, x: Array, gradient: Array, gamma: float) -> Tangent:
    """Read T and Q off the Jacobian of the prox, which is (Id + Q)⁻¹ on T and zero across it."""
    if x.size > _LARGEST_JACOBIAN:
        raise InputError(f"A custom penalty is linearised for at most {_LARGEST_JACOBIAN} unknowns.")
    z = x - gamma * gradient
    t = 1e-6 * (float(np.abs(z).max()) or 1.0)
    centre = penalty.prox(z, gamma)
    ahead, behind = ((penalty.prox(z + side * np.eye(x.size), gamma) - centre) / side for side in (t, -t))
    gains, vectors = np.linalg.eigh((ahead + behind + ahead.T + behind.T) / 4.0)
    basis, q = vectors[:, gains > 1e-6], 1.0 / gains[gains > 1e-6] - 1.0
    kink = math.nan if np.abs(ahead - behind).max() < 1e-2 else 0.0
    return BasisTangent(basis, np.where(np.abs(q) > 1e-7, q / gamma, 0.0), Gaps(math.nan, math.nan, math.nan, kink))
