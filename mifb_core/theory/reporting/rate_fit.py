"""The observed rate. It is measured on differences of the iterates, and never sees M or x*.

There are two estimates, each with its own error, and the surer one stands. A linear recurrence (dynamic mode
decomposition) separates modes that oscillate or decay almost alike. A straight line through log Δ_k serves where many
modes share one modulus, as in heavy ball, so that no short recurrence fits.

The best inertia gives a repeated root, whose steps fall like k·ρᵏ. Among other modes that can pass for a simple root
which is slower by ρ/k. The error includes as much of this as the steps cannot rule out.
"""

import math
from statistics import median_high
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.floats import DIGIT, EPS, STEP_ROUNDING
from mifb_core.theory.local.slopes import Rate, slope_rate

_SKETCH = 32  # Each iterate is reduced to so many numbers.
_SKETCHED_ENTRIES = 256 * _SKETCH  # So many entries show every mode, however large x is.
_SNAPSHOTS = 120  # Few enough to cost nothing beside the run.
_HIGHEST_ORDER = _SNAPSHOTS // 3  # A recurrence of more modes is hardly overdetermined, and fits anything.

LINEAR = 1e-4
"""Of ‖x‖. Nearer to the limit, the terms that linearisation drops are negligible."""
_DIP = 1e-3  # Of the steps' envelope. A step that passes through zero would otherwise drag the line down.
_STANDARD_ERRORS = 3.0


class _Estimate(NamedTuple):
    """The rate's error holds if the slowest root is simple. `doubt` is how far a repeated one could mislead the fit."""

    rate: Rate
    doubt: float


def _sketch(last: Array) -> tuple[Array, Array]:
    """The entries that are looked at, and their weights in random sums over disjoint groups, which keep each mode."""
    random = np.random.default_rng(0)
    used = np.flatnonzero(last) if last.size > _SKETCH and last.any() else np.arange(last.size)
    entries = np.sort(random.permutation(used)[:_SKETCHED_ENTRIES])
    if len(entries) <= _SKETCH:
        return entries, np.eye(len(entries))
    groups = random.permutation(len(entries)) % _SKETCH
    return entries, np.eye(_SKETCH)[groups] * random.standard_normal((len(groups), 1))


