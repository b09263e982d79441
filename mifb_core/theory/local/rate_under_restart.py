"""The local rate of a run whose steps are rejected again and again. ρ(M) is not that rate."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.method import Method, history_weights
from mifb_core.solver.restart import SIGMA
from mifb_core.theory.local.linearisation import Linearisation

_STARTS = 7
_MODES = 48
_CYCLES = 12
_MOST_STEPS = 40_000


def rejections_go_on(restarts: Array, last: int, s: int) -> bool:
    """Whether, of these rejections, another was due by iteration `last` or soon after."""
    return len(restarts) > 1 and bool(last - restarts[-1] <= 2 * np.diff(restarts)[-4:].max() + s)


def rate_over_cycles(delta: Array, restarts: Array) -> tuple[float, tuple[int, int]]:
    """The observed rate, and its window: the slope of log Δ at the FB steps, which all begin a cycle alike."""
    # The first cycles still show the fast modes.
    ks = restarts[len(restarts) // 6 :]
    return float(np.exp(np.polyfit(ks, np.log(np.maximum(delta[ks], 1e-300)), 1)[0])), (int(ks[0]), int(ks[-1]))


def linearised_rate(local: Linearisation, method: Method) -> tuple[float, float]:
    """The rule on the quadratic model at the limit: the median rate from random starts, and its rejections per step.

    It uses nothing of the real run. If the model's rejections stop, the rate is NaN and the share is 0.
    """
    _, a, b = method.limit
    if local.zero_q or a == b:
        modes = local.modes if local.hessian.dense else np.linspace(local.modes[0], local.modes[-1], _MODES)
        h = (
            modes[np.unique(np.geomspace(1, len(modes), _MODES).round().astype(int)) - 1]
            if len(modes) > _MODES
            else modes
        )
        H, q = np.diag(h), np.zeros(len(h))
    else:
        small = local if local.dim <= 2 * _MODES and not local.n_flat else local.reduced
        H, q = small.H, small.q
    weights_a, weights_b, energy = history_weights(a), history_weights(b), H + np.diag(q)
    # Slow modes dominate by the time a run is near its limit.
    start = np.random.default_rng(0).standard_normal((_STARTS, len(q))) / np.abs(energy.diagonal())
    past, logs = np.tile(start.ravel(), (len(a) + 1, 1)), np.zeros(_STARTS)
    marks: list[list[tuple[int, float]]] = [[] for _ in range(_STARTS)]
    for k in range(_MOST_STEPS):
        x = past[0].reshape(start.shape)
        new = (weights_a.dot(past).reshape(start.shape) - weights_b.dot(past).reshape(start.shape).dot(H)) / (1.0 + q)
        u = new - x
        # 2γ(Φ(new) − Φ(x)) + σ‖u‖².
        for row in np.flatnonzero(np.vecdot(u, (new + x).dot(energy) + SIGMA * u) > 0).tolist():
            size = float(np.linalg.norm(x[row]))
            logs[row] += np.log(size)
            marks[row].append((k, logs[row]))
            past.reshape(-1, *start.shape)[:, row] = x[row] / size
            new[row] = (x[row] - x[row].dot(H)) / (1.0 + q)
        past[1:] = past[:-1]
        past[0] = new.ravel()
        if k % 50 == 49 and (np.abs(new).max(axis=1).min() < 1e-60 or (k > 250 and min(map(len, marks)) >= _CYCLES)):
            break
    ends = np.array([[*own[len(own) // 3], *own[-1], len(own) - 1 - len(own) // 3] for own in marks if len(own) > 3])
    if 2 * len(ends) < _STARTS:
        return np.nan, 0.0
    steps = ends[:, 2] - ends[:, 0]
    return float(np.exp(np.median((ends[:, 3] - ends[:, 1]) / steps))), float(np.median(ends[:, 4] / steps))
