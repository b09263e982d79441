"""Adapters for users' own losses and penalties, which need to handle only one flat vector at a time.

PyProximal and copt call an object for its value, and name the gradient `grad` and `f_grad`.
"""

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, real_number
from mifb_core.problems.differences import best_spacing, derivative, probe, secant_curvature
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.penalties.dead_zones import acts_by_entry, numeric_margins
from mifb_core.problems.penalties.differenced import differenced_tangent
from mifb_core.problems.tangent import Gaps, Tangent

# With more entries than this, their curvatures are bounded from a few products, not found one by one.
_ONE_BY_ONE = 500
# So many of the flattest entries are measured again. One that is not critical decides the verdict.
_MEASURED_AGAIN = 50
# An inexact projection, or rounding, leaves a point this share of its size outside its set.
_NEARLY_INSIDE = 1e-4
# Beyond this a user's formula may overflow, in single precision at least, which is then the fault of the run.
_BLOWN_UP = 1e15


def checked_weak_convexity(value: Any) -> float:
    return math.inf if isinstance(value, float) and value == math.inf else real_number(value, "weak_convexity", 0.0)


def _is_installed(thing: object) -> bool:
    path = getattr(sys.modules.get(type(thing).__module__), "__file__", None) or ""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _in_library(name: str, role: str, method: Callable[..., Any], x: Array, *more: Any) -> Any:
    """An error inside a library names no line of the user's, so it must name the object."""
    try:
        return method(x, *more)
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).strip()[:300]}"
        raise InputError(
            f"The {role} {name} fails on a vector of {x.size} entries. Do its sizes fit? {cause}"
        ) from error


def _method(thing: object, role: str, *names: str) -> Any:
    for name in names:
        if callable(found := getattr(thing, name, None)):
            if isinstance(thing, type) and inspect.isfunction(found) and "self" in inspect.signature(found).parameters:
                raise InputError(f"The {role} is the class {thing.__name__}. Call it: {thing.__name__}(…).")
            return partial(_in_library, type(thing).__name__, role, found) if _is_installed(thing) else found
    needs = "value(x) and gradient(x)" if role == "loss" else "value(x) and prox(z, gamma)"
    raise InputError(f"A {role} needs {needs}; {type(thing).__name__} lacks {names[0]}.")


def _pointwise(function: Callable[[Array], Any], x: Array, name: str, vector: bool) -> Array:
    # Copies, so that a function that works in place cannot alter the run's history.
    if x.ndim > 1:
        results = [_pointwise(function, point, name, vector) for point in x.reshape(-1, x.shape[-1])]
        return np.array(results).reshape(x.shape if vector else x.shape[:-1])
    if not np.isfinite(x).all():
        # A run has blown up, which a user's function need not survive.
        return np.full(x.shape if vector else (), np.nan)[()]
    returned = function(x.copy())
    wanted = f"a flat vector of {x.size} real numbers, like its argument" if vector else "one real number"
    try:
        result = np.array(returned)
    except ValueError:
        raise InputError(f"{name} must return {wanted}, not a ragged {type(returned).__name__}.") from None
    if result.dtype.kind not in "biuf" or (result.shape != x.shape if vector else result.size != 1):
        raise InputError(f"{name} must return {wanted}, not {result.dtype} of shape {result.shape}.")
    return result.astype(float, copy=False) if vector else np.float64(result.item())  # type: ignore[return-value]


def _close(x: Array, other: Array, share: float) -> bool:
    return x.shape == other.shape and bool((np.abs(x - other) <= share * (np.abs(x) + np.median(np.abs(x)))).all())


def _second(function: Callable[[Array], Any], x: Array) -> Any:
    return function(x)[1]


