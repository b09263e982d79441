"""`counterexample`: a problem in the plane on which a method goes round the K-th roots of unity for ever.

On x_k = ζᵏ, y_a = t(a)x_k with t(v) = 1 + (ζ − 1) Σ vᵢ ζ^−(i+1). A loss with ∇F(y_b) = c·y_b on the cycle exists for
each c in the lens |arg((c − m)/(1 − c))| ≤ π/K. The forward step then lands on w·x_{k+1}, with
w = (t(a) − γL c t(b))/ζ, and the prox takes that to x_{k+1} if w (for a convex R, w − 1) is in the cone |arg| < π/K.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, checked_flag
from mifb_core.floats import SMALLEST
from mifb_core.problems.polygon import polygon_problem, roots_of_unity
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.solve import solve_many
from mifb_core.status import Status
from mifb_core.theory.guarantees.classes import ProblemClass

LONGEST_PERIOD = 256
# A cycle this far inside its cone survives rounding.
_DEPTH = 1e-10
# With larger parameters, rounding would be larger than that depth.
_LARGEST_PARAMETER = 1e6
# A run is on the cycle if it is this near to its points, which lie on the unit circle.
_ON_CYCLE = 1e-9


@dataclass(frozen=True, eq=False)
class Counterexample:
    """Started with the rows of `cycle` as its past, the method visits them in order for ever on `problem`."""

    problem: Problem = field(repr=False)
    cycle: Array = field(repr=False)
    period: int

    def history(self, s: int) -> Array:
        """x₋ₛ … x₀ on the cycle, for `solve(history=)`. x₀ is its first point."""
        return self.cycle[np.arange(-s, 1) % self.period]


def _transfer(inertia: Array, zeta: Array) -> Array:
    """T, of shape (points, periods)."""
    return 1.0 + (zeta - 1.0) * (inertia @ zeta ** -(1.0 + np.arange(inertia.shape[-1])[:, None]))


def _deepest(step: Array, a: Array, b: Array, periods: Array, within: ProblemClass) -> tuple[Array, Array]:
    """How far inside the cone w can lie, and the c that puts it there, each of shape (points, periods).

    The depth is the lesser of two linear functions of c, and the lens is bounded by two arcs. So the best c is a
    corner, the best point of an arc for one function, or a point of an arc where both are equal.
    """
    angle, half = np.pi / periods, (1.0 - within.m) / 2.0
    zeta, sine, cosine = np.exp(2j * angle), np.sin(angle), np.cos(angle)
    offset, slope = _transfer(a, zeta) / zeta, -step[:, None] * _transfer(b, zeta) / zeta
    if within.weak_convexity == 0:
        offset = offset - 1.0
    size, radius = np.abs(slope), half / sine
    unturn = np.where(size > 0, slope.conj() / np.maximum(size, SMALLEST), 1.0)
    candidates = [np.full_like(slope, within.m), np.ones_like(slope)]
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


def shortest_periods(step: Any, a: Array, b: Array, within: ProblemClass, longest: int = LONGEST_PERIOD) -> Array:
    """For each row of a and b, the shortest period up to `longest` of such a cycle, or 0 if none is found."""
    found, step = np.zeros(len(a), dtype=int), np.broadcast_to(step, len(a))
    # Most points cycle with a short period, and are then left out.
    for periods in np.split(np.arange(2, longest + 1), [3, 7, 19]):
        if (rows := np.flatnonzero(found == 0)).size and periods.size:
            cycles = _deepest(step[rows], a[rows], b[rows], periods, within)[0] > _DEPTH
            found[rows] = np.where(cycles.any(axis=1), periods[cycles.argmax(axis=1)], 0)
    return found


def counterexample(method: Method, convex_loss: bool = False, convex_penalty: bool = False) -> Counterexample | None:
    """A problem in the plane on which a method goes round the K-th roots of unity for ever.

    Periods up to K = 256 are searched. That none is found does not mean that the method converges.

    Parameters
    ----------
    method : Method
        With constant parameters. None is built against restart.
    convex_loss, convex_penalty : bool
        Whether F, and R, must be convex.

    Returns
    -------
    Counterexample or None
        The `problem`, its `cycle` of shape (K, 2) in order, the shortest `period` K, and `history(s)` for `solve`.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> method = mifb.Method(0.3, [0.9])
    >>> found = mifb.counterexample(method)
    >>> print(found.period, mifb.solve(found.problem, method, history=found.history(method.s)).status)
    6 cycling
    """
    convex_loss = checked_flag(convex_loss, "convex_loss")
    convex_penalty = checked_flag(convex_penalty, "convex_penalty")
    if not checked_method(method).constant:
        raise InputError("Counter-examples are built for constant parameters, not for a schedule or the online rule.")
    if method.restart:
        return None
    if np.abs(method.limit.flat()).max() > _LARGEST_PARAMETER:
        raise InputError("Counter-examples are built for parameters up to 10⁶ in size.")
    within = ProblemClass(convex_loss, 0.0 if convex_penalty else np.inf)
    step, a, b = (np.array([values]) for values in method.limit)
    if not (period := int(shortest_periods(step, a, b, within)[0])):
        return None
    c = _deepest(step, a, b, np.array([period]), within)[1].item()
    vertex = (1.0 - c) / (1.0 - within.m) * _transfer(b, np.exp([2j * np.pi / period])).item()
    return Counterexample(polygon_problem(period, vertex, convex_loss, convex_penalty), roots_of_unity(period), period)


def start_at_rest(found: Counterexample, method: Method, extent: float = 2.0) -> Array | None:
    """A start from which a real run, begun at rest, falls into the cycle. None if none of 200 random ones does."""
    starts = np.random.default_rng(0).uniform(-extent, extent, (200, 2)).round(2)
    for run in solve_many(found.problem, [method] * len(starts), starts, 2048):
        if run.status is Status.CYCLING:
            last = run.iterates()[-found.period - method.s :]
            first = int(np.linalg.norm(found.cycle - last[0], axis=1).argmin())
            if np.allclose(last, found.cycle[(first + np.arange(len(last))) % found.period], rtol=0, atol=_ON_CYCLE):
                return run.x0
    return None
