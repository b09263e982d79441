"""H, G, Q, P and M of (3.1) and (3.4), on the tangent space."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import LinearOperator, eigsh

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.problems.tangent import Tangent
from mifb_core.solver.method import Method, history_weights

DENSE_DIM = 1500
"""Above this dimension of T, H is never formed and only the extreme modes are found."""

_ENDS = 4


class Hessian:
    """∇²F on T: an operator on rows of coordinates, and a matrix on request."""

    def __init__(self, apply: Callable[[Array], Array], dim: int, rows_at_once: int = 256) -> None:
        self._apply, self.dim, self._rows_at_once = apply, dim, rows_at_once
        self.dense = dim <= DENSE_DIM

    def __call__(self, coordinates: Array) -> Array:
        return coordinates @ self.matrix if "matrix" in self.__dict__ else self._apply(coordinates)

    @cached_property
    def matrix(self) -> Array:
        matrix = np.eye(self.dim)
        for first in range(0, self.dim, self._rows_at_once):
            matrix[first : first + self._rows_at_once] = self._apply(matrix[first : first + self._rows_at_once])
        return (matrix + matrix.T) / 2.0

    @cached_property
    def eigenvalues(self) -> Array:
        if self.dense:
            return np.linalg.eigvalsh(self.matrix)
        return _both_ends(self, self.dim)[0]


def _both_ends(apply: Callable[[Array], Array], dim: int) -> tuple[Array, Array]:
    """The lowest and highest eigenpairs of a symmetric operator, by Lanczos."""
    start = np.random.default_rng(0).standard_normal(dim)
    # The shift makes ARPACK's relative tolerance an absolute one, which matters near zero.
    shift = float(np.linalg.norm(apply(start)) / np.linalg.norm(start)) or 1.0
    operator = LinearOperator((dim, dim), lambda v: apply(v.ravel()) + shift * v.ravel(), dtype=float)
    values, vectors = eigsh(operator, 2 * _ENDS, which="BE", v0=start, ncv=min(dim, 60), tol=1e-7, maxiter=200)
    order = np.argsort(values)
    return values[order] - shift, vectors[:, order]


@dataclass(frozen=True, eq=False)
class Linearisation:
    """MiFB near a point, in an orthonormal basis of T in which Q = γ·diag(curvature)."""

    hessian: Hessian
    curvature: Array
    lipschitz: float
    step: float

    @property
    def dim(self) -> int:
        return len(self.curvature)

    @property
    def gamma(self) -> float:
        return self.step / self.lipschitz

    @property
    def q(self) -> Array:
        """The eigenvalues of Q."""
        return self.gamma * self.curvature

    @cached_property
    def zero_q(self) -> bool:
        """Whether Q = 0, up to rounding."""
        return bool(np.abs(self.curvature).max(initial=0.0) <= 1e-13 * self.lipschitz)

    @property
    def regular(self) -> bool:
        """Whether Id + Q is positive definite, which is all that the linearisation needs of Q."""
        return bool(self.q.min(initial=0.0) > -1.0 + 1e-9)

    @property
    def H(self) -> Array:
        return self.gamma * self.hessian.matrix

    @property
    def G(self) -> Array:
        return np.eye(self.dim) - self.H

    @property
    def Q(self) -> Array:
        return np.diag(self.q)

    @property
    def P(self) -> Array:
        return np.diag(1.0 / (1.0 + self.q))

    def M(self, method: Method) -> Array:
        """The block matrix of (3.4) for the method's inertia, at this step."""
        return self.block_matrices(method.limit.a, method.limit.b)

    def block_matrices(self, a: Any, b: Any) -> Array:
        """M for each row of a and b. Its first block row is Mᵢ = P(cᵃᵢ Id − cᵇᵢ H)."""
        weights_a, weights_b, dim = history_weights(a), history_weights(b), self.dim
        size = weights_a.shape[-1] * dim
        matrices = np.zeros((*weights_a.shape[:-1], size, size))
        matrices[..., np.arange(dim, size), np.arange(size - dim)] = 1.0
        P, PH = self.P, self.H / (1.0 + self.q[:, None])
        for i in range(weights_a.shape[-1]):
            block = weights_a[..., i, None, None] * P - weights_b[..., i, None, None] * PH
            matrices[..., :dim, i * dim : (i + 1) * dim] = block
        return matrices

    @cached_property
    def modes(self) -> Array:
        """The sorted h for which 1 − h is an eigenvalue of the pencil (G, Id + Q); those of H if Q = 0."""
        if self.zero_q:
            return self.gamma * self.hessian.eigenvalues
        return np.linalg.eigvalsh(self._pencil_matrix()) if self.hessian.dense else self._pencil_ends[0]

    def _pencil_matrix(self) -> Array:
        scale = 1.0 / np.sqrt(1.0 + self.q)
        return scale[:, None] * (self.H + self.Q) * scale

    @cached_property
    def _pencil_ends(self) -> tuple[Array, Array]:
        q, scale = self.q, 1.0 / np.sqrt(1.0 + self.q)
        if self.hessian.dense:
            values, vectors = np.linalg.eigh(self._pencil_matrix())
            ends = np.r_[:_ENDS, -_ENDS:0]
            return values[ends], scale[:, None] * vectors[:, ends]
        values, vectors = _both_ends(lambda v: scale * (self.gamma * self.hessian(scale * v) + q * scale * v), self.dim)
        return values, scale[:, None] * vectors

    def at_step(self, step: float) -> "Linearisation":
        """The same point with another γL."""
        return self if step == self.step else replace(self, step=step)

    def without_curvature(self) -> "Linearisation":
        """What results from taking Q = 0, as section 4.2 of the paper does."""
        return replace(self, curvature=np.zeros(self.dim))

    @cached_property
    def reduced(self) -> "Linearisation":
        """A small stand-in: the projection on the extreme modes, with and without Q. Itself if T is small."""
        if self.dim <= 4 * _ENDS:
            return self
        basis = orth(np.hstack((self._pencil_ends[1], self.without_curvature()._pencil_ends[1])))
        curvature, rotation = np.linalg.eigh(basis.T @ (self.curvature[:, None] * basis))
        basis = basis @ rotation
        matrix = np.array([self.hessian(column) for column in basis.T]) @ basis
        return Linearisation(Hessian(lambda c: c @ matrix, len(matrix)), curvature, self.lipschitz, self.step)


def linearise(
    problem: Problem, x: Array, step: float, tick: Callable[[], Any] | None = None
) -> tuple[Linearisation, Tangent]:
    """Linearise at the point x, for the step γL. `tick` is called while the eigenvalues of H and Q are found."""
    tangent = problem.penalty.tangent(x, problem.loss.gradient(x), step / problem.lipschitz)

    def apply(coordinates: Array) -> Array:
        if tick:
            tick()
        return tangent.project(problem.loss.hessian(x, tangent.embed(coordinates)))

    hessian = Hessian(apply, tangent.dim, rows_at_once=max(min(2**17 // problem.size, 256), 1))
    local = Linearisation(hessian, tangent.curvature, problem.lipschitz, step)
    if tick and local.dim and local.regular:
        _ = hessian.eigenvalues, local.modes
    # The result may be cached and shared, so it must not keep calling back.
    tick = None
    return local, tangent
