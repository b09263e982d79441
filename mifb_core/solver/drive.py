"""Advances an iteration block by block, records it, and decides when each of its runs stops."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor, plain_zeros
from mifb_core.problems.problem import Problem
from mifb_core.solver import stopping
from mifb_core.solver.iteration import Block, Iteration, expanded
from mifb_core.solver.method import Method
from mifb_core.solver.record import Record
from mifb_core.solver.restart import without_dropped_steps
from mifb_core.solver.run import IterateBlock, Run
from mifb_core.solver.status import Status
from mifb_core.solver.stopping import DEFAULT_TOL, REVIEW

IterationFactory = Callable[..., Any]
"""Takes the arguments of `Iteration`, and gives something that advances like one."""

_BLOW_UP = 1e12
_OVERFLOW = 1e150


def _replay(
    make: IterationFactory, problem: Problem, method: Method, first: Array, n_iter: int
) -> Iterator[IterateBlock]:
    iteration = make(problem, [method], first[:, None])
    while iteration.k < n_iter:
        with np.errstate(all="ignore"):
            block = iteration.advance(n_iter - iteration.k)
        yield block.columns, block.entries[1:, 0]


def _is_capped(method: Method, used: Array) -> bool:
    """Whether the online rule acted in the last twentieth of the run."""
    ks = range(len(used) - min(len(used) // 20 + 1, 200), len(used))
    return any(used[k, 1 : 1 + method.s].sum() < sum(method.at(k).a) - 1e-12 for k in ks)


class Driver:
    """Runs one batch of methods of equal s to the end.

    `first[:, run]` is x₋ₛ … x₀. With `earlier`, the batch is that one run, and goes on from where it stopped.
    """

    def __init__(
        self,
        problem: Problem,
        methods: Sequence[Method],
        first: Array,
        tol: float,
        make: IterationFactory = Iteration,
        earlier: Run | None = None,
        check_critical: bool = True,
    ) -> None:
        self._problem, self._methods, self._first, self._tol, self._make = problem, methods, first, tol, make
        self._check_critical = check_critical
        self._record, self._depth = Record(problem, first[-1]), methods[0].s + 1
        first_move = np.linalg.norm(problem.loss.gradient(first[-1]), axis=-1) / problem.lipschitz
        self._start_scale = np.maximum(np.maximum(np.sqrt(np.vecdot(first, first)).max(axis=0), first_move), 1e-140)
        self._ended: dict[int, tuple[Status, int, Array]] = {}
        self._last: dict[int, Array] = {}
        if earlier is None:
            self._iteration = make(problem, methods, first)
            return
        assert earlier._last is not None
        self._iteration = make(problem, methods, earlier._last[:, None], earlier.n_iter, earlier._memory)
        self._iteration.restarts += earlier.restarts.tolist()
        self._record.take_over(earlier)
        if earlier.parameters is not None and not earlier.method.constant:
            self._iteration.used.frombytes(earlier.parameters.tobytes())

    def run(self, max_iter: int, monitor: Monitor | None) -> list[Run]:
        iteration, members, begun = self._iteration, np.arange(len(self._methods)), self._iteration.k
        # Where the runs stood a while ago tells a slow one, which goes straight, from one that circles.
        self._landmarks = landmarks = deque([(begun, members, iteration.history[-1])], maxlen=2)
        with np.errstate(all="ignore"):
            while members.size and (k := iteration.k) < max_iter and not (k > begun and monitor and monitor(k)):
                block = iteration.advance(max_iter - k)
                self._record.add(k, block, members)
                if iteration.k - landmarks[-1][0] >= REVIEW:
                    landmarks.append((iteration.k, members, self._iterate(block, -1, slice(None))))
                self._end_runs(k, block, members)
                going = np.flatnonzero([member not in self._ended for member in members.tolist()])
                if 0 < len(going) < len(members):
                    iteration.keep(going)
                members = members[going]
            history = iteration.history
            for row, member in enumerate(members.tolist()):
                self._last[member] = history[:, row]
                status = self._unfinished(member, history[:, row])
                self._ended[member] = status, iteration.k, history[-1, row]
        return [self._result(member) for member in range(len(self._methods))]

    def _iterate(self, block: Block, index: int, row: int | slice) -> Array:
        return plain_zeros(expanded(block.entries[index, row], block.columns, self._problem.size))

    def _scale(self, k: int | slice, members: int | Array) -> Array:
        # The floor lets a run whose limit is the origin stop.
        return np.maximum(self._record.norm[k, members], 1e-6 * self._start_scale[members])

    def _end_runs(self, k: int, block: Block, members: Array) -> None:
        """End the runs that blow up, settle or cycle within this block, which starts at x_k."""
        last = k + len(block.entries) - 1
        steps = slice(k + 1, last + 1)
        ceiling = np.minimum(_BLOW_UP * self._start_scale[members], _OVERFLOW) if self._tol else _OVERFLOW
        blown = ~(self._record.norm[steps, members] <= ceiling)
        stops = blown | self._still(steps, members) if self._tol else blown
        for row in np.flatnonzero(stops.any(axis=0)).tolist():
            member, index = int(members[row]), int(stops[:, row].argmax()) + 1
            status: Status | None = Status.DIVERGED
            if not blown[index - 1, row]:
                status = self._settled(member, k + index, self._iterate(block, index, row))
            elif not np.isfinite(self._record.norm[k + index, member]):
                index -= 1
            if status:
                self._ended[member] = status, k + index, self._iterate(block, index, row)
        if self._tol and k // REVIEW < last // REVIEW:
            for row, member in enumerate(members.tolist()):
                x = self._iterate(block, -1, row)
                if member not in self._ended and (status := self._stalled(member, last, x)):
                    self._ended[member] = status, last, x

    def _still(self, steps: slice, members: Array) -> Array:
        """Whether the last s + 1 steps were all below tol·‖x‖. A single small one can be a turning point."""
        recent = np.maximum(np.arange(steps.start, steps.stop)[:, None] - np.arange(self._depth), 0)
        return self._record.delta[recent[..., None], members].max(axis=1) <= self._tol * self._scale(steps, members)

    def _settled(self, member: int, k: int, x: Array) -> Status | None:
        """The status of a run that has stopped moving, or None if that is only because of a badly scaled column."""
        x0, step = self._first[-1, member], self._methods[member].step
        if self._check_critical and not stopping.is_critical(self._problem, x, x0, step, self._tol):
            return None
        delta, scale = self._record.delta[: k + 1, member], float(self._scale(k, member))
        return stopping.settled_status(self._problem, x, step, delta, scale, self._depth)

    def _goes_straight(self, member: int, k: int, x: Array) -> bool:
        """Whether the run has lately got a fair share of its path's length away from where it was."""
        then, present, positions = self._landmarks[0]
        distance = np.linalg.norm(x - positions[np.searchsorted(present, member)])
        return bool(distance > 0.3 * self._record.delta[then + 1 : k + 1, member].sum())

    def _stalled(self, member: int, k: int, x: Array) -> Status | None:
        """The status of a run that sits on a plateau of rounding or noise, or repeats itself."""
        delta, norm = self._record.delta[: k + 1, member], self._record.norm[: k + 1, member]
        if stopping.on_plateau(delta, float(self._scale(k, member))):
            return self._settled(member, k, x)
        problem, scale = self._problem, float(self._scale(k, member))
        if problem.custom and stopping.hovers(delta, scale) and not self._goes_straight(member, k, x):
            noise = stopping.noise_floor(problem, x, self._methods[member].step)
            if delta[-REVIEW // 2 :].max() <= stopping.NOISE_GAIN * noise:
                return Status.CONVERGED
        return Status.CYCLING if stopping.is_periodic(delta, norm) else None

    def _unfinished(self, member: int, history: Array) -> Status:
        """The status of a run that used up its iterations."""
        k, x = self._iteration.k, history[-1]
        delta, norm = self._record.delta[: k + 1, member], self._record.norm[: k + 1, member]
        if norm[-1] > _BLOW_UP * self._start_scale[member]:
            return Status.DIVERGED
        if k and delta[-self._depth :].max() <= DEFAULT_TOL * self._scale(k, member):
            return self._settled(member, k, x) or Status.BUDGET
        straight = self._goes_straight(member, k, x)
        return self._stalled(member, k, x) or stopping.unsettled_status(self._problem, history, delta, norm, straight)

    def _result(self, member: int) -> Run:
        status, n_iter, x = self._ended[member]
        record, method, first, iteration = self._record, self._methods[member], self._first[:, member], self._iteration
        at = (slice(n_iter + 1), member)
        used = np.array(iteration.used).reshape(-1, 1 + 2 * method.s)[:n_iter] if iteration.used and n_iter else None
        capped = used is not None and method.online is not None and _is_capped(method, used)
        restarts = np.array([k for k in iteration.restarts if k <= n_iter], dtype=int)
        if method.restart and n_iter and not iteration.phases:
            nominal = np.tile(method.limit.flat(), (n_iter, 1)) if used is None else used
            used = without_dropped_steps(nominal, restarts)
        last = None if iteration.phases or status.has_limit else self._last.get(member)
        return Run(
            problem=self._problem,
            method=method,
            status=status,
            n_iter=n_iter,
            x0=first[-1],
            x=x,
            objective=record.objective[at],
            delta=record.delta[at],
            sizes=record.sizes[at],
            changed=record.changed[at],
            parameters=used,
            phases=tuple(phase for phase in iteration.phases if phase.start < n_iter),
            _kept=partial(record.stretches, member, n_iter) if record.has_iterates else None,
            _replay=partial(_replay, self._make, self._problem, method, first, n_iter),
            _norm=record.norm[at],
            _tol=self._tol,
            _first=first,
            _last=last,
            restarts=restarts,
            _memory=None if last is None else iteration.memory,
            _capped=capped,
        )
