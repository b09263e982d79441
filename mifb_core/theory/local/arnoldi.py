"""The eigenvalues of largest modulus, of a matrix that is known only by its products."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from mifb_core.checks import Array


class Attempt(NamedTuple):
    """So many eigenvalues to this tolerance, from a basis of this size, within so many restarts."""

    wanted: int
    tolerance: float
    basis: int
    restarts: int


ONLY_THE_LARGEST = Attempt(1, 1e-5, 30, 60)
"""Enough for a rate. It takes about a hundred products, and often yields where a cluster defeats a finer attempt."""


def dominant(
    product: Callable[[Array], Array], start: Array, attempts: Iterable[Attempt]
) -> tuple[Array, Array, float] | None:
    """Values, vectors and tolerance of the first attempt that converges whole. A part need not hold the largest."""
    operator = LinearOperator((len(start), len(start)), product, dtype=np.float64)
    for wanted, tolerance, basis, restarts in attempts:
        try:
            values, vectors = eigs(operator, wanted, v0=start, ncv=basis, tol=tolerance, maxiter=restarts)
        except ArpackError:
            continue
        return values, vectors, tolerance
    return None
