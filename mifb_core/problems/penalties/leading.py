"""All eigenpairs above a floor, for a sequence of Gram matrices that change slowly."""

import numpy as np
from scipy.linalg import lapack

from mifb_core.checks import Array

_RESIDUAL = 3e-15
_SWEEPS = 4
_PAUSE = 8


class LeadingEigenpairs:
    """Refines the previous eigenvectors if that provably finds all pairs, and otherwise asks LAPACK."""

    def __init__(self) -> None:
        self._vectors, self._pause = np.empty((0, 0)), 0

    def above(self, gram: Array, floor: float) -> tuple[Array, Array] | None:
        """Rising eigenvalues with their vectors, or None if LAPACK fails. Some may lie just below `floor`."""
        floor *= 1.0 - 1e-6
        self._pause -= 1
        found = None
        if self._vectors.size and self._pause < 0 and (found := self._refined(gram, floor)) is None:
            self._pause = _PAUSE
        if found is None:
            # LAPACK counts the eigenvalues in an interval by Sturm sequences, so none is missed.
            values, vectors, count, _, failed = lapack.dsyevx(
                gram, range="V", vl=floor, vu=2.0 * (gram.trace() + floor)
            )
            if failed:
                return None
            found = values[:count], vectors[:, :count]
        self._vectors = found[1]
        return found

    def _refined(self, gram: Array, floor: float) -> tuple[Array, Array] | None:
        """Subspace iteration to rounding level, then Rayleigh–Ritz."""
        total, image = gram.trace(), gram.dot(self._vectors)
        for _ in range(_SWEEPS):
            basis = lapack.dorgqr(*lapack.dgeqrf(gram.dot(image / max(total, floor)))[:2])[0]
            image = gram.dot(basis)
            small = basis.T.dot(image)
            residual = (image - basis.dot(small)).ravel()
            if residual.dot(residual) ** 0.5 <= _RESIDUAL * total:
                break
        else:
            return None
        values, rotation, failed = lapack.dsyev(small)
        if failed or values[0] < floor:
            return None
        # What is left must lie below the floor: its trace shows that, or else a Cholesky factor does.
        if total - values.sum() >= floor and lapack.dpotrf(floor * np.eye(len(gram)) - gram + image.dot(basis.T))[1]:
            return None
        return values, basis.dot(rotation)
