"""The forward step on a working set of entries: the support, and those nearest to it. The iterates are the same.

In a linear model, an entry j that is zero in the whole history stays zero while γ|⟨Aⱼ, r⟩| is inside the prox's dead
zone, where r = ∇f(A y_b). For a reference r₀, |⟨Aⱼ, r⟩| ≤ |⟨Aⱼ, r₀⟩| + ‖Aⱼ‖‖r − r₀‖. So one product with all of A
gives a radius around r₀ within which no column outside the working set can enter. In PCP the gradient is the residual
itself, so each step checks it directly.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import daxpy

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Forward, Loss
from mifb_core.problems.losses.decomposition import SupportedDecomposition
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.problem import Problem
from mifb_core.solver.iteration import Block, Iteration, expanded
from mifb_core.solver.method import Method
from mifb_core.solver.restart import Restart

_FEWEST_SPARES = 16
_REVIEW = 2048


class _Outgrown(Exception):
    """An entry outside the working set might enter, so the step was not taken."""


def gains_from_screening(problem: Problem, method: Method) -> bool:
    loss = problem.loss
    if not (isinstance(loss, LinearModel) and method.constant and problem.size >= 64 and loss.design.cells >= 50_000):
        return False
    if loss.uses_gram and problem.size < 8 * loss.design.shape[0]:
        return False
    return loss.design.column_norms is not None and problem.penalty.dead_zones(1.0, problem.size) is not None


def iteration_for(problem: Problem, method: Method) -> type[Iteration]:
    """The fastest iteration for one run."""
    if problem.loss.matrix_to_split is not None and problem.penalty.blocks and problem.size > 20_000:
        sparse = problem.penalty.blocks[0][1]
        return _ScreenedDecomposition if method.constant and isinstance(sparse, Separable) else Iteration
    return _ScreenedLinearModel if gains_from_screening(problem, method) else Iteration


class _Screened(Iteration):
    """One run of a constant method. `_screen` chooses a working set that is right for the next step at least."""

    def __init__(
        self, problem: Problem, methods: Sequence[Method], history: Array, k: int = 0, memory: Array | None = None
    ) -> None:
        super().__init__(problem, methods, history, k, memory)
        self._plain_forward, self._whole_penalty = self._forward, self.penalty
        self._spares, self._screened_at, self._due = _FEWEST_SPARES, -_REVIEW, k
        self._fresh = False

    def advance(self, most: int) -> Block:
        if self.k >= self._due:
            self._screen()
        try:
            return super().advance(most)
        except _Outgrown:
            self._due = self.k
            return self._block() if self._end > self._depth else self.advance(most)

    def whole_step(self) -> Array:
        block = self.advance(1)
        return expanded(block.entries[-1, 0].copy(), block.columns, self.problem.size)

    def rest_at(self, x: Array) -> None:
        self._use_all(np.tile(x, (self._depth, 1)), 0)
        self._begin(self._held_history)

    def _screen(self) -> None:
        raise NotImplementedError

    def _is_screened_point(self) -> bool:
        """True once after each screening, for the y_b that it was made for. A restart's FB step has another."""
        fresh, self._fresh = self._fresh, False
        return fresh

    def _use_all(self, history: Array, steps: int) -> None:
        self._work_on(history, None, self.problem.loss, self._plain_forward, steps)

    def _use_only(self, history: Array, columns: Array, loss: Loss, forward: Forward) -> None:
        self._work_on(history, columns, loss, forward, min(max(self.k, 256), _REVIEW))

    def _work_on(self, history: Array, columns: Array | None, loss: Loss, forward: Forward, steps: int) -> None:
        memory, held = self.memory, slice(None) if columns is None else columns
        self._columns, self._loss, self._forward, self._due, self._fresh = columns, loss, forward, self.k + steps, True
        self.penalty = self._whole_penalty if columns is None else self._whole_penalty.restricted(columns)
        self._hold(history[:, held])
        if memory is not None:
            self._restart = Restart(loss, self.penalty, history[-1, held], memory[held])


class _ScreenedLinearModel(_Screened):
    def _screen(self) -> None:
        whole, size, history = self.problem.loss, self.problem.size, self.history[:, 0]
        zones = self.problem.penalty.dead_zones(self._gamma, size)
        assert isinstance(whole, LinearModel) and isinstance(self._loss, LinearModel)
        assert zones is not None and whole.design.column_norms is not None
        # A set that was soon outgrown is widened, and one that lasted is narrowed.
        lasted = self.k - self._screened_at
        if lasted < 32:
            self._spares = min(2 * self._spares, size)
        elif lasted > 256 or self._columns is None:
            self._spares = max(self._spares // 2, _FEWEST_SPARES)
        reference = whole.score_gradient(self._loss.design.times(self._weights_b.dot(self._held_history)))
        slack = (1.0 - 1e-9) * zones / self._gamma - np.abs(whole.design.transposed_times(reference))
        radii = slack / np.maximum(whole.design.column_norms, 1e-150)
        needed = (history != 0).any(axis=0) | ~(slack > 0)
        count = int(np.count_nonzero(needed)) + self._spares
        self._screened_at = self.k
        if 2 * count > size:
            self._use_all(history, 64)
            return
        order = np.argpartition(np.where(needed, -1.0, radii), count)
        columns = np.sort(order[:count])
        part, squared_radius = whole.restricted(columns), radii[order[count]] ** 2
        times, transposed_times = part.design.times, part.design.transposed_times

        def forward(y_a: Array, y_b: Array, gamma: float) -> Array:
            r = part.score_gradient(times(y_b))
            gap = r - reference
            if not (self._is_screened_point() or gap.dot(gap) < squared_radius):
                raise _Outgrown
            return y_a - gamma * transposed_times(r)

        self._use_only(history, columns, part, forward)


class _ScreenedDecomposition(_Screened):
    def _screen(self) -> None:
        observed, half, history = self.problem.loss.matrix_to_split, self.problem.size // 2, self.history[:, 0]
        zone = self._whole_penalty.blocks[0][1].dead_zones(self._gamma, 1)
        assert observed is not None and zone is not None
        largest, y_b = (1.0 - 1e-9) * zone[0] / self._gamma, self._weights_b.dot(history)
        near = ~(np.abs(observed.ravel() - y_b[half:]) < 0.6 * largest)
        support = np.flatnonzero(near | (history[:, :half] != 0).any(axis=0))
        if 4 * len(support) > half:
            self._use_all(history, 32)
            return
        part, count = SupportedDecomposition(observed, support), len(support)

        def forward(y_a: Array, y_b: Array, gamma: float) -> Array:
            residual = part.residual(y_b)
            on_support = residual[support]
            residual[support] = 0.0
            if not (self._is_screened_point() or max(residual.max(), -residual.min()) < largest):
                raise _Outgrown
            residual[support] = on_support
            y_a[:count] += gamma * on_support
            daxpy(residual, y_a[count:], a=gamma)
            return y_a

        self._use_only(history, np.concatenate((support, np.arange(half, 2 * half))), part, forward)
