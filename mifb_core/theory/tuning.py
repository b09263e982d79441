"""The inertia that minimises ρ(M) at a given limit and step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from mifb_core.checks import Array, InputError, Monitor, one_of, whole_number
from mifb_core.display import html_table, numbers_text, rate_text
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.solver.status import Status
from mifb_core.theory.admissibility import best_margin, empirical_sum
from mifb_core.theory.analysis import analyse, prediction_only
from mifb_core.theory.blur import is_sharp
from mifb_core.theory.findings import finding
from mifb_core.theory.linearisation import Linearisation
from mifb_core.theory.roots import dominant_roots, mode_roots, rate_floor
from mifb_core.theory.sharp import CLASSES, ProblemClass, sharp_margin
from mifb_core.theory.spectrum import decouples, dominant_eigenvalues, spectrum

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

    def __repr__(self) -> str:
        step, a, b = self.method.limit
        inertia = f"a=[{numbers_text(a)}]" + ("" if a == b else f", b=[{numbers_text(b)}]")
        return f"Tuned(rate={rate_text(self.rate)}, floor={rate_text(self.floor)}, step={step:.6g}, {inertia})"

    def _repr_html_(self) -> str:
        step, a, b = self.method.limit
        facts = {"γL": f"{step:.6g}", "a": numbers_text(a), "b": "= a" if a == b else numbers_text(b)}
        facts |= {"Rate ρ(M)": rate_text(self.rate), "1 − h^(1/(s+1))": rate_text(self.floor)}
        return html_table("Tuned inertia", facts, ["The rate is local. It needs all the digits that `method` holds."])


def tune(run: Run, s: int = 2, symmetric: bool = True, within: str | None = None) -> Tuned:
    """The inertia in ]−1, 2] that minimises ρ(M) of (3.4) at this run's limit and step.

    The rate is local. Unless `within` proves otherwise, the method may diverge from a distant start, and it may
    always reach another point.

    Parameters
    ----------
    run : Run
        With a limit or a forecast.
    s : int
        The number of past steps.
    symmetric : bool
        Whether b = a.
    within : {None, "certified", "guaranteed", "empirical"}
        Keep to (2.3), to what `guarantee` proves for the run's problem, or to (2.4).

    Returns
    -------
    Tuned
        The `method`, its `rate`, and the `floor` 1 − h^(1/(s+1)) for the slowest mode h.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> run = mifb.Experiment().run()
    >>> [round(mifb.tune(run, 1, within=within).rate, 3) for within in ("certified", "guaranteed", None)]
    [0.978, 0.97, 0.874]
    """
    if not isinstance(run, Run):
        raise InputError(f"tune takes the result of solve, not {type(run).__name__}.")
    report = analyse(run, dense_limit=0) if run.phases else prediction_only(run, 0)
    local = report.linearisation or (report.forecast and report.forecast.linearisation)
    if not local and run.status is Status.BUDGET:
        local = analyse(run, dense_limit=0).linearisation
    if not local:
        lacks = "no limit" if report.limit is None else "no local model"
        raise InputError(f"This run has {lacks} to tune at. {report._cause}")
    if report.checks and report.checks["C²"].holds is False:
        raise InputError(report.checks["C²"].failure)
    return tune_at(local, s, symmetric, within, problem_class=ProblemClass.of(run.problem))


def tune_at(
    local: Linearisation,
    s: int,
    symmetric: bool = True,
    within: str | None = None,
    monitor: Monitor | None = None,
    problem_class: ProblemClass = CLASSES["any"],
) -> Tuned:
    """`tune` for a linearisation."""
    s = whole_number(s, "s", 1)
    if within is not None:
        one_of(within, "within", ("certified", "empirical", "guaranteed"))
        if within == "guaranteed" and sharp_margin(local.step, [0.0], [0.0], problem_class) <= _INSIDE:
            raise InputError(f"Nothing is guaranteed at γL = {local.step:g} for {problem_class.name}. Lower γL.")
        if within != "guaranteed" and local.step >= 1.0:
            raise InputError(f"Neither (2.3) nor (2.4) allows any inertia at γL = {local.step:g}. Choose γL below 1.")
        if within == "empirical" and not symmetric:
            raise InputError("The bound (2.4) is stated for b = a only.")
    if not local.attracts:
        raise InputError(
            "No inertia gives a linear rate here: the limit's manifold is a point, or Φ does not curve upwards on it."
        )
    space = _Space(local.step, s, symmetric, within, problem_class)
    modes = local.modes if local.hessian.dense else np.linspace(local.modes[0], local.modes[-1], 200)
    modes = np.append(0.0, modes) if local.n_flat else modes
    candidates = [_search(space, modes, monitor)]
    if not (symmetric or local.zero_q):
        # Q couples the modes, so the search above is only a guess. The optimum with b = a is exact.
        guesses = [candidates[0], np.tile(_search(replace(space, symmetric=True), modes, monitor), 2)]
        candidates = [guesses[1], _polish(space, local, guesses, monitor)]
    methods = [space.method(point) for point in candidates]
    if within == "guaranteed" and not symmetric and local.step < 1.0:
        # Where a and b differ in sign, (2.3) covers points that the sharp test misses.
        methods.append(tune_at(local, s, symmetric, "certified", monitor).method)
    rates = [_exact_rate(local, method, monitor) for method in methods]
    if min(rates) == np.inf:
        raise InputError("The eigenvalues of the tuned M lie too close together to be separated. Keep b = a.")
    best = methods[int(np.argmin(rates))]
    if not is_sharp(local, *best.limit[1:]).all():
        raise InputError(finding("too_inexact_to_tune", blur=local.blur).text)
    return Tuned(best, min(rates), rate_floor(float(local.modes[0]), s))


def _exact_rate(local: Linearisation, method: Method, monitor: Monitor | None) -> float:
    """ρ(M), or infinity if it cannot be found."""
    _, a, b = method.limit
    if decouples(local, a, b) and not local.hessian.dense:
        # Tuning makes many modes equally slow, and a large manifold has one near every point between its ends.
        between = np.linspace(local.modes[0], local.modes[-1], 2000)
        return float(np.abs(mode_roots(a, b, np.append(between, local.rate_modes))).max())
    try:
        return spectrum(local, a, b, monitor=monitor).radius
    except InputError:
        return np.inf


@dataclass(frozen=True)
class _Space:
    """Turns rows of search variables into admissible a and b."""

    step: float
    s: int
    symmetric: bool
    within: str | None
    problem_class: ProblemClass

    @property
    def dim(self) -> int:
        return self.s if self.symmetric else 2 * self.s

    def inertia(self, points: Array) -> tuple[Array, Array]:
        points = np.clip(points, *_BOUNDS)
        if self.within == "certified":
            # The margin of (2.3) falls linearly along each ray from zero inertia.
            allowed = (1.0 - _INSIDE) * (1.0 - self.step)
            used = 1.0 - self.step - best_margin(self.step, points[:, : self.s], points[:, -self.s :])
            points = points * (allowed / np.maximum(used, allowed))[:, None]
        elif self.within == "guaranteed":
            # The sharp margin is concave, so it is positive wherever a chord from zero inertia is.
            at_zero = float(sharp_margin(self.step, [0.0], [0.0], self.problem_class))
            margin = sharp_margin(self.step, points[:, : self.s], points[:, -self.s :], self.problem_class)
            allowed = (1.0 - _INSIDE) * at_zero
            points = points * (allowed / np.maximum(at_zero - margin, allowed))[:, None]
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
    return scipy.optimize.differential_evolution(
        lambda columns: rates(columns.T),
        bounds,
        strategy="randtobest1bin",
        popsize=max(60 // len(bounds), 2),
        maxiter=generations,
        tol=1e-6,
        mutation=(0.5, 0.9),
        recombination=1.0,
        rng=seed,
        polish=False,
        updating="deferred",
        vectorized=True,
        x0=start,
    )


def _search(space: _Space, modes: Array, monitor: Monitor | None) -> Array:
    """The point whose slowest mode is fastest.

    Searching over all modes would be slow, and few of them decide. So the search uses a working set, to which each
    round adds the modes that its result left slower than all those in the set.
    """
    spread = np.searchsorted(modes, np.linspace(modes[0], modes[-1], _WORKING_MODES)).clip(max=len(modes) - 1)
    working = modes if len(modes) <= _WORKING_MODES else np.union1d(modes[:2], modes[spread])
    point = best = np.zeros(space.dim)
    best_rate = np.inf
    for _ in range(4):
        point, working_rate = _best_for(space, working, point, monitor)
        rates = np.abs(mode_roots(*space.inertia(point[None]), modes))[0].max(axis=-1)
        if rates.max() < best_rate:
            best, best_rate = point, rates.max()
        if rates.max() <= working_rate + 2e-5:
            break
        is_peak = (rates >= np.roll(rates, 1)) & (rates >= np.roll(rates, -1))
        working = np.union1d(working, modes[is_peak & (rates > working_rate)])
    return best


def _best_for(space: _Space, modes: Array, start: Array, monitor: Monitor | None) -> tuple[Array, float]:
    """The best point for just these modes, and its rate."""

    def rates(points: Array) -> Array:
        if monitor:
            monitor(0)
        # ρ − 1, since the search stops at a relative spread, and a slow run has ρ next to 1.
        a, b = space.inertia(points)
        excess = np.abs(dominant_roots(a, b, modes)) - 1.0
        if space.within != "guaranteed":
            return excess
        # Far points all map to the middle of the region, where the search would stall without this slope.
        return (
            excess
            + 0.1 * np.abs(points[:, : space.s] - a).sum(axis=1)
            + 0.1 * np.abs(points[:, -space.s :] - b).sum(axis=1)
        )

    # With many variables one search can stall on a ridge.
    seeds = range(2 if space.dim >= 8 else 1)
    results = [evolve(rates, [(-1.0, 2.0)] * space.dim, start, 60 * space.dim + 100, seed) for seed in seeds]
    best = min(results, key=lambda result: result.fun)
    return best.x, best.fun + 1.0


def _polish(space: _Space, local: Linearisation, guesses: list[Array], monitor: Monitor | None) -> Array:
    def rate(point: Array) -> float:
        if monitor:
            monitor(0)
        a, b = space.inertia(point[None])
        coupled = abs(dominant_eigenvalues(local, a, b)[0])
        # The reduced model lacks the inner modes, so they are watched separately.
        return coupled if local.reduced is local else max(coupled, abs(dominant_roots(a, b, inner)[0]))

    inner = np.linspace(local.modes[0], local.modes[-1], 10)[1:-1]
    options = {"maxfev": 150 * space.dim, "adaptive": True, "fatol": 1e-6, "xatol": 1e-7}
    return scipy.optimize.minimize(rate, min(guesses, key=rate), method="Nelder-Mead", options=options).x


def rounding_loss(local: Linearisation, method: Method, decimals: range, monitor: Monitor | None = None) -> Array:
    """ρ(M) with the inertia rounded to each number of decimals."""
    step, a, b = method.limit
    rounded = (Method(step, np.round(a, digits).tolist(), np.round(b, digits).tolist()) for digits in decimals)
    return np.array([_exact_rate(local, each, monitor) for each in rounded])
