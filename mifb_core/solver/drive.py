"""Advances an iteration block by block, records it, and asks the stopping rule about each of its runs."""

from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.batch import Batch
from mifb_core.solver.iteration import Checkpoint, Iteration
from mifb_core.solver.method import Method
from mifb_core.solver.record import Record
from mifb_core.solver.rules import rules_of
from mifb_core.solver.rules.base import Rule
from mifb_core.solver.run import IterateBlock, Run
from mifb_core.solver.screening import iteration_for
from mifb_core.solver.stopping import End, Stopping, StoppingRule


class Plan(NamedTuple):
    """`rules` makes those of one run, anew each time that it is iterated. They use up to `s` past steps."""

    rules: Callable[[AnyProblem, Method], Sequence[Rule]] = rules_of
    s: int = 0
    stopping: Callable[..., Stopping] = StoppingRule

    def iteration(
        self, problem: AnyProblem, methods: Sequence[Method], history: Array, checkpoint: Checkpoint | None = None
    ) -> Iteration | Batch:
        if len(methods) > 1:
            return Batch(problem, methods, history)
        [method] = methods
        if (missing := self.s + 1 - len(history)) > 0:
            history = np.concatenate((np.repeat(history[:1], missing, axis=0), history))
        return iteration_for(problem, method)(problem, method, history[:, 0], self.rules(problem, method), checkpoint)


def _replay(plan: Plan, problem: AnyProblem, method: Method, first: Array, n_iter: int) -> Iterator[IterateBlock]:
    with np.errstate(all="ignore"):
        iteration = plan.iteration(problem, [method], first[:, None])
    while iteration.k < n_iter:
        with np.errstate(all="ignore"):
            block = iteration.advance(n_iter - iteration.k)
        yield block.columns, block.entries[1:, 0]


def _up_to(ks: Sequence[int], n_iter: int) -> Array:
    return np.array([k for k in ks if k <= n_iter], dtype=int)


class Driver:
    """Runs one batch of methods of equal s to the end.

    `first[:, run]` is x₋ₛ … x₀. With `earlier`, the batch is that one run, and goes on from where it stopped.
    """

    def __init__(
        self,
        problem: AnyProblem,
        methods: Sequence[Method],
        first: Array,
        tol: float,
        plan: Plan | None = None,
        earlier: Run | None = None,
    ) -> None:
        self._problem, self._methods, self._first, self._tol = problem, methods, first, tol
        self._plan = plan or Plan()
        self._record = Record(problem, first[-1])
        checkpoint = earlier.checkpoint if earlier else None
        history = checkpoint.history[:, None] if checkpoint else first
        self._iteration = self._plan.iteration(problem, methods, history, checkpoint)
        restarts = self._iteration.log.restarts
        at_outset = self._iteration.k, self._iteration.history[-1]
        self._rule = self._plan.stopping(problem, first, tol, self._record, self._step_at, restarts, at_outset)
        if earlier:
            self._record.take_over(earlier)

    def run(self, max_iter: int, monitor: Monitor | None) -> list[Run]:
        iteration, rule = self._iteration, self._rule
        members = np.arange(len(self._methods))
        ends: dict[int, End] = {}
        with np.errstate(all="ignore"):
            while (k := iteration.k) < max_iter:
                block = iteration.advance(max_iter - k)
                self._record.add(k, block, members)
                ends |= rule.ends_within(k, block, members)
                members = self._without(ends, members)
                if not members.size or (iteration.k < max_iter and monitor and monitor(iteration.k)):
                    break
            history = iteration.history
            for row, member in enumerate(members.tolist()):
                ends[member] = rule.end_at_budget(member, iteration.k, history[:, row])
        going = {member: iteration.checkpoint(history[:, row]) for row, member in enumerate(members.tolist())}
        return [self._result(member, ends[member], going.get(member)) for member in range(len(self._methods))]

    def _step_at(self, member: int, k: int) -> float:
        return self._iteration.step_at(k) or self._methods[member].step

    def _without(self, ended: Container[int], members: Array) -> Array:
        """The runs that go on. The iteration drops the others."""
        going = np.flatnonzero([member not in ended for member in members.tolist()])
        if going.size and isinstance(self._iteration, Batch) and len(going) < len(members):
            self._iteration.keep(going)
        return members[going]

    def _parameters(self, method: Method, n_iter: int) -> Array | None:
        if not n_iter:
            return None
        if used := self._iteration.log.used:
            return np.array(used).reshape(self._iteration.k, -1)[:n_iter]
        return np.tile(method.limit.flat(), (n_iter, 1)) if method.restart else None

    def _result(self, member: int, end: End, checkpoint: Checkpoint | None) -> Run:
        status, n_iter, x, peaks = end
        record, log = self._record, self._iteration.log
        method, first = self._methods[member], self._first[:, member]
        at = (slice(n_iter + 1), member)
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
            parameters=self._parameters(method, n_iter),
            phases=tuple(phase for phase in log.phases if phase.start < n_iter),
            kept=partial(record.stretches, member, n_iter) if record.has_iterates else None,
            replay=partial(_replay, self._plan, self._problem, method, first, n_iter),
            norm=record.norm[at],
            tol=self._tol,
            first=first,
            checkpoint=None if log.phases or status.has_limit else checkpoint,
            peaks=peaks,
            gradients=np.append(0, log.gradients[:n_iter]) if log.gradients else np.arange(n_iter + 1),
            restarts=_up_to(log.restarts, n_iter),
            rejections=_up_to(log.rejections, n_iter),
            start_size=float(self._rule.start_sizes[member]),
        )
