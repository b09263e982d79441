"""The one test of whether a step lowers Φ enough. It is not in the paper: see docs/guarantees.md."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import ddot

from mifb_core.checks import Array
from mifb_core.floats import SINGLE_ROUNDING, SUM_ROUNDING
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.user_code.noise import is_rough
from mifb_core.solver.gradients import Gradients

SIGMA = 1e-8
"""A step u must lower Φ by σ‖u‖²/2γ. With good inertia, one along the mode h lowers it by about √h‖u‖²/γ. So this
rejects no such step for any h that double precision can hold."""

# A step is short if even this share of ‖u‖²/2γ is lost in the rounding of Φ.
# A long one can leave Φ as it is by going round a cycle.
_SHORT = 0.01


def falls_enough(change: Any, energy: Any) -> Any:
    """Whether Φ has fallen enough in a step u whose `energy` is ‖u‖²/2γ. A change that is NaN has not."""
    return change <= -SIGMA * energy


class Level(NamedTuple):
    """F, R and perhaps ∇F at a point x, which is the prox of z at this γ. So (z − x)/γ is in ∂R(x)."""

    fit: Any
    cost: Any
    gradient: Any
    z: Any
    gamma: Any


def _either(condition: bool, one: float, other: float) -> float:
    return one if condition else other


class DescentTest:
    """Judges the steps from x, which is one point or a row for each of many runs. `level` belongs to x."""

    def __init__(
        self, loss: Loss, penalty: Penalty, x: Array, z: Array, gamma: Any, gradients: Gradients | None = None
    ) -> None:
        self._gradients = gradients
        self._gradient = partial(gradients.at, loss.gradient) if gradients else loss.gradient
        self._penalty = penalty
        self._linear_gradient = loss.linear_gradient()
        # For one run, NumPy's general functions would cost as much as the step.
        is_one = x.ndim == 1
        self._fit_at: Callable[[Array], Any] = loss.value_at if is_one else loss.value
        self._cost_at: Callable[[Array], Any] = penalty.value_at if is_one else penalty.value
        self._dot: Callable[..., Any] = ddot if is_one else np.vecdot
        self._any: Callable[..., Any] = bool if is_one else np.any
        self._where: Callable[..., Any] = _either if is_one else np.where
        gradient = self._linear_gradient(x) if self._linear_gradient else None
        self.level = Level(self._fit_at(x), self._cost_at(x), gradient, z, gamma)
        # A user's formula may cancel large terms, whose rounding its small result does not show.
        has_floor = loss.is_arbitrary and np.isfinite(self.level.fit).all()
        self._largest_terms = abs(self.level.fit) if has_floor else None
        self._may_be_single = is_one and (loss.custom or loss.may_be_noisy or penalty.custom)
        self._is_single = False

    def _single_rounding(self, x: Array, fit: float, cost: float, change: float) -> float:
        """What a user's values lose in single precision. That is looked into when a change first gets so small."""
        size = abs(fit) + abs(cost)
        if not self._is_single and abs(change) < SINGLE_ROUNDING * size < np.inf:
            self._is_single = self._may_be_single = is_rough(lambda at: self._fit_at(at) + self._cost_at(at), x, size)
        return SINGLE_ROUNDING * size * self._is_single

    def judge(self, x: Array, new: Array, z: Array, gamma: Any) -> tuple[Any, Level]:
        """Whether the step to `new`, the prox of z, lowers Φ enough, and the level there."""
        old, dot = self.level, self._dot
        u = new - x
        if self._linear_gradient:
            # For a quadratic F the trapezoid rule is exact.
            gradient = self._linear_gradient(new)
            fit_change = 0.5 * (dot(u, old.gradient) + dot(u, gradient))
            fit = old.fit + fit_change
        else:
            gradient = None
            fit = self._fit_at(new)
            fit_change = fit - old.fit
        cost = self._cost_at(new)
        cost_change = cost - old.cost
        energy = dot(u, u) / (2.0 * gamma)

        rounding = SUM_ROUNDING * (abs(fit) + abs(cost))
        if self._largest_terms is not None:
            # They belong to the present point: those of a quadratic, or of a function such as the cosine.
            rounding += SUM_ROUNDING * np.minimum(self._largest_terms, np.maximum(dot(x, x), 1.0) / gamma)
        if self._may_be_single:
            rounding += self._single_rounding(x, fit, cost, fit_change + cost_change)
        is_lost = abs(fit_change + cost_change) + _SHORT * energy < rounding
        if self._any(is_lost):
            # The trapezoid rule on Lemma A.3's subgradients has no cancellation, and is right to third order.
            if gradient is None:
                if old.gradient is None:
                    self.level = old = old._replace(gradient=self._gradient(x))
                gradient = self._gradient(new)
                fit_change = self._where(is_lost, 0.5 * (dot(u, old.gradient) + dot(u, gradient)), fit_change)
            elif self._gradients:
                # For a quadratic the gradient has stood in for the value. From here on any loss would need it.
                self._gradients.needed_at(new)
            if not self._penalty.piecewise_constant:
                slopes = dot(u, old.z - x) / old.gamma + dot(u, z - new) / gamma
                cost_change = self._where(is_lost, 0.5 * slopes, cost_change)
        return falls_enough(fit_change + cost_change, energy), Level(fit, cost, gradient, z, gamma)
