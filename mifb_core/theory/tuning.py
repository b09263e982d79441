"""The inertia, and the step, that minimise ρ(M) at a given limit."""

from dataclasses import dataclass, replace

import numpy as np

from mifb_core.checks import Array, InputError, Monitor, one_of, real_number, whole_number
from mifb_core.display import html_table, numbers_text, rate_text
from mifb_core.findings import TIGHTEN, finding
from mifb_core.floats import HALF_DIGITS
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.limit_test import is_fixed
from mifb_core.solver.method import Method
from mifb_core.solver.run import Run
from mifb_core.status import Status
from mifb_core.theory.guarantees.classes import CLASSES, AnyClass, MapClass, class_of
from mifb_core.theory.inertia_search import INSIDE, Space, polish, search
from mifb_core.theory.local.assumptions import kink_in
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_accuracy import is_sharp
from mifb_core.theory.local.roots import mode_roots, rate_floor
from mifb_core.theory.local.spectrum import decouples, spectrum
from mifb_core.theory.named import EDGE_SHARE
from mifb_core.theory.reporting.analysis import analyse, prediction_only
from mifb_core.threads import one_pool

# The limit is still a fixed point at this share of the longest step that keeps it one.
_CLEAR_OF_EDGE = 0.99
# With Q ≠ 0 the modes saturate as γ grows, so the step is searched in rounds, and never beyond this γL.
_ROUNDS, _LONGEST_STEP = 4, 1e4
_SAME_STEP = 0.01  # A round that changes the step by a smaller share is the last.
# The search goes down to the step that makes the largest mode 1, over this. A region may ask for a much shorter one.
_SHORTER_IF_FREE, _SHORTER_WITHIN = 2.0, 10.0
_FEW_REAL = 3  # Fewer real Ritz values stand for themselves.
SMALLER_MODES = 0.8


@dataclass(frozen=True)
class Tuned:
    """`rate` is ρ(M) for `method`. `floor` is 1 − h^(1/(s+1)), a lower bound when a = b or Q = 0.

    `chebyshev` is (√χ − 1)/(√χ + 1) for χ = h_max/h_min. No constant parameters do better on all modes in that
    interval, whatever s and γ. It is None if Q ≠ 0, where the prox preconditions, and for complex modes.
    """

    method: Method
    rate: float
    floor: float
    chebyshev: float | None = None

    def __repr__(self) -> str:
        step, a, b = self.method.limit
        inertia = f"a=[{numbers_text(a)}]" + ("" if a == b else f", b=[{numbers_text(b)}]")
        return f"Tuned(rate={rate_text(self.rate)}, floor={rate_text(self.floor)}, step={step:.6g}, {inertia})"

    def _repr_html_(self) -> str:
        step, a, b = self.method.limit
        facts = {"Step": f"{step:.6g}", "a": numbers_text(a), "b": "= a" if a == b else numbers_text(b)}
        facts |= {"Rate ρ(M)": rate_text(self.rate), "1 − h^(1/(s+1))": rate_text(self.floor)}
        facts |= {"Chebyshev bound": rate_text(self.chebyshev)} if self.chebyshev is not None else {}
        return html_table("Tuned inertia", facts, ["The rate is local. It needs all the digits that `method` holds."])


