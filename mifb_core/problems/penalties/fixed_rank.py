"""The tangent space and curvature of the manifold of fixed rank."""

import numpy as np
from scipy.linalg import lapack

from mifb_core.checks import Array
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.tangent import Tangent

_ROOT_HALF = np.sqrt(0.5)


def significant(sigma: Array) -> Array:
    """Which singular values stand above rounding."""
    return sigma > 1e-12 * sigma[..., :1]


class FixedRankTangent(Tangent):
    """T at the matrix x, for the penalty Σ φ(σᵢ).

    Take U and V that diagonalise both x (values σᵢ) and −∇F (values gᵢ, equal to φ′(σᵢ) for i < r).
    T holds the matrices whose W = UᵀZV lives in the first r rows and columns. Q/γ is φ″(σᵢ) on Wᵢᵢ,
    (gᵢ ∓ gⱼ)/(σᵢ ∓ σⱼ) on Wᵢⱼ ± Wⱼᵢ, and gᵢ/σᵢ on entries with no mirror image. For the rank this is
    Q Z = γ P_T(N Zᵀ X⁺ᵀ + X⁺ᵀ Zᵀ N), the Weingarten term of (C.3).

    A tall matrix is transposed, so U is the small factor. V is kept as Householder reflections.
    """

    def __init__(self, scalar: Separable, x: Array, gradient: Array, gamma: float) -> None:
        self._tall = x.shape[0] > x.shape[1]
        if self._tall:
            x, gradient = x.T, gradient.T
        self._shape = rows, columns = x.shape
        v, sigma, ut = np.linalg.svd(x.T, full_matrices=False)
        u, rank = ut.T, int(significant(sigma).sum())
        sigma[rank:] = 0.0
        normal = -gradient.T @ u[:, rank:]
        right, off_manifold, left = np.linalg.svd(normal - v[:, :rank] @ (v[:, :rank].T @ normal), full_matrices=False)
        u[:, rank:], v[:, rank:] = u[:, rank:] @ left.T, right
        self._reflections = lapack.dgeqrf(v)[:2]
        # The reflections give each column of V up to a sign, which the matching column of U takes over.
        signs = np.where(self._reflections[0].diagonal() < 0, -1.0, 1.0)
        self._u, self._v, self._rank = u * signs, (v * signs)[:, :rank], rank

        active = sigma[:rank]
        g = np.concatenate((scalar.slope(active), off_manifold))
        self._pairs = i, j = np.triu_indices(rank, 1, rows)
        repeated = sigma[i] - sigma[j] < 1e-8 * sigma[i]
        spacing = np.where(repeated, 1.0, sigma[i] - sigma[j])
        curvatures = (
            scalar.curvature(active),
            np.where(repeated, scalar.curvature(sigma[i]), (g[i] - g[j]) / spacing),
            (g[i] + g[j]) / (sigma[i] + sigma[j]),
            np.repeat(g[:rank] / active, columns - rows),
        )
        self._cuts = np.cumsum([len(part) for part in curvatures[:-1]])
        self.curvature, self.gaps = np.concatenate(curvatures), scalar.gaps(active, off_manifold, gamma)

    def _times_v(self, top: Array, transposed: bool) -> Array:
        """top·V or top·Vᵀ, for `top` of shape (…, r, columns)."""
        if not top.size:
            return top
        block = top.reshape(-1, top.shape[-1]).T
        product = lapack.dormqr("L", "N" if transposed else "T", *self._reflections, block, 64 * block.shape[1])[0]
        return product.T.reshape(top.shape)

    def embed(self, coordinates: Array) -> Array:
        lead, (rows, columns), rank, (i, j) = coordinates.shape[:-1], self._shape, self._rank, self._pairs
        on_diagonal, even, odd, unpaired = np.split(coordinates, self._cuts, axis=-1)
        top, side = np.zeros((*lead, rank, columns)), np.zeros((*lead, rank, rows))
        top[..., range(rank), range(rank)] = on_diagonal
        top[..., i, j], side[..., i, j] = (even + odd) * _ROOT_HALF, (even - odd) * _ROOT_HALF
        top[..., rows:] = unpaired.reshape(*lead, rank, columns - rows)
        # Z = U_r (top Vᵀ) + (side Uᵀ)ᵀ V_rᵀ, as one product of factors with 2r rows.
        short = np.concatenate((np.broadcast_to(self._u.T[:rank], side.shape), side @ self._u.T), axis=-2)
        long = np.concatenate((self._times_v(top, True), np.broadcast_to(self._v.T, top.shape)), axis=-2)
        z = long.mT @ short if self._tall else short.mT @ long
        return z.reshape(*lead, rows * columns)

    def project(self, full: Array) -> Array:
        lead, (rows, columns), rank, (i, j) = full.shape[:-1], self._shape, self._rank, self._pairs
        z = full.reshape(*lead, columns, rows).mT if self._tall else full.reshape(*lead, rows, columns)
        top, side = self._times_v(self._u.T[:rank] @ z, False), (z @ self._v).mT @ self._u
        upper, lower = top[..., i, j] * _ROOT_HALF, side[..., i, j] * _ROOT_HALF
        unpaired = top[..., rows:].reshape(*lead, rank * (columns - rows))
        return np.concatenate((top[..., range(rank), range(rank)], upper + lower, upper - lower, unpaired), axis=-1)
