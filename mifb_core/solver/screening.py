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
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.losses.base import Forward, Loss
from mifb_core.problems.losses.decomposition import SupportedDecomposition
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.separable import Separable
from mifb_core.solver.block import Block
from mifb_core.solver.iteration import Checkpoint, Iteration
from mifb_core.solver.method import Method
from mifb_core.solver.rules.base import Rule

_FEWEST_SPARES = 16
_REVIEW = 2048


class _Outgrown(Exception):
    """An entry outside the working set might enter, so the step was not taken."""


def gains_from_screening(problem: AnyProblem, method: Method) -> bool:
    loss = problem.loss
    if not (isinstance(loss, LinearModel) and method.constant and problem.size >= 64 and loss.design.cells >= 50_000):
        return False
    if loss.uses_gram and problem.size < 8 * loss.design.shape[0]:
        return False
    return loss.design.column_norms is not None and problem.penalty.dead_zones(1.0, problem.size) is not None


def iteration_for(problem: AnyProblem, method: Method) -> type[Iteration]:
    """The fastest iteration for one run."""
    if problem.loss.matrix_to_split is not None and problem.penalty.blocks and problem.size > 20_000:
        sparse = problem.penalty.blocks[0][1]
        return _ScreenedDecomposition if method.constant and isinstance(sparse, Separable) else Iteration
    return _ScreenedLinearModel if gains_from_screening(problem, method) else Iteration


class _Screened(Iteration):
    """One run whose γ is constant. `_screen` chooses a working set that is right for the next step at least."""

    def __init__(
        self,
        problem: AnyProblem,
        method: Method,
        history: Array,
        rules: Sequence[Rule] = (),
        checkpoint: Checkpoint | None = None,
    ) -> None:
        super().__init__(problem, method, history, rules, checkpoint)
        self._plain_forward = problem.loss.forward_step()
        self._whole_penalty = self.step.penalty
        self._spares = _FEWEST_SPARES
        self._due = self.k
        self._screened_for = -_REVIEW, self.parameters

    def advance(self, most: int) -> Block:
        if self.k >= self._due:
            self._screen()
            self._screened_for = self.k, self.parameters
        try:
            return super().advance(most)
        except _Outgrown:
            self._due = self.k
            return self._block() if self._end > self._depth else self.advance(most)

    def _screen(self) -> None:
        raise NotImplementedError

    def _is_screened_point(self) -> bool:
        """Whether y_b is the one that the working set was made for. A rule may have changed the inertia since."""
        return (self.k, self.parameters) == self._screened_for

    def _in_use(self) -> Array:
        """Which entries are not zero somewhere in the history, or in the point that a rule has moved the run to."""
        return self.whole((self._held_history != 0).any(axis=0) | (self.past != 0).any(axis=0)) != 0

    def _use_all(self, steps: int) -> None:
        self._work_on(None, self.problem.loss, self._plain_forward, steps)

    def _use_only(self, columns: Array, loss: Loss, forward: Forward) -> None:
        self._work_on(columns, loss, forward, min(max(self.k, 256), _REVIEW))

    def _work_on(self, columns: Array | None, loss: Loss, forward: Forward, steps: int) -> None:
        history, memories = self.history[:, 0], self._memories()
        self._columns = columns
        self._due = self.k + steps
        self.loss = loss
        self._use_forward(forward)
        self.step.penalty = self._whole_penalty if columns is None else self._whole_penalty.restricted(columns)
        self._hold(self.held(history))
        self._begin_rules(memories)


class _ScreenedLinearModel(_Screened):
    def _screen(self) -> None:
        whole, size, gamma = self.problem.loss, self.problem.size, self.step.gamma
        zones = self.problem.penalty.dead_zones(gamma, size)
        assert isinstance(whole, LinearModel) and isinstance(self.loss, LinearModel)
        assert zones is not None and whole.design.column_norms is not None
        # A set that was soon outgrown is widened, and one that lasted is narrowed.
        lasted = self.k - self._screened_for[0]
        if lasted < 32:
            self._spares = min(2 * self._spares, size)
        elif lasted > 256 or self._columns is None:
            self._spares = max(self._spares // 2, _FEWEST_SPARES)
        reference = whole.score_gradient(self.loss.design.times(self.step.weights_b.dot(self.past)))
        slack = (1.0 - 1e-9) * zones / gamma - np.abs(whole.design.transposed_times(reference))
        radii = slack / np.maximum(whole.design.column_norms, 1e-150)
        needed = self._in_use() | ~(slack > 0)
        count = int(np.count_nonzero(needed)) + self._spares
        if 2 * count > size:
            self._use_all(64)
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

        self._use_only(columns, part, forward)


class _ScreenedDecomposition(_Screened):
    def _screen(self) -> None:
        observed, half = self.problem.loss.matrix_to_split, self.problem.size // 2
        zone = self._whole_penalty.blocks[0][1].dead_zones(self.step.gamma, 1)
        assert observed is not None and zone is not None
        largest = (1.0 - 1e-9) * zone[0] / self.step.gamma
        y_b = self.whole(self.step.weights_b.dot(self.past))
        near = ~(np.abs(observed.ravel() - y_b[half:]) < 0.6 * largest)
        support = np.flatnonzero(near | self._in_use()[:half])
        if 4 * len(support) > half:
            self._use_all(32)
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

        self._use_only(np.concatenate((support, np.arange(half, 2 * half))), part, forward)
