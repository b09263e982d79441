"""The sharp test for constant parameters, which is this project's and not the paper's. See docs/guarantees.md.

With the latest steps w = (d_{k+1}, d_k, …, d_{k+1−s}), one iteration gives 2γ(Φ_{k+1} − Φ_k) ≤ −Σᵢⱼ Wᵢⱼ⟨wᵢ, wⱼ⟩.
The array functions take γL with any shape, and a and b with that shape plus a last axis of length s.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import chebyshev

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.theory.guarantees.circle import circle_margin
from mifb_core.theory.guarantees.cosine_series import ROUNDING, cosine_series, lowest_point


@dataclass(frozen=True)
class ProblemClass:
    """The problems whose F is convex if `convex_loss`, and whose R + κ‖·‖²/2 is convex at κ = `weak_convexity`·L."""

    convex_loss: bool = False
    weak_convexity: float = math.inf
    has_objective: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem) -> "ProblemClass":
        if not problem.loss.has_objective:
            return MapClass(averaged=problem.loss.averaged)
        return cls(problem.loss.convex, problem.penalty.weak_convexity / problem.lipschitz)

    @property
    def m(self) -> float:
        """F's lowest curvature, over L."""
        return 0.0 if self.convex_loss else -1.0

    @property
    def longest_step(self) -> float:
        """Below this γL, which solves γL = 2 − η, an FB step lowers Φ."""
        return max(2.0 / (1.0 + self.weak_convexity), 1.0)

    @property
    def name(self) -> str:
        loss = "convex F" if self.convex_loss else "any F"
        if self.weak_convexity == 0:
            return "convex F and R" if self.convex_loss else "any F with convex R"
        return loss if self.weak_convexity == math.inf else f"{loss} with weakly convex R"


@dataclass(frozen=True)
class MapClass(ProblemClass):
    """The maps that have a fixed point and are `averaged` with this α. With None, any map."""

    averaged: float | None = None
    has_objective: ClassVar[bool] = False

    @property
    def longest_step(self) -> float:
        """Below this relaxation, T converges without inertia. Where α is not known, the usual ½ stands in."""
        return 1.0 / (self.averaged or 0.5)

    @property
    def name(self) -> str:
        return f"averaged maps, α = {self.averaged:.4g}" if self.averaged else "any map"


CLASSES = {"any": ProblemClass(), "convex_loss": ProblemClass(True), "convex": ProblemClass(True, 0.0)}


def class_shown(chosen: str, problem: Problem) -> ProblemClass:
    """The one of CLASSES that a user has `chosen` for the maps, or else the problem's own."""
    return CLASSES[chosen] if chosen in CLASSES and problem.loss.has_objective else ProblemClass.of(problem)


def widest_subclass(within: ProblemClass) -> str:
    """The key of the widest of CLASSES inside this class. A counter-example from there belongs to it too."""
    if within.weak_convexity < math.inf:
        return "convex"
    return "convex_loss" if within.convex_loss else "any"


def step_form(step: Any, a: Any, b: Any, within: ProblemClass) -> Array:
    """W, of shape (…, s + 1, s + 1): the form (2 − η)‖u‖² − 2⟨u, v_a⟩ − g‖u − v_b‖² + gm‖v_b‖².

    Here g = γL, η = min(1, γκ), u is the new step, and v_a = y_a − x_k.
    """
    a, b, g = np.asarray(a, dtype=float), np.asarray(b, dtype=float), np.asarray(step, dtype=float)
    form = np.empty((*a.shape[:-1], a.shape[-1] + 1, a.shape[-1] + 1))
    form[..., 0, 0] = 2.0 - np.minimum(1.0, g * within.weak_convexity) - g
    form[..., 0, 1:] = form[..., 1:, 0] = g[..., None] * b - a
    form[..., 1:, 1:] = (within.m - 1.0) * g[..., None, None] * b[..., :, None] * b[..., None, :]
    return form


def sharp_margin(step: Any, a: Any, b: Any, within: ProblemClass) -> Array:
    """The minimum over ω of 2Re(1 − A) − η − g|1 − B|² + gm|B|², or for averaged maps their own test's margin."""
    if isinstance(within, MapClass):
        return circle_margin(step, a, b, within.averaged) if within.averaged else np.full(np.shape(step), -np.inf)
    return lowest_point(cosine_series(step_form(step, a, b, within)))[1]


def storage_form(form: Array, delta: float) -> Array:
    """V ⪰ 0, of shape (s, s), with W(w) ≥ δ‖w₀‖² + V(w₀ … w_{s−1}) − V(w₁ … w_s), for a δ below the margin.

    The symbol less δ is |p|² for a real polynomial p (Fejér–Riesz). Each diagonal of W − δe₀e₀ᵀ − ppᵀ then sums to
    zero, so it telescopes.
    """
    series, s = cosine_series(form), len(form) - 1
    series[0] -= delta
    series = chebyshev.chebtrim(series, ROUNDING * np.abs(series).max())
    roots = np.roots(np.r_[series[:0:-1] / 2.0, series[0], series[1:] / 2.0])
    factor = np.zeros(s + 1)
    factor[: len(series)] = np.poly(roots[np.argsort(np.abs(roots))[: len(series) - 1]]).real
    storage = form - np.outer(factor, factor) * (series[0] / (factor @ factor))
    storage[0, 0] -= delta
    for row in range(1, s):
        storage[row, 1:] += storage[row - 1, :-1]
    return storage[:s, :s]
