"""The loss of sparse regression (1.1)."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dgemv
from scipy.sparse.linalg import svds

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss

_GRAM_COLUMNS = 2048
_DENSE_IS_CHEAP = 200


def squared_norm(matrix: Array) -> float:
    """‖matrix‖₂², the largest eigenvalue of the smaller Gram matrix."""
    rows, columns = matrix.shape
    if min(rows, columns) > 1500 and matrix.any():
        return float(svds(matrix, k=1, return_singular_vectors=False, rng=0)[0] ** 2)
    with np.errstate(over="ignore", invalid="ignore"):
        gram = matrix @ matrix.T if rows < columns else matrix.T @ matrix
    return float(np.linalg.eigvalsh(gram)[-1]) if np.isfinite(gram).all() else np.inf


class LeastSquares(Loss):
    """F(x) = ½‖y − Ax‖², with L = ‖A‖₂²."""

    def __init__(self, matrix: Array, target: Array) -> None:
        self.matrix = matrix
        self.target = target
        self.lipschitz = squared_norm(matrix)

    def value(self, x: Array) -> Array:
        return self._half_square(x, self.matrix)

    def value_on(self, columns: Array, entries: Array, size: int) -> Array:
        return self._half_square(entries, self.matrix if len(columns) == size else self.matrix[:, columns])

    def _half_square(self, x: Array, matrix: Array) -> Array:
        lead = x.shape[:-1]
        residual = x.reshape(math.prod(lead), x.shape[-1]) @ matrix.T
        residual -= self.target
        return 0.5 * np.einsum("ij,ij->i", residual, residual).reshape(lead)

    def gradient(self, x: Array) -> Array:
        return (x @ self.matrix.T - self.target) @ self.matrix

    def hessian(self, x: Array, v: Array) -> Array:
        return (v @ self.matrix.T) @ self.matrix

    @cached_property
    def _normal_equations(self) -> tuple[Array, Array]:
        return self.matrix.T @ self.matrix, self.target @ self.matrix

    def fast_gradient(self) -> Callable[[Array], Array]:
        """AᵀAx − Aᵀy, from only those rows of AᵀA that a sparse x meets."""
        size = self.matrix.shape[1]
        if size > _GRAM_COLUMNS:
            return self.gradient
        gram, pull = self._normal_equations
        columnwise = gram.T
        known, columns, rows = b"", np.arange(0), gram[:0]

        def gradient(x: Array) -> Array:
            nonlocal known, columns, rows
            if x.ndim == 1 and size <= _DENSE_IS_CHEAP:
                # One call for product and difference. The transpose is the same matrix in BLAS's order.
                return dgemv(1.0, columnwise, x, -1.0, pull)
            used = x != 0 if x.ndim == 1 else (x != 0).any(axis=0)
            if used.tobytes() != known:
                if 2 * np.count_nonzero(used) > size:
                    return self.gradient(x) if 2 * len(self.matrix) < size else x @ gram - pull
                known, columns = used.tobytes(), np.flatnonzero(used)
                rows = gram[columns]
            result = x.take(columns, axis=-1).dot(rows)
            result -= pull
            return result

        return gradient
