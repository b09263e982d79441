"""T and Q of any penalty, read off products with the Jacobian of its prox: (Id + Q)⁻¹ on T, and zero across it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.tangent import BasisTangent, CoordinateTangent, Gaps, ReflectedTangent, Tangent, UnknownTangent
from mifb_core.problems.user_code.differences import Spacing, best_spacing, derivative, is_skew, probe
from mifb_core.problems.user_code.noise import noise_level

# A basis of T that is no set of axes is found if it has at most so many numbers. A larger one costs several runs.
_LARGEST_BASIS = 1_000_000
_BLOCK = 128


def differenced_tangent(penalty: Penalty, x: Array, gradient: Array, gamma: float) -> Tangent:
    z, prox = x - gamma * gradient, partial(penalty.prox, gamma=gamma)
    spacing = best_spacing(prox, z, noise_level(prox, z))
    tangent = _read_off(partial(derivative, prox, z, step=spacing.step), x.size, spacing, gamma)
    tangent.spacing = spacing
    return tangent


def _read_off(jacobian: Callable[[Array], Array], size: int, spacing: Spacing, gamma: float) -> Tangent:
    error = min(max(1e-7, 20.0 * spacing.error), 0.2)
    gaps = Gaps(math.nan, math.nan, math.nan, 0.0 if spacing.kinked else math.nan)

    def curvature(gains: Array, noise: float) -> Array:
        return np.where(np.abs(gains - 1.0) > noise, (1.0 / gains - 1.0) / gamma, 0.0)

    # A prox that acts entry by entry shows all of its Jacobian in one product, and a second confirms it.
    first, second = probe(size), probe(size, 1)
    of_first, of_second = jacobian(first), jacobian(second)
    gains = of_first / first
    if np.abs(of_second - gains * second).max() <= min(error, 1e-4):
        support = np.flatnonzero(gains > 10.0 * min(error, 1e-4))
        return CoordinateTangent(size, support, curvature(gains[support], error), gaps)
    if not spacing.kinked and is_skew(jacobian, size, spacing.error) and not spacing.noise:
        return UnknownTangent(size, is_skew=True)
    # For a projection, this is about its rank. A basis is needed of T, or of what differs from the usual gain.
    rank = (of_first @ of_first) / np.mean(first**2)
    spread = size * np.var(of_first / first)
    if min(rank, spread) * size > _LARGEST_BASIS:
        return UnknownTangent(size)
    common = 0.0 if size <= 2 * _BLOCK else _common_gain(jacobian, size, error)
    basis = np.eye(size) if size <= 2 * _BLOCK else _row_basis(lambda v: jacobian(v) - common * v, size, error)
    if basis is None:
        return UnknownTangent(size)
    least = min(10.0 * error, 0.2)
    gains, vectors, asymmetry = _eigenpairs(_projected(jacobian, basis), least)
    noise = min(error, max(1e-7, 2.0 * asymmetry, spacing.error))
    tangent: Tangent
    if common:
        gains = np.append(gains, np.full(size - len(gains), common))
        axes = np.flatnonzero(gains > least)
        on_axes = CoordinateTangent(size, axes, curvature(gains[axes], noise), gaps)
        tangent = ReflectedTangent(basis.T @ vectors, on_axes)
    else:
        kept = gains > least
        tangent = BasisTangent(basis.T @ vectors[:, kept], curvature(gains[kept], noise), gaps)
    tangent.asymmetry = asymmetry if asymmetry > error else 0.0
    return tangent


def _eigenpairs(products: Array, least: float) -> tuple[Array, Array, float]:
    """The gains and their directions, from the Jacobian's products as rows; and its asymmetry on the gains that count.

    An inexact threshold puts its error across T. That would tilt eigenvectors, but leaves the inputs that pass alone.
    """
    inputs, passed, _ = np.linalg.svd(products)
    tangent, across = inputs[:, passed > least], inputs[:, passed <= least]
    on_tangent = tangent.T @ products @ tangent
    gains, turn = np.linalg.eigh((on_tangent + on_tangent.T) / 2.0)
    asymmetry = float(np.linalg.norm(on_tangent - on_tangent.T, 2)) / 2.0 if gains.size else 0.0
    return np.append(gains, np.zeros(across.shape[1])), np.hstack((tangent @ turn, across)), asymmetry


def _common_gain(jacobian: Callable[[Array], Array], size: int, error: float) -> float:
    """The Jacobian's eigenvalue on most of the space, as for a ball or ℓ∞. Only what differs from it needs a basis."""
    rows = np.linalg.qr(np.random.default_rng(1).standard_normal((size, _BLOCK)))[0].T
    products = _projected(jacobian, rows)
    low, middle, high = np.quantile(np.linalg.eigvalsh((products + products.T) / 2.0), [0.3, 0.5, 0.7])
    if high - low <= error < middle:
        return float(middle)
    return 1.0 if middle > 0.5 else 0.0


def _projected(jacobian: Callable[[Array], Array], basis: Array) -> Array:
    blocks = np.array_split(basis, len(basis) // _BLOCK + 1)
    return np.vstack([np.reshape([jacobian(row) for row in rows], rows.shape) @ basis.T for rows in blocks])


def _row_basis(jacobian: Callable[[Array], Array], size: int, error: float) -> Array | None:
    """Orthonormal rows that span the Jacobian's range, from random products. None if they are too many."""
    random, basis = np.random.default_rng(0), np.empty((0, size))
    while len(basis) < size:
        if basis.size > _LARGEST_BASIS and len(basis) > _BLOCK:
            return None
        directions = random.standard_normal((min(_BLOCK, size - len(basis)), size))
        directions -= directions @ basis.T @ basis
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        images = np.array([jacobian(row) for row in directions])
        for _ in range(2):
            images -= images @ basis.T @ basis
        _, sigma, rows = np.linalg.svd(images, full_matrices=False)
        new = rows[sigma > error]
        basis = np.vstack((basis, np.linalg.qr((new - new @ basis.T @ basis).T)[0].T))
        if len(new) < len(directions):
            break
    return basis
