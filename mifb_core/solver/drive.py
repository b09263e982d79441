"""Advances an iteration block by block, records it, and asks the stopping rule about each of its runs."""

from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.problem import Problem
from mifb_core.solver.iteration import Iteration
from mifb_core.solver.method import Method
from mifb_core.solver.record import Record
from mifb_core.solver.restart import without_dropped_steps
from mifb_core.solver.run import IterateBlock, Run
from mifb_core.solver.stopping import End, StoppingRule

IterationFactory = Callable[..., Any]
"""Takes the arguments of `Iteration`, and gives something that advances like one."""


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
        self._record = Record(problem, first[-1])
        self._rule = StoppingRule(problem, methods, first, tol, self._record, check_critical)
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
        iteration, rule, members = self._iteration, self._rule, np.arange(len(self._methods))
        ends: dict[int, End] = {}
        rule.passes(iteration.k, members, iteration.history[-1])
        with np.errstate(all="ignore"):
            while (k := iteration.k) < max_iter:
                block = iteration.advance(max_iter - k)
                self._record.add(k, block, members)
                ends |= rule.ends_within(k, block, members)
                members = self._without(ends, members)
                if not members.size or (iteration.k < max_iter and monitor and monitor(iteration.k)):
                    break
            unfinished = dict(zip(members.tolist(), iteration.history.swapaxes(0, 1), strict=False))
            ends |= {member: rule.end_at_budget(member, iteration.k, last) for member, last in unfinished.items()}
        return [self._result(member, ends[member], unfinished.get(member)) for member in range(len(self._methods))]

    def _without(self, ended: Container[int], members: Array) -> Array:
        """The runs that go on. The iteration drops the others."""
        going = np.flatnonzero([member not in ended for member in members.tolist()])
        if 0 < len(going) < len(members):
            self._iteration.keep(going)
        return members[going]

    def _result(self, member: int, end: End, last: Array | None) -> Run:
        status, n_iter, x = end
        record, method, first, iteration = self._record, self._methods[member], self._first[:, member], self._iteration
        at = (slice(n_iter + 1), member)
        used = np.array(iteration.used).reshape(-1, 1 + 2 * method.s)[:n_iter] if iteration.used and n_iter else None
        capped = used is not None and method.online is not None and _is_capped(method, used)
        restarts = np.array([k for k in iteration.restarts if k <= n_iter], dtype=int)
        if method.restart and n_iter and not iteration.phases:
            nominal = np.tile(method.limit.flat(), (n_iter, 1)) if used is None else used
            used = without_dropped_steps(nominal, restarts)
        last = None if iteration.phases or status.has_limit else last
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
