"""The tangent space and curvature of the manifold of fixed rank."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.tangent import Tangent

_ROOT_HALF = np.sqrt(0.5)


def significant(sigma: Array) -> Array:
    """Which singular values stand above rounding."""
    return sigma > 1e-12 * sigma[..., :1]


def fixed_rank_tangent(scalar: Separable, x: Array, gradient: Array, gamma: float) -> Tangent:
    """T at the matrix x, for the penalty Σ φ(σᵢ).

    Take U and V that diagonalise both x (values σᵢ) and −∇F (values gᵢ, equal to φ′(σᵢ) for i < r).
    T holds the matrices whose W = UᵀZV lives in the first r rows and columns. Q/γ is φ″(σᵢ) on Wᵢᵢ,
    (gᵢ ∓ gⱼ)/(σᵢ ∓ σⱼ) on Wᵢⱼ ± Wⱼᵢ, and gᵢ/σᵢ on entries with no mirror image. For the rank this is
    Q Z = γ P_T(N Zᵀ X⁺ᵀ + X⁺ᵀ Zᵀ N), the Weingarten term of (C.3).
    """
    tall = x.shape[0] > x.shape[1]
    if tall:
        x, gradient = x.T, gradient.T
    rows, columns = x.shape
    u, sigma, vt = np.linalg.svd(x, full_matrices=False)
    rank = int(significant(sigma).sum())
    sigma[rank:] = 0.0
    v = np.hstack((vt[:rank].T, np.linalg.qr(vt[:rank].T, mode="complete")[0][:, rank:]))
    left, pull, right = np.linalg.svd(-u[:, rank:].T @ gradient @ v[:, rank:])
    u[:, rank:], v[:, rank:] = u[:, rank:] @ left, v[:, rank:] @ right.T

    active = sigma[:rank]
    g = np.concatenate((scalar.slope(active), pull))
    i, j = np.triu_indices(rank, 1, rows)
    diagonal = np.arange(rank)
    repeated = sigma[i] - sigma[j] < 1e-8 * sigma[i]
    spacing = np.where(repeated, 1.0, sigma[i] - sigma[j])
    curvatures = (
        scalar.curvature(active),
        np.where(repeated, scalar.curvature(sigma[i]), (g[i] - g[j]) / spacing),
        (g[i] + g[j]) / (sigma[i] + sigma[j]),
        np.repeat(g[:rank] / active, columns - rows),
    )
    cuts = np.cumsum([len(part) for part in curvatures[:-1]])

    def embed(coordinates: Array) -> Array:
        lead = coordinates.shape[:-1]
        on_diagonal, even, odd, unpaired = np.split(coordinates, cuts, axis=-1)
        top, side = np.zeros((*lead, rank, columns)), np.zeros((*lead, rank, rows))
        top[..., diagonal, diagonal] = on_diagonal
        top[..., i, j], side[..., i, j] = (even + odd) * _ROOT_HALF, (even - odd) * _ROOT_HALF
        top[..., rows:] = unpaired.reshape(*lead, rank, columns - rows)
        z = u[:, :rank] @ (top @ v.T) + (side @ u.T).swapaxes(-1, -2) @ v[:, :rank].T
        return (z.swapaxes(-1, -2) if tall else z).reshape(*lead, x.size)

    def project(full: Array) -> Array:
        lead = full.shape[:-1]
        z = full.reshape(*lead, columns, rows).swapaxes(-1, -2) if tall else full.reshape(*lead, rows, columns)
        top, side = (u[:, :rank].T @ z) @ v, (z @ v[:, :rank]).swapaxes(-1, -2) @ u
        upper, lower = top[..., i, j] * _ROOT_HALF, side[..., i, j] * _ROOT_HALF
        unpaired = top[..., rows:].reshape(*lead, rank * (columns - rows))
        return np.concatenate((top[..., diagonal, diagonal], upper + lower, upper - lower, unpaired), axis=-1)

    return Tangent(embed, project, np.concatenate(curvatures), scalar.gaps(active, pull, gamma))
