"""The ends of the spectrum of a large symmetric operator.

ARPACK's restarts stall on the clustered ends that PCP has. The plain three-term recurrence does not, and keeps three
vectors. It finds some eigenvalues twice, which does no harm at the ends.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal

from mifb_core.checks import Array, InputError

NEGLIGIBLE = 1e-9
"""A Ritz value below this share of the largest cannot be told from zero."""

_MOST_STEPS = 6000


class Lanczos:
    """`apply` takes a vector of `dim` numbers to its image."""

    def __init__(self, apply: Callable[[Array], Array], dim: int) -> None:
        self._apply, self._dim = apply, dim

    def _steps(self) -> Iterator[tuple[Array, float, float]]:
        """qₖ with αₖ and βₖ, where A qₖ = βₖ₋₁qₖ₋₁ + αₖqₖ + βₖqₖ₊₁."""
        q = np.random.default_rng(0).standard_normal(self._dim)
        q, before, beta = q / np.linalg.norm(q), np.zeros(self._dim), 0.0
        while True:
            image = self._apply(q) - beta * before
            alpha = float(image @ q)
            image -= alpha * q
            beta = float(np.linalg.norm(image))
            yield q, alpha, beta
            before, q = q, image / (beta or 1.0)

    def _ritz(self, wanted: Callable[[Array], Array], tolerance: float) -> tuple[Array, Array]:
        """The converged Ritz values, and their vectors in the Lanczos basis, once the `wanted` are among them."""
        alphas, betas, due = [], [], 12
        for count, (_, alpha, beta) in enumerate(islice(self._steps(), _MOST_STEPS), 1):
            alphas.append(alpha)
            betas.append(beta)
            if not np.isfinite(beta):
                raise InputError("The products with the matrix overflow. Rescale it.")
            if count < due and beta > 1e-12 * abs(alphas[0]):
                continue
            due = count + max(count // 6, 6)
            values, vectors = eigh_tridiagonal(np.array(alphas), np.array(betas[:-1]))
            # The residual of a Ritz pair is β times the last entry of its vector.
            floor = NEGLIGIBLE * np.abs(values).max()
            converged = beta * np.abs(vectors[-1]) <= tolerance * np.maximum(np.abs(values), 10.0 * floor)
            if converged[wanted(values)].all():
                return values[converged], vectors[:, converged]
        raise InputError(f"The smallest modes lie too close together to be separated in {_MOST_STEPS:,} steps.")

    def largest(self) -> float:
        return float(self._ritz(lambda values: np.array([-1]), 1e-9)[0][-1])

    def ends(self, count: int) -> tuple[Array, Array]:
        """Up to `count` distinct eigenvalues from each end, sorted, and their vectors as `vectors` takes them.

        They include the largest, the smallest, and the smallest that is not negligible.
        """

        def wanted(values: Array) -> Array:
            return np.array([0, np.argmax(values > NEGLIGIBLE * values[-1]), -1])

        values, vectors = self._ritz(wanted, 1e-4)
        distinct = np.flatnonzero(np.diff(values, prepend=-np.inf) > 0.1 * NEGLIGIBLE * np.abs(values).max())
        chosen = np.union1d(distinct[:count], distinct[-count:])
        return values[chosen], vectors[:, chosen]

    def vectors(self, coefficients: Array) -> Array:
        """The Ritz vectors (dim × count), from a second pass through the recurrence."""
        found = np.zeros((self._dim, coefficients.shape[1]))
        for row, (q, _, _) in zip(coefficients, self._steps(), strict=False):
            found += np.outer(q, row)
        return found / np.linalg.norm(found, axis=0)
