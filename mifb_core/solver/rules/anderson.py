"""Anderson acceleration of a fixed-point iteration. With the residuals r_k = x_k − y_{k−1}, it takes b = a to minimise

    ‖r_k + Σᵢ aᵢ (r_{k−i} − r_{k−i−1})‖.

That is drawn to a repelling point as much as to an attracting one, which `leaves_saddle` guards against.
"""

import math

import numpy as np
from scipy.linalg.blas import ddot
from scipy.linalg.lapack import dgeev, dgelsy, dgesdd

from mifb_core.checks import Array
from mifb_core.floats import HALF_DIGITS
from mifb_core.solver.method import Parameters
from mifb_core.solver.rules.base import Rule, Running

MOST_INERTIA = 1e4
"""Of ‖a‖. The proof for F + R needs a bound, and good weights reach the hundreds."""
FEWEST_RESIDUALS = 3
"""From two, a saddle does not show, and their single weight gains less than FISTA's."""
_DEPENDENT = 1e-10  # Of the largest. A smaller singular value of the changes is rounding.
_LEAST_GAIN = 1e-3  # Weights that promise to shrink the residual by less only magnify a drift.


def best_weights(residuals: tuple[Array, ...], s: int) -> tuple[float, ...]:
    """The residuals are newest first."""
    rows = np.array(residuals)
    changes = rows[1:] - rows[:-1]
    count, size = changes.shape
    right = rows[0] if size >= count else np.r_[rows[0], np.zeros(count - size)]
    # NumPy's `lstsq` would take as long as all the rest of a small problem's step.
    a = dgelsy(changes.T, right, np.zeros(count, dtype=np.int32), _DEPENDENT, 100 * (count + 1))[1][:count]
    a /= max(math.sqrt(ddot(a, a)) / MOST_INERTIA, 1.0)
    return (*a.tolist(), *(0.0,) * (s - count))


def leaves_saddle(residuals: tuple[Array, ...], past: Array) -> bool:
    """Whether the linear map that fits the latest steps has an eigenvalue whose real part is above 1.

    Those are Ritz values of the Jacobian, and show that the plain method is moving away from a point.
    """
    # More differences than unknowns would fit no one map.
    count = min(len(residuals), past.shape[1] + 1)
    changes, images = np.diff(residuals[:count], axis=0), np.diff(past[::-1][:count], axis=0)
    points = images - changes
    lengths = np.sqrt(np.vecdot(points, points))[:, None]
    if not (lengths > 0).all():
        return False
    left, sizes, directions, failed = dgesdd(points / lengths, full_matrices=False)
    kept = sizes > HALF_DIGITS * sizes[0]
    growth = (left[:, kept] / sizes[kept]).T @ (changes / lengths) @ directions[kept].T
    return not failed and bool(dgeev(growth, compute_vl=False, compute_vr=False)[0].max() > 0)


class Anderson(Rule):
    """The textbook method: it learns from the second step on, and never forgets or pauses."""

    def begin(self, run: Running, memory: tuple[tuple[Array, ...], tuple[float, ...]] | None) -> None:
        self._none = (0.0,) * (len(run.past) - 1)
        self._residuals, self._weights = memory or ((), self._none)

    def propose(self, run: Running, parameters: Parameters) -> Parameters:
        return Parameters(parameters.step, self._weights, self._weights)

    def accepts(self, run: Running, x: Array, new: Array, z: Array) -> bool:
        self._residual = new - run.step.weights_a.dot(run.past)
        return True

    def follow(self, run: Running, new: Array) -> None:
        s = len(self._none)
        residuals = self._residuals = (self._residual, *self._residuals[:s])
        self._weights = self._none
        if len(residuals) < 2 or not np.isfinite(residuals).all():
            return
        # Only an objective says that a repelling point is not wanted.
        if run.problem.has_objective and (
            len(residuals) < min(FEWEST_RESIDUALS, s + 1) or leaves_saddle(residuals, run.past)
        ):
            return
        weights = best_weights(residuals, s)
        promised = residuals[0] - np.dot(weights[: len(residuals) - 1], np.diff(residuals, axis=0))
        if np.linalg.norm(promised) < (1.0 - _LEAST_GAIN) * np.linalg.norm(residuals[0]):
            self._weights = weights

    def memory(self, run: Running) -> tuple[tuple[Array, ...], tuple[float, ...]]:
        return self._residuals, self._weights
