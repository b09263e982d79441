"""Three splitting methods, each as the map T whose fixed point it seeks, and the rotation that is worst for inertia."""

from collections.abc import Callable

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.fixed_point import BuiltInFixedPoint, FixedPoint

_FIRMLY = 0.5  # The α of a firmly non-expansive map, which each of the three is.
STEP_PRODUCT = 0.24
"""τσ of primal–dual. It must be below 1/‖D‖², and ‖D‖² < 4."""


def _reflected(prox: Callable[[Array], Array], threshold: float, size: int) -> FixedPoint:
    """Douglas–Rachford for an ℓ₁ term and one with this `prox`. The sparse point is z, soft-thresholded."""

    def step(z: Array) -> Array:
        x = z - z.clip(-threshold, threshold)
        return z + prox(2.0 * x - z) - x

    return BuiltInFixedPoint(step, size, _FIRMLY, lambda z: np.abs(z) > threshold)


def douglas_rachford(matrix: Array, target: Array, tau: float) -> FixedPoint:
    """On basis pursuit: minimise ‖x‖₁ subject to Ax = y."""
    inverse = np.linalg.pinv(matrix)
    onto_kernel, nearest = np.eye(matrix.shape[1]) - inverse @ matrix, inverse @ target
    return _reflected(lambda x: x @ onto_kernel + nearest, tau, matrix.shape[1])


def admm(matrix: Array, target: Array, weight: float, tau: float) -> FixedPoint:
    """On the lasso ½‖y − Ax‖² + μ‖x‖₁, with the penalty parameter 1/τ. T acts on x + u, for the scaled multiplier u."""
    inverse = np.linalg.inv(np.eye(matrix.shape[1]) + tau * matrix.T @ matrix)
    pull = tau * target @ matrix
    return _reflected(lambda x: (x + pull) @ inverse, tau * weight, matrix.shape[1])


def primal_dual(signal: Array, weight: float, tau: float) -> FixedPoint:
    """Chambolle and Pock's method on ½‖y − x‖² + μ‖Dx‖₁. T acts on x, followed by a dual entry for each difference."""
    count, sigma = len(signal), STEP_PRODUCT / tau
    differences = np.diff(np.eye(count), axis=0)

    def step(both: Array) -> Array:
        x, dual = both[..., :count], both[..., count:]
        new = (x - tau * (dual @ differences - signal)) / (1.0 + tau)
        new_dual = (dual + sigma * (2.0 * new - x) @ differences.T).clip(-weight, weight)
        return np.concatenate((new, new_dual), axis=-1)

    # With inertia an iterate hovers about its bound, which the next step meets exactly.
    return BuiltInFixedPoint(step, 2 * count - 1, _FIRMLY, lambda both: np.abs(step(both)[..., count:]) == weight)


def rotation(degrees: float, averaged: float) -> FixedPoint:
    """(1 − α)Id + α·rotation of the plane about the point (1, 1)."""
    factor = 1.0 - averaged + averaged * np.exp(1j * np.radians(degrees))
    turn = np.array([[factor.real, factor.imag], [-factor.imag, factor.real]])
    return BuiltInFixedPoint(lambda x: 1.0 + (x - 1.0) @ turn, 2, averaged)
