"""Each mode h gives s + 1 eigenvalues of M: the roots of z^(s+1) − Σ (cᵃᵢ − h cᵇᵢ) z^(s−i).

A polynomial is stored as the weights wᵢ = cᵃᵢ − h cᵇᵢ along the last axis.
"""

import math
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SMALLEST
from mifb_core.solver.method import history_weights

# A mode must be slower by this to win, so that equally slow ones are not all solved.
_SLACK = 1e-10
# So many polynomials make NumPy's cost per call small.
_BATCH = 2000
_CUBE_ROOTS = np.exp(2j * np.pi * np.arange(3) / 3.0)


def all_roots(weights: Array) -> Array:
    """The eigenvalues of the companion matrices."""
    degree = weights.shape[-1]
    companion = np.zeros((*weights.shape, degree), np.result_type(weights, float))
    companion[..., 0, :] = weights
    companion[..., np.arange(1, degree), np.arange(degree - 1)] = 1.0
    return np.linalg.eigvals(companion).astype(complex)


def mode_weights(weights_a: Array, weights_b: Array, h: Any) -> Array:
    """cᵃ − h cᵇ. At h = 0 exactly, a flat mode, the root 1 is divided out and a root 0 takes its place.

    What is left there is z^s − Σ aᵢ z^(s−1−i), and aᵢ is a partial sum of cᵃ, less 1.
    """
    weights = weights_a - h * weights_b
    return weights if np.all(h) else np.where(h == 0, np.cumsum(weights_a, axis=-1) - 1.0, weights)


def mode_roots(a: Any, b: Any, modes: Array) -> Array:
    """All roots, with shape (…, modes, s + 1) for a and b of shape (…, s)."""
    return all_roots(mode_weights(history_weights(a)[..., None, :], history_weights(b)[..., None, :], modes[:, None]))


def largest(values: Array) -> Array:
    """The entry of greatest modulus along the last axis."""
    return np.take_along_axis(values, np.abs(values).argmax(axis=-1)[..., None], axis=-1)[..., 0]


def _largest_of_quadratic(w0: Array, w1: Array) -> Array:
    root = np.sqrt((w0 * w0 + 4.0 * w1).astype(complex))
    return (w0 + np.where(w0 < 0, -root, root)) / 2.0


def _largest_of_cubic(w0: Array, w1: Array, w2: Array) -> Array:
    # Cardano's formula gives the real root farthest from the roots' mean; the other two follow by deflation.
    mean = w0 / 3.0
    q = mean * mean + w1 / 3.0
    r = mean * (mean * mean + w1 / 2.0) + w2 / 2.0
    excess = r * r - q * q * q
    root = np.sqrt(np.abs(excess))
    u = np.cbrt(np.abs(r) + root)
    lone = u + q / np.where(u > 0, u, 1.0)
    of_three = 2.0 * np.sqrt(np.abs(q)) * np.cos(np.arctan2(root, np.abs(r)) / 3.0)
    real = mean + np.copysign(np.where(excess < 0, of_three, lone), r)
    rest = w0 - real
    other = _largest_of_quadratic(rest, w1 + real * rest)
    return np.where(np.abs(real) > np.abs(other), real, other)


def _largest_of_complex_quadratic(w0: Array, w1: Array) -> Array:
    root = np.sqrt(w0 * w0 + 4.0 * w1)
    return (w0 + np.where((w0.conj() * root).real < 0, -root, root)) / 2.0


def _largest_of_complex_cubic(w0: Array, w1: Array, w2: Array) -> Array:
    mean = w0 / 3.0
    q = mean * mean + w1 / 3.0
    r = mean * (mean * mean + w1 / 2.0) + w2 / 2.0
    u = (_largest_of_complex_quadratic(2.0 * r, -q * q * q) ** (1.0 / 3.0))[..., None] * _CUBE_ROOTS
    return largest(mean[..., None] + u + q[..., None] / np.where(u != 0, u, 1.0))


def largest_root(weights: Array) -> Array:
    """The root of greatest modulus, in closed form for s ≤ 2."""
    if weights.shape[-1] > 3:
        return largest(all_roots(weights))
    columns = np.moveaxis(weights, -1, 0)
    if np.iscomplexobj(weights):
        return (_largest_of_complex_quadratic if len(columns) == 2 else _largest_of_complex_cubic)(*columns)
    return _largest_of_quadratic(*columns) if len(columns) == 2 else _largest_of_cubic(*columns)


def roots_within(weights: Array, radius: Array) -> Array:
    """Whether all roots are smaller than `radius`, by the Schur–Cohn test, without finding them."""
    with np.errstate(all="ignore"):
        rows, power = [], np.ones_like(radius)
        for weight in np.moveaxis(weights, -1, 0):
            power = power / radius
            rows.append(-weight * power)
        inside = np.ones(rows[0].shape, dtype=bool)
        while rows:
            reflection = rows.pop()
            pivot = 1.0 - (reflection * reflection.conj()).real
            inside &= pivot > 0
            rows = [(row - reflection * mirror.conj()) / pivot for row, mirror in zip(rows, rows[::-1], strict=True)]
    return inside


def dominant_roots(a: Array, b: Array, modes: Array, scale: Array | None = None) -> Array:
    """The dominant eigenvalue of M for each row of a and b. `modes` is sorted, and a row may `scale` them.

    The two extreme modes usually decide. Every other mode is only tested against them, and solved where it wins.
    """
    weights_a, weights_b = (np.asfortranarray(history_weights(each))[:, None] for each in (a, b))
    weights_b = weights_b if scale is None else weights_b * scale[:, None, None]
    best = largest_root(mode_weights(weights_a, weights_b, modes[0]))[:, 0]
    # A fixed shuffle meets a winning mode early; in sorted order each mode could beat the one before.
    inner, together = np.random.default_rng(0).permutation(modes[1:-1]), max(_BATCH // max(len(best), 1), 1)
    for tested in (modes[-1:], *(inner[first : first + together] for first in range(0, len(inner), together))):
        weights = mode_weights(weights_a, weights_b, tested[:, None])
        wins = ~roots_within(weights, np.abs(best)[:, None] + _SLACK)
        if (rows := np.flatnonzero(wins.any(axis=1))).size:
            rivals = np.zeros((len(rows), len(tested)), complex)
            rivals[wins[rows]] = largest_root(weights[wins])
            best[rows] = largest(np.column_stack((best[rows], rivals)))
    return best


def rate_floor(smallest_mode: float, s: int) -> float:
    """1 − h^(1/(s+1)). The roots of a mode satisfy ∏(1 − zⱼ) = h, so no a and b do better."""
    return max(1.0 - smallest_mode ** (1.0 / (s + 1)), 0.0)


def iterations_per_digit(rate: float) -> float:
    """−1/log₁₀ ρ: the iterations in which the error shrinks tenfold."""
    return -1.0 / math.log10(max(rate, SMALLEST))
