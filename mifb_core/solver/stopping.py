"""How a run ended. This is the one rule: the driver asks it after each block, and `minimise` asks `status_at_rest`."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.floats import EPS, HALF_DIGITS, STEP_ROUNDING
from mifb_core.problems.base import AnyProblem
from mifb_core.solver import trends
from mifb_core.solver.accuracy import UNDERFLOW, Accuracy, scale_at, start_size
from mifb_core.solver.block import Block
from mifb_core.solver.drift import drifts, has_run_off, is_linear_outwards
from mifb_core.solver.limit_test import DEFAULT_TOL, is_critical
from mifb_core.solver.record import Record
from mifb_core.status import Status

_BLOW_UP = 1e12  # Of the start's scale. The start is then lost in the rounding of the iterates.
_FAR_BEYOND = 1e3  # Of the start's scale. No mere γL makes a first step so long.
_OVERFLOW = 1e150  # Its square is still a number.
_CYCLES = 16  # A run that restarts gains about a digit in each cycle, so it has at most about so many.
_STRAIGHT = 0.3  # Of a path's length. A run that has got so far from where it was is slow, and not circling.
_LARGEST_NOISE = 1e-2  # Of ‖x‖. Longer steps are a cycle.


class End(NamedTuple):
    """A run ended so, at its iterate x_k."""

    status: Status
    k: int
    x: Array
    peaks: Array | None = None
    """The largest size that each entry has had, if they have units of their own."""


def status_at_rest(problem: AnyProblem, x: Array, is_limit: bool, no_slope: float = 0.0) -> Status | None:
    """Of an iteration that no longer moves. None if it is merely stuck short of a limit.

    A limit is zero for the penalty's sake only if F has more slope there than `no_slope`.
    """
    if is_limit and problem.penalty.vanishes(x) and np.linalg.norm(problem.loss.gradient(x)) > no_slope:
        return Status.ZERO
    if has_run_off(problem, x):
        return Status.DRIFTING
    return Status.CONVERGED if is_limit else None


def _own_step(problem: AnyProblem, x0: Array, gradients: Array) -> Array:
    """How far each start would move if each entry took the step that its own curvature allows, where that is known."""
    if problem.loss.is_arbitrary:
        return np.zeros(len(gradients))
    curvature = problem.loss.coordinate_lipschitz(x0, np.arange(problem.size))
    return np.abs(gradients / np.where(curvature > UNDERFLOW, curvature, np.inf)).max(axis=-1)


def _overflows(problem: AnyProblem, x: Array) -> bool:
    """Whether F or the step is merely too large at x, as an exponential soon is in a run that diverges."""
    try:
        with np.errstate(over="raise"):
            problem.loss.value(x), problem.loss.gradient(x)
    except FloatingPointError:
        return True
    return False


class Stopping(Protocol):
    """What the driver asks about a batch of runs."""

    start_sizes: Array

    def ends_within(self, k: int, block: Block, members: Array) -> dict[int, End]:
        """The runs that end within this block, which starts at x_k and has been recorded."""

    def end_at_budget(self, member: int, k: int, history: Array) -> End:
        """Of a run that has used up its iterations. `history` is x_{k−s} … x_k."""


class StoppingRule:
    """Judges a batch of runs by their `record`.

    `first[:, run]` is x₋ₛ … x₀, and `step_at(run, k)` the γL that led to x_k. `restarts` grows with the run.
    The runs set out from the k and the points `at_outset`.
    """

    def __init__(
        self,
        problem: AnyProblem,
        first: Array,
        tol: float,
        record: Record,
        step_at: Callable[[int, int], float],
        restarts: Sequence[int],
        at_outset: tuple[int, Array],
    ) -> None:
        self._restarts = restarts
        self._problem, self._step_at, self._starts, self._tol = problem, step_at, first[-1], tol
        self._record, self._depth = record, len(first)
        gradients = problem.loss.gradient_at_start(first[-1])
        self.start_sizes = start_size(first, gradients, problem.lipschitz)
        self._own_steps = _own_step(problem, first[-1, 0], gradients)
        self._passed = deque([(at_outset[0], np.arange(first.shape[1]), at_outset[1])], maxlen=2)
        """Where the runs stood at the latest reviews, which tells a slow one from one that circles."""
        self._peaks = np.maximum(np.abs(first[-1]), np.abs(at_outset[1])) if problem.has_own_units else None

    def ends_within(self, k: int, block: Block, members: Array) -> dict[int, End]:
        last, size = k + len(block.entries) - 1, self._problem.size
        if last - self._passed[-1][0] >= trends.REVIEW:
            self._passed.append((last, members, block.iterate(-1, slice(None), size)))
        if self._peaks is not None:
            self._peaks[members] = np.fmax(self._peaks[members], np.fmax.reduce(np.abs(block.entries)))
        steps, ends = slice(k + 1, last + 1), {}
        # An entry with a unit of its own may have any number of decades to go.
        ceiling = self._ceiling(members) if self._tol and self._peaks is None else _OVERFLOW
        failed = ~(self._record.norm[steps, members] <= ceiling) | self._is_undefined(steps, block, members)
        stops = failed | self._is_still(steps, members) if self._tol else failed
        for row in np.flatnonzero(stops.any(axis=0)).tolist():
            member, index = int(members[row]), int(stops[:, row].argmax()) + 1
            x = block.iterate(index, row, size)
            if failed[index - 1, row]:
                before = block.iterate(index - 1, row, size)
                status = self._when_failed(member, k + index, x, before)
                is_point = np.isfinite(self._record.norm[k + index, member])
                ends[member] = End(status, k + index, x) if is_point else End(status, k + index - 1, before)
            elif self._has_slowed(member, k + index) and (rested := self._when_still(member, k + index, x)):
                ends[member] = self._end(rested, member, k + index, x)
        if self._tol and k // trends.REVIEW < last // trends.REVIEW:
            for row, member in enumerate(members.tolist()):
                x = block.iterate(-1, row, size)
                if member not in ends and (stalled := self._when_stalled(member, last, x)):
                    ends[member] = self._end(stalled, member, last, x)
        return ends

    def end_at_budget(self, member: int, k: int, history: Array) -> End:
        x, (delta, norm) = history[-1], self._series(member, k)
        if k and delta[-self._depth :].max() <= DEFAULT_TOL * self._scale(k, member) and self._has_slowed(member, k):
            status = self._when_still(member, k, x) or Status.BUDGET
        elif k and self._peaks is None and norm[-1] > self._ceiling(member):
            status = Status.DIVERGED
        else:
            status = self._when_stalled(member, k, x) or self._when_moving(member, k, history)
        return self._end(status, member, k, x)

    def _end(self, status: Status, member: int, k: int, x: Array) -> End:
        return End(status, k, x, None if self._peaks is None else self._peaks[member].copy())

    def _accuracy(self, member: int, k: int, x: Array) -> Accuracy:
        peaks = None if self._peaks is None else self._peaks[member]
        return Accuracy(self._problem, x, self._step_at(member, k), self.start_sizes[member], peaks)

    def _when_failed(self, member: int, k: int, x: Array, before: Array) -> Status:
        """For an x_k that is too large or no point at all, or at which a user's F is not finite."""
        problem, is_point = self._problem, np.isfinite(x).all()
        # A gradient that is not finite makes an iterate that is not, however tame the one before.
        if not self._record.norm[k if is_point else k - 1, member] <= self._ceiling(member):
            return Status.DIVERGED
        if is_point and np.isfinite(problem.loss.value(x)):
            raise InputError(f"The penalty's value is NaN at k = {k}, a point that its own prox returned.")
        if not problem.loss.is_arbitrary or _overflows(problem, x if is_point else before):
            return Status.DIVERGED
        if k == 1 and np.isinf(problem.loss.value(self._starts[member])):
            raise InputError("The loss's value is infinite at the start, and after one step. Start where it is finite.")
        return Status.LEFT_DOMAIN

    def _has_slowed(self, member: int, k: int) -> bool:
        """Steps that never fell are no convergence, however large ‖x‖ is beside them."""
        delta = self._record.delta[1 : k + 1, member]
        return bool(self._peaks is None or delta[-1] <= max(delta.max() / 2.0, EPS * self._scale(k, member)))

    def _when_still(self, member: int, k: int, x: Array) -> Status | None:
        """None if the run stands still only because the step is far too short for some entry."""
        accuracy = self._accuracy(member, k, x)
        rounding = STEP_ROUNDING * self.start_sizes[member] * self._problem.lipschitz
        status = status_at_rest(self._problem, x, is_critical(accuracy, self._starts[member], self._tol), rounding)
        return Status.FINITE if status is Status.CONVERGED and self._has_jumped(member, k, accuracy) else status

    def _when_stalled(self, member: int, k: int, x: Array) -> Status | None:
        """For a run that sits on a plateau of rounding or noise, or repeats itself. Otherwise None."""
        (delta, norm), scale = self._series(member, k), float(self._scale(k, member))
        repeats, step = trends.is_periodic(delta, norm), float(delta[-trends.REVIEW // 2 :].max())
        if (repeats or trends.is_level(delta, 2 * self._cycle(k))) and step <= _LARGEST_NOISE * scale:
            walks = not repeats and (step > STEP_ROUNDING * trends.REVIEW * scale or not self._has_slowed(member, k))
            walks = walks and self._goes_straight(member, k, x)
            if not walks and self._accuracy(member, k, x).explains(step):
                return self._when_still(member, k, x)
        return Status.CYCLING if repeats else None

    def _when_moving(self, member: int, k: int, history: Array) -> Status:
        """For a run that is out of budget."""
        (delta, norm), x = self._series(member, k), history[-1]
        if len(delta) < trends.SHORTEST_TREND or delta[-k // 4 :].max() < HALF_DIGITS * norm[-1]:
            return Status.BUDGET
        trend, gamma = trends.Trend.of(delta), self._step_at(member, k) / self._problem.lipschitz
        # Steps that lose less than a decade over half a run shrink at no linear rate.
        walks_outwards = (np.diff(norm[-(len(norm) // 4) :]) > 0).all() and sum(trend) > -np.log(10.0)
        if walks_outwards and drifts(self._problem, x, x - history[-2], gamma):
            return Status.DRIFTING
        if trend.grows:
            return Status.DIVERGED if is_linear_outwards(self._problem, x, gamma) else Status.BUDGET
        if trend.shrinks or self._goes_straight(member, k, x):
            return Status.BUDGET
        is_on_floor = self._accuracy(member, k, x).explains(float(delta[-trends.SHORTEST_TREND // 2 :].max()))
        return (self._when_still(member, k, x) or Status.BUDGET) if is_on_floor else Status.CYCLING

    def _series(self, member: int, k: int) -> tuple[Array, Array]:
        return self._record.delta[: k + 1, member], self._record.norm[: k + 1, member]

    def _scale(self, k: int | slice, members: int | Array) -> Array:
        return scale_at(self._record.norm[k, members], self.start_sizes[members])

    def _ceiling(self, members: int | Array) -> Array:
        # A constraint that excludes the start, or a tiny column, puts the limit far beyond the start's scale.
        far = np.fmax(self._record.norm[1, members], self._own_steps[members])
        scale = np.fmax(self.start_sizes[members], far / _FAR_BEYOND)
        return np.minimum(_BLOW_UP * scale, _OVERFLOW)

    def _is_undefined(self, steps: slice, block: Block, members: Array) -> Array:
        """Whether Φ is NaN, or F infinite. R alone can be infinite after an inexact projection, which ends nothing."""
        objective, problem = self._record.objective[steps, members], self._problem
        if not (problem.has_objective and (problem.loss.is_arbitrary or problem.penalty.custom)):
            return np.zeros(objective.shape, dtype=bool)
        undefined = np.isnan(objective)
        for index, row in np.argwhere(np.isinf(objective)).tolist():
            undefined[index, row] = not np.isfinite(block.loss.value(block.entries[index + 1, row]))
        return undefined

    def _is_still(self, steps: slice, members: Array) -> Array:
        """Whether the last s + 1 steps were all below tol·‖x‖. A single small one can be a turning point."""
        recent = np.maximum(np.arange(steps.start, steps.stop)[:, None] - np.arange(self._depth), 0)
        lengths = self._record.delta[recent[..., None], members]
        is_still = lengths.max(axis=1) <= self._tol * self._scale(steps, members)
        for k in steps.start + np.flatnonzero(is_still) if self._restarts else ():
            longest = self._record.delta[k - self._cycle(k) : k + 1, 0].max()
            is_still[k - steps.start] = longest <= self._tol * self._scale(k, 0)
        return is_still

    def _cycle(self, k: int) -> int:
        """How far to look back. After a restart, steps are tiny merely because the run has yet to gather speed."""
        return k // _CYCLES if self._restarts else 0

    def _has_jumped(self, member: int, k: int, accuracy: Accuracy) -> bool:
        """Whether the run came to rest at once, from a step that was clear of rounding and noise."""
        delta, scale = self._series(member, k)[0], self._scale(k, member)
        if not (moving := np.flatnonzero(delta > STEP_ROUNDING * scale)).size:
            return True
        jump, has_rested = delta[moving[-1]], moving[-1] < len(delta) - self._depth
        return bool(has_rested and jump > HALF_DIGITS * scale and not accuracy.explains(jump))

    def _goes_straight(self, member: int, k: int, x: Array) -> bool:
        then, present, points = self._passed[0]
        distance = np.linalg.norm(x - points[np.searchsorted(present, member)])
        return bool(distance > _STRAIGHT * self._record.delta[then + 1 : k + 1, member].sum())
