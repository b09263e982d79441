"""The inertia that minimises ρ(M) at a given limit and step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, minimize

from mifb_core.checks import Array, InputError, one_of, whole_number
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.theory.admissibility import best_margin, empirical_sum
from mifb_core.theory.analysis import Tick, analyse
from mifb_core.theory.linearisation import Linearisation
from mifb_core.theory.roots import dominant_roots, mode_roots, rate_floor
from mifb_core.theory.spectrum import dominant_eigenvalues, spectrum

# The ranges and conditions are open, so the search stays this far inside them.
_INSIDE = 1e-7
_BOUNDS = (-1.0 + _INSIDE, 2.0 - _INSIDE)
_WORKING_MODES = 12


@dataclass(frozen=True)
class Tuned:
    """`rate` is ρ(M) for `method`. `floor` is 1 − h^(1/(s+1)), a lower bound when a = b or Q = 0."""

    method: Method
    rate: float
    floor: float


def tune(run: Run, s: int = 2, symmetric: bool = True, within: str | None = None) -> Tuned:
    """The best local inertia at this run's limit and step, over ]−1, 2].

    `within` may be "certified" for (2.3) or "empirical" for (2.4). The result is local: used from the start,
    it may diverge or reach another point.
    """
    report = analyse(run, dense_limit=0)
    if report.linearisation is None:
        raise InputError("This run has no limit to tune at. " + " ".join(report.notes))
    if report.checks["C²"].holds is False:
        raise InputError(report.checks["C²"].failure)
    return tune_at(report.linearisation, s, symmetric, within)


def tunable(local: Linearisation) -> bool:
    """Whether the point is a strict local minimiser on its manifold, without which ρ(M) ≥ 1."""
    return bool(local.dim and local.regular and local.modes[0] > 1e-10 * local.step)


def tune_at(
    local: Linearisation, s: int, symmetric: bool = True, within: str | None = None, tick: Tick = None
) -> Tuned:
    """`tune` for a linearisation."""
    s = whole_number(s, "s", 1)
    if within is not None:
        one_of(within, "within", ("certified", "empirical"))
        if local.step >= 1.0:
            raise InputError(f"Neither (2.3) nor (2.4) allows any inertia at γL = {local.step:g}. Choose γL below 1.")
        if within == "empirical" and not symmetric:
            raise InputError("The bound (2.4) is stated for b = a only.")
    if not tunable(local):
        raise InputError("No inertia gives a linear rate here: the limit's manifold is a point, or (RI) fails on it.")
    space = _Space(local.step, s, symmetric, within)
    modes = local.modes if local.hessian.dense else np.linspace(local.modes[0], local.modes[-1], 200)
    candidates = [_search(space, modes, tick)]
    if not (symmetric or local.zero_q):
        # Q couples the modes, so the search above is only a guess. The optimum with b = a is exact.
        guesses = [candidates[0], np.tile(_search(_Space(local.step, s, True, within), modes, tick), 2)]
        candidates = [guesses[1], _polish(space, local, guesses, tick)]
    methods = [space.method(point) for point in candidates]
    rates = [spectrum(local, method.limit.a, method.limit.b, tick=tick).radius for method in methods]
    return Tuned(methods[int(np.argmin(rates))], min(rates), rate_floor(float(local.modes[0]), s))


@dataclass(frozen=True)
class _Space:
    """Turns rows of search variables into admissible a and b."""

    step: float
    s: int
    symmetric: bool
    within: str | None

    @property
    def dim(self) -> int:
        return self.s if self.symmetric else 2 * self.s

    def inertia(self, points: Array) -> tuple[Array, Array]:
        points = np.clip(points, *_BOUNDS)
        if self.within == "certified":
            room = 1.0 - self.step
            used = room - best_margin(self.step, points[:, : self.s], points[:, -self.s :])
            points = points * ((1.0 - _INSIDE) * room / np.maximum(used, (1.0 - _INSIDE) * room))[:, None]
        elif self.within == "empirical":
            bound, total = float(empirical_sum(self.step)), points.sum(axis=1, keepdims=True)
            change = np.clip(total, _INSIDE * bound, (1.0 - _INSIDE) * bound) - total
            slack = np.where(change > 0, _BOUNDS[1] - points, points - _BOUNDS[0])
            points = points + change * slack / slack.sum(axis=1, keepdims=True)
        return points[:, : self.s], points[:, -self.s :]

    def method(self, point: Array) -> Method:
        a, b = self.inertia(point[None])
        return Method(self.step, a[0].tolist(), None if self.symmetric else b[0].tolist())


def evolve(rates: Callable[[Array], Array], bounds: list[Any], start: Array, generations: int, seed: int = 0) -> Any:
    """Minimise a function of rows by differential evolution, set up for the narrow ridges that ρ(M) has."""
    return differential_evolution(
        lambda columns: rates(columns.T),
        bounds,
        strategy="randtobest1bin",
        popsize=60 // len(bounds),
        maxiter=generations,
        tol=1e-7,
        mutation=(0.5, 0.9),
        recombination=1.0,
        rng=seed,
        polish=False,
        updating="deferred",
        vectorized=True,
        x0=start,
    )


def _search(space: _Space, modes: Array, tick: Tick) -> Array:
    """Search on a few modes, and add those that the result neglects until there are none."""
    spread = np.searchsorted(modes, np.linspace(modes[0], modes[-1], _WORKING_MODES)).clip(max=len(modes) - 1)
    working = modes if len(modes) <= _WORKING_MODES else modes[np.unique(spread)]

    def rates(points: Array) -> Array:
        if tick:
            tick()
        return np.abs(dominant_roots(*space.inertia(points), working))

    found, point = [], np.zeros(space.dim)
    for _ in range(4):
        # With many variables one search can stall on a ridge.
        tries = range(2 if space.dim >= 8 else 1)
        results = [evolve(rates, [(-1.0, 2.0)] * space.dim, point, 60 * space.dim + 100, seed) for seed in tries]
        result = min(results, key=lambda candidate: candidate.fun)
        point, each = result.x, np.abs(mode_roots(*space.inertia(result.x[None]), modes))[0].max(axis=-1)
        found.append((each.max(), point))
        if each.max() <= result.fun + 2e-5:
            break
        peaks = np.flatnonzero((each > result.fun) & (each >= np.roll(each, 1)) & (each >= np.roll(each, -1)))
        working = np.union1d(working, modes[peaks])
    return min(found, key=lambda item: item[0])[1]


def _polish(space: _Space, local: Linearisation, guesses: list[Array], tick: Tick) -> Array:
    def rate(point: Array) -> float:
        if tick:
            tick()
        a, b = space.inertia(point[None])
        coupled = abs(dominant_eigenvalues(local, a, b)[0])
        # The reduced model lacks the inner modes, so they are watched separately.
        return coupled if local.reduced is local else max(coupled, abs(dominant_roots(a, b, inner)[0]))

    inner = np.linspace(local.modes[0], local.modes[-1], 10)[1:-1]
    options = {"maxfev": 150 * space.dim, "adaptive": True, "fatol": 1e-6, "xatol": 1e-7}
    return minimize(rate, min(guesses, key=rate), method="Nelder-Mead", options=options).x


def rounding_loss(local: Linearisation, method: Method, decimals: range, tick: Tick = None) -> Array:
    """ρ(M) with the inertia rounded to each number of decimals."""
    _, a, b = method.limit
    return np.array(
        [spectrum(local, np.round(a, digits), np.round(b, digits), tick=tick).radius for digits in decimals]
    )
