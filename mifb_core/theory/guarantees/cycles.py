"""`counterexample`: a problem in the plane on which a method goes round the K-th roots of unity for ever."""

from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, InputError, checked_flag
from mifb_core.problems.polygon import polygon_problem, roots_of_unity
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.solve import solve_many
from mifb_core.status import Status
from mifb_core.theory.guarantees.cycle_search import deepest, shortest_periods, transfer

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
    m = 0.0 if convex_loss else -1.0
    step, a, b = (np.array([values]) for values in method.limit)
    if not (period := int(shortest_periods(step, a, b, m, convex_penalty)[0])):
        return None
    c = deepest(step, a, b, np.array([period]), m, convex_penalty)[1].item()
    vertex = (1.0 - c) / (1.0 - m) * transfer(b, np.exp([2j * np.pi / period])).item()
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
