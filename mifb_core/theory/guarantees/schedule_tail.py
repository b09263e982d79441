"""What a method's parameters do for large k, which is all that (2.3) and (3.3) ask about."""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mifb_core.checks import Array
from mifb_core.solver.method import FAR, Method
from mifb_core.solver.schedules import Ramp

_SAMPLING_SECONDS = 2.0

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
    return LateParameters(step[..., None], a[..., None, :], b[..., None, :], first_step)


@lru_cache(maxsize=16)
def _sampled(method: Method) -> LateParameters:
    # Schedules tend to switch at round numbers, in blocks, or in short periods.
    round_numbers = np.r_[FAR // 2 : FAR : 10_000, 2**19 : FAR : 2**14]
    rest = np.r_[np.random.default_rng(0).integers(FAR // 2, FAR, 1500), FAR - 256 : FAR - 12]
    rest = np.random.default_rng(0).permutation(np.r_[rest, round_numbers, round_numbers - 1, round_numbers + 1])
    ks: list[int] = []
    found, deadline = [], time.monotonic() + _SAMPLING_SECONDS
    for k in (FAR // 2, *range(FAR - 12, FAR + 1), *rest.tolist()):
        # A function that takes k operations gets fewer samples, and the verdict says how many.
        if len(ks) > 13 and time.monotonic() > deadline:
            break
        ks.append(k)
        found.append(method.at(k))
    steps, a, b = (np.array(values) for values in zip(*found, strict=True))
    later = np.array(ks) > 3 * FAR // 4
    # Both its highest and its lowest values are still going down.
    falls = all(pick(steps[later]) < (1.0 - 1e-3) * pick(steps[~later]) for pick in (np.median, np.max))
    falls = falls or steps[later].min() < 0.9 * steps[~later].min() or steps.min() < 1e-6 * method.at(0).step
    return LateParameters(steps, a, b, np.array(method.at(0).step), True, bool(falls))
