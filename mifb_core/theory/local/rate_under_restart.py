"""The local rate of a run whose steps are rejected again and again. ρ(M) is not that rate."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SMALLEST
from mifb_core.solver.descent_test import falls_enough
from mifb_core.solver.method import Method, history_weights
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.slopes import Rate, slope_rate

MOST_UNDER_RESTART = 0.5
"""Of 1 − ρ. A rate that is less certain says nothing."""
_STARTS = 7  # The pattern of rejections depends a little on the start, so the median of several is taken.
_MODES = 48  # So many stand for a larger spectrum.
_CYCLES = 12  # Each start is followed through so many rejections.
_FEWEST_STEPS, _MOST_STEPS, _REVIEW = 250, 40_000, 50
_DIED_OUT = 1e-60  # An error that has shrunk so far since its last rejection will see no other.


def rejections_go_on(restarts: Array, last: int, s: int) -> bool:
    """Whether, of these rejections, another was due by iteration `last` or soon after."""
    return len(restarts) > 1 and bool(last - restarts[-1] <= 2 * np.diff(restarts)[-4:].max() + s)


def rate_over_cycles(delta: Array, restarts: Array) -> tuple[Rate, tuple[int, int]]:
    """The observed rate, and its window: the slope of log Δ at the FB steps, which all begin a cycle alike."""
    # The first cycles still show the fast modes.
    ks = restarts[len(restarts) // 6 :]
    return slope_rate(ks, np.maximum(delta[ks], SMALLEST)), (int(ks[0]), int(ks[-1]))


def _small_model(local: Linearisation, method: Method) -> tuple[Array, Array]:
    """H and the eigenvalues of Q, of a model with few dimensions."""
    if not (local.zero_q or method.symmetric):
        small = local if local.dim <= 2 * _MODES and not local.n_flat else local.reduced
        return small.H, small.q
    modes = local.modes if local.hessian.dense else np.linspace(local.modes[0], local.modes[-1], _MODES)
    if len(modes) > _MODES:
        modes = modes[np.unique(np.geomspace(1, len(modes), _MODES).round().astype(int)) - 1]
    return np.diag(modes), np.zeros(len(modes))


def linearised_rate(local: Linearisation, method: Method) -> tuple[float, float, float]:
    """On the quadratic model: the median rate from random starts, twice their deviation, and the rejections per step.

    It uses nothing of the real run. If the model's rejections stop, the rate is NaN and the share is 0.
    """
    H, q = _small_model(local, method)
    weights_a, weights_b = history_weights(method.limit.a), history_weights(method.limit.b)
    curvature = H + np.diag(q)
    # Slow modes dominate by the time a run is near its limit.
    start = np.random.default_rng(0).standard_normal((_STARTS, len(q))) / np.abs(curvature.diagonal())
    past = np.tile(start.ravel(), (method.s + 1, 1))
    logs = np.zeros(_STARTS)
    marks: list[list[tuple[int, float]]] = [[] for _ in range(_STARTS)]
    for k in range(_MOST_STEPS):
        x = past[0].reshape(start.shape)
        y_a, y_b = weights_a.dot(past).reshape(start.shape), weights_b.dot(past).reshape(start.shape)
        new = (y_a - y_b.dot(H)) / (1.0 + q)
        u = new - x
        # Both are times 2γ.
        falls = falls_enough(np.vecdot(u, (new + x).dot(curvature)), np.vecdot(u, u))
        for row in np.flatnonzero(~falls).tolist():
            size = float(np.linalg.norm(x[row]))
            logs[row] += np.log(size)
            marks[row].append((k, logs[row]))
            past.reshape(-1, *start.shape)[:, row] = x[row] / size
            new[row] = (x[row] - x[row].dot(H)) / (1.0 + q)
        past[1:] = past[:-1]
        past[0] = new.ravel()
        if (k + 1) % _REVIEW == 0:
            has_died_out = np.abs(new).max(axis=1).min() < _DIED_OUT
            if has_died_out or (k > _FEWEST_STEPS and min(map(len, marks)) >= _CYCLES):
                break
    # The first third of the cycles still shows the start.
    late = [np.array(own[len(own) // 3 :]) for own in marks if len(own) > 3]
    if 2 * len(late) < _STARTS:
        return np.nan, np.nan, 0.0
    steps, falls = np.transpose([own[-1] - own[0] for own in late])
    cycles = np.array([len(own) - 1 for own in late])
    rates = np.exp(falls / steps)
    rate = float(np.exp(np.median(falls / steps)))
    return rate, 2.0 * float(rates.std()), float(np.median(cycles / steps))
