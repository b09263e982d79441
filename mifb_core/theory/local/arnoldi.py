"""The eigenvalues of a matrix that is known only by its products."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from mifb_core.checks import Array

_FIRST_STAGE, _NEXT_STAGE = 24, 1.3
_MOST_STEPS, _MOST_NUMBERS = 300, 40_000_000  # The basis then takes 320 MB.
_LEAST_EFFORT, _EFFORT = 120, 3  # In products, and in products for each step of the run.
_SETTLED = 1e-3  # Of 1 − ρ. A rate that moves less from stage to stage is found.


class Outline(NamedTuple):
    """The Ritz values of an Arnoldi run, which lie all round the spectrum, and those of the stage before.

    `right` and `left` hold their eigenvectors as columns, in the coordinates of the rows of `basis`.
    """

    values: Array
    earlier: Array
    residuals: Array
    left: Array
    right: Array
    basis: Array


def _slowest(values: Array, floor: float) -> float:
    """The largest modulus, but for eigenvalues at 1, which belong to flat directions."""
    return float(np.abs(values[np.abs(values - 1.0) > floor]).max(initial=0.0))


def outline(product: Callable[[Array], Array], start: Array, floor: float, run_steps: int) -> Outline:
    """Until the slowest value stands, or the effort would be out of proportion to a run of so many steps.

    `floor` is the error of a product.
    """
    most = min(max(_EFFORT * run_steps, _LEAST_EFFORT), _MOST_STEPS, max(_MOST_NUMBERS // len(start), _FIRST_STAGE))
    basis, hessenberg = np.empty((most + 1, len(start))), np.zeros((most + 1, most))
    basis[0], due, earlier = start / np.linalg.norm(start), _FIRST_STAGE, np.zeros(1)
    for count in range(1, most + 1):
        image, known = product(basis[count - 1]), basis[:count]
        # One pass would let the basis lose its orthogonality, and the values with it.
        for _ in range(2):
            hessenberg[:count, count - 1] += (parts := known @ image)
            image -= parts @ known
        left_over = np.linalg.norm(image)
        hessenberg[count, count - 1] = left_over
        if count in (due, most) or left_over <= floor:
            values, left, right = scipy.linalg.eig(hessenberg[:count, :count], left=True)
            earlier = values if left_over <= floor else earlier
            rate = _slowest(values, floor)
            if count == most or abs(rate - _slowest(earlier, floor)) <= _SETTLED * abs(1.0 - rate):
                break
            earlier, due = values, round(_NEXT_STAGE * count)
            due = most if _NEXT_STAGE * due > most else due
        basis[count] = image / left_over
    # Single precision shows the directions well enough, and a report keeps them.
    return Outline(values, earlier, left_over * np.abs(right[-1]), left, right, basis[:count].astype(np.float32))


class Attempt(NamedTuple):
    """So many eigenvalues to this tolerance, from a basis of this size, within so many restarts."""

    wanted: int
    tolerance: float
    basis: int
    restarts: int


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
