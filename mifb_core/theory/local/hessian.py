"""∇²F on the tangent space T."""

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.lanczos import Lanczos
from mifb_core.problems.tangent import Tangent

DENSE_DIM = 1500
"""Above this dimension of T, H is never formed and only the extreme modes are found."""


class Hessian:
    """A symmetric matrix, as an operator on rows of coordinates."""

    dense = True

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.dim = matrix, len(matrix)

    def __call__(self, coordinates: Array) -> Array:
        return coordinates @ self.matrix

    @cached_property
    def eigenvalues(self) -> Array:
        """Sorted. Only the ends, unless `dense`."""
        return np.linalg.eigvalsh(self.matrix) if self.dense else Lanczos(self, self.dim).ends(4)[0]


class TangentHessian(Hessian):
    """P_T ∇²F(x) P_T, whose matrix is formed on request. While `monitor` is set, each product calls it."""

    def __init__(self, problem: AnyProblem, x: Array, tangent: Tangent) -> None:
        self.problem, self.x, self.tangent, self.dim = problem, x, tangent, tangent.dim
        self.dense = self.dim <= DENSE_DIM
        self.monitor: Monitor | None = None
        self._product = problem.loss.hessian_on(x, tangent)

    def __call__(self, coordinates: Array) -> Array:
        return coordinates @ self.matrix if "matrix" in self.__dict__ else self.exactly(coordinates)

    def exactly(self, coordinates: Array) -> Array:
        """The product through the loss. For F = f(Ax) it is Aᵀ(f″·Av), which keeps a tiny curvature accurate."""
        count = max(min(2**17 // self.problem.size, 256), 1)
        if coordinates.ndim > 1 and len(coordinates) > count:
            return np.vstack([self.exactly(coordinates[at : at + count]) for at in range(0, len(coordinates), count)])
        if self.monitor:
            self.monitor(0)
        return self._product(coordinates)

    @cached_property
    def matrix(self) -> Array:
        matrix = self.exactly(np.eye(self.dim))
        return (matrix + matrix.T) / 2.0
