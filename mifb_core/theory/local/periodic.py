"""Parameters with the period p give the rate ρ(M_p ⋯ M_1)^(1/p)."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.floats import SMALLEST, SUM_ROUNDING
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run, Used
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.roots import mode_weights
from mifb_core.theory.local.slopes import Rate, slope_rate

_REPEATS = 3  # The run must end with so many periods, and with half of its steps in them.
_LARGEST_M = 600  # Where Q couples the modes, a product of larger matrices takes too long.
_BETWEEN = 200  # So many modes stand for those between the ends of a large spectrum.


def period_of(run: Run) -> int | None:
    """Of a schedule, as the run used it. None if it is constant, or does not repeat."""
    if run.method.schedule is None or run.method.adapts or run.parameters is None:
        return None
    if (run.restarts > run.n_iter // 2).any():
        return None
    rows, half = run.parameters, run.n_iter // 2
    is_like_last = np.abs(rows[::-1] - rows[-1]).max(axis=1) <= SUM_ROUNDING
    if is_like_last[:half].all():
        return None
    for period in np.flatnonzero(is_like_last[: run.n_iter // _REPEATS + 1])[1:].tolist():
        late = rows[-max(_REPEATS * period, half) :]
        if np.abs(late[period:] - late[:-period]).max() <= SUM_ROUNDING:
            return period
    return None


def _first_rows(local: Linearisation, step: float, a: Array, b: Array) -> Array:
    """Of M for each mode."""
    modes = local.at_step(step).rate_modes
    if not local.hessian.dense:
        modes = np.union1d(modes, np.linspace(local.modes[0], local.modes[-1], _BETWEEN) * step / local.step)
    return mode_weights(history_weights(a), history_weights(b), modes[:, None])


def _matrices(local: Linearisation, step: float, a: Array, b: Array, decouples: bool) -> Array:
    if not decouples:
        return local.at_step(step).block_matrices(a, b)[None]
    first = _first_rows(local, step, a, b)
    matrices = np.tile(np.eye(len(a) + 1, k=-1), (len(first), 1, 1))
    matrices[:, 0] = first
    return matrices


def periodic_rate(local: Linearisation, period: Used) -> float | None:
    """None if M is too large."""
    decouples = local.zero_q or (np.array_equal(period.a, period.b) and not np.ptp(period.step))
    if not decouples and (local.n_flat or (period.a.shape[1] + 1) * local.dim > _LARGEST_M):
        return None
    product, log_size = None, 0.0
    for step, a, b in zip(*period, strict=True):
        matrices = _matrices(local, float(step), a, b, decouples)
        product = matrices if product is None else matrices @ product
        size = max(float(np.abs(product).max()), SMALLEST)
        product = product / size
        log_size += np.log(size)
    assert product is not None
    radius = max(float(np.abs(np.linalg.eigvals(product)).max()), SMALLEST)
    return float(np.exp((np.log(radius) + log_size) / len(period.step)))


def rate_over_periods(delta: Array, window: tuple[int, int], period: int) -> tuple[Rate, tuple[int, int]] | None:
    """The observed rate, and its window: the slope of the path that each period covers."""
    first, last = window
    count = (last - first + 1) // period
    # The first periods still show the fast modes.
    count -= count // 3
    if count < 2:
        return None
    first = last + 1 - count * period
    paths = delta[first : last + 1].reshape(count, period).sum(axis=1)
    return slope_rate(period * np.arange(count), paths), (first, last)
