"""Certified steps until the manifold is stable, then tuned inertia or Newton steps on it (section 1.2)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, Monitor, one_of, whole_number
from mifb_core.problems.pairs import checked_pairs
from mifb_core.problems.problem import Problem
from mifb_core.solver.drive import Driver
from mifb_core.solver.iteration import Block, Iteration, Phase, block_length, expanded
from mifb_core.solver.limit_test import DEFAULT_TOL
from mifb_core.solver.method import Method, checked_method
from mifb_core.solver.run import Run
from mifb_core.solver.screening import iteration_for
from mifb_core.solver.solve import DEFAULT_MAX_ITER, at_rest, checked_request, pairs_of
from mifb_core.theory.guarantees.admissibility import shrunk_to_certified
from mifb_core.theory.local.limit import newton_move
from mifb_core.theory.local.linearisation import Linearisation, linearise
from mifb_core.theory.tuning import tune_at


def two_phase(
    problem: Problem,
    method: Method,
    x0: Any = None,
    max_iter: int = DEFAULT_MAX_ITER,
    tol: float = DEFAULT_TOL,
    *,
    finish: str = "newton",
    s: int = 2,
    patience: int = 10,
    monitor: Monitor | None = None,
) -> Run:
    """Take certified steps until the manifold is stable, then speed up on it, as section 1.2 suggests.

    The fast phase looks only at the current iterate. If it leaves the manifold or stops making progress, the run
    falls back to `method`.

    Parameters
    ----------
    problem, x0, max_iter, tol, monitor
        As for `solve`.
    method : Method
        For the first phase. Its inertia is scaled down if (2.3) does not certify it, unless it restarts.
    finish : {"newton", "tuned"}
        Newton steps on the manifold, or the best inertia with b = a.
    s : int
        The number of past steps of the tuned inertia.
    patience : int
        For how many iterations the manifold must have stood.

    Returns
    -------
    Run
        Its `phases` lists the switches.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> run = mifb.two_phase(mifb.Experiment().build().problem, mifb.Method(0.3, [0.2]))
    >>> print(run.status.has_limit, run.phases[-1].name, run.n_iter < 200)
    True Newton True
    """
    if pairs := pairs_of(problem):
        options: dict[str, Any] = {"finish": finish, "s": s, "patience": patience, "monitor": monitor}
        return two_phase(pairs, method, checked_pairs(x0, "x0", problem.size), max_iter, tol, **options)._as_complex(
            problem
        )
    starts, max_iter, tol = checked_request(problem, 1, x0, max_iter, tol)
    kind = _Newton if one_of(finish, "finish", ("newton", "tuned")) == "newton" else partial(_Tuned, s=s)
    make = partial(kind, patience=whole_number(patience, "patience", 1))
    safe = (
        replace(method, schedule=None, online=None) if checked_method(method).restart else shrunk_to_certified(method)
    )
    return Driver(problem, [safe], at_rest(starts, safe.s), tol, make).run(max_iter, monitor)[0]


class _TwoPhase:
    """Advances like an `Iteration`, and watches the manifold during safe steps. Subclasses supply the fast phase."""

    used, memory = (), None

    def __init__(self, problem: Problem, methods: Sequence[Method], history: Array, patience: int) -> None:
        self.problem, self._safe, self._patience = problem, methods[0], patience
        self._method, self._inner = self._safe, iteration_for(problem, self._safe)(problem, methods, history)
        self.restarts, self.penalty = self._inner.restarts, self._inner.penalty
        self._x, self._manifold, self._fast = history[-1, 0], b"", False
        self._wants_check, self._is_screened = False, self._safe.restart and type(self._inner) is not Iteration
        self._wait = self._due = patience
        self._safe_name = "with restart" if self._safe.restart else "certified"
        self.phases = [Phase(0, self._safe_name, self._safe)]

    @property
    def k(self) -> int:
        return self._inner.k

    @property
    def history(self) -> Array:
        return at_rest(self._x[None], self._safe.s).copy()

    def advance(self, most: int) -> Block:
        if self._is_screened and not self._fast and self.k < self._due:
            return self._safe_block(min(most, self._due - self.k))
        # A change of phase rewrites the history, so the iterates are collected apart from it.
        rows = [self._x]
        for _ in range(min(most, block_length(self.problem.size))):
            rows.append(self._next())
            if self._wants_check or (self._is_screened and not self._fast):
                break
        return Block(np.array(rows)[:, None], None, self.problem.loss, self.penalty)

    def _safe_block(self, most: int) -> Block:
        """Steps that need no decision stay on their working set."""
        block = self._inner.advance(most)
        self._x = expanded(block.entries[-1, 0].copy(), block.columns, self.problem.size)
        if (manifold := self.penalty.manifold(self._x)) != self._manifold:
            self._manifold, self._wait, self._due = manifold, self._patience, self.k + self._patience
        return block

    def step(self) -> Array:
        return self._inner.whole_step()

    def _rest_at(self, method: Method, x: Array) -> None:
        """Go on from x with no momentum."""
        if method == self._method:
            self._inner.rest_at(x)
            return
        inner = iteration_for(self.problem, method)(self.problem, [method], at_rest(x[None], method.s), self.k)
        self._method, self._inner, self.penalty, inner.restarts = method, inner, inner.penalty, self.restarts

    def _next(self) -> Array:
        if not self._fast and self.k >= self._due:
            self._fast = self._speed_up()
            # Each further try on the same manifold waits twice as long.
            self._wait *= 2
            self._due = self.k + self._wait
        self._x = self._fast_step() if self._fast else self.step()
        if (manifold := self.penalty.manifold(self._x)) != self._manifold:
            self._manifold, self._wait, self._due = manifold, self._patience, self.k + self._patience
        return self._x

    def _fall_back(self, x: Array) -> None:
        self._fast, self._due = False, self.k + self._wait
        self._rest_at(self._safe, x)
        if self.phases[-1].start == self.k:
            self.phases.pop()
        if self.phases[-1].name != self._safe_name:
            self.phases.append(Phase(self.k, self._safe_name, self._safe))

    def _no_worse(self, x: Array, other: Array) -> bool:
        value, bar = self.problem.objective(np.array((x, other)))
        return bool(value <= bar + 1e-12 * abs(bar))

    def _speed_up(self) -> bool:
        raise NotImplementedError

    def _fast_step(self) -> Array:
        raise NotImplementedError


class _Newton(_TwoPhase):
    """One iteration is a Newton step on T, then a forward–backward step that tests the manifold."""

    def _speed_up(self) -> bool:
        self.phases.append(Phase(self.k, "Newton", None))
        self._taken, self._resting = 0, 0
        return True

    def _fast_step(self) -> Array:
        if self._resting:
            self._resting += 1
            self._wants_check = self._resting % (self._safe.s + 2) == 0
            return self.step()
        step, problem = self._safe.step, self.problem
        point = self._x + newton_move(problem, self._x, step)
        trial = problem.forward_backward(point, step / problem.lipschitz)
        self._taken += 1
        if self._taken > 20 or not (np.isfinite(trial).all() and self._no_worse(trial, self._x)):
            self._fall_back(self._x)
            return self.step()
        self._rest_at(self._safe, point)
        x = self.step()
        if self.penalty.manifold(x) != self._manifold:
            self._fall_back(x)
        elif np.linalg.norm(x - point) <= 1e-14 * np.linalg.norm(x):
            self._resting = 1
        return x


class _Tuned(_TwoPhase):
    def __init__(self, problem: Problem, methods: Sequence[Method], history: Array, patience: int, s: int) -> None:
        super().__init__(problem, methods, history, patience)
        self._s = whole_number(s, "s", 1)
        self._modes = np.empty(0)

    def _speed_up(self) -> bool:
        self._anchor, self._earlier, self._recent = self._x, np.inf, 0.0
        self._modes, self._retune_below = np.empty(0), 1e-4
        return self._tune()

    def _tune(self) -> bool:
        """Tune for the Hessian at the current iterate, unless it has the modes that were tuned for."""
        local = linearise(self.problem, self._x, self._safe.step)[0]
        try:
            return local.attracts and self._follow_tuned(local)
        except InputError:
            # The modes could not be separated, so the certified steps go on.
            return False

    def _follow_tuned(self, local: Linearisation) -> bool:
        if local.modes.shape != self._modes.shape or not np.allclose(local.modes, self._modes, rtol=1e-5, atol=0):
            tuned = tune_at(local, self._s)
            self._modes, self._earlier = local.modes, np.inf
            # Repeated roots make the steps grow for a while before they shrink.
            self._window = int(min(max(20.0, 2.0 * (self._s + 1) / max(1.0 - tuned.rate, 1e-9)), 2000.0))
            self._rest_at(tuned.method, self._x)
            self.phases.append(Phase(self.k, "tuned", tuned.method))
        return True

    def _fast_step(self) -> Array:
        x = self.step()
        self._recent = max(self._recent, float(np.linalg.norm(x - self._x)))
        if self.penalty.manifold(x) != self._manifold:
            self._fall_back(x if self._no_worse(x, self._anchor) else self._anchor)
        elif (self.k - self.phases[-1].start) % self._window == 0:
            self._review(x)
        return x

    def _review(self, x: Array) -> None:
        size = self._recent / (float(np.linalg.norm(x)) or 1.0)
        if size > 1e-10 and not (self._recent < self._earlier and self._no_worse(x, self._anchor)):
            self._fall_back(self._anchor)
            return
        moved = float(np.linalg.norm(x - self._x)) / (float(np.linalg.norm(x)) or 1.0)
        self._anchor, self._earlier, self._recent, self._x = x, self._recent, 0.0, x
        if 1e-9 < moved < self._retune_below:
            self._retune_below = 0.0
            self._tune()
