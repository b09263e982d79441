"""T and Q of any penalty, read off products with the Jacobian of its prox: (Id + Q)⁻¹ on T, and zero across it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.differences import best_spacing, derivative, probe
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.tangent import BasisTangent, CoordinateTangent, Gaps, ReflectedTangent, Tangent

# A basis of T that is no set of axes is stored, in at most this many numbers (160 MB).
_LARGEST_BASIS = 20_000_000
_BLOCK = 128


def differenced_tangent(penalty: Penalty, x: Array, gradient: Array, gamma: float) -> Tangent:
    z, prox = x - gamma * gradient, partial(penalty.prox, gamma=gamma)
    spacing = best_spacing(prox, z)
    jacobian = partial(derivative, prox, z, step=spacing.step)
    blur = min(max(1e-7, 20.0 * spacing.error), 0.2)
    gaps = Gaps(math.nan, math.nan, math.nan, 0.0 if spacing.kinked else math.nan)

    def curvature(gains: Array) -> Array:
        return np.where(np.abs(gains - 1.0) > blur, (1.0 / gains - 1.0) / gamma, 0.0)

    # A prox that acts entry by entry shows all of its Jacobian in one product, and a second confirms it.
    first, second = probe(x.size), probe(x.size, 1)
    gains = jacobian(first) / first
    if np.abs(jacobian(second) - gains * second).max() <= min(blur, 1e-4):
        support = np.flatnonzero(gains > 10.0 * min(blur, 1e-4))
        return CoordinateTangent(x.size, support, curvature(gains[support]), gaps)
    common = 0.0 if x.size <= 2 * _BLOCK else _common_gain(jacobian, x.size, blur)
    basis = np.eye(x.size) if x.size <= 2 * _BLOCK else _row_basis(lambda v: jacobian(v) - common * v, x.size, blur)
    gains, vectors = np.linalg.eigh(_projected(jacobian, basis))
    if not common:
        kept = gains > min(10.0 * blur, 0.2)
        return BasisTangent(basis.T @ vectors[:, kept], curvature(gains[kept]), gaps)
    gains = np.append(gains, np.full(x.size - len(gains), common))
    axes = np.flatnonzero(gains > min(10.0 * blur, 0.2))
    return ReflectedTangent(basis.T @ vectors, CoordinateTangent(x.size, axes, curvature(gains[axes]), gaps))


def _common_gain(jacobian: Callable[[Array], Array], size: int, blur: float) -> float:
    """The Jacobian's eigenvalue on most of the space, as for a ball or ℓ∞. Only what differs from it needs a basis."""
    rows = np.linalg.qr(np.random.default_rng(1).standard_normal((size, _BLOCK)))[0].T
    low, middle, high = np.quantile(np.linalg.eigvalsh(_projected(jacobian, rows)), [0.3, 0.5, 0.7])
    if high - low <= blur < middle:
        return float(middle)
    return 1.0 if middle > 0.5 else 0.0


def _projected(jacobian: Callable[[Array], Array], basis: Array) -> Array:
    blocks = np.array_split(basis, len(basis) // _BLOCK + 1)
    small = np.vstack([np.reshape([jacobian(row) for row in rows], rows.shape) @ basis.T for rows in blocks])
    return (small + small.T) / 2.0


def _row_basis(jacobian: Callable[[Array], Array], size: int, blur: float) -> Array:
    """Orthonormal rows that span the Jacobian's range, from random products, until some add nothing new."""
    random, basis = np.random.default_rng(0), np.empty((0, size))
    while len(basis) < size:
        if basis.size > _LARGEST_BASIS:
            raise InputError(
                f"The manifold has over {len(basis):,} dimensions among {size:,} unknowns and follows no axes, which "
                "is more than can be read off a prox."
            )
        directions = random.standard_normal((min(_BLOCK, size - len(basis)), size))
        directions -= directions @ basis.T @ basis
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        images = np.array([jacobian(row) for row in directions])
        for _ in range(2):
            images -= images @ basis.T @ basis
        _, sigma, rows = np.linalg.svd(images, full_matrices=False)
        new = rows[sigma > blur]
        basis = np.vstack((basis, np.linalg.qr((new - new @ basis.T @ basis).T)[0].T))
        if len(new) < len(directions):
            break
    return basis
