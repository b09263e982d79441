"""Id − J, for the Jacobian J of a step T. It stands where ∇²F does, but is not symmetric, so its modes are complex."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, gmres

from mifb_core.checks import Array, InputError
from mifb_core.floats import BEYOND_DOUBT, EPS, HALF_DIGITS
from mifb_core.lazy import cached_property
from mifb_core.problems.tangent import Tangent
from mifb_core.problems.user_code.differences import Spacing, best_spacing, probe
from mifb_core.solver.accuracy import Accuracy
from mifb_core.theory.local.arnoldi import outline
from mifb_core.theory.local.hessian import TangentHessian

_DENSE_SIZE = 600  # Up to here, all eigenvalues of a matrix that is not symmetric take under a second.
_CHECKS = 3  # So many further directions show how well the columns add up.
_WALK = 1e-4  # Of the scale. From so far a mode of 10⁻¹⁰ pulls back visibly, and T is still on the same piece.
_CORRECTIONS = 4  # Each squares the error of a step along a curved set of fixed points.
_NEWTON_DIGITS, _NEWTON_PRODUCTS = 1e-6, 80  # The differences allow a Newton step few more digits.


class _Eigen(NamedTuple):
    """`rival` holds the eigenvalues of another estimate, which is as good. The vectors are columns, in `basis`."""

    values: Array
    rival: Array
    residuals: Array
    left: Array
    right: Array
    basis: Array | None


class Jacobian(TangentHessian):
    """By differences in each entry's own units, which leave the eigenvalues as they are.

    Its `eigenvalues` rise in modulus, and the first `n_flat` belong to flat directions. Unless it is `dense`, they are
    the outline of the spectrum.
    """

    def __init__(self, accuracy: Accuracy, tangent: Tangent, step: float = 1.0, is_real: bool = False) -> None:
        """Of a problem with a prox, T is FB at this `step`, and Id − J is over γL. Its modes may be known `is_real`."""
        super().__init__(accuracy.problem, accuracy.x, tangent)
        self.accuracy, self._step, self.is_real = accuracy, step, is_real
        self._units = accuracy.units
        self.dense = self.dim <= _DENSE_SIZE
        self._product = self._times

    def residual(self, x: Array) -> Array:
        if self.problem.penalty.is_off:
            return self.problem.loss.gradient(x) / self.problem.lipschitz
        return (x - self.problem.forward_backward(x, self._step / self.problem.lipschitz)) / self._step

    def _scaled_residual(self, scaled: Array) -> Array:
        return self.residual(scaled * self._units) / self._units

    def _scaled_image(self, scaled: Array) -> Array:
        return scaled - self._step * self._scaled_residual(scaled)

    @cached_property
    def spacing(self) -> Spacing:
        noise = self.accuracy.noise * self._step / self.accuracy.step
        return best_spacing(self._scaled_image, self.x / self._units, noise, self.accuracy.entry)

    @property
    def floor(self) -> float:
        """A smaller eigenvalue, or imaginary part, cannot be told from zero."""
        return (
            max(HALF_DIGITS, BEYOND_DOUBT * self.spacing.error) if not self.accuracy.noise else 3.0 * self.spacing.error
        )

    @cached_property
    def _at_x(self) -> Array:
        return self.residual(self.x) / self._units

    @cached_property
    def _is_straight(self) -> bool:
        """Where a large step is affine, a product needs it on one side only."""
        if self.dense:
            return False
        ahead, behind = (self._one_sided(probe(self.dim), side) for side in (1.0, -1.0))
        return bool(np.abs(ahead - behind).max() / 2.0 < self.floor)

    def _one_sided(self, directions: Array, side: float) -> Array:
        largest = np.abs(directions).max(axis=-1, keepdims=True)
        t = side * self.spacing.step / np.where(largest > 0, largest, 1.0)
        return (self.residual(self.x + t * directions * self._units) / self._units - self._at_x) / t

    def _differenced(self, directions: Array) -> Array:
        """From and to vectors in units."""
        if self.monitor:
            self.monitor(0)
        with np.errstate(all="ignore"):
            slopes = self._one_sided(directions, 1.0)
            if not self._is_straight:
                slopes = (slopes + self._one_sided(directions, -1.0)) / 2.0
        if not np.isfinite(slopes).all():
            raise InputError("The step is not finite on every side of the limit.")
        return slopes

    def _times(self, directions: Array) -> Array:
        return self._units * self._differenced(directions / self._units)

    def __call__(self, coordinates: Array) -> Array:
        return coordinates @ self.matrix.T if self.dense else self.exactly(coordinates)

    @cached_property
    def _scaled(self) -> Array:
        return np.vstack([self._differenced(rows) for rows in np.array_split(np.eye(self.dim), self.dim // 64 + 1)]).T

    @cached_property
    def matrix(self) -> Array:
        return np.reshape(self._units, (-1, 1)) * self._scaled / self._units

    @cached_property
    def error(self) -> float:
        """Of a product with a random direction. The differences of a kinked step do not add up as products do."""
        directions = np.array([probe(self.dim, seed + 1) for seed in range(_CHECKS)])
        slopes = self._differenced(directions)
        if self.dense:
            gaps = slopes - directions @ self._scaled.T
        else:
            gaps = (slopes.sum(axis=0) - self._differenced(directions.sum(axis=0))) / _CHECKS
        return max(float(np.sqrt(np.mean(gaps**2))), EPS)

    @property
    def is_kinked(self) -> bool:
        return self.spacing.kinked or self.error > max(BEYOND_DOUBT * self.spacing.error, np.sqrt(self.floor)) ** 0.5

    @cached_property
    def _eigen(self) -> _Eigen:
        basis = None
        if self.dense:
            values, left, right = scipy.linalg.eig(self._scaled, left=True)
            # A matrix that is far from normal answers a small error with quite other eigenvalues.
            errors = np.random.default_rng(0).standard_normal(self._scaled.shape) * self.error / np.sqrt(self.dim)
            rival, residuals = np.linalg.eigvals(self._scaled + 2.0 * errors), np.zeros(self.dim)
        else:
            found = outline(self._of_step, probe(self.dim), self._step * self.floor, self.accuracy.steps)
            values, rival = (1.0 - found.values) / self._step, (1.0 - found.earlier) / self._step
            residuals, left, right, basis = found.residuals / self._step, found.left, found.right, found.basis
        values, rival = map(self._tidied, (values, rival))
        order = np.lexsort((-values.imag, np.abs(values)))
        return _Eigen(values[order], rival, residuals[order], left[:, order], right[:, order], basis)

    def _of_step(self, direction: Array) -> Array:
        return direction - self._step * self._differenced(direction)

    def _tidied(self, values: Array) -> Array:
        """The error of the differences splits a repeated real eigenvalue into complex ones."""
        return np.where(np.abs(values.imag) < self.floor, values.real, values).astype(complex)

    @cached_property
    def eigenvalues(self) -> Array:
        return self._eigen.values

    @property
    def sure_eigenvalues(self) -> Array:
        """Those that the other estimate has too. A Ritz value that has not converged may lie outside the spectrum."""
        values, rival, residuals, *_ = self._eigen
        errors = np.maximum(np.abs(values[:, None] - rival).min(axis=1), residuals)
        return values[errors < np.sqrt(self.floor) + _WALK]

    @cached_property
    def rival_eigenvalues(self) -> Array:
        """Of another estimate that is as good, without those of flat directions."""
        rival = self._eigen.rival[np.argsort(np.abs(self._eigen.rival))]
        return rival[self.n_flat if self.dense else np.count_nonzero(np.abs(rival) <= self.floor) :]

    def vectors(self, indices: Array) -> Array:
        """The eigenvectors of these eigenvalues, as columns."""
        right, basis = self._eigen.right[:, indices], self._eigen.basis
        return np.reshape(self._units, (-1, 1)) * (right if basis is None else _through(basis.T, right))

    def along(self, coordinates: Array, indices: Array) -> Array:
        """The weights of these `vectors` in each row. They are not orthogonal, so it takes the left ones."""
        left, right, basis = self._eigen[-3:]
        scaled, dual = coordinates / self._units, left[:, indices].conj()
        return (
            scaled @ (dual if basis is None else _through(basis.T, dual)) @ np.linalg.pinv(right[:, indices].T @ dual)
        )

    def newton_move(self, residual: Array) -> Array:
        """The ξ with (Id − J)ξ = −residual that has no part along flat directions."""
        if self.dense:
            return -self._units * (self._inverse @ (residual / self._units))
        operator = LinearOperator((self.dim, self.dim), self._differenced, dtype=float)
        move = gmres(operator, residual / self._units, rtol=_NEWTON_DIGITS, restart=_NEWTON_PRODUCTS, maxiter=1)[0]
        return -self._units * move

    @cached_property
    def _inverse(self) -> Array:
        return scipy.linalg.pinv(self._scaled, atol=self.floor, rtol=0.0)

    @cached_property
    def n_flat(self) -> int:
        """A mode that is merely tiny is told from a flat one by a walk to another fixed point."""
        count = int(np.count_nonzero(np.abs(self.eigenvalues) <= self.floor))
        if not count:
            return 0
        mixed = self.vectors(np.arange(count)) @ probe(count)
        length, distance = self.accuracy.length, _WALK * self.accuracy.scale
        direction = (mixed.real + mixed.imag) / length(mixed.real + mixed.imag)
        for side in (1.0, -1.0):
            point = self.x + side * distance * direction
            for _ in range(_CORRECTIONS):
                residual = self.residual(point)
                if length(residual) <= BEYOND_DOUBT * self.accuracy.floor:
                    if length(point - self.x) > 0.5 * distance:
                        return count
                    break
                point = point + self.newton_move(residual)
        return 0


def _through(basis: Array, vectors: Array) -> Array:
    """Their product, with no complex copy of a basis that is large."""
    real, imaginary = (basis @ part.astype(basis.dtype) for part in (vectors.real, vectors.imag))
    return real.astype(float) + 1j * imaginary
