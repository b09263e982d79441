"""The restart rule, which is not in the paper: keep a step only if it lowers Φ enough. See docs/guarantees.md."""

import numpy as np
from scipy.linalg.blas import ddot

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty

SIGMA = 0.01
"""A step u must lower Φ by σ‖u‖²/2γ."""

# A change below this share of |F| + |R| is lost in their rounding.
_ROUNDING = 1e-12


class Restart:
    """Judges the successive steps of one run. `loss` and `penalty` act on the entries that the run holds.

    `normal` is the element of ∂R(x) that the latest prox gave, which is all that the rule cannot find again.
    """

    def __init__(self, loss: Loss, penalty: Penalty, x: Array, normal: Array | None = None) -> None:
        self._loss, self._penalty, self._linear_gradient = loss, penalty, loss.linear_gradient()
        self._fit, self._cost = loss.value_at(x), penalty.value_at(x)
        self._gradient = self._linear_gradient(x) if self._linear_gradient else None
        self._normal: Array | None = np.zeros_like(x) if normal is None else normal
        self._z, self._gamma = x, 1.0
        # A user's formula may cancel large terms, whose rounding its small result does not show.
        self._floor = _ROUNDING * abs(self._fit) if loss.is_arbitrary and np.isfinite(self._fit) else 0.0

    def normal(self, x: Array) -> Array:
        return (self._z - x) / self._gamma if self._normal is None else self._normal

    def takes(self, x: Array, new: Array, z: Array, gamma: float) -> None:
        """Go on from `new`, the forward–backward step that replaces a rejected one."""
        self.keeps(x, new, z, gamma, always=True)

    def keeps(self, x: Array, new: Array, z: Array, gamma: float, always: bool) -> bool:
        """Whether the step from x to `new`, the prox of z, stands. A forward–backward step `always` does."""
        u, cost, gradient, normal = new - x, self._penalty.value_at(new), None, None
        if self._linear_gradient:
            # For a quadratic F the trapezoid rule is exact.
            gradient = self._linear_gradient(new)
            fit = self._fit + (fit_change := 0.5 * (ddot(u, self._gradient) + ddot(u, gradient)))
        else:
            fit_change = (fit := self._loss.value_at(new)) - self._fit
        cost_change, needed = cost - self._cost, SIGMA * ddot(u, u) / (2.0 * gamma)
        if abs(fit_change + cost_change) + needed < _ROUNDING * (abs(fit) + abs(cost)) + self._floor:
            # The trapezoid rule on Lemma A.3's subgradients has no cancellation, and is right to third order.
            if gradient is None:
                before = self._loss.gradient(x) if self._gradient is None else self._gradient
                fit_change = 0.5 * (ddot(u, before) + ddot(u, gradient := self._loss.gradient(new)))
            if not self._penalty.piecewise_constant:
                cost_change = 0.5 * (ddot(u, self.normal(x)) + ddot(u, normal := (z - new) / gamma))
        if not (always or fit_change + cost_change <= -needed):
            return False
        self._fit, self._cost, self._gradient = fit, cost, gradient
        self._normal, self._z, self._gamma = normal, z, gamma
        return True


class Restarts:
    """`Restart` for many runs at once, a row each, on one of our own losses."""

    def __init__(self, loss: Loss, penalty: Penalty, x0: Array, count: int) -> None:
        self._loss, self._penalty, self._linear_gradient = loss, penalty, loss.linear_gradient()
        self._at_start = loss.value(x0), penalty.value(x0), loss.gradient(x0), np.zeros_like(x0)
        self._held = [np.repeat(np.asarray(each, dtype=float)[None], count, axis=0) for each in self._at_start]
        """F, R, ∇F and the element of ∂R, at each run's iterate."""

    def begin(self, rows: Array) -> None:
        for held, first in zip(self._held, self._at_start, strict=True):
            held[rows] = first

    def keep(self, rows: Array) -> None:
        self._held = [held[rows] for held in self._held]

    def keeps(self, x: Array, new: Array, z: Array, gamma: Array, always: Array) -> Array:
        """Which of the steps stand. The other runs stay at x."""
        (old_fit, old_cost, old_gradient, old_normal), u = self._held, new - x
        gradient, cost = (self._linear_gradient or self._loss.gradient)(new), self._penalty.value(new)
        trapezoid = 0.5 * (np.vecdot(u, old_gradient) + np.vecdot(u, gradient))
        fit = old_fit + trapezoid if self._linear_gradient else self._loss.value(new)
        fit_change, cost_change = trapezoid if self._linear_gradient else fit - old_fit, cost - old_cost
        needed, normal = SIGMA * np.vecdot(u, u) / (2.0 * gamma[:, 0]), old_normal
        is_lost = np.abs(fit_change + cost_change) + needed < _ROUNDING * (np.abs(fit) + np.abs(cost))
        if not self._penalty.piecewise_constant:
            normal = (z - new) / gamma
            cost_change = np.where(is_lost, 0.5 * (np.vecdot(u, old_normal) + np.vecdot(u, normal)), cost_change)
        stands = always | (np.where(is_lost, trapezoid, fit_change) + cost_change <= -needed)
        rejected, found = np.flatnonzero(~stands), [fit, cost, gradient, normal]
        for now, before in zip(found, self._held, strict=True):
            now[rejected] = before[rejected]
        self._held = found
        return stands


def without_dropped_steps(parameters: Array, restarts: Array) -> Array:
    """Rows (γL, a, b) with zero for each aᵢ and bᵢ whose step a restart had dropped from the history."""
    s, k = (parameters.shape[1] - 1) // 2, np.arange(len(parameters))
    ages = k - np.append(-s, restarts - 1)[np.searchsorted(restarts - 1, k, "right")]
    remembered = np.arange(s) < ages[:, None]
    return parameters * np.column_stack((np.ones(len(k)), remembered, remembered))
