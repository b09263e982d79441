"""ℓ₀ on a convex linear model: add and drop single features, and refit, while Φ falls.

From zero, FB keeps what its first step lets in. Where no single move helps, the point is fixed for every γL ≤ 1, since
a step of 1/L along one entry is no better than such a move.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mifb_core.checks import Array, Monitor
from mifb_core.problems.losses.linear_model import LinearModel
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.penalties.separable import Separable

# Each move looks closely at the entries with the steepest slopes: as many as fit in this many cells, within bounds.
_SHORTLIST_CELLS, _SHORTLIST = 100_000, (48, 512)
_LOOK_AHEAD = 8


def suits_stepwise(penalty: Penalty, loss: LinearModel) -> TypeGuard[Separable]:
    """Whether F is convex, and R charges each entry the same for not being zero."""
    return isinstance(penalty, Separable) and penalty.piecewise_constant and loss.convex


class _Fit(NamedTuple):
    """F at its least on `columns`, whose dense part of A is `part`. `inverse` is that of the Hessian there."""

    columns: Array
    part: Array
    entries: Array
    value: float
    inverse: Array


class Stepwise:
    """`weight` is charged for each entry but the first `unpenalised`. None is added to `most` of them."""

    def __init__(
        self, loss: LinearModel, weight: float, unpenalised: int, monitor: Monitor | None, most: float
    ) -> None:
        assert loss.design.column_norms is not None
        self._loss, self._weight, self._free, self._monitor = loss, weight, unpenalised, monitor
        self._most = min(most + unpenalised, loss.design.shape[0])
        self._norms = np.maximum(loss.design.column_norms, 1e-150)

    def _objective(self, fit: _Fit) -> float:
        return fit.value + self._weight * (len(fit.columns) - self._free)

    def _refit(self, columns: Array, part: Array, entries: Array, tol: float = 1e-5) -> _Fit:
        """Damped Newton steps, until the next would gain less than `tol` of the weight."""
        loss, scores = self._loss, part @ entries
        value = float(loss.score_value(scores[None])[0])
        # The shift keeps the Hessian definite for repeated columns, and where few samples are left to bend F.
        lengths = self._norms[columns]
        shift = np.diag(1e-12 * loss.largest_curvature * lengths**2)
        for _ in range(40):
            factor = cho_factor((part.T * loss.score_curvature(scores)) @ part + shift, check_finite=False)
            gradient = loss.score_gradient(scores) @ part
            move = -cho_solve(factor, gradient, check_finite=False)
            if -gradient @ move <= max(1e-22 * value, tol * self._weight):
                break
            change = part @ move
            for share in 0.5 ** np.arange(30):
                if (lower := float(loss.score_value((scores + share * change)[None])[0])) <= value * (1.0 + 1e-14):
                    break
            else:
                break
            entries, scores, value = entries + share * move, scores + share * change, lower
            if (np.abs(share * move) * lengths).max(initial=0.0) <= 1e-9 * (np.abs(entries) * lengths).max(initial=0.0):
                break
        return _Fit(columns, part, entries, value, cho_solve(factor, np.eye(len(columns)), check_finite=False))

    def _additions(self, fit: _Fit) -> Iterator[_Fit]:
        """With the entry that promises most after a refit, and then with the one that surely gains most alone."""
        loss, design, scores = self._loss, self._loss.design, fit.part @ fit.entries
        gradient = design.transposed_times(loss.score_gradient(scores))
        gradient[fit.columns] = 0.0
        steepness = np.abs(gradient) / self._norms
        count = min(int(np.clip(_SHORTLIST_CELLS // design.shape[0], *_SHORTLIST)), int(np.count_nonzero(steepness)))
        if not count or len(fit.columns) >= self._most:
            return
        listed = np.sort(np.argpartition(-steepness, count - 1)[:count])
        block = design.columns(listed).toarray()
        cross = (weighted := block.T * loss.score_curvature(scores)) @ fit.part
        left = np.vecdot(weighted, block.T) - np.vecdot(cross @ fit.inverse, cross)
        promise = gradient[listed] ** 2 / np.maximum(left, 1e-9 * loss.largest_curvature * self._norms[listed] ** 2)
        for at in dict.fromkeys((int(promise.argmax()), int(steepness[listed].argmax()))):
            part = np.column_stack((fit.part, block[:, at]))
            yield self._refit(np.append(fit.columns, listed[at]), part, np.append(fit.entries, 0.0))

    def _drops(self, fit: _Fit) -> Iterator[_Fit]:
        """Likewise without an entry, if that promises to lower Φ."""
        entries, free = fit.entries[self._free :], self._free
        if not entries.size:
            return
        alone = self._loss.largest_curvature * (entries * self._norms[fit.columns[free:]]) ** 2 / 2.0
        costs = entries**2 / (2.0 * fit.inverse.diagonal()[free:])
        for at in dict.fromkeys((int(costs.argmin()), int(alone.argmin()))):
            if costs[at] < 1.5 * self._weight:
                kept = np.delete(np.arange(len(fit.columns)), at + free)
                yield self._refit(fit.columns[kept], fit.part[:, kept], fit.entries[kept])

    def _improved(self, fit: _Fit, adding: bool = True) -> _Fit:
        while True:
            if self._monitor:
                self._monitor(len(fit.columns))
            bar = self._objective(fit) - 1e-4 * self._weight
            moves = (self._drops, self._additions) if adding and fit.value > self._weight else (self._drops,)
            better = next((new for move in moves for new in move(fit) if self._objective(new) < bar), None)
            if better is None:
                return fit
            fit = better

    def descend(self, x: Array, look_ahead: bool) -> Array:
        """The best point found from x.

        With `look_ahead` it also adds a few features at a loss, since some help only together.
        """
        columns = np.union1d(np.arange(self._free), x.nonzero()[0])
        best = fit = self._improved(self._refit(columns, self._loss.design.columns(columns).toarray(), x[columns]))
        tries = 0
        while look_ahead and tries < _LOOK_AHEAD and (wider := next(self._additions(fit), None)):
            fit, tries = wider, tries + 1
            if self._objective(pruned := self._improved(fit)) < self._objective(best) - 1e-4 * self._weight:
                best, fit, tries = pruned, pruned, 0
        best, x = self._refit(best.columns, best.part, best.entries, 1e-22), np.zeros(len(x))
        x[best.columns] = best.entries
        return x
