"""The whole error curve, from s + 1 iterates near the limit and the linearised recurrence of Theorem 3.4:

    e_{k+1} = P_k (y_a − H_k y_b),   with y_a and y_b formed from the errors by the a_k and b_k of step k.

Beyond those iterates it takes only the run's parameters, in which a rejected step has no inertia.
"""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.floats import BEYOND_DOUBT, DIGIT, EPS, LARGEST
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.reporting.forecast import Forecast

CLOSE_DECADES = 0.15
"""A prediction that is this near to the observed curve follows it."""

# Of ‖x*‖. Below, the error of x* itself shows.
_ROUNDING_FLOOR = 1e-10
# A shorter fall could be matched by chance.
_TELLING_DECADES = 2.0
# An adapted curve ends where an error of the model could be this share of it.
_TRUSTED = 0.1
_BLOCK = 256
# A forecast follows each ripple if M has at most so many rows, and is drawn at so many points.
_SMALL_M, _FORECAST_POINTS = 400, 400


@dataclass(frozen=True, eq=False)
class Curve:
    """`errors` is NaN before `start`. The distances from the observed errors are in decades, above the floor.

    Where an error passes through zero, a tiny shift in time is a large `gap`. `trend_gap` is that of the last s + 1
    errors together, which have no such dips. It is None if the run falls too little to tell.
    """

    errors: Array
    start: int
    gap: float | None
    trend_gap: float | None
    fitted_decades: float | None = None
    """How far it falls, if it was cut short since the run fitted its parameters to its own errors."""

    @property
    def holds(self) -> bool | None:
        return None if self.trend_gap is None else self.trend_gap <= CLOSE_DECADES


def _parameters(run: Run, s: int) -> Array:
    """A row (γL, a, b) for each step, with the s weights of the method that the run ends with."""
    used = run.used
    return np.column_stack((used.step, used.a[:, :s], used.b[:, :s]))[: run.n_iter]


def _recurrence(local: Linearisation, past: Array, parameters: Array, monitor: Monitor | None) -> tuple[Array, Array]:
    """The length of each later error, and the last one. `past` holds s + 1 errors in T, the oldest first."""
    depth, block = len(past), min(_BLOCK, max(2**20 // local.dim, 1))
    rows, lengths = np.empty((depth + block, local.dim)), np.empty(len(parameters))
    rows[:depth] = past
    for first in range(0, len(parameters), block):
        used = parameters[first : first + block]
        weights = history_weights(used[:, 1:].reshape(len(used), 2, -1))[..., ::-1].copy()
        for row, gamma in enumerate((used[:, 0] / local.lipschitz).tolist()):
            y_a, y_b = weights[row].dot(rows[row : row + depth])
            rows[row + depth] = local.advance(y_a, y_b, gamma)
        new = rows[depth : depth + len(used)]
        lengths[first : first + len(used)] = np.sqrt(np.vecdot(new, new))
        rows[:depth] = rows[len(used) : len(used) + depth].copy()
        if monitor:
            monitor(0)
    return lengths, rows[depth - 1]


def _trusted_steps(local: Linearisation, past: Array, parameters: Array, lengths: Array, scale: float) -> int:
    """A search and learnt weights answer the run's own errors. Any other error, such as the model's, they can magnify.

    So the recurrence is run again, from a start that is off by as much as the model is, until the two part.
    """
    size = float(np.linalg.norm(past[-1]))
    noise = np.random.default_rng(0).standard_normal(past.shape) / np.sqrt(local.dim)
    off = _recurrence(local, (size * size / scale + DIGIT * EPS * scale) * noise, parameters, None)[0]
    return int(np.append(~(off <= _TRUSTED * lengths), True).argmax())


def _gap(predicted: Array, observed: Array, floor: float) -> float:
    # A prediction that has blown up is as far off as a number can be.
    ratio = np.clip(np.nan_to_num(predicted, nan=LARGEST), floor, LARGEST) / np.maximum(observed, floor)
    return float(np.abs(np.log10(np.minimum(ratio, LARGEST))).max())


def _trend(errors: Array, depth: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(errors, depth).max(axis=1)


def predicted_curve(
    run: Run,
    local: Linearisation,
    start: int,
    past: Array,
    errors: Array,
    scale: float,
    noise: float,
    monitor: Monitor | None,
) -> Curve:
    """`past` holds x_k − x* up to k = `start`. The observed `errors` serve only to measure the gap."""
    depth = len(past)
    parameters = _parameters(run, depth - 1)[start:]
    past = local.tangent.project(past)
    with np.errstate(all="ignore"):
        lengths, last = _recurrence(local, past, parameters, monitor)
        if local.n_flat and run.status.has_limit and np.isfinite(last).all():
            # What is left at the end along flat directions only tells which of the limits x* is.
            past = past - local.flat_part(last)
            lengths = _recurrence(local, past, parameters, monitor)[0]
        count = _trusted_steps(local, past, parameters, lengths, scale) if run.method.adapts else len(lengths)
        own = np.append(np.linalg.norm(past, axis=1), lengths[:count])
        seen = errors[start - depth + 1 :][: len(own)]
        predicted = np.r_[np.full(start, np.nan), own[depth - 1 :], np.full(len(lengths) - count, np.nan)]
        slowest = float(np.abs(local.modes).min(initial=1.0))
        floor = max(_ROUNDING_FLOOR * scale, BEYOND_DOUBT * max(noise, EPS * scale) / max(slowest, EPS))
        if seen[depth - 1 :].max() <= floor:
            return Curve(predicted, start, None, None)
        trend = _trend(seen, depth)
        trend_gap = _gap(_trend(own, depth), trend, floor)
        tells = trend_gap > CLOSE_DECADES or trend[0] > 10**_TELLING_DECADES * max(trend[-1], floor)
        gap = _gap(own[depth - 1 :], seen[depth - 1 :], floor)
        is_cut = count < len(lengths) and seen[-1] > floor
        fitted = float(np.log10(own[depth - 1] / max(own[-1], floor))) if is_cut else None
        return Curve(predicted, start, gap, trend_gap if tells else None, fitted)


def continuation(run: Run, forecast: Forecast, of_steps: bool) -> tuple[Array, Array]:
    """The k after an unfinished run's end, with the forecast error there, or the step length.

    Where M is large, or the parameters will vary, it is the straight line of the forecast rate.
    """
    local, method = forecast.linearisation, run.method
    stride = -(-forecast.iterations // _FORECAST_POINTS)
    ahead = np.arange(0, forecast.iterations + stride, stride)
    is_linear = method.constant and not method.restart and not local.n_flat
    if run.checkpoint is None or not is_linear or (method.s + 1) * local.dim > _SMALL_M:
        level = run.delta[-method.s - 1 :].max() if of_steps else np.linalg.norm(run.x - forecast.limit)
        return run.n_iter + ahead, level * forecast.rate**ahead
    leap = np.linalg.matrix_power(local.M(method), stride)
    states = [local.tangent.project(run.checkpoint.history[::-1] - forecast.limit).ravel()]
    for _ in ahead[1:]:
        states.append(leap @ states[-1])
    errors = np.reshape(states, (len(ahead), -1, local.dim))
    return run.n_iter + ahead, np.linalg.norm(errors[:, 0] - errors[:, 1] if of_steps else errors[:, 0], axis=1)
