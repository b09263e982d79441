"""H, G, Q, P and M of (3.1) and (3.4), on the tangent space."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import orth

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.floats import DIGIT, HALF_DIGITS, SMALLEST, STEP_ROUNDING
from mifb_core.lazy import cached_property
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.lanczos import NEGLIGIBLE, Lanczos
from mifb_core.problems.problem import Problem
from mifb_core.problems.tangent import Tangent, UnknownTangent
from mifb_core.problems.user_code.differences import best_spacing, derivative
from mifb_core.problems.user_code.noise import noise_level
from mifb_core.solver.accuracy import Accuracy
from mifb_core.solver.method import Method, history_weights
from mifb_core.theory.local.flat_directions import count_flat, leads_to_fixed_points
from mifb_core.theory.local.hessian import Hessian, TangentHessian
from mifb_core.theory.local.jacobian import Jacobian

_ENDS = 4  # So many modes are found at each end of a large spectrum.
SMALLEST_MODE = 1e-15
"""1 − h rounds to 1 for a smaller mode."""
_SMOOTH_PROX = 1e-9  # The least eigenvalue of Id + Q, whose inverse would otherwise keep few digits.
_BENDS = 1e-9  # Of L. A direction with less curvature is a flat one, which a stand-in leaves out.


@dataclass(frozen=True, eq=False)
class Linearisation:
    """MiFB near a point, in an orthonormal basis of T in which Q = γ·diag(curvature)."""

    hessian: Hessian
    curvature: Array
    lipschitz: float
    step: float
    mode_error: float = 0.0
    """The relative error of the modes, where a user's code is inexact."""
    is_symmetric: ClassVar[bool] = True
    """Whether H is, so that the modes are real."""

    @property
    def dim(self) -> int:
        return len(self.curvature)

    @property
    def tangent(self) -> Tangent:
        """The way between T and the whole space. A `reduced` model has none."""
        assert isinstance(self.hessian, TangentHessian)
        return self.hessian.tangent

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
        return bool(np.abs(self.curvature).max(initial=0.0) <= DIGIT * STEP_ROUNDING * self.lipschitz)

    @property
    def prox_is_smooth(self) -> bool:
        """Whether Id + Q is positive definite, which is all that the linearisation needs of Q."""
        return bool(self.q.min(initial=0.0) > -1.0 + _SMOOTH_PROX)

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

    @property
    def _PH(self) -> Array:
        return self.H / (1.0 + self.q[:, None])

    def advance(self, y_a: Array, y_b: Array, gamma: float) -> Array:
        """One linearised step: P(y_a − Hy_b)."""
        return (y_a - gamma * self.hessian(y_b)) / (1.0 + gamma * self.curvature)

    def M(self, method: Method) -> Array:
        """The block matrix of (3.4) for the method's inertia, at this step."""
        return self.block_matrices(method.limit.a, method.limit.b)

    def block_matrices(self, a: Any, b: Any) -> Array:
        """M for each row of a and b. Its first block row is Mᵢ = P(cᵃᵢ Id − cᵇᵢ H)."""
        weights_a, weights_b, dim = history_weights(a), history_weights(b), self.dim
        size = weights_a.shape[-1] * dim
        matrices = np.zeros((*weights_a.shape[:-1], size, size))
        matrices[..., np.arange(dim, size), np.arange(size - dim)] = 1.0
        P, PH = self.P, self._PH
        for i in range(weights_a.shape[-1]):
            block = weights_a[..., i, None, None] * P - weights_b[..., i, None, None] * PH
            matrices[..., :dim, i * dim : (i + 1) * dim] = block
        return matrices

    @cached_property
    def all_modes(self) -> Array:
        """The sorted h for which 1 − h is an eigenvalue of the pencil (G, Id + Q); those of H if Q = 0."""
        if not self.hessian.dense:
            return self._lanczos_ends[0]
        return self.gamma * self.hessian.eigenvalues if self.zero_q else np.linalg.eigvalsh(self._pencil_matrix())

    @cached_property
    def n_flat(self) -> int:
        """How many modes are flat. Without a dense H it is 1 if there are any, however many."""
        sizes = np.abs(self.all_modes)
        if not self.dim or sizes.min() > HALF_DIGITS * sizes.max():
            return 0
        if self.hessian.dense:
            return count_flat(self.hessian, self.curvature, self.gamma)
        small = sizes <= NEGLIGIBLE * sizes.max()
        assert isinstance(self.hessian, TangentHessian)
        if not small.any() or sizes[small].max() > DIGIT * STEP_ROUNDING * sizes.max():
            return 0
        direction = self.end_vectors[:, sizes.argmin()]
        return int(small.sum()) if leads_to_fixed_points(self.hessian, direction, self.gamma) else 0

    @cached_property
    def modes(self) -> Array:
        """The sorted modes that are not flat."""
        kept = np.delete(self.all_modes, np.argsort(np.abs(self.all_modes))[: self.n_flat])
        # Zero stands for a flat mode in `rate_modes`, so a tiny one must not round to it.
        return np.where(kept == 0, SMALLEST, kept)

    @property
    def rate_modes(self) -> Array:
        """`modes`, and h = 0 if some are flat: momentum along those dies out at a rate of its own."""
        return np.sort(np.append(self.modes, 0.0)) if self.n_flat else self.modes

    @property
    def rival_modes(self) -> list[Array]:
        """Other `rate_modes` that fit what was measured as well."""
        return [self.rate_modes * (1.0 + side * self.mode_error) for side in (-1, 1) if self.mode_error]

    @property
    def resolved(self) -> bool:
        """Whether some modes are not flat, and all of those stand clear of rounding."""
        # Finite differences and Lanczos both blur more than rounding does.
        differenced = isinstance(self.hessian, TangentHessian) and self.hessian.problem.loss.custom
        share = NEGLIGIBLE if differenced or not self.hessian.dense else DIGIT * STEP_ROUNDING
        floor = share * np.abs(self.all_modes).max(initial=0.0)
        return bool(len(self.modes) and np.abs(self.modes).min() > max(floor, SMALLEST_MODE))

    @property
    def attracts(self) -> bool:
        """Whether Φ is strictly convex on the manifold across its flat directions, without which ρ(M) ≥ 1."""
        return bool(self.dim and self.prox_is_smooth and self.resolved and self.modes[0] > 0)

    def _pencil_matrix(self) -> Array:
        scale = 1.0 / np.sqrt(1.0 + self.q)
        return scale[:, None] * (self.H + self.Q) * scale

    def _lanczos(self) -> Lanczos:
        q, scale = self.q, 1.0 / np.sqrt(1.0 + self.q)
        return Lanczos(lambda v: scale * (self.gamma * self.hessian(scale * v) + q * scale * v), self.dim)

    @cached_property
    def _lanczos_ends(self) -> tuple[Array, Array]:
        return self._lanczos().ends(_ENDS)

    def mode_vectors(self, indices: Array) -> Array:
        """A column for each of these `modes`. They are orthonormal in the inner product of Id + Q."""
        return self._mode_vectors[:, indices]

    @cached_property
    def _mode_vectors(self) -> Array:
        vectors = (
            np.linalg.eigh(self._pencil_matrix())[1] / np.sqrt(1.0 + self.q[:, None])
            if self.hessian.dense
            else self.end_vectors
        )
        return np.delete(vectors, np.argsort(np.abs(self.all_modes))[: self.n_flat], axis=1)

    @cached_property
    def end_vectors(self) -> Array:
        """The eigenvectors of the pencil at both ends of its spectrum, as columns."""
        if self.hessian.dense:
            vectors = np.linalg.eigh(self._pencil_matrix())[1][:, self.n_flat :]
            vectors = np.hstack((vectors[:, :_ENDS], vectors[:, -_ENDS:]))
        else:
            vectors = self._lanczos().vectors(self._lanczos_ends[1])
        return vectors / np.sqrt(1.0 + self.q[:, None])

    @cached_property
    def smallest_h(self) -> float:
        """The smallest eigenvalue of H, which (RI) needs to be positive."""
        return float(self.all_modes[0] if self.zero_q else self.gamma * self.hessian.eigenvalues[0])

    def part_along(self, coordinates: Array, indices: Array) -> Array:
        """Of each row, along these of the `modes`."""
        return (self.amplitudes(coordinates, indices) @ self.mode_vectors(indices).T).real

    def amplitudes(self, coordinates: Array, indices: Array) -> Array:
        """The weights of these `mode_vectors` in each row."""
        return ((1.0 + self.q) * coordinates) @ self.mode_vectors(indices)

    def flat_part(self, coordinates: Array) -> Array:
        return coordinates - self.part_along(coordinates, np.arange(len(self.modes)))

    def at_step(self, step: float) -> "Linearisation":
        """The same point with another γL."""
        return self if step == self.step else replace(self, step=step)

    def without_curvature(self) -> "Linearisation":
        """What results from taking Q = 0, as section 4.2 of the paper does."""
        return replace(self, curvature=np.zeros(self.dim))

    @property
    def is_small(self) -> bool:
        return self.dim <= 4 * _ENDS

    @cached_property
    def reduced(self) -> "Linearisation":
        """A small stand-in: the projection on the extreme modes, with and without Q. Itself if T is small."""
        if self.is_small:
            return self
        ends = np.hstack((self.end_vectors, self.without_curvature().end_vectors))
        if self.n_flat:
            bends = np.vecdot(self.hessian(ends.T) + self.curvature * ends.T, ends.T)
            ends = ends[:, np.abs(bends) > _BENDS * self.lipschitz]
        basis = orth(ends)
        curvature, rotation = np.linalg.eigh(basis.T @ (self.curvature[:, None] * basis))
        basis = basis @ rotation
        return Linearisation(Hessian(self.hessian(basis.T) @ basis), curvature, self.lipschitz, self.step)