@one_pool()
def tune(
    run: Run, s: int = 2, symmetric: bool = True, within: str | None = None, *, max_step: float | None = None
) -> Tuned:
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
    max_step : float, optional
        Tune γL too, up to this, which may be infinite. The limit stays a fixed point at the step that is found. A step
        beyond γL = 1 is safe only near the limit.

    Returns
    -------
    Tuned
        The `method`, its `rate`, the `floor` 1 − h^(1/(s+1)) for the slowest mode h, and the `chebyshev` bound.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> run = mifb.Experiment().run()
    >>> [round(mifb.tune(run, 1, within=within).rate, 3) for within in ("certified", "guaranteed", None)]
    [0.978, 0.97, 0.874]
    """
    if not isinstance(run, Run):
        raise InputError(f"tune takes the result of solve, not {type(run).__name__}.")
    run = run.pairs or run
    report = analyse(run, dense_limit=0) if run.phases else prediction_only(run, 0)
    local = report.linearisation or (report.forecast and report.forecast.linearisation)
    if not local and run.status is Status.BUDGET:
        local = analyse(run, dense_limit=0).linearisation
    if not local:
        lacks = "no limit" if report.limit is None else "no local model"
        raise InputError(f"This run has {lacks} to tune at. {report.cause}")
    if kink := kink_in(report.checks):
        raise InputError(kink.failure)
    if max_step is None:
        longest, tuned = local.step, tune_at(local, s, symmetric, within, problem_class=class_of(run.problem))
    else:
        longest = np.inf if max_step == np.inf else real_number(max_step, "max_step", 0.0, strict=True)
        limit = run.x if report.destination is None else report.destination
        tuned = tune_with_step(run.problem, limit, local, longest, s, symmetric, within)
    # The search can miss a narrow ridge on which the run's own method stands.
    own = run.method
    if own.constant and within is None and own.s <= s and own.step <= longest and (own.symmetric or not symmetric):
        step, a, b = own.limit.padded(s)
        if _exact_rate(local.at_step(step), given := Method(step, a, None if symmetric else b), None) < tuned.rate:
            return _best_of(local, [given], None)
    return tuned


def longest_fixed_step(problem: AnyProblem, limit: Array, local: Linearisation, longest: float) -> float:
    """A longer step only widens the dead zone of the prox, so the steps that keep a limit fixed are an interval."""

    def keeps(step: float) -> bool:
        return (
            is_fixed(problem, limit, step, float(np.linalg.norm(limit)) or 1.0) and local.at_step(step).prox_is_smooth
        )

    low, high = local.step, min(longest, _LONGEST_STEP)
    if high <= low or not problem.penalty.weak_convexity or keeps(high / _CLEAR_OF_EDGE):
        return high
    high /= _CLEAR_OF_EDGE
    for _ in range(20):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return max(_CLEAR_OF_EDGE * low, local.step)


def tune_with_step(
    problem: AnyProblem,
    limit: Array,
    local: Linearisation,
    max_step: float,
    s: int,
    symmetric: bool = True,
    within: str | None = None,
    monitor: Monitor | None = None,
) -> Tuned:
    """`tune` with a `max_step`, for a linearisation at the limit."""
    kind = class_of(problem)
    allowed = np.inf if within is None else EDGE_SHARE * (kind.longest_step if within == "guaranteed" else 1.0)
    longest = longest_fixed_step(problem, limit, local, min(max_step, allowed))
    local = local.at_step(min(local.step, longest))
    s = _checked(local, s, symmetric, within, kind)
    if within is None and local.is_symmetric and local.modes[-1] * longest / local.step <= 1.0:
        # No mode overshoots yet, so a longer step only helps.
        return tune_at(local.at_step(longest), s, symmetric, within, monitor, kind)
    methods = []
    for _ in range(1 if local.zero_q else _ROUNDS):
        # The roots of a stable mode have ∏(1 − z) = h, so h is below 2^(s+1).
        unit = local.step / abs(local.modes[-1])
        top = min(longest, 2 ** (s + 1) * unit)
        shorter = _SHORTER_IF_FREE if within is None and local.is_symmetric else _SHORTER_WITHIN
        steps = min(top, unit) / shorter, top
        space = Space(local.step, s, symmetric or not local.zero_q, within, kind, steps)
        methods.append(space.method(search(space, _searched_modes(local), monitor)))
        before = local.step
        step = longest if methods[-1].step > _CLEAR_OF_EDGE * longest else methods[-1].step
        local = local.at_step(step)
        if abs(step - before) < _SAME_STEP * before:
            break
    has_polyak = chebyshev_bound(local) is not None and not symmetric and within is None
    if has_polyak and (polyak := _heavy_ball(local, s)).step <= longest:
        methods.append(polyak)
    methods.append(tune_at(local, s, symmetric, within, monitor, kind).method)
    return _best_of(local, methods, monitor)


def _heavy_ball(local: Linearisation, s: int) -> Method:
    """Polyak's parameters, which attain the Chebyshev bound."""
    low, high = np.sqrt(local.modes[[0, -1]]).tolist()
    return Method(
        4.0 * local.step / (low + high) ** 2, [((high - low) / (high + low)) ** 2] + [0.0] * (s - 1), [0.0] * s
    )


def _filled_outline(local: Linearisation) -> Array:
    """Modes that the Ritz values have yet to show may lie between the real ones, where inertia must not fail."""
    modes = np.concatenate((local.rate_modes, *local.rival_modes))
    if (real := local.modes.real[local.modes.imag == 0]).size > _FEW_REAL:
        modes = np.append(modes, np.linspace(real.min(), real.max(), 200))
    return modes[np.argsort(np.abs(modes), kind="stable")]


def _searched_modes(local: Linearisation) -> Array:
    if not local.is_symmetric:
        # A conjugate mode has the conjugate roots.
        modes = local.rate_modes if local.hessian.dense else _filled_outline(local)
        upper = modes[modes.imag >= 0]
        return upper[np.append(True, np.abs(np.diff(upper)) > HALF_DIGITS * np.abs(upper[1:]))]
    modes = local.modes if local.hessian.dense else np.linspace(local.modes[0], local.modes[-1], 200)
    return np.append(0.0, modes) if local.n_flat else modes