class CustomLoss(Loss):
    custom = True

    def __init__(self, inner: Any) -> None:
        self.inner, self._value = inner, _method(inner, "loss", "value", "__call__")
        self._gradient = _method(inner, "loss", "gradient", "grad", "f_grad")
        if not (hasattr(inner, "gradient") or hasattr(inner, "grad")):
            self._gradient = partial(_second, self._gradient)
        self.own_hessian = getattr(inner, "hessian", None)
        given = getattr(inner, "lipschitz", None)
        self.lipschitz = math.nan if given is None else real_number(given, "The Lipschitz constant L", 0.0, strict=True)
        if not isinstance(convex := getattr(inner, "convex", False), bool | np.bool_):
            raise InputError(f"A loss's `convex` must be True or False, not {type(convex).__name__}.")
        self.convex = bool(convex)
        self._step_at = np.empty(0), 0.0

    def __str__(self) -> str:
        return type(self.inner).__name__

    def value(self, x: Array) -> Array:
        return _pointwise(self._value, x, "The loss's value", False)

    def gradient(self, x: Array) -> Array:
        return _pointwise(self._gradient, x, "The loss's gradient", True)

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
            products = _pointwise(lambda row: own(x.copy(), row), v, "The loss's hessian", True)
            if np.isnan(products).any() and np.isfinite(v).all():
                raise InputError("The loss's hessian returned NaN. Mend it, or leave it out.")
            return products
        point, step = self._step_at
        if not _close(x, point, 1e-6):
            self._step_at = point, step = x.copy(), best_spacing(self.gradient, x).step
        return _pointwise(partial(derivative, self.gradient, x, step=step), v, "The loss's gradient", True)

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

    def __init__(self, inner: Any) -> None:
        self.inner, self._prox = inner, _method(inner, "penalty", "prox")
        self._value, self._pattern = _method(inner, "penalty", "value", "__call__"), getattr(inner, "pattern", None)
        declared = getattr(inner, "weak_convexity", 0.0 if getattr(inner, "convex", None) is True else math.inf)
        self.weak_convexity = checked_weak_convexity(declared)
        self._latest_tangent: tuple[Array, float, Any] = np.empty(0), 0.0, None

    def __str__(self) -> str:
        return type(self.inner).__name__

    def prox(self, z: Array, gamma: Step) -> Array:
        x = _pointwise(lambda row: self._prox(row, float(gamma)), z, "The penalty's prox", True)
        if not np.isfinite(x).all() and (largest := np.abs(z).max()) < _BLOWN_UP:
            raise InputError(
                f"The penalty's prox returned {'NaN' if np.isnan(x).any() else 'infinity'} for γ = {gamma:.3g} and a "
                f"point with entries up to {largest:.3g}. A prox is finite everywhere."
            )
        return x

    def _one_value(self, x: Array) -> Any:
        value = self._value(x.copy())
        value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        if isinstance(value, bool):
            value = 0.0 if value else math.inf
        outside = isinstance(value, float) and value == math.inf
        if outside and np.linalg.norm(self.prox(x, 1.0) - x) <= _NEARLY_INSIDE * np.linalg.norm(x):
            return 0.0
        return value

    def value(self, x: Array) -> Array:
        return _pointwise(self._one_value, x, "The penalty's value", False)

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
            return self.value(x), [x != 0]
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
            is_by_entry = np.ndim(self._pattern(after.copy())) and old.size == before.size
            return np.flatnonzero(old != new) if is_by_entry else np.arange(0)
        if not acts_by_entry(partial(self.prox, gamma=gamma), after):
            return np.flatnonzero((before == 0) != (after == 0))
        # An entry has reached its final value, or has left zero or a bound.
        far = 100.0 * (float(np.abs(limit).max()) or 1.0)
        ends = [self.prox(np.full(limit.size, side * far), gamma) for side in (-1.0, 1.0)]
        return np.flatnonzero(np.any([(before == level) != (after == level) for level in (limit, 0.0, *ends)], axis=0))

    def vanishes(self, x: Array) -> bool:
        return not x.any()

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        # It may take thousands of proxes, and Newton's method and a drag ask again at nearly the same point.
        z, (point, step, found) = x - gamma * gradient, self._latest_tangent
        if not (step == gamma and _close(z, point, 1e-9)):
            self._latest_tangent = z, gamma, (found := differenced_tangent(self, x, gradient, gamma))
        return found
