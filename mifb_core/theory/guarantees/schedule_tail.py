"""What a method's parameters do for large k, which is all that (2.3) and (3.3) ask about."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.method import FAR, Method
from mifb_core.solver.schedules import Ramp

# A schedule that runs more lines than this for k = _PROBED loops over k, and so is too costly to sample widely.
_PROBED, _MOST_LINES = 10_000, 5_000
_CONSECUTIVE = 12  # So many values before the last are read even then.

# The later values of γ, as shares of the earlier. Below any of these, γ is still falling.
_STEADY_STEP = 0.999  # Of the median and of the largest, which 1/log k lowers by 3%.
_STEADY_LEAST = 0.9  # Of the least, which a sample catches less surely.
_VANISHED = 1e-6  # Of γ₀.

Limits = tuple[Array, Array, Array]
"""γL with any shape, and a and b with that shape plus a last axis of length s."""


@dataclass(frozen=True)
class LateParameters:
    """γL, a and b at late k, which runs along the last axis of `steps`. Any axes before it count methods.

    They are all the late values there are unless `sampled`. `first_step` is γL at k = 0.
    """

    steps: Array
    a: Array
    b: Array
    first_step: Array
    sampled: bool = False
    step_falls: bool = False
    inertia_grows: bool = False
    adapts: bool = False
    """Whether the run will choose others."""

    @property
    def swing(self) -> float:
        """How far they still move. (3.3) needs them to settle."""
        return float(np.ptp(np.column_stack((self.steps, self.a, self.b)), axis=0).max())


def late_parameters(method: Method, limits: Limits | None = None) -> LateParameters:
    """Of the method, or of those that approach other `limits` in the way that it approaches its own."""
    schedule = method.schedule
    if limits is None and not (schedule is None or isinstance(schedule, Ramp)):
        return _sampled(method) if isinstance(schedule, Hashable) else _sampled.__wrapped__(method)
    step, a, b = (np.asarray(values, dtype=float) for values in limits or method.limit)
    first_step = step * (schedule.first_step if isinstance(schedule, Ramp) else 1.0)
    return LateParameters(step[..., None], a[..., None, :], b[..., None, :], first_step, adapts=method.adapts)


def _loops_over_k(method: Method) -> bool:
    """The lines that it runs are counted. A clock would give another verdict on another machine."""
    lines = 0

    def count(*_: Any) -> Any:
        nonlocal lines
        lines += 1
        return count

    tracer = sys.gettrace()
    sys.settrace(count)
    try:
        method.at(_PROBED)
    finally:
        sys.settrace(tracer)
    return lines > _MOST_LINES


def _sampled_ks(method: Method) -> Array:
    ks = np.r_[FAR // 2, FAR - _CONSECUTIVE : FAR + 1]
    if _loops_over_k(method):
        return ks
    # Schedules tend to switch at round numbers, in blocks, or in short periods.
    round_numbers = np.r_[FAR // 2 : FAR : 10_000, 2**19 : FAR : 2**14]
    at_random = np.random.default_rng(0).integers(FAR // 2, FAR, 1500)
    return np.r_[ks, at_random, FAR - 256 : FAR - _CONSECUTIVE, round_numbers, round_numbers - 1, round_numbers + 1]


@lru_cache(maxsize=16)
def _sampled(method: Method) -> LateParameters:
    ks = _sampled_ks(method)
    steps, a, b = (np.array(values) for values in zip(*map(method.at, ks.tolist()), strict=True))
    is_later = ks > 3 * FAR // 4
    earlier, later, first = steps[~is_later], steps[is_later], method.at(0).step
    sinks = np.median(later) < _STEADY_STEP * np.median(earlier) and later.max() < _STEADY_STEP * earlier.max()
    dips = later.min() < _STEADY_LEAST * earlier.min() or steps.min() < _VANISHED * first
    sizes = np.abs(np.hstack((a, b))).max(axis=1)
    grows = _STEADY_STEP * sizes[is_later].max() > sizes[~is_later].max()
    return LateParameters(steps, a, b, np.array(first), True, bool(sinks or dips), bool(grows), method.adapts)