def tune_at(
    local: Linearisation,
    s: int,
    symmetric: bool = True,
    within: str | None = None,
    monitor: Monitor | None = None,
    problem_class: AnyClass = CLASSES["any"],
) -> Tuned:
    """`tune` for a linearisation."""
    s = _checked(local, s, symmetric, within, problem_class)
    space, modes = Space(local.step, s, symmetric, within, problem_class), _searched_modes(local)
    candidates = [search(space, modes, monitor)]
    if not (symmetric or local.zero_q):
        # Q couples the modes, so the search above is only a guess. The optimum with b = a is exact.
        guesses = [candidates[0], np.tile(search(replace(space, symmetric=True), modes, monitor), 2)]
        candidates = [guesses[1], polish(space, local, guesses, monitor)]
    methods = [space.method(point) for point in (*candidates, np.zeros(space.dim))]
    if within == "guaranteed" and not symmetric and local.step < 1.0 and "certified" in problem_class.regions:
        # Where a and b differ in sign, (2.3) covers points that the energy test misses.
        methods.append(tune_at(local, s, symmetric, "certified", monitor).method)
    return _best_of(local, methods, monitor)


def _checked(local: Linearisation, s: int, symmetric: bool, within: str | None, problem_class: AnyClass) -> int:
    s = whole_number(s, "s", 1)
    if within is not None:
        one_of(within, "within", ("certified", "empirical", "guaranteed"))
        if within != "guaranteed" and not local.is_symmetric:
            raise InputError(
                "The paper's conditions do not apply to a fixed-point iteration. Keep to what is guaranteed."
            )
        if within == "guaranteed" and problem_class == MapClass():
            raise InputError("Nothing is guaranteed, since the step is not declared to be averaged.")
        if within == "guaranteed" and problem_class.margin(local.step, [0.0], [0.0]) <= INSIDE:
            raise InputError(f"Nothing is guaranteed at a step of {local.step:g} for {problem_class.name}. Shorten it.")
        if within != "guaranteed" and local.step >= 1.0:
            raise InputError(f"The paper's conditions allow no inertia at γL = {local.step:g}. Choose γL below 1.")
        if within == "empirical" and not symmetric:
            raise InputError("The rule of thumb (2.4) is stated for b = a only.")
    if not local.attracts:
        raise InputError(
            "No inertia gives a linear rate here: the limit's manifold is a point, or Φ does not curve upwards on it."
        )
    return s


def _best_of(local: Linearisation, methods: list[Method], monitor: Monitor | None) -> Tuned:
    rates = [_exact_rate(local.at_step(method.step), method, monitor) for method in methods]
    if min(rates) == np.inf:
        raise InputError("The eigenvalues of the tuned M lie too close together to be separated. Keep b = a.")
    if min(rates) >= 1.0:
        raise InputError(f"No such inertia converges near this limit: the best has ρ(M) = {min(rates):.4g}.")
    best = methods[int(np.argmin(rates))]
    local = local.at_step(best.step)
    if not is_sharp(local, *best.limit[1:]).all():
        raise InputError(
            finding("too_inexact_to_tune", remedy=TIGHTEN if local.mode_error else "Try a smaller s.").text
        )
    return Tuned(best, min(rates), rate_floor(float(abs(local.modes[0])), best.s), chebyshev_bound(local))


def chebyshev_bound(local: Linearisation) -> float | None:
    if not (local.zero_q and local.is_symmetric):
        return None
    root = float(local.modes[-1] / local.modes[0]) ** 0.5
    return (root - 1.0) / (root + 1.0)


def _exact_rate(local: Linearisation, method: Method, monitor: Monitor | None) -> float:
    """ρ(M), or infinity if it cannot be found."""
    _, a, b = method.limit
    if decouples(local, a, b) and not local.is_symmetric and not local.hessian.dense:
        return float(np.abs(mode_roots(a, b, _filled_outline(local))).max())
    if decouples(local, a, b) and not local.hessian.dense:
        # Tuning makes many modes equally slow, and a large manifold has one near every point between its ends.
        between = np.linspace(local.modes[0], local.modes[-1], 2000)
        return float(np.abs(mode_roots(a, b, np.append(between, local.rate_modes))).max())
    try:
        return spectrum(local, a, b, monitor=monitor).radius
    except InputError:
        return np.inf


def rate_with_smaller_modes(local: Linearisation, method: Method, monitor: Monitor | None = None) -> float:
    """ρ(M) if every mode were smaller than was assumed, which shows how near its cliff a tuned method stands."""
    _, a, b = method.limit
    if decouples(local, a, b):
        return float(np.abs(mode_roots(a, b, SMALLER_MODES * local.rate_modes)).max())
    return _exact_rate(local.at_step(SMALLER_MODES * local.step), method, monitor)
