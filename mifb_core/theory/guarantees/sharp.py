"""The sharp test for constant parameters, which is this project's and not the paper's. See docs/guarantees.md.

With the latest steps w = (d_{k+1}, d_k, …, d_{k+1−s}), one iteration gives 2γ(Φ_{k+1} − Φ_k) ≤ −Σᵢⱼ Wᵢⱼ⟨wᵢ, wⱼ⟩.
The array functions take γL with any shape, and a and b with that shape plus a last axis of length s.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem

_ROUNDING = 1e-14  # Of a series' largest coefficient.
_NO_SERIES = 1e-150  # Stands in for a top coefficient where all are zero. Its square is still a number.


@dataclass(frozen=True)
class ProblemClass:
    """The problems whose F is convex if `convex_loss`, and whose R + κ‖·‖²/2 is convex at κ = `weak_convexity`·L."""

    convex_loss: bool = False
    weak_convexity: float = math.inf

    @classmethod
    def of(cls, problem: Problem) -> "ProblemClass":
        return cls(problem.loss.convex, problem.penalty.weak_convexity / problem.lipschitz)

    @property
    def m(self) -> float:
        """F's lowest curvature, over L."""
        return 0.0 if self.convex_loss else -1.0

    @property
    def longest_step(self) -> float:
        """Below this γL, which solves γL = 2 − r, an FB step lowers Φ."""
        return max(2.0 / (1.0 + self.weak_convexity), 1.0)

    @property
    def name(self) -> str:
        loss = "convex F" if self.convex_loss else "any F"
        if self.weak_convexity == 0:
            return "convex F and R" if self.convex_loss else "any F with convex R"
        return loss if self.weak_convexity == math.inf else f"{loss} with weakly convex R"


CLASSES = {"any": ProblemClass(), "convex_loss": ProblemClass(True), "convex": ProblemClass(True, 0.0)}


def widest_subclass(within: ProblemClass) -> str:
    """The key of the widest of CLASSES inside this class. A counter-example from there belongs to it too."""
    if within.weak_convexity < math.inf:
        return "convex"
    return "convex_loss" if within.convex_loss else "any"


def step_form(step: Any, a: Any, b: Any, within: ProblemClass) -> Array:
    """W, of shape (…, s + 1, s + 1): the form (2 − r)‖u‖² − 2⟨u, α⟩ − g‖u − β‖² + gm‖β‖²; g = γL, r = min(1, γκ)."""
    a, b, g = np.asarray(a, dtype=float), np.asarray(b, dtype=float), np.asarray(step, dtype=float)
    form = np.empty((*a.shape[:-1], a.shape[-1] + 1, a.shape[-1] + 1))
    form[..., 0, 0] = 2.0 - np.minimum(1.0, g * within.weak_convexity) - g
    form[..., 0, 1:] = form[..., 1:, 0] = g[..., None] * b - a
    form[..., 1:, 1:] = (within.m - 1.0) * g[..., None, None] * b[..., :, None] * b[..., None, :]
    return form


def _cosine_series(form: Array) -> Array:
    """c, of shape (s + 1, …), such that the form's symbol is Σ c_d cos dω: a Chebyshev series in cos ω."""
    return np.array([(2.0 if lag else 1.0) * np.trace(form, lag, -2, -1) for lag in range(form.shape[-1])])


def _stationary_points(slope: Array) -> Array:
    """The real parts of the roots of Chebyshev series (degree + 1, …), as eigenvalues of their colleague matrices."""
    degree = len(slope) - 1
    # A vanishing top coefficient is raised to rounding level, which only sends one root far away.
    floor = _ROUNDING * np.abs(slope).max(axis=0) + _NO_SERIES
    monic = slope[:-1] / np.where(np.abs(slope[-1]) > floor, slope[-1], floor)
    if degree == 1:
        return -monic
    shift = (np.eye(degree, k=1) + np.eye(degree, k=-1)) / 2.0
    shift[0, 1] = 1.0
    colleague = np.tile(shift, (*slope.shape[1:], 1, 1))
    colleague[..., -1, :] -= np.moveaxis(monic, 0, -1) / 2.0
    return np.moveaxis(np.linalg.eigvals(colleague).real, -1, 0)


def sharp_margin(step: Any, a: Any, b: Any, within: ProblemClass) -> Array:
    """The minimum over ω of 2Re(1 − A) − r − g|1 − B|² + gm|B|². It lies at cos ω = ±1 or where the slope is 0."""
    series = _cosine_series(step_form(step, a, b, within))
    margin = np.minimum(chebyshev.chebval(1.0, series), chebyshev.chebval(-1.0, series))
    if len(series) > 2:
        for cosine in _stationary_points(chebyshev.chebder(series)).clip(-1.0, 1.0):
            margin = np.minimum(margin, chebyshev.chebval(cosine, series, tensor=False))
    return margin


def storage_form(form: Array, delta: float) -> Array:
    """V ⪰ 0, of shape (s, s), with W(w) ≥ δ‖w₀‖² + V(w₀ … w_{s−1}) − V(w₁ … w_s), for a δ below the margin.

    The symbol less δ is |p|² for a real polynomial p (Fejér–Riesz). Each diagonal of W − δe₀e₀ᵀ − ppᵀ then sums to
    zero, so it telescopes.
    """
    series, s = _cosine_series(form), len(form) - 1
    series[0] -= delta
    series = chebyshev.chebtrim(series, _ROUNDING * np.abs(series).max())
    roots = np.roots(np.r_[series[:0:-1] / 2.0, series[0], series[1:] / 2.0])
    factor = np.zeros(s + 1)
    factor[: len(series)] = np.poly(roots[np.argsort(np.abs(roots))[: len(series) - 1]]).real
    storage = form - np.outer(factor, factor) * (series[0] / (factor @ factor))
    storage[0, 0] -= delta
    for row in range(1, s):
        storage[row, 1:] += storage[row - 1, :-1]
    return storage[:s, :s]
