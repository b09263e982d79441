"""The loss of sparse regression (1.1)."""

from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
from scipy.linalg.blas import daxpy, dgemv

from mifb_core.checks import Array
from mifb_core.floats import EPS
from mifb_core.lazy import cached_property
from mifb_core.problems.design import Dense, Design
from mifb_core.problems.losses.base import Forward
from mifb_core.problems.losses.linear_model import LinearModel

_GRAM_COLUMNS = 2048
_DENSE_IS_CHEAP = 200
_TALL = 20_000
# A Gram matrix is worth forming from a dense copy of up to this many cells.
_DENSE_CELLS = 4_000_000


def _triangular(matrix: Array, target: Array) -> tuple[Design, Array]:
    """R of [A y] = QR. Then ‖y − Ax‖ = ‖R(x, −1)‖, from n + 1 rows in place of m."""
    factor: Any = np.empty((0, matrix.shape[1] + 1))
    for at in range(0, len(matrix), _TALL):
        rows = np.column_stack((matrix[at : at + _TALL], target[at : at + _TALL]))
        factor = np.linalg.qr(np.vstack((factor, rows)), mode="r")
    return Dense(np.ascontiguousarray(factor[:, :-1])), factor[:, -1]


class LeastSquares(LinearModel):
    """F(x) = ½‖y − Ax‖², with L = ‖A‖₂²."""

    formula = r"\tfrac12\|y - Ax\|^2"

    def __init__(self, design: Design, target: Array) -> None:
        if isinstance(design, Dense) and design.shape[0] > max(_TALL / 10, 8 * design.shape[1]):
            design, target = _triangular(design.array, target)
        self.target = target
        super().__init__(design, 1.0)

    def score_value(self, scores: Array) -> Array:
        residual = scores - self.target
        return 0.5 * np.einsum("ij,ij->i", residual, residual)

    def value_at(self, x: Array) -> float:
        residual = self.design.times(x)
        residual -= self.target
        return 0.5 * float(residual.dot(residual))

    def score_gradient(self, scores: Array) -> Array:
        return scores - self.target

    def score_curvature(self, scores: Array) -> float:
        return 1.0

    @cached_property
    def strong_convexity(self) -> float:
        """The least eigenvalue of AᵀA, less its rounding."""
        if not self.uses_gram or self.design.shape[0] < self.design.shape[1]:
            return 0.0
        values = np.linalg.eigvalsh(self._normal_equations[0])
        return max(float(values[0] - len(values) * EPS * values[-1]), 0.0)

    @property
    def uses_gram(self) -> bool:
        return isinstance(self.design, Dense) and self.design.shape[1] <= _GRAM_COLUMNS

    @cached_property
    def _normal_equations(self) -> tuple[Array, Array]:
        matrix = self.design.toarray()
        return matrix.T @ matrix, self.target @ matrix

    def normal_equations(self) -> tuple[Array, Array] | None:
        return self._normal_equations if self.uses_gram else None

    def for_many_steps(self) -> Self:
        if isinstance(self.design, Dense) or self.design.shape[0] * self.design.shape[1] > _DENSE_CELLS:
            return self
        dense = copy(self)
        dense.design = Dense(self.design.toarray())
        return dense

    def hessian_matrix(self, x: Array, columns: Array) -> Array:
        if not self.uses_gram:
            return super().hessian_matrix(x, columns)
        return self._normal_equations[0].take(columns, 0).take(columns, 1)

    def linear_gradient(self) -> Callable[[Array], Array] | None:
        """∇F = AᵀAx − Aᵀy, from only those rows of AᵀA that a sparse x meets."""
        if not self.uses_gram:
            return None
        (samples, size), (gram, correlations) = self.design.shape, self._normal_equations
        columnwise = gram.T
        known, columns, rows = b"", np.arange(0), gram[:0]

        def gradient(x: Array) -> Array:
            nonlocal known, columns, rows
            if x.ndim == 1 and size <= _DENSE_IS_CHEAP:
                # One call for product and difference. The transpose is the same matrix in BLAS's order.
                return dgemv(1.0, columnwise, x, -1.0, correlations)
            used = x != 0 if x.ndim == 1 else (x != 0).any(axis=0)
            if used.tobytes() != known:
                if 2 * np.count_nonzero(used) > size:
                    return self.gradient(x) if 2 * samples < size else x @ gram - correlations
                known, columns = used.tobytes(), np.flatnonzero(used)
                rows = gram[columns]
            result = x.take(columns, axis=-1).dot(rows)
            result -= correlations
            return result

        return gradient

    def forward_step(self) -> Forward:
        if (gradient := self.linear_gradient()) is None:
            return super().forward_step()
        size = self.design.shape[1]

        def forward(y_a: Array, y_b: Array, gamma: Any) -> Array:
            if y_b.ndim == 1 and size <= _DENSE_IS_CHEAP:
                return daxpy(gradient(y_b), y_a, size, -gamma)
            return y_a - gamma * gradient(y_b)

        return forward
