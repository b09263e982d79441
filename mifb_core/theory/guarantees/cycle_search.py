"""The periods K with which a method can go round the K-th roots of unity for ever. m is F's lowest curvature over L.

On x_k = ζᵏ, y_a = t(a)x_k with t(v) = 1 + (ζ − 1) Σ vᵢ ζ^−(i+1). A loss with ∇F(y_b) = c·y_b on the cycle exists for
each c in the lens |arg((c − m)/(1 − c))| ≤ π/K. The forward step then lands on w·x_{k+1}, with
w = (t(a) − γL c t(b))/ζ, and the prox takes that to x_{k+1} if w (for a convex R, w − 1) is in the cone |arg| < π/K.
"""

from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SMALLEST

LONGEST_PERIOD = 256
MAP_PERIOD = 64
"""The longest period that a map looks for."""
# A cycle this far inside its cone survives rounding.
_DEPTH = 1e-10


def transfer(inertia: Array, zeta: Array) -> Array:
    """T, of shape (points, periods)."""
    return 1.0 + (zeta - 1.0) * (inertia @ zeta ** -(1.0 + np.arange(inertia.shape[-1])[:, None]))


def deepest(step: Array, a: Array, b: Array, periods: Array, m: float, convex_penalty: bool) -> tuple[Array, Array]:
    """How far inside the cone w can lie, and the c that puts it there, each of shape (points, periods).

    The depth is the lesser of two linear functions of c, and the lens is bounded by two arcs. So the best c is a
    corner, the best point of an arc for one function, or a point of an arc where both are equal.
    """
    angle, half = np.pi / periods, (1.0 - m) / 2.0
    zeta, sine, cosine = np.exp(2j * angle), np.sin(angle), np.cos(angle)
    offset, slope = transfer(a, zeta) / zeta, -step[:, None] * transfer(b, zeta) / zeta
    if convex_penalty:
        offset = offset - 1.0
    size, radius = np.abs(slope), half / sine
    unturn = np.where(size > 0, slope.conj() / np.maximum(size, SMALLEST), 1.0)
    candidates = [np.full_like(slope, m), np.ones_like(slope)]
    for side in (1j, -1j):
        centre = 1.0 - half - side * radius * cosine
        level = (-(offset + slope * centre).imag / np.maximum(size * radius, SMALLEST)).clip(-1.0, 1.0)
        across = np.sqrt(1.0 - level**2)
        for direction in (sine + 1j * cosine, sine - 1j * cosine, across + 1j * level, -across + 1j * level):
            turn = direction * unturn
            candidates.append(np.where((turn / side).real >= cosine, centre + radius * turn, 1.0))
    c = np.array(candidates)
    w = offset + slope * c
    depths = w.real * sine - np.abs(w.imag) * cosine
    return depths.max(axis=0), np.take_along_axis(c, depths.argmax(axis=0)[None], axis=0)[0]


def shortest_periods(
    step: Any, a: Array, b: Array, m: float, convex_penalty: bool, longest: int = LONGEST_PERIOD
) -> Array:
    """For each row of a and b, the shortest period up to `longest` of such a cycle, or 0 if none is found."""
    found, step = np.zeros(len(a), dtype=int), np.broadcast_to(step, len(a))
    # Most points cycle with a short period, and are then left out.
    for periods in np.split(np.arange(2, longest + 1), [3, 7, 19]):
        if (rows := np.flatnonzero(found == 0)).size and periods.size:
            cycles = deepest(step[rows], a[rows], b[rows], periods, m, convex_penalty)[0] > _DEPTH
            found[rows] = np.where(cycles.any(axis=1), periods[cycles.argmax(axis=1)], 0)
    return found
