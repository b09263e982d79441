"""Adapters for users' own losses and penalties, which need to handle only one flat vector at a time."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_number
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.pairs import call_on_pairs, to_complex
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.shaped import FLAT, Shape
from mifb_core.problems.tangent import Gaps, Tangent
from mifb_core.problems.user_code.conventions import Function, gradient_of, lipschitz_of, pointwise, prox_of, value_of
from mifb_core.problems.user_code.dead_zones import acts_by_entry, numeric_margins
from mifb_core.problems.user_code.differences import (
    Spacing,
    best_spacing,
    derivative,
    is_skew,
    precision,
    probe,
    secant_curvature,
)
from mifb_core.problems.user_code.latest import Latest
from mifb_core.problems.user_code.noise import noise_level
from mifb_core.problems.user_code.tangent_space import differenced_tangent

# With more entries than this, their curvatures are bounded from a few products, not found one by one.
_ONE_BY_ONE = 500
# So many of the flattest entries are measured again. One that is not critical decides the verdict.
_MEASURED_AGAIN = 50
# An inexact projection, or rounding, leaves a point this share of its size outside its set.
_NEARLY_INSIDE = 1e-4
# Beyond this a user's formula may overflow, in single precision at least, which is then the fault of the run.
_BLOWN_UP = 1e15
# A step for differences suits all points that agree to this share.
_SAME_SPACING = 1e-6


def checked_weak_convexity(value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else real_number(value, "weak_convexity", 0.0)


def _on_pairs(function: Function, gives_vector: bool = True) -> Function:
    return partial(call_on_pairs, function, gives_vector)


class CustomLoss(Loss):
    custom = True

    def __init__(self, inner: Any, is_complex: bool = False, shape: Shape = FLAT) -> None:
        adapted = _on_pairs if is_complex else self._on_reals
        self.inner = inner
        self._gradient = adapted(shape.adapted(gradient_of(inner)))
        value, hessian = shape.adapted(value_of(inner, "loss")), getattr(inner, "hessian", None)
        self._value = _on_pairs(value, False) if is_complex else value
        self.own_hessian = adapted(shape.adapted(hessian)) if hessian else None
        given = lipschitz_of(inner)
        self.lipschitz = math.nan if given is None else real_number(given, "The Lipschitz constant L", 0.0, strict=True)
        if not isinstance(convex := getattr(inner, "convex", False), bool | np.bool_):
            raise InputError(f"A loss's `convex` must be True or False, not {type(convex).__name__}.")
        self.strong_convexity = real_number(getattr(inner, "strong_convexity", 0.0), "strong_convexity", 0.0)
        if self.strong_convexity > self.lipschitz:
            raise InputError("A loss's strong_convexity cannot exceed its Lipschitz constant L.")
        self.convex = bool(convex) or self.strong_convexity > 0
        self._latest_spacing: Latest[Spacing] = Latest(_SAME_SPACING)

    def __str__(self) -> str:
        return type(self.inner).__name__

    def _on_reals(self, derivative: Function) -> Function:
        return partial(self._real_part, derivative)

    def _real_part(self, derivative: Function, *arguments: Any) -> Any:
        """Over real unknowns, the gradient of a loss with complex measurements is the real part of the complex one."""
        result = derivative(*arguments)
        if getattr(getattr(result, "dtype", None), "kind", "") == "c":
            self.takes_real_part = True
            return result.real
        return result

    def value(self, x: Array) -> Array:
        return pointwise(self._value, x, "The loss's value", False)

    def gradient(self, x: Array) -> Array:
        return pointwise(self._gradient, x, "The loss's gradient", True)

    def gradient_at_start(self, x0: Array) -> Array:
        with np.errstate(all="ignore"):
            value, gradient = self.value(x0), self.gradient(x0)
        advice = "at the start. Mend it, or start where it is finite."
        if (bad := np.argwhere(~np.isfinite(gradient))).size:
            what = "NaN" if np.isnan(gradient[tuple(bad[0])]) else "infinite"
            raise InputError(f"Entry {bad[0, -1]} of the loss's gradient is {what} {advice}")
        if np.isnan(value).any():
            raise InputError(f"The loss's value is NaN {advice}")
        return gradient

    def hessian(self, x: Array, v: Array) -> Array:
        if own := self.own_hessian:
            products = pointwise(lambda row: own(x.copy(), row), v, "The loss's hessian", True)
            if np.isnan(products).any() and np.isfinite(v).all():
                raise InputError("The loss's hessian returned NaN. Mend it, or leave it out.")
            return products
        step = self._spacing(x).step
        return pointwise(partial(derivative, self.gradient, x, step=step), v, "The loss's gradient", True)

    def _spacing(self, x: Array) -> Spacing:
        return self._latest_spacing.at(x, 0.0, lambda: best_spacing(self.gradient, x, noise_level(self.gradient, x)))

    def is_skew_at(self, x: Array) -> bool:
        if self.own_hessian:
            return is_skew(partial(self.hessian, x), x.size, precision(self.gradient(x)))
        spacing = self._spacing(x)
        return not spacing.kinked and is_skew(partial(self.hessian, x), x.size, spacing.error)

    def coordinate_lipschitz(self, x: Array, columns: Array) -> Array:
        curvature, slopes = self._local_curvature(x, columns), self.gradient(x)[columns]
        # Beside a far larger curvature, a small one can be lost in rounding.
        doubtful = np.flatnonzero((curvature <= 1e-3 * curvature.max(initial=0.0)) & (slopes != 0))
        for i in doubtful[curvature[doubtful].argsort()[:_MEASURED_AGAIN]]:
            curvature[i] = secant_curvature(self.gradient, x, columns[i], slopes[i])
        return curvature

    def _local_curvature(self, x: Array, columns: Array) -> Array:
        if len(columns) <= _ONE_BY_ONE:
            return np.abs(self.hessian(x, (columns[:, None] == np.arange(x.size)) * 1.0)[range(len(columns)), columns])
        # (H²)ⱼⱼ ≤ ‖H‖·Hⱼⱼ, and random products show the diagonal of H².
        rows = np.square(self.hessian(x, np.array([probe(x.size, seed) for seed in range(8)]))).mean(axis=0)
        return rows[columns] / (np.sqrt(rows.max()) or 1.0)

    def kink_distance(self, x: Array) -> float:
        return math.nan


class CustomPenalty(Penalty):
    parts = ("support",)
    batches = False
    custom = True

    def __init__(self, inner: Any, is_complex: bool = False, shape: Shape = FLAT) -> None:
        self.inner = inner
        self._prox, self._value = shape.adapted(prox_of(inner)), shape.adapted(value_of(inner, "penalty"))
        pattern = getattr(inner, "pattern", None)
        self._pattern: Any = pattern and shape.adapted(pattern)
        self._numbers_per_entry = 2 if is_complex else 1
        if is_complex:
            self._prox, self._value = _on_pairs(self._prox), _on_pairs(self._value, False)
            self._pattern = self._pattern and _on_pairs(self._pattern, False)
        declared = getattr(inner, "weak_convexity", 0.0 if getattr(inner, "convex", None) is True else math.inf)
        self.weak_convexity = checked_weak_convexity(declared)
        self._latest_tangent: Latest[Tangent] = Latest()

    def __str__(self) -> str:
        return type(self.inner).__name__

    def prox(self, z: Array, gamma: Step) -> Array:
        x = pointwise(lambda row: self._prox(row, float(gamma)), z, "The penalty's prox", True)
        if not np.isfinite(x).all() and (largest := np.abs(z).max()) < _BLOWN_UP:
            raise InputError(
                f"The penalty's prox returned {'NaN' if np.isnan(x).any() else 'infinity'} for γ = {gamma:.3g} and a "
                f"point with entries up to {largest:.3g}. A prox is finite everywhere."
            )
        return x

    def _one_value(self, x: Array) -> Any:
        value = self._value(x.copy())
        value = value.item() if hasattr(value, "item") and np.size(value) == 1 else value
        if isinstance(value, bool):
            value = 0.0 if value else math.inf
        outside = isinstance(value, float) and value == math.inf
        if outside and np.linalg.norm(self.prox(x, 1.0) - x) <= _NEARLY_INSIDE * np.linalg.norm(x):
            return 0.0
        return value

    def value(self, x: Array) -> Array:
        return pointwise(self._one_value, x, "The penalty's value", False)

    def _one_pattern(self, x: Array) -> Array:
        returned = self._pattern(x.copy()) if self._pattern and np.isfinite(x).all() else x != 0
        try:
            found = np.asarray(returned)
        except ValueError:
            raise InputError("The penalty's pattern must return booleans or a count, not ragged lists.") from None
        if found.dtype.kind not in "biuf":
            raise InputError(f"The penalty's pattern must return booleans or a count, not {found.dtype}.")
        return np.arange(x.size) < found if found.ndim == 0 else found.ravel() != 0

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        if self._pattern is None:
            return self.value(x), [(x if self._numbers_per_entry == 1 else to_complex(x)) != 0]
        points = x.reshape(-1, x.shape[-1])
        found = [self._one_pattern(point if np.isfinite(point).all() else points[0]) for point in points]
        if len({len(pattern) for pattern in found}) > 1:
            raise InputError(
                "The penalty's pattern must return as many booleans at every point, not a list of indices."
            )
        return self.value(x), [np.array(found).reshape(*x.shape[:-1], -1)]

    def unnamed(self, size: int) -> list[tuple[slice, Penalty]]:
        return [] if self._pattern else [(slice(0, size), self)]

    def margins(self, z: Array, gamma: float) -> Array | None:
        return numeric_margins(partial(self.prox, gamma=gamma), z)

    def gaps_of(self, tangent: Tangent, z: Array, gamma: float) -> Gaps:
        """The prox of z is x* only if (z − x*)/γ lies in ∂R(x*), so the slack in a dead zone is slack in (ND)."""
        if (found := numeric_margins(partial(self.prox, gamma=gamma), z[None], at_limit_only=True)) is None:
            return tangent.gaps
        slack = float(-found[np.isfinite(found)].max(initial=-math.inf))
        return replace(tangent.gaps, interior=slack, dropped=slack)

    def changed_entries(self, before: Array, after: Array, limit: Array, gamma: float) -> Array:
        if self._pattern:
            old, new = self._one_pattern(before), self._one_pattern(after)
            is_by_entry = np.ndim(self._pattern(after.copy())) and old.size * self._numbers_per_entry == before.size
            return self._numbers_per_entry * np.flatnonzero(old != new) if is_by_entry else np.arange(0)
        if not acts_by_entry(partial(self.prox, gamma=gamma), after):
            return np.flatnonzero((before == 0) != (after == 0))
        # An entry has reached its final value, or has left zero or a bound.
        far = 100.0 * (float(np.abs(limit).max()) or 1.0)
        ends = [self.prox(np.full(limit.size, side * far), gamma) for side in (-1.0, 1.0)]
        return np.flatnonzero(np.any([(before == level) != (after == level) for level in (limit, 0.0, *ends)], axis=0))

    def vanishes(self, x: Array) -> bool:
        return not x.any()

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return self._latest_tangent.at(
            x - gamma * gradient, gamma, partial(differenced_tangent, self, x, gradient, gamma)
        )
