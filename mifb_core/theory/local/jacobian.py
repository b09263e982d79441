"""Id − J, for the Jacobian J of a step T. It stands where ∇²F does, but is not symmetric, so its modes are complex."""

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, gmres

from mifb_core.checks import Array, InputError
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.tangent import Tangent
from mifb_core.problems.user_code.differences import Spacing, best_spacing, probe
from mifb_core.solver.limit_test import noise_floor
from mifb_core.theory.local.arnoldi import ONLY_THE_LARGEST, Attempt, dominant
from mifb_core.theory.local.flat_directions import CANDIDATE
from mifb_core.theory.local.hessian import TangentHessian

_DENSE_SIZE = 600  # Up to here, all eigenvalues of a matrix that is not symmetric take under a second.
_SLOWEST_MODES = Attempt(16, 1e-9, 80, 30)  # Of a larger J. Tuning needs several, since inertia changes their order.
_ERRORS = 30.0  # An eigenvalue is known to so many times the relative error of the differences.
_WALK = 1e-4  # Of ‖x‖. From so far a mode of 10⁻¹⁰ pulls back visibly, and T is still on the same piece.
_AT_REST, _ABOVE_NOISE = 1e-14, 10.0  # A residual is zero below this share of ‖x‖, or this many times the noise.
_CORRECTIONS = 4  # Each squares the error of a step along a curved set of fixed points.
_NEWTON_DIGITS = 1e-6  # The differences allow a Newton step few more.


class Jacobian(TangentHessian):
    """By central differences. Its `eigenvalues` rise in modulus, and the first `n_flat` belong to flat directions."""

    def __init__(
        self, problem: AnyProblem, x: Array, tangent: Tangent, step: float = 1.0, is_real: bool = False
    ) -> None:
        """Of a problem with a prox, T is FB at this `step`, and Id − J is over γL. Its modes may be known `is_real`."""
        super().__init__(problem, x, tangent)
        self._step = step
        self.is_real = is_real
        self.dense = self.dim <= _DENSE_SIZE
        self._product = self._differenced

    @cached_property
    def spacing(self) -> Spacing:
        return best_spacing(self._image, self.x, noise_floor(self.problem, self.x, self._step))

    @property
    def floor(self) -> float:
        """A smaller eigenvalue, or imaginary part, cannot be told from zero."""
        return max(CANDIDATE, _ERRORS * self.spacing.error)

    @cached_property
    def _at_x(self) -> Array:
        return self.residual(self.x)

    @cached_property
    def _is_straight(self) -> bool:
        """Where a large step is affine, a product needs it on one side only."""
        if self.dense:
            return False
        ahead, behind = (self._one_sided(probe(self.dim), side) for side in (1.0, -1.0))
        return bool(np.abs(ahead - behind).max() / 2.0 < self.floor)

    def residual(self, x: Array) -> Array:
        if self.problem.penalty.is_off:
            return self.problem.loss.gradient(x) / self.problem.lipschitz
        return (x - self.problem.forward_backward(x, self._step / self.problem.lipschitz)) / self._step

    def _image(self, x: Array) -> Array:
        return x - self._step * self.residual(x)

    def _one_sided(self, directions: Array, side: float) -> Array:
        largest = np.abs(directions).max(axis=-1, keepdims=True)
        t = side * self.spacing.step / np.where(largest > 0, largest, 1.0)
        return (self.residual(self.x + t * directions) - self._at_x) / t

    def _differenced(self, directions: Array) -> Array:
        with np.errstate(all="ignore"):
            slopes = self._one_sided(directions, 1.0)
            if not self._is_straight:
                slopes = (slopes + self._one_sided(directions, -1.0)) / 2.0
        if not np.isfinite(slopes).all():
            raise InputError("The step is not finite on every side of the limit.")
        return slopes

    def __call__(self, coordinates: Array) -> Array:
        return coordinates @ self.matrix.T if self.dense else self.exactly(coordinates)

    @cached_property
    def matrix(self) -> Array:
        return self.exactly(np.eye(self.dim)).T

    @cached_property
    def _eigen(self) -> tuple[Array, Array | None, Array]:
        """The eigenvalues, with their left and right vectors as columns. Products alone give no left ones."""
        if self.dense:
            values, left, right = scipy.linalg.eig(self.matrix, left=True)
        else:
            # Real modes all lie beyond the slowest.
            attempts = [ONLY_THE_LARGEST] if self.is_real else [_SLOWEST_MODES, ONLY_THE_LARGEST]
            if not (found := dominant(lambda v: v - self._step * self(v), probe(self.dim), attempts)):
                raise InputError("The largest eigenvalues of the step lie too close together to be separated.")
            of_step, right, _ = found
            values, left = (1.0 - of_step) / self._step, None
        # The error of the differences splits a repeated real eigenvalue into complex ones.
        values = np.where(np.abs(values.imag) < self.floor, values.real, values).astype(complex)
        order = np.lexsort((-values.imag, np.abs(values)))
        return values[order], None if left is None else left[:, order], right[:, order]

    @cached_property
    def eigenvalues(self) -> Array:
        return self._eigen[0]

    @property
    def vectors(self) -> Array:
        return self._eigen[2]

    def along(self, coordinates: Array, indices: Array) -> Array:
        """The weights of these `vectors` in each row. They are not orthogonal, so it takes the left ones."""
        _, left, right = self._eigen
        if left is None:
            return coordinates @ np.linalg.pinv(right)[indices].T
        dual = left[:, indices].conj()
        return coordinates @ dual @ np.linalg.pinv(right[:, indices].T @ dual)

    def newton_move(self, residual: Array) -> Array:
        """The ξ with (Id − J)ξ = −residual that has no part along flat directions."""
        if self.dense:
            return -self._inverse @ residual
        operator = LinearOperator((self.dim, self.dim), self, dtype=float)
        return -gmres(operator, residual, rtol=_NEWTON_DIGITS, restart=_SLOWEST_MODES.basis, maxiter=1)[0]

    @cached_property
    def _inverse(self) -> Array:
        return scipy.linalg.pinv(self.matrix, atol=self.floor, rtol=0.0)

    @cached_property
    def n_flat(self) -> int:
        """A mode that is merely tiny is told from a flat one by a walk to another fixed point."""
        count = int(np.count_nonzero(np.abs(self.eigenvalues) <= self.floor))
        if not count:
            return 0
        mixed = self.vectors[:, :count] @ probe(count)
        direction = mixed.real + mixed.imag
        size = float(np.linalg.norm(self.x)) or 1.0
        for side in (1.0, -1.0):
            point = self.x + side * _WALK * size * direction / np.linalg.norm(direction)
            for _ in range(_CORRECTIONS):
                residual = self.residual(point)
                if np.linalg.norm(residual) <= max(_AT_REST * size, _ABOVE_NOISE * self.spacing.noise):
                    if np.linalg.norm(point - self.x) > 0.5 * _WALK * size:
                        return count
                    break
                point = point + self.newton_move(residual)
        return 0