class RateFit:
    """Chooses its window from the step lengths `delta`, then `take`s the iterates as they pass.

    The window opens at iteration `start` at the earliest. `depth` is s + 1, `scale` is the size of x, and `noise`
    that of any noise beyond rounding.
    """

    def __init__(self, delta: Array, start: int, depth: int, last: Array, scale: float, noise: float = 0.0) -> None:
        self._delta, self._last, self._depth = delta, last, depth
        # A problem is no more linear for lying far from the origin.
        self._scale = min(scale, float(delta.sum()) or scale)
        self._envelope = np.maximum.accumulate(delta[::-1])[::-1]
        final_step = float(self._envelope[-min(4 * depth, len(delta))])
        # Inertia lifts the last steps above the noise that drives them.
        self._floor = max(noise, final_step) if noise else STEP_ROUNDING * scale
        self.last = int(np.count_nonzero(self._envelope > max(DIGIT * self._floor, final_step))) - 1
        """The last k whose step stands clear of rounding and noise."""
        self.window = self._window(start)
        first, end = self.window or (1, depth + 1)
        # A short window is filled up with earlier steps. They are less linear, and weigh less for it.
        first = max(min(first, end - _SNAPSHOTS), min(start, first), 1)
        self._snapshots = np.unique(np.linspace(first, end - depth, _SNAPSHOTS).astype(int))
        self._near = self._snapshots[:, None] + np.arange(-1, depth)
        # Differences over any lag obey the same recurrence, and in long ones a slow mode stands out of the noise.
        self._far = self._near + max(len(delta) - end, 1)
        self._ks = np.union1d(self._near, self._far) if self.window else np.arange(0)
        self._entries, self._sketch = _sketch(last)
        self._taken: list[Array] = []

    def _window(self, start: int) -> tuple[int, int] | None:
        """The steps that are linear, or else the later half. They must shrink by a decade at least."""
        latest = self.last - 2 * self._depth - 2
        if start > latest or self._envelope[start] < DIGIT * self._envelope[self.last]:
            return None
        linear_from = int(np.count_nonzero(self._envelope > LINEAR * self._scale))
        return max(start, min(linear_from, (start + self.last) // 2, latest)), self.last

    def take(self, k: int, columns: Array | None, rows: Array) -> None:
        """x_k, x_{k+1}, …, in the form of `Run.stretches`."""
        wanted = self._ks[np.searchsorted(self._ks, k) : np.searchsorted(self._ks, k + len(rows))] - k
        if not wanted.size:
            return
        if columns is None:
            values = rows[wanted[:, None], self._entries]
        else:
            at = np.searchsorted(columns, self._entries).clip(max=len(columns) - 1)
            values = np.where(columns[at] == self._entries, rows[wanted[:, None], at], 0.0)
        self._taken.append((values - self._last[self._entries]) @ self._sketch)

    def rate(self) -> Rate | Finding:
        """The observed rate, or why there is none."""
        if self.window is None:
            return finding("too_few_steps")
        ks = np.arange(self.window[0], self.window[1] + 1)
        line = _line(ks, np.maximum(self._delta[ks], _DIP * self._envelope[ks]))
        if self._falls_suddenly(line.rate.value):
            return finding("superlinear")
        recurrence = self._recurrence()
        found, doubt = _surer(line, recurrence) if recurrence else line
        # The fall stands for k·(1 − ρ). It does not count the steps that went by before the run began to settle.
        fall = max(math.log(self._envelope[1] / self._envelope[ks[len(ks) // 2]]), 1.0)
        found = found._replace(error=max(found.error, min(doubt, (1.0 - found.value) / fall)))
        return found if found.is_known else finding("uneven_steps", rate=found.value, error=found.error)

    def _recurrence(self) -> _Estimate | None:
        taken = np.concatenate(self._taken)
        differences = taken[np.searchsorted(self._ks, self._far)] - taken[np.searchsorted(self._ks, self._near)]
        # Each snapshot is weighed by its error: the floor when small, the quadratic terms when large.
        errors = self._floor + self._envelope[self._snapshots] ** 2 / self._scale
        return _slowest_component(differences / errors[:, None, None])

    def _falls_suddenly(self, rate: float) -> bool:
        """Whether the steps at the window's end fall by decades more than this rate explains."""
        around = self._envelope[max(self.last - self._depth, 0) : self.last + 2]
        return bool(max(around[-1], self._floor) < _DIP * rate ** (len(around) - 1) * around[0])


def _surer(by_line: _Estimate, by_recurrence: _Estimate) -> _Estimate:
    line, recurrence = by_line.rate, by_recurrence.rate
    (surer, doubt), (other, _) = sorted((by_recurrence, by_line), key=lambda each: each.rate.error)
    # A fast mode can hide a slow one, so the other's word counts where it is the slower.
    slower_by = other.value - other.error / _STANDARD_ERRORS - surer.value
    is_one_mode = abs(line.value - recurrence.value) <= line.error + recurrence.error
    angle = recurrence.angle if surer is recurrence or (is_one_mode and recurrence.is_known) else None
    return _Estimate(Rate(surer.value, max(surer.error, slower_by), angle), doubt)


def _line(ks: Array, lengths: Array) -> _Estimate:
    """Through the whole window, which evens out a beat, or through its later half, which leaves out fast modes."""
    whole, late = slope_rate(ks, lengths), slope_rate(ks[len(ks) // 2 :], lengths[len(ks) // 2 :])
    # The halves differ by twice `error`. A slope that is still settling has about twice that much left to go.
    of_whole = whole._replace(error=4.0 * whole.error)
    of_late = late._replace(error=max(4.0 * late.error, 2.0 * abs(whole.value - late.value)))
    line = min(of_whole, of_late, key=lambda each: each.error)
    # A repeated root bends the line, but other modes can take most of that bend away.
    return _Estimate(line, DIGIT * line.error)


def _slowest_component(states: Array) -> _Estimate | None:
    """`states[snapshot, lag, :]` are in units of their errors."""
    before, after = states[:, :-1].reshape(len(states), -1), states[:, 1:].reshape(len(states), -1)
    u, sigma, vt = np.linalg.svd(before, full_matrices=False)
    clear = int(np.count_nonzero(sigma > DIGIT))
    if not 0 < clear < _HIGHEST_ORDER:
        return None
    # A cut through a cluster of modes can invent a slow one. It does not survive a change of order, so orders vote.
    highest = min(int(np.count_nonzero(sigma > EPS * sigma[0])), len(states) - 1)
    before, after = before @ vt.T, after @ vt.T
    orders = [min(order, highest) for order in range(max(clear - 1, 1), clear + 6)]
    dropped = np.append(sigma, 0.0)
    roots = {n: _slowest_root(before[:, :n], after[:, :n], u[:, :n] / sigma[:n], dropped[n]) for n in set(orders)}
    votes = sorted(filter(None, (roots[n] for n in orders)))
    if not votes:
        return None
    root, doubt = votes[(len(votes) - 1) // 2]
    error = max(root.error, median_high(abs(vote.rate.value - root.value) for vote in votes))
    # An eigenvalue is as well known across its radius as along it.
    digits = max(math.ceil(-math.log10(math.degrees(error) + EPS)), 0)
    return _Estimate(Rate(root.value, error, root.angle and round(root.angle, digits)), doubt)


def _slowest_root(before: Array, after: Array, inverse: Array, dropped: float) -> _Estimate | None:
    """Of the recurrence that takes `before` to `after`.

    `inverse` is the transposed pseudo-inverse of `before`. `dropped` is the largest singular value that it leaves out.
    """
    values, vectors = np.linalg.eig(inverse.T @ after)
    # An eigenvector picks one component out of the snapshots; a true one is multiplied by its eigenvalue.
    components = before @ vectors
    misfits = np.linalg.norm(after @ vectors - values * components, axis=0)
    moduli = np.abs(values)
    decays = misfits < (1.0 - moduli) * np.linalg.norm(components, axis=0)
    if not decays.any():
        return None
    slowest = int(np.where(decays, moduli, -1.0).argmax())
    # How far a change of the snapshots moves the root. It is large where components are hard to tell apart.
    sensitivity = np.linalg.norm(inverse @ np.linalg.pinv(vectors)[slowest])
    error = _STANDARD_ERRORS * sensitivity * misfits[slowest] / np.sqrt(len(before) - len(values))
    root = Rate(float(moduli[slowest]), float(error), float(np.degrees(abs(np.angle(values[slowest])))))
    # Misfits average out like noise. What was dropped may be the root's second component, which does not.
    return _Estimate(root, float(sensitivity * dropped))
