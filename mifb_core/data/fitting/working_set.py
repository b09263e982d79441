"""A linear model with a penalty on single entries, solved on the support and the entries that most want to join it.

On wide data the whole matrix's L is far above the curvature near the support. A working set has its own L, so the
greedy scheme (a = b = 1) takes long steps, and Newton's method finishes once the signs stand still.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import ddot

from mifb_core.checks import Array, Monitor
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.separable import Separable

_FEWEST_NEW = 16
_BLOCK = 8
"""The steps between two looks at the signs."""
_UNWATCHED = 6
_MOST_ROUNDS, _MOST_BLOCKS = 200, 2500
_LARGEST_NEWTON = 1500
# Of the longest column. A shorter one would need a thousand times as many steps.
_SHORT_COLUMN = 0.03


class Descent(NamedTuple):
    """Where a descent ended, and ∇F there if that is at hand. It is meant to be fixed at the step `gamma`."""

    x: Array
    gamma: float
    gradient: Array | None = None


class _WorkingSet:
    """The problem on some columns, of which the first `free` are not penalised."""

    def __init__(self, loss: LinearModel, penalty: Separable, columns: Array, free: int) -> None:
        self.loss, self._penalty, self._free = loss.restricted(columns).for_many_steps(), penalty, free
        normal = self.loss.normal_equations()
        self._quadratic = normal is not None
        if normal is not None:
            self._gram, self._correlations = normal
        self.gamma = 1.0 / self._lipschitz(len(columns))
        self._steps: Any = self.gamma
        """γ, or one for each entry."""
        assert loss.design.column_norms is not None
        norms = loss.design.column_norms[columns]
        if norms.min() < _SHORT_COLUMN * norms.max():
            is_short = (norms > 0) & (norms < _SHORT_COLUMN * norms.max())
            # R acts entry by entry, so each may take the step that its own column allows.
            stretch = np.divide(norms.max(), norms, out=np.ones(len(norms)), where=is_short)
            self._steps = stretch**2 / self._lipschitz(len(columns), stretch)

    def _lipschitz(self, size: int, stretch: Array | None = None) -> float:
        """Of the columns, times any `stretch`, by a few power iterations, which come from below."""
        design, v = self.loss.design, np.sin(np.arange(1.0, size + 1.0) ** 2)
        for _ in range(7):
            v = v if stretch is None else stretch * v
            v = self._gram.dot(v) if self._quadratic else design.transposed_times(design.times(v))
            v = v if stretch is None else stretch * v
            v /= (length := ddot(v, v) ** 0.5) or 1.0
        return 1.1 * self.loss.largest_curvature * length or 1.0

    def _inner(self, u: Array, v: Array) -> float:
        """⟨u, v⟩ in units in which all entries take the same step."""
        return ddot(u, v) if isinstance(self._steps, float) else ddot(u, v / self._steps)

    def _gradient(self, x: Array) -> Array:
        return self._gram.dot(x) - self._correlations if self._quadratic else self.loss.gradient(x)

    def _objective(self, x: Array) -> float:
        return self.loss.value_at(x) + self._penalty.value_at(x[self._free :])

    def _no_higher(self, x: Array, other: Array) -> bool:
        return self._objective(x) <= (bar := self._objective(other)) + 1e-12 * abs(bar)

    def _step(self, y: Array) -> Array:
        z = y - self._steps * self._gradient(y)
        x = self._penalty.prox(z, self._steps)
        if self._free:
            x[: self._free] = z[: self._free]
        return x

    def _newton(self, x: Array, tol: float) -> Array:
        """Steps on the support while they lower Φ. An entry that would change sign stops at zero, and leaves."""
        free, penalty, x = self._free, self._penalty, x.copy()
        # On a quadratic with ℓ₁ each such step is exact, and needs no check.
        exact = self._quadratic and not penalty.weak_convexity
        value = 0.0 if exact else self._objective(x)
        for _ in range(12):
            support = np.concatenate((np.arange(free), free + x[free:].nonzero()[0]))
            if not 0 < len(support) <= min(_LARGEST_NEWTON, self.loss.design.shape[0]):
                break
            entries, slope, matrix = x[support], self._gradient(x)[support], self.loss.hessian_matrix(x, support)
            sizes, diagonal = np.abs(entries[free:]), matrix.reshape(-1)[:: len(support) + 1]
            slope[free:] += np.copysign(penalty.slope(sizes), entries[free:])
            # The shift keeps repeated columns from making the matrix singular.
            diagonal *= 1.0 + 1e-14
            diagonal[free:] += penalty.curvature(sizes)
            _, move, failed = lapack.dposv(matrix.T, -slope, lower=True, overwrite_a=True)
            if failed:
                break
            crossing = free + (entries * (entries + move) < 0)[free:].nonzero()[0]
            trial, shares = x.copy(), -entries[crossing] / move[crossing]
            trial[support] += shares.min() * move if crossing.size else move
            if crossing.size:
                trial[support[crossing[shares.argmin()]]] = 0.0
            if not (exact or (lower := self._objective(trial)) <= value + 1e-14 * abs(value)):
                break
            change, x, value = trial - x, trial, 0.0 if exact else lower
            if not crossing.size and (exact or self._inner(change, change) <= tol * self._inner(x, x)):
                break
        return x

    def descend(self, x: Array, tol: float, blocks: int, monitor: Monitor | None) -> tuple[Array, bool]:
        """A fixed point, and whether it was reached within so many blocks of steps."""
        convex = self.loss.convex and not self._penalty.weak_convexity
        y, signs, due = x, b"", 0
        for block in range(blocks):
            before = x
            for _ in range(_BLOCK):
                new = self._step(y)
                u = new - x
                # Restart by the gradient test, which needs no Φ.
                x, y = new, new if self._inner(y - new, u) > 0 else new + u
            # That test proves nothing, so Φ is watched where it may fail: off convexity, and in a long run.
            if (not convex or block > _UNWATCHED) and not self._no_higher(x, before):
                x = y = self._step(before)
                if not self._no_higher(x, before):
                    x, y, self.gamma, self._steps = before, before, self.gamma / 2.0, self._steps / 2.0
            if monitor:
                monitor(block)
            if signs != (signs := np.sign(x).astype(np.int8).tobytes()) or block < due:
                continue
            following = self._step(better := self._newton(x, tol))
            if self._inner(move := following - better, move) <= tol**2 * self._inner(better, better):
                return following, True
            # Where Newton's method keeps failing, inertia must be left to build up.
            due = block + 1 + block // 4
            if (better != x).any():
                x = y = following
        return x, False


def working_set_descent(
    loss: LinearModel, penalty: Separable, free: int, x: Array, tol: float, monitor: Monitor | None = None
) -> Descent:
    """To a fixed point of the whole problem, as far as it gets. The first `free` entries are not penalised."""
    design, norms = loss.design, loss.design.column_norms
    assert norms is not None
    gamma, solved = 1.0 / (loss.largest_curvature * float(norms.max()) ** 2), not (free or x.any())
    scores = design.times(x) if x.any() else np.zeros(design.shape[0])
    for _ in range(_MOST_ROUNDS):
        pulls = np.abs(gradient := design.transposed_times(loss.score_gradient(scores)))
        chosen = x != 0
        chosen[:free], pulls[chosen] = True, 0.0
        pulls[:free] = 0.0
        wanting = (pulls > (1.0 + 1e3 * tol) * penalty.threshold(gamma) / gamma).nonzero()[0]
        if solved and not wanting.size:
            return Descent(x, gamma, gradient)
        # While many entries are left waiting, this set's solution is only a stage, and a rough one will do.
        count = max(int(np.count_nonzero(chosen)), _FEWEST_NEW, min(design.shape[0] // 8, 64))
        if rough := len(wanting) > count:
            wanting = wanting[np.argpartition(-pulls[wanting], count)[:count]]
        chosen[wanting] = True
        if not (columns := chosen.nonzero()[0]).size:
            return Descent(x, gamma, gradient)
        small = _WorkingSet(loss, penalty, columns, free)
        entries, solved = small.descend(x[columns], tol, 2 if rough else _MOST_BLOCKS, monitor)
        x, gamma, scores = np.zeros(len(x)), small.gamma, small.loss.design.times(entries)
        x[columns] = entries
        if not (solved or rough):
            break
    return Descent(x, gamma)
