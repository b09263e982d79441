"""The energy test for constant parameters, which is this project's and not the paper's. See docs/guarantees.md.

With the latest steps w = (d_{k+1}, d_k, …, d_{k+1−s}), one iteration gives 2γ(Φ_{k+1} − Φ_k) ≤ −Σᵢⱼ Wᵢⱼ⟨wᵢ, wⱼ⟩.
The array functions take γL with any shape, and a and b with that shape plus a last axis of length s.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from mifb_core.checks import Array
from mifb_core.floats import STEP_ROUNDING
from mifb_core.theory.guarantees.cosine_series import cosine_series, lowest_point


def step_form(step: Any, a: Any, b: Any, m: float, weak_convexity: float) -> Array:
    """W, of shape (…, s + 1, s + 1): the form (2 − η)‖u‖² − 2⟨u, v_a⟩ − g‖u − v_b‖² + gm‖v_b‖².

    Here g = γL, η = min(1, γκ), u is the new step, and v_a = y_a − x_k.
    """
    a, b, g = np.asarray(a, dtype=float), np.asarray(b, dtype=float), np.asarray(step, dtype=float)
    form = np.empty((*a.shape[:-1], a.shape[-1] + 1, a.shape[-1] + 1))
    form[..., 0, 0] = 2.0 - np.minimum(1.0, g * weak_convexity) - g
    form[..., 0, 1:] = form[..., 1:, 0] = g[..., None] * b - a
    form[..., 1:, 1:] = (m - 1.0) * g[..., None, None] * b[..., :, None] * b[..., None, :]
    return form


def sharp_margin(step: Any, a: Any, b: Any, m: float, weak_convexity: float) -> Array:
    """The minimum over ω of 2Re(1 − A) − η − g|1 − B|² + gm|B|²."""
    return lowest_point(cosine_series(step_form(step, a, b, m, weak_convexity)))[1]


def storage_form(form: Array, delta: float) -> Array:
    """V ⪰ 0, of shape (s, s), with W(w) ≥ δ‖w₀‖² + V(w₀ … w_{s−1}) − V(w₁ … w_s), for a δ below the margin.

    The symbol less δ is |p|² for a real polynomial p (Fejér–Riesz). Each diagonal of W − δe₀e₀ᵀ − ppᵀ then sums to
    zero, so it telescopes.
    """
    series, s = cosine_series(form), len(form) - 1
    series[0] -= delta
    series = chebyshev.chebtrim(series, STEP_ROUNDING * np.abs(series).max())
    roots = np.roots(np.r_[series[:0:-1] / 2.0, series[0], series[1:] / 2.0])
    factor = np.zeros(s + 1)
    factor[: len(series)] = np.poly(roots[np.argsort(np.abs(roots))[: len(series) - 1]]).real
    storage = form - np.outer(factor, factor) * (series[0] / (factor @ factor))
    storage[0, 0] -= delta
    for row in range(1, s):
        storage[row, 1:] += storage[row - 1, :-1]
    return storage[:s, :s]