@dataclass(frozen=True, eq=False)
class StepLinearisation(Linearisation):
    """Of a fixed-point iteration: Q = 0 and H = γ(Id − J). The modes are complex, and rise in modulus."""

    hessian: Jacobian
    is_symmetric: ClassVar[bool] = False

    @cached_property
    def all_modes(self) -> Array:
        return self.gamma * self.hessian.eigenvalues

    @cached_property
    def n_flat(self) -> int:
        return self.hessian.n_flat

    @property
    def rate_modes(self) -> Array:
        return np.append(0.0, self.modes) if self.n_flat else self.modes

    @property
    def resolved(self) -> bool:
        return bool(len(self.modes) and abs(self.modes[0]) > self.gamma * self.hessian.floor)

    @property
    def attracts(self) -> bool:
        """There is no Φ to curve, so only ρ(M) can tell."""
        return self.resolved

    def mode_vectors(self, indices: Array) -> Array:
        return self.hessian.vectors(self.n_flat + indices)

    @property
    def rival_modes(self) -> list[Array]:
        rival = self.gamma * self.hessian.rival_eigenvalues
        return [np.append(0.0, rival) if self.n_flat else rival, *super().rival_modes] if rival.size else []

    @cached_property
    def smallest_h(self) -> float:
        return float(abs(self.all_modes[0]))

    @cached_property
    def reduced(self) -> Linearisation:
        return self

    def amplitudes(self, coordinates: Array, indices: Array) -> Array:
        return self.hessian.along(coordinates, self.n_flat + indices)

    def flat_part(self, coordinates: Array) -> Array:
        if not self.hessian.dense:
            return coordinates
        flat = np.arange(self.n_flat)
        return (self.hessian.along(coordinates, flat) @ self.hessian.vectors(flat).T).real


