"""The stopping rule by which stored experiments define their weights and starts.

Links and files name those by rule and not by value, so nothing here may change, whatever `solver/stopping.py` does.
"""

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.solver.block import Block
from mifb_core.solver.drift import has_run_off
from mifb_core.solver.drive import Driver, Plan
from mifb_core.solver.method import Method
from mifb_core.solver.record import Record
from mifb_core.solver.run import Run
from mifb_core.solver.stopping import End
from mifb_core.status import Status

TOL = 1e-13
_REVIEW = 256


class UntilStill:
    """One run ends once its last s + 1 steps are small, or stay level at rounding, or it has blown up."""

    def __init__(self, problem: AnyProblem, first: Array, tol: float, record: Record, *_: object) -> None:
        self._problem, self._tol, self._record, self._depth = problem, tol, record, len(first)
        first_move = np.linalg.norm(problem.loss.gradient_at_start(first[-1]), axis=-1) / problem.lipschitz
        self.start_sizes = np.maximum(np.maximum(np.linalg.norm(first[-1], axis=-1), first_move), 1e-140)

    def ends_within(self, k: int, block: Block, members: Array) -> dict[int, End]:
        last, size = k + len(block.entries) - 1, self._problem.size
        ks = np.arange(k + 1, last + 1)
        lengths = self._record.delta[np.maximum(ks[:, None] - np.arange(self._depth), 0), 0].max(axis=1)
        blown_up = ~(self._record.norm[ks, 0] <= min(1e12 * self.start_sizes[0], 1e150))
        if (stops := np.flatnonzero(blown_up | (lengths <= self._tol * self._scale(ks)))).size:
            end, x = int(ks[stops[0]]), block.iterate(stops[0] + 1, 0, size)
            return {0: End(Status.DIVERGED if blown_up[stops[0]] else self._at_rest(end, x), end, x)}
        if k // _REVIEW < last // _REVIEW and self._is_level(last):
            x = block.iterate(-1, 0, size)
            return {0: End(self._at_rest(last, x), last, x)}
        return {}

    def end_at_budget(self, member: int, k: int, history: Array) -> End:
        return End(self._at_rest(k, history[-1]) if self._is_level(k) else Status.BUDGET, k, history[-1])

    def _scale(self, k: int | Array) -> Array:
        return np.maximum(self._record.norm[k, 0], 1e-6 * self.start_sizes[0])

    def _is_level(self, k: int) -> bool:
        if k + 1 < _REVIEW:
            return False
        earlier, later = self._record.delta[k + 1 - _REVIEW : k + 1, 0].reshape(2, -1).max(axis=1)
        return bool(0.99 * earlier <= later <= 1e-11 * self._scale(k))

    def _at_rest(self, k: int, x: Array) -> Status:
        if self._problem.penalty.vanishes(x):
            return Status.ZERO
        if has_run_off(self._problem, x):
            return Status.DRIFTING
        delta, scale = self._record.delta[: k + 1, 0], self._scale(k)
        moving = np.flatnonzero(delta > 1e-14 * scale)
        has_jumped = not moving.size or (moving[-1] <= k - self._depth and delta[moving[-1]] > 1e-7 * scale)
        return Status.FINITE if has_jumped else Status.CONVERGED


FROZEN = Plan(stopping=UntilStill)


def until_still(
    problem: AnyProblem, method: Method, max_iter: int, tol: float = TOL, monitor: Monitor | None = None
) -> Run:
    """From zero until the steps are small, critical point or not."""
    first = np.zeros((method.s + 1, 1, problem.size))
    return Driver(problem, [method], first, tol, FROZEN).run(max_iter, monitor)[0]
