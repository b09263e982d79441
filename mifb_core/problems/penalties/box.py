"""The constraint lower ≤ x ≤ upper, and so non-negativity. The manifold is the set of active bounds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.penalties.separable import tex_number
from mifb_core.problems.tangent import CoordinateTangent, Gaps, Tangent
from mifb_core.settings import declare


def _bound(value: Any, name: str, missing: float) -> Array:
    bound = np.asarray(missing if value is None else value)
    if bound.dtype.kind not in "iuf" or bound.ndim > 1 or np.isnan(bound).any() or (bound == -missing).any():
        raise InputError(f"{name} must be a number, or one for each entry. Leave it out for no bound.")
    return bound.astype(float)


class Box(Penalty):
    label, parts, weighted, weak_convexity = "Box", ("active bounds",), False, 0.0
    piecewise_constant, in_units_of_x = True, ("lower", "upper")
    settings = {
        name: replace(
            declare(0.0, f"{name.title()} bound", "Leave it empty for no bound.", -1e100, 1e100),
            empty="none",
            default=usual,
        )
        for name, usual in (("lower", 0.0), ("upper", None))
    }

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        if lower is None and upper is None:
            raise InputError("A box needs a lower or an upper bound.")
        self.lower, self.upper = _bound(lower, "lower", -math.inf), _bound(upper, "upper", math.inf)
        if self.lower.ndim and self.upper.ndim and self.lower.shape != self.upper.shape:
            raise InputError(f"lower has {self.lower.size} bounds, but upper has {self.upper.size}.")
        if (self.lower > self.upper).any():
            raise InputError("The lower bound exceeds the upper one, so the box is empty.")
        self.coercive = bool(np.isfinite(self.upper - self.lower).all())

    def __str__(self) -> str:
        return "box" if self.lower.ndim or self.upper.ndim else f"box({self.lower:g}, {self.upper:g})"

    def formula(self, variable: str = "x") -> str:
        low, high = (
            name if bound.ndim else tex_number(float(bound)) if np.isfinite(bound) else ""
            for name, bound in (("l", self.lower), ("u", self.upper))
        )
        return r"\iota_{" + r" \le ".join(filter(None, (low, variable, high))) + "}"

    def sized(self, size: int) -> Penalty:
        for name, bound in (("lower", self.lower), ("upper", self.upper)):
            if bound.ndim and bound.size != size:
                raise InputError(f"{name} has {bound.size:,} bounds, but there are {size:,} entries.")
        return self

    def prox(self, z: Array, gamma: Step) -> Array:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        inside, low = ((x >= self.lower) & (x <= self.upper)).all(axis=-1), x <= self.lower
        return np.where(inside, 0.0, np.inf), [np.concatenate((low, (x >= self.upper) & ~low), axis=-1)]

    def slopes(self, x: Array) -> Array:
        return np.where((x > self.lower) & (x < self.upper), 0.0, np.nan)

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """(ND) wants −∇F to push each active entry outwards. Gaps are relative to the largest entry or step."""
        room = np.minimum(x - self.lower, self.upper - x)
        push = (gamma * np.where(x <= self.lower, gradient, -gradient))[(room <= 0) & (self.lower < self.upper)]
        scale, free = max(float(np.abs(x).max()), float(push.max(initial=1e-300))), np.flatnonzero(room > 0)
        slack = float(push.min(initial=math.inf)) / scale
        gaps = Gaps(slack, float(room[free].min(initial=math.inf)) / scale, slack)
        return CoordinateTangent(x.size, free, np.zeros(len(free)), gaps)

    def margins(self, z: Array, gamma: float) -> Array:
        """How far inside its bounds each entry is, relative to the limit's largest entry or step."""
        x = self.prox(z[-1], gamma)
        scale = max(float(np.abs(x).max()), float(np.abs(z[-1] - x).max()), 1e-300)
        return np.where(self.lower < self.upper, np.minimum(z - self.lower, self.upper - z) / scale, -np.inf)

    def vanishes(self, x: Array) -> bool:
        # No weight could change that, which is what the status "zero limit" advises.
        return False

    def guides(self) -> dict[str, Any]:
        return {
            "levels": tuple(float(bound) for bound in (self.lower, self.upper) if not bound.ndim and np.isfinite(bound))
        }

    def relaxed(self, gamma: float) -> Penalty:
        return self