@dataclass(frozen=True, eq=False)
class ProxStepLinearisation(StepLinearisation):
    """Of forward–backward as it really runs, where a user's code has no T and Q, or they would take too long.

    H is Id less the Jacobian of the whole step, and P is the prox's. As with Q ≠ 0, a ≠ b couples the modes.
    """

    zero_q = False

    def at_step(self, step: float) -> Linearisation:
        return self if step == self.step else linearise_at(self.hessian.accuracy.at(self.hessian.x, step))[0]

    @cached_property
    def _prox_product(self) -> Callable[[Array], Array]:
        problem, x = self.hessian.problem, self.hessian.x
        gamma = self.step / problem.lipschitz
        prox, gradient = partial(problem.penalty.prox, gamma=gamma), problem.loss.gradient(x)
        z = x - gamma * gradient
        spacing = problem.penalty.tangent(x, gradient, gamma).spacing or best_spacing(prox, z, noise_level(prox, z))
        return partial(derivative, prox, z, step=spacing.step)

    @property
    def P(self) -> Array:
        return np.transpose([self._prox_product(row) for row in np.eye(self.dim)])

    @property
    def _PH(self) -> Array:
        return self.P - self.G

    def advance(self, y_a: Array, y_b: Array, gamma: float) -> Array:
        stepped = y_b - gamma * self.hessian(y_b)
        return stepped if np.array_equal(y_a, y_b) else stepped + self._prox_product(y_a - y_b)

    @cached_property
    def reduced(self) -> Linearisation:
        if not self.is_small:
            raise InputError("For this step, b ≠ a can be predicted only one run at a time. Keep b = a.")
        return self


def _local_model(accuracy: Accuracy, tangent: Tangent) -> Linearisation:
    """Symmetric, from H and Q, wherever the problem has those. Otherwise general, from the Jacobian of its step."""
    problem, x, step = accuracy.problem, accuracy.x, accuracy.step
    if not isinstance(problem, Problem):
        return StepLinearisation(Jacobian(accuracy, UnknownTangent(x.size)), np.zeros(x.size), 1.0, step)
    is_skew = tangent.is_skew or problem.loss.is_skew_at(x)
    if tangent.is_known and not is_skew:
        return Linearisation(TangentHessian(problem, x, tangent), tangent.curvature, problem.lipschitz, step)
    jacobian = Jacobian(accuracy, UnknownTangent(x.size), step, not is_skew)
    return ProxStepLinearisation(jacobian, np.zeros(x.size), 1.0, step)


def linearise(problem: AnyProblem, x: Array, step: float) -> tuple[Linearisation, Tangent]:
    """At the point x, for the step γL."""
    return linearise_at(Accuracy(problem, x, step))


def linearise_at(accuracy: Accuracy, monitor: Monitor | None = None) -> tuple[Linearisation, Tangent]:
    """With a `monitor`, the modes are found at once, while it is called."""
    problem, x = accuracy.problem, accuracy.x
    local = _local_model(
        accuracy, problem.penalty.tangent(x, problem.loss.gradient(x), accuracy.step / problem.lipschitz)
    )
    hessian, tangent = local.hessian, local.tangent
    assert isinstance(hessian, TangentHessian)
    if monitor and local.dim and local.prox_is_smooth:
        hessian.monitor = monitor
        _ = local.smallest_h, local.modes
        # The result may be cached and shared, so it must not keep calling back.
        hessian.monitor = None
    return local, tangent
