"""`design`: the parameters with the best proved rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from mifb_core.checks import Array, InputError, Monitor, checked_flag, real_number, whole_number
from mifb_core.display import rate_text
from mifb_core.settings import MAX_S
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.worst_case import checked_condition, rate_bounds
from mifb_core.theory.named import nesterov, triple_momentum

_LONGEST_STEP = 4.0  # No inertia makes a longer step stable on all modes up to L.
_SIMPLEX = 0.1, 0.02  # Its size in each round. Nelder and Mead's method stalls at a kink, and so begins twice.
_EVALUATIONS = 40  # For each parameter, in each round.
_SETTLED = 1e-3  # Of log(1 − ρ).
_DIGITS = 4  # Of 1 − a, so that the parameters can be typed.


@dataclass(frozen=True)
class Design:
    """`rate` is proved for `method`. The search is local, so a better method may exist."""

    method: Method
    rate: float

    def __repr__(self) -> str:
        return f"Design(rate={rate_text(self.rate)}, {self.method})"


@dataclass(frozen=True)
class _Search:
    q: float
    s: int
    symmetric: bool
    max_step: float
    prox: bool
    monitor: Monitor | None

    def method_at(self, point: Array) -> Method:
        decimals = _DIGITS + max(math.ceil(-math.log10(self.q) / 2.0), 1)
        weights = point[1:].round(decimals).tolist()
        step = min(max(round(float(point[0]), decimals), 10.0**-decimals), self.max_step)
        return Method(step, weights[: self.s], None if self.symmetric else weights[self.s :])

    def point_of(self, method: Method) -> Array:
        step, a, b = method.limit.padded(self.s)
        return np.r_[step, a, () if self.symmetric else b]

    def rate(self, method: Method) -> float:
        if self.monitor:
            self.monitor(self.s)
        return rate_bounds(method.limit, self.q, self.prox)[1]

    def cost(self, point: Array) -> float:
        rate = self.rate(self.method_at(point))
        return -math.log(1.0 - rate) if rate < 1.0 else math.inf

    def starts(self) -> Iterator[Method]:
        yield Method(min(1.0, self.max_step))
        yield nesterov(self.q, min(1.0, self.max_step))
        if not self.symmetric and (known := triple_momentum(self.q)).step <= self.max_step:
            yield known

    def improved(self, starts: list[Method]) -> Method:
        best = min(map(self.point_of, starts), key=self.cost)
        if self.cost(best) == math.inf:
            raise InputError(f"With γL ≤ {self.max_step:g}, every rate is too near to 1 to be proved.")
        for size in _SIMPLEX:
            simplex = np.vstack((best, best + size * self._directions(best)))
            options = {"initial_simplex": simplex, "maxfev": _EVALUATIONS * len(best), "adaptive": True}
            options |= {"fatol": _SETTLED, "xatol": size}
            best = scipy.optimize.minimize(self.cost, best, method="Nelder-Mead", options=options).x
        return self.method_at(best)

    def _directions(self, point: Array) -> Array:
        """The rate is far more sensitive to Σaᵢ than to how that sum is shared out."""
        directions = np.eye(len(point))
        directions[0, 0] = point[0] if point[0] < self.max_step else -point[0]
        for first in range(1, len(point), self.s):
            directions[first + 1 : first + self.s, first + 1 : first + self.s] *= -1.0
            directions[first + 1 : first + self.s, first] = 1.0
        directions[1, 1] = point[1 : 1 + self.s].sum() - 1.0
        return directions


def design(
    condition: float,
    s: int = 1,
    symmetric: bool = True,
    max_step: float | None = None,
    prox: bool = True,
    *,
    monitor: Monitor | None = None,
) -> Design:
    """The constant parameters with the best rate that `worst_case` proves, as far as a local search finds them.

    Parameters
    ----------
    condition, prox
        The class of problems, as for `worst_case`.
    s : int
        The steps of memory, up to 5. The search takes seconds for 1 or 2, and about a minute for 5.
    symmetric : bool
        Whether b = a.
    max_step : float, optional
        γL is free up to this.
    monitor : callable, optional
        Called now and then, with the s that the search has reached.

    Returns
    -------
    Design
        Its `method`, and the `rate` that is proved for that.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> print(f"{mifb.design(100, symmetric=False).rate:.3f}")
    0.900
    """
    q = 1.0 / checked_condition(condition)
    if (s := whole_number(s, "s", 1)) > MAX_S:
        raise InputError(f"A rate is proved for at most {MAX_S} steps of memory, not {s}.")
    is_free = max_step is None or max_step == math.inf
    longest = _LONGEST_STEP if is_free else real_number(max_step, "max_step", 0.0, strict=True)
    symmetric, prox = checked_flag(symmetric, "symmetric"), checked_flag(prox, "prox")
    shorter: list[Method] = []
    for memory in range(1, s + 1):
        search = _Search(q, memory, symmetric, min(longest, _LONGEST_STEP), prox, monitor)
        shorter = [search.improved([*search.starts(), *shorter])]
    return Design(shorter[0], search.rate(shorter[0]))
