"""Advances an iteration block by block, records it, and decides when each of its runs stops."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.problem import Problem
from mifb_core.solver import status as rules
from mifb_core.solver.iteration import Iteration
from mifb_core.solver.method import Method
from mifb_core.solver.record import Record
from mifb_core.solver.run import Run
from mifb_core.solver.status import DEFAULT_TOL, REVIEW, Status

Monitor = Callable[[int], bool | None]
"""Called now and then with the work done so far. Returning True stops a run as out of budget."""

IterationFactory = Callable[[Problem, Sequence[Method], Array], Iteration]

_BLOW_UP = 1e12
_OVERFLOW = 1e150


def _block_length(numbers: int) -> int:
    # Long enough to spread the cost of recording, short enough to stay in cache.
    return min(max(2**17 // numbers, 1), 128 if numbers < 2048 else 16)


def _replay(begin: IterationFactory, problem: Problem, method: Method, x0: Array, n_iter: int) -> Iterator[Array]:
    iteration, length = begin(problem, [method], x0[None]), _block_length(problem.size)
    for k in range(0, n_iter, length):
        with np.errstate(all="ignore"):
            block = np.array([iteration.step() for _ in range(min(length, n_iter - k))])
        yield block


class Driver:
    """Runs one batch of methods of equal s to the end."""

    def __init__(
        self,
        problem: Problem,
        methods: Sequence[Method],
        starts: Array,
        tol: float,
        begin: IterationFactory = Iteration,
    ) -> None:
        self._problem, self._methods, self._starts, self._tol = problem, methods, starts, tol
        self._begin = begin
        self._iteration = begin(problem, methods, starts)
        self._record = Record(problem, starts)
        self._depth = methods[0].s + 1
        first_move = np.linalg.norm(problem.loss.gradient(starts), axis=-1) / problem.lipschitz
        self._reach = np.maximum(np.maximum(self._record.norm[0], first_move), 1e-140)
        self._ended: dict[int, tuple[Status, int, Array]] = {}

    def run(self, max_iter: int, monitor: Monitor | None) -> list[Run]:
        members = np.arange(len(self._methods))
        block = np.empty((_block_length(self._starts.size) + 1, *self._starts.shape))
        block[0] = self._starts
        k, move = 0, np.zeros_like(self._starts)
        with np.errstate(all="ignore"):
            while members.size and k < max_iter and not (k and monitor and monitor(k)):
                count = self._fill(block, min(len(block) - 1, max_iter - k))
                self._record.add(k, block[: count + 1], members, self._iteration.penalty)
                going = self._check(k, block[: count + 1], members)
                k, move = k + count, block[count] - block[count - 1]
                block[0] = block[count]
                if not going.all():
                    members, block, move = members[going], block.compress(going, axis=1), move[going]
                    if members.size:
                        self._iteration.keep(np.flatnonzero(going))
            for row, member in enumerate(members.tolist()):
                self._ended[member] = self._judge(member, k, block[0, row], move[row]), k, block[0, row] + 0.0
        return [self._result(member) for member in range(len(self._methods))]

    def _fill(self, block: Array, count: int) -> int:
        iteration = self._iteration
        for row in range(1, count + 1):
            block[row] = iteration.step()
            if iteration.wants_check:
                return row
        return count

    def _scale(self, k: int | slice, members: int | Array) -> Array:
        # The floor lets a run whose limit is the origin stop.
        return np.maximum(self._record.norm[k, members], 1e-6 * self._reach[members])

    def _check(self, k: int, block: Array, members: Array) -> Array:
        """End the runs that settled, blew up or cycle within this block. Return which go on."""
        record, stop = self._record, k + len(block)
        new = slice(k + 1, stop)
        ceiling = np.minimum(_BLOW_UP * self._reach[members], _OVERFLOW) if self._tol else _OVERFLOW
        blown = ~(record.norm[new, members] <= ceiling)
        ended = blown
        if self._tol:
            # A single small step can be a turning point, so the whole history must be still.
            recent = np.arange(k + 1, stop)[:, None] - np.arange(self._depth)
            largest = record.delta[np.maximum(recent, 0)[..., None], members].max(axis=1)
            ended = blown | (largest <= self._tol * self._scale(new, members))
        going = ~ended.any(axis=0)
        for row in np.flatnonzero(~going):
            member, index = int(members[row]), int(ended[:, row].argmax()) + 1
            status = Status.DIVERGED if blown[index - 1, row] else self._settled(member, k + index)
            if not np.isfinite(record.norm[k + index, member]):
                index -= 1
            self._ended[member] = status, k + index, block[index, row] + 0.0
        if self._tol and k // REVIEW < (stop - 1) // REVIEW:
            for row in np.flatnonzero(going):
                if verdict := self._review(int(members[row]), stop - 1):
                    self._ended[int(members[row])] = verdict, stop - 1, block[-1, row] + 0.0
                    going[row] = False
        return going

    def _settled(self, member: int, k: int) -> Status:
        delta, sizes = self._record.delta[: k + 1, member], self._record.sizes[k, member]
        return rules.settled_status(delta, sizes, float(self._scale(k, member)), self._depth)

    def _review(self, member: int, k: int) -> Status | None:
        delta, norm = self._record.delta[: k + 1, member], self._record.norm[: k + 1, member]
        if rules.on_plateau(delta, float(self._scale(k, member))):
            return self._settled(member, k)
        return Status.CYCLING if rules.is_periodic(delta, norm) else None

    def _judge(self, member: int, k: int, x: Array, move: Array) -> Status:
        """The status of a run that used up its iterations."""
        delta, norm = self._record.delta[: k + 1, member], self._record.norm[: k + 1, member]
        if norm[-1] > _BLOW_UP * self._reach[member]:
            return Status.DIVERGED
        if k and delta[-self._depth :].max() <= DEFAULT_TOL * self._scale(k, member):
            return self._settled(member, k)
        return self._review(member, k) or rules.unsettled_status(self._problem, x, move, delta, norm)

    def _result(self, member: int) -> Run:
        status, n_iter, x = self._ended[member]
        record, method, x0, iteration = self._record, self._methods[member], self._starts[member], self._iteration
        at = (slice(n_iter + 1), member)
        used = iteration.used[:n_iter]
        return Run(
            problem=self._problem,
            method=method,
            status=status,
            n_iter=n_iter,
            x0=x0,
            x=x,
            objective=record.objective[at],
            delta=record.delta[at],
            sizes=record.sizes[at],
            changed=record.changed[at],
            parameters=np.array([(step, *a, *b) for step, a, b in used]) if used else None,
            phases=tuple(phase for phase in iteration.phases if phase.start < n_iter),
            _kept=partial(record.blocks, member, n_iter) if record.has_iterates else None,
            _replay=partial(_replay, self._begin, self._problem, method, x0, n_iter),
        )
