"""The search for the parameters whose slowest mode is fastest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from mifb_core.checks import Array, Monitor
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.admissibility import best_margin, empirical_sum
from mifb_core.theory.guarantees.classes import AnyClass, MapClass
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.roots import dominant_roots, mode_roots
from mifb_core.theory.local.spectrum import dominant_eigenvalues

INSIDE = 1e-7
"""The ranges and conditions are open, so the search stays this far inside them."""

_BOUNDS = (-1.0 + INSIDE, 2.0 - INSIDE)
_WORKING_MODES = 12
_COMPLEX_WORKING_MODES = 64  # In the plane, the modes that decide need not lie between others.
_SPREAD = 1e-6  # Of 1 − ρ. A search ends when its candidates agree so closely, which is beyond the digits shown.
_SAME_POINT = 1e-7  # Likewise for their parameters.
_MUTATION = 0.5, 0.9  # Of differential evolution. Larger steps leave a narrow ridge.
_SAME_RATE = 2e-5  # A mode outside the working set may be slower by this, which no further round would mend.
_PULL_INWARDS = 0.1  # The cost of each unit by which a point lies outside the region.


@dataclass(frozen=True)
class Space:
    """Turns rows of search variables into admissible a and b. With `steps`, the last variable is the step."""

    step: float
    s: int
    symmetric: bool
    within: str | None
    problem_class: AnyClass
    steps: tuple[float, float] | None = None

    @property
    def dim(self) -> int:
        return (self.s if self.symmetric else 2 * self.s) + bool(self.steps)

    def step_at(self, points: Array) -> Array:
        if self.steps is None:
            return np.full(len(points), self.step)
        shortest, longest = self.steps
        return longest * (shortest / longest) ** ((2.0 - points[:, -1].clip(-1.0, 2.0)) / 3.0)

    def wanted(self, points: Array) -> tuple[Array, Array]:
        """a and b, before they are made admissible."""
        return points[:, : self.s], points[:, : self.s] if self.symmetric else points[:, self.s : 2 * self.s]

    def inertia(self, points: Array) -> tuple[Array, Array]:
        step, (a, b) = self.step_at(points), self.wanted(np.clip(points, *_BOUNDS))
        if self.within is None:
            return a, b
        if self.within == "empirical":
            bound, total = empirical_sum(step)[:, None], a.sum(axis=1, keepdims=True)
            change = np.clip(total, INSIDE * bound, (1.0 - INSIDE) * bound) - total
            slack = np.where(change > 0, _BOUNDS[1] - a, a - _BOUNDS[0])
            a = a + change * slack / slack.sum(axis=1, keepdims=True)
            return a, a
        if isinstance(self.problem_class, MapClass):
            # This margin is not concave, so a point outside is taken all the way back.
            inside = (self._margin(step, a, b) > INSIDE)[:, None]
            return inside * a, inside * b
        # Both margins are concave, so they are positive wherever a chord from zero inertia is.
        at_zero = self._margin(step, 0.0 * a, 0.0 * b)
        allowed = (1.0 - INSIDE) * at_zero
        share = (allowed / np.maximum(at_zero - self._margin(step, a, b), allowed))[:, None]
        return share * a, share * b

    def _margin(self, step: Array, a: Array, b: Array) -> Array:
        return best_margin(step, a, b) if self.within == "certified" else self.problem_class.margin(step, a, b)

    def scale_of_modes(self, points: Array) -> Array:
        return self.step_at(points) / self.step

    def method(self, point: Array) -> Method:
        a, b = self.inertia(point[None])
        return Method(float(self.step_at(point[None])[0]), a[0].tolist(), None if self.symmetric else b[0].tolist())


def evolve(rates: Callable[[Array], Array], bounds: list[Any], start: Array, generations: int, seed: int = 0) -> Any:
    """Minimise a function of rows by differential evolution, set up for the narrow ridges that ρ(M) has."""
    return scipy.optimize.differential_evolution(
        lambda columns: rates(columns.T),
        bounds,
        strategy="randtobest1bin",
        popsize=max(60 // len(bounds), 2),
        maxiter=generations,
        tol=_SPREAD,
        mutation=_MUTATION,
        recombination=1.0,
        rng=seed,
        polish=False,
        updating="deferred",
        vectorized=True,
        x0=start,
    )


def search(space: Space, modes: Array, monitor: Monitor | None) -> Array:
    """The point whose slowest mode is fastest.

    Searching over all modes would be slow, and few of them decide. So the search uses a working set, to which each
    round adds the modes that its result left slower than all those in the set.
    """
    sizes = np.abs(modes) if np.iscomplexobj(modes) else modes
    spread = np.searchsorted(sizes, np.linspace(sizes[0], sizes[-1], _WORKING_MODES)).clip(max=len(modes) - 1)
    takes_all = len(modes) <= (_COMPLEX_WORKING_MODES if np.iscomplexobj(modes) else _WORKING_MODES)
    working = modes if takes_all else np.union1d(modes[:2], modes[spread])
    point = best = np.zeros(space.dim)
    best_rate = np.inf
    for _ in range(4):
        point, working_rate = _best_for(space, working, point, monitor)
        roots = mode_roots(*space.inertia(point[None]), modes * space.scale_of_modes(point[None]))
        rates = np.abs(roots[0]).max(axis=-1)
        if rates.max() < best_rate:
            best, best_rate = point, rates.max()
        if rates.max() <= working_rate + _SAME_RATE:
            break
        is_peak = (rates >= np.roll(rates, 1)) & (rates >= np.roll(rates, -1))
        working = np.union1d(working, modes[is_peak & (rates > working_rate)])
    return best


def _best_for(space: Space, modes: Array, start: Array, monitor: Monitor | None) -> tuple[Array, float]:
    """The best point for just these modes, and its rate."""

    def rates(points: Array) -> Array:
        if monitor:
            monitor(0)
        # ρ − 1, since the search stops at a relative spread, and a slow run has ρ next to 1.
        a, b = space.inertia(points)
        excess = np.abs(dominant_roots(a, b, modes, space.scale_of_modes(points))) - 1.0
        if space.within != "guaranteed":
            return excess
        # Far points all map to the middle of the region, where the search would stall without this slope.
        wanted_a, wanted_b = space.wanted(points)
        return excess + _PULL_INWARDS * (np.abs(wanted_a - a) + np.abs(wanted_b - b)).sum(axis=1)

    # With many variables one search can stall on a ridge.
    seeds = range(2 if space.dim >= 8 else 1)
    results = [evolve(rates, [(-1.0, 2.0)] * space.dim, start, 60 * space.dim + 100, seed) for seed in seeds]
    best = min(results, key=lambda result: result.fun)
    return best.x, best.fun + 1.0


def polish(space: Space, local: Linearisation, guesses: list[Array], monitor: Monitor | None) -> Array:
    def rate(point: Array) -> float:
        if monitor:
            monitor(0)
        a, b = space.inertia(point[None])
        coupled = abs(dominant_eigenvalues(local, a, b)[0])
        # The reduced model lacks the inner modes, so they are watched separately.
        return coupled if local.reduced is local else max(coupled, abs(dominant_roots(a, b, inner)[0]))

    inner = np.linspace(local.modes[0], local.modes[-1], 10)[1:-1]
    options = {"maxfev": 150 * space.dim, "adaptive": True, "fatol": _SPREAD, "xatol": _SAME_POINT}
    return scipy.optimize.minimize(rate, min(guesses, key=rate), method="Nelder-Mead", options=options).x
