"""The observed rate. It is measured on the steps x_k − x_{k−1}, and never sees M or x*.

A straight line through log Δ_k is biased when the error oscillates or several modes decay almost alike.
So a linear recurrence is fitted to the steps (dynamic mode decomposition), and the rate is the modulus of
the slowest component that is really present in them. When many modes share one modulus, as in heavy ball, no short
recurrence fits but the line is straight. So each estimate is checked against the other.
"""

from functools import partial
from statistics import median_high

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.floats import EPS
from mifb_core.solver.block import expanded
from mifb_core.theory.local.slopes import Rate, decay, slope_rate

_SKETCH = 32  # Each iterate is reduced to so many numbers, which bounds the order of the recurrence.
_SKETCHED_ENTRIES = 256 * _SKETCH  # So many entries show every mode, however large x is.
_SNAPSHOTS = 120  # Several times the order, and few enough to cost nothing beside the run.

# The window.
_LINEAR = 1e-4  # Of ‖x‖. Longer steps are not linear yet, and are skipped if the run is long enough.
_LEAST_FALL = 0.1  # Steps that shrink by less than a decade show no rate.
_ABOVE_NOISE = 10.0, 2.0  # In noise, one clear digit. If no window is left then, one clear bit.
_FURTHEST = 50.0  # Times its path. A problem is no more linear for lying further from the origin than that.
_LAST_STEPS = 1e-13  # Of ‖x‖. A run that ends on longer steps was cut short, and those are no rounding.
_ABOVE_ROUNDING = 1e3  # A step must have three clear digits.

# The fits.
_QUADRATIC = 0.1  # The terms that linearisation drops are about this times Δ²/‖x‖.
_CLEAR = 30.0  # A component counts if it is this many times the errors.
_RANK = 1e-10  # Of the largest singular value. Less is the rounding of the decomposition.
_TRUE_ROOT = 0.05  # Of 1 − |z|. A component that its root z misses by more is an artefact.
_LASTING = 0.01  # Of the size that its root foretells. A root that is a little off misses that by less.
_STEPS_PER_ORDER = 8  # A recurrence is reliable while the window determines it so many times over.
_DIP = 1e-3  # Of the steps' envelope. A step that passes through zero would otherwise drag the line down.
_LEADING = 1e-3  # Of each step. Where too many modes are present, only those above this are fitted.

# How closely two estimates must agree, as shares of 1 − ρ.
_LINE_BIAS = 0.3  # A line through a ripple or a repeated root can be off by this, where a reliable recurrence is not.
_ROUGH_FIT = 0.1  # The recurrence of the leading modes alone is trusted less.
_SAME = 0.01  # Two estimates that agree so are both right, to half of the 2% that a report remarks on.
_HOVERS = 2.0  # Noise keeps a run within so many times its standard deviation.
_MOST_ERROR = 0.1  # A rate that is less certain is withheld. In noise, whose errors are less sure, half of that.
_STRAIGHT = 0.005  # A line whose parts agree so is better than any recurrence that differs from it.


def _window(envelope: Array, start: int, last: int, depth: int, scale: float) -> tuple[int, int] | None:
    shortest = 2 * depth + 2
    linear_from = int(np.count_nonzero(envelope > _LINEAR * scale))
    for first in (max(start, min(linear_from, (start + last) // 2)), start):
        if last - first >= shortest and envelope[last] <= _LEAST_FALL * envelope[first]:
            return first, last
    return None


def _agree(rate: float, other: float, share: float) -> bool:
    return other < 1.0 and abs(rate - other) <= share * (1.0 - other)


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
        self._delta, self._last, self._scale = delta, last, min(scale, _FURTHEST * float(delta.sum()) or scale)
        self._envelope = np.maximum.accumulate(delta[::-1])[::-1]
        final_step = float(self._envelope[-min(4 * depth, len(delta))])
        rounding = max(EPS * scale, min(final_step / _ABOVE_ROUNDING, _LAST_STEPS * scale))
        self._noise = max(rounding, noise)
        for margin in _ABOVE_NOISE:
            lowest = max(_ABOVE_ROUNDING * rounding, margin * max(noise, final_step) if noise else 0.0)
            self.last = int(np.count_nonzero(self._envelope > lowest)) - 1
            """The last k whose step stands clear of rounding and noise."""
            self.window = _window(self._envelope, start, self.last, depth, self._scale)
            if self.window:
                break
        first, end = self.window or (1, depth + 1)
        self._snapshots = np.unique(np.linspace(first, end - depth, _SNAPSHOTS).astype(int))
        # A snapshot at k holds the steps k … k + depth, so it needs one more iterate than that.
        self._needed = self._snapshots[:, None] + np.arange(-1, depth + 1)
        self._ks = np.unique(self._needed) if self.window else np.arange(0)
        self._entries, self._sketch = _sketch(last)
        self._taken: list[Array] = []
        self._distances = np.zeros(len(delta)) if noise else None
        """From the last iterate. A slow mode shows there long after its steps have sunk into the noise."""

    def take(self, k: int, columns: Array | None, rows: Array) -> None:
        """x_k, x_{k+1}, …, in the form of `Run.stretches`."""
        if self._distances is not None:
            self._distances[k : k + len(rows)] = np.linalg.norm(
                expanded(rows, columns, self._last.size) - self._last, axis=1
            )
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
        first, last = self.window
        path = np.concatenate(self._taken)[np.searchsorted(self._ks, self._needed)]
        steps = np.diff(path, axis=1)
        sizes = self._envelope[self._snapshots]
        ks = np.arange(first, last + 1)
        lengths = np.maximum(self._delta[ks], _DIP * self._envelope[ks])
        late = slice(len(ks) // 2, None)
        whole_line, late_line = decay(ks, lengths), decay(ks[late], lengths[late])
        if self._falls_suddenly(whole_line):
            return finding("superlinear")
        # Each snapshot is weighed by its error: rounding when small, the quadratic terms when large.
        errors = self._noise + _QUADRATIC * sizes**2 / self._scale
        of_all, order = _slowest_component(steps, errors, self._snapshots)
        is_reliable = order < min(len(lengths) / _STEPS_PER_ORDER, _SKETCH)
        if of_all and is_reliable and any(_agree(of_all.value, each, _LINE_BIAS) for each in (late_line, whole_line)):
            return self._with_noise(of_all)
        of_leading, _ = _slowest_component(steps, errors + _LEADING * sizes, self._snapshots)
        halves = np.array_split(np.arange(len(ks))[late], 2)
        third, fourth = (decay(ks[half], lengths[half]) for half in halves) if len(halves[1]) > 1 else (0.0, 1.0)
        is_straight = _agree(third, fourth, _STRAIGHT) and _agree(whole_line, late_line, _STRAIGHT)
        if of_leading:
            rate = of_leading.value
            # In a short run a beat can bend the late line. Two recurrences that agree are then the better witnesses.
            fits_agree = of_all and _agree(of_all.value, rate, _SAME) and _agree(rate, whole_line, _LINE_BIAS / 2)
            if _agree(rate, late_line, _SAME if is_straight else _ROUGH_FIT) or (fits_agree and not is_straight):
                gap = min(abs(rate - other) for other in (late_line, of_all.value if of_all else whole_line))
                return self._with_noise(of_leading._replace(error=max(of_leading.error, gap)))
        if _agree(third, fourth, _SAME):
            return self._with_noise(Rate(late_line, max(abs(third - fourth), abs(whole_line - late_line))))
        fitted = (
            f"a recurrence fitted to them gives {of_leading.value:.3f}" if of_leading else "no recurrence fits them"
        )
        return finding("uneven_steps", first=first, last=last, decay=late_line, fitted=fitted)

    def _falls_suddenly(self, rate: float) -> bool:
        """Whether the steps at the window's end fall by decades more than this rate explains."""
        depth = self._needed.shape[1] - 2
        around = self._envelope[max(self.last - depth, 0) : self.last + 2]
        return bool(max(around[-1], self._noise) < _DIP * rate ** (len(around) - 1) * around[0])

    def _with_noise(self, found: Rate) -> Rate | Finding:
        """Its error grows by what the noise and the curvature can do to a slope over this window."""
        assert self.window is not None
        first, last = self.window
        high, low = self._envelope[first], self._envelope[last]
        # Neither weighs much where the other is small, which is at their geometric mean.
        best = np.clip(np.sqrt(self._noise * self._scale), low, high)
        share = self._noise / best + best / self._scale / max(1.0 - found.value, EPS)
        # In so short a window, a rate that is still settling shows only in how its halves differ.
        ks = np.arange(first, last + 1)
        settling = slope_rate(ks, self._envelope[ks]).error if self._distances is not None and not found.angle else 0.0
        error = max(found.error, settling) + found.value * float(share) / (last - first)
        if error > _MOST_ERROR * (1.0 - found.value) / (1.0 if self._distances is None else 2.0):
            return finding("rate_uncertain", rate=found.value, error=error)
        if self._distances is not None:
            # By then, what shrinks at this rate is lost in the noise.
            due = last + int(np.log(self._noise * (1.0 - found.value) / low) / np.log(found.value)) + 1
            hovering = max(self._noise, self._envelope[min(due, len(self._envelope) - 1)] / 2.0)
            if self._distances[due:].max(initial=0.0) > _HOVERS * hovering / np.sqrt(1.0 - found.value):
                return finding("slower_mode_hidden", rate=found.value)
        return found._replace(error=error)


def _slowest_component(steps: Array, errors: Array, ks: Array) -> tuple[Rate | None, int]:
    """Its modulus, and the order of the recurrence. Each snapshot `steps[snapshot, lag, :]` has an error and a k."""
    states = steps / errors[:, None, None]
    before, after = states[:, :-1].reshape(len(states), -1), states[:, 1:].reshape(len(states), -1)
    u, sigma, vt = np.linalg.svd(before, full_matrices=False)
    clear = int(np.count_nonzero(sigma > max(_CLEAR, _RANK * sigma[0])))
    if clear < 1:
        return None, 0
    # A cut through a cluster of modes can invent a slow one. It does not survive a change of order, so orders vote.
    highest = min(int(np.count_nonzero(sigma > EPS * sigma[0])), len(states) - 1)
    before, after = before @ vt.T, after @ vt.T
    orders = [min(clear + extra, highest) for extra in range(-3, 4)]
    slowest = partial(_slowest_root, errors=errors, ks=ks)
    rates = {n: slowest(before[:, :n], after[:, :n], u[:, :n] / sigma[:n]) for n in set(orders) if n > 0}
    votes = sorted((root for n in orders if (root := rates.get(n)) is not None), key=abs)
    if not votes:
        return None, clear
    root = votes[(len(votes) - 1) // 2]
    error = median_high(abs(abs(vote) - abs(root)) for vote in votes)
    return Rate(abs(root), error, float(np.degrees(abs(np.angle(root))))), clear


def _slowest_root(before: Array, after: Array, inverse: Array, errors: Array, ks: Array) -> complex | None:
    """Of the recurrence that takes `before` to `after`. `inverse` is the transposed pseudo-inverse of `before`."""
    values, vectors = np.linalg.eig(inverse.T @ after)
    # An eigenvector picks one component out of the snapshots; a true one is multiplied by its eigenvalue.
    component, successor = before @ vectors, after @ vectors
    misfit = np.linalg.norm(successor - values * component, axis=0) / np.linalg.norm(component, axis=0)
    moduli = np.abs(values)
    true = (moduli < 1.0) & (misfit < _TRUE_ROOT * (1.0 - moduli))
    for index in sorted(np.flatnonzero(true), key=moduli.item, reverse=True):
        if _lasts(np.abs(component[:, index]), moduli[index], errors, ks):
            return complex(values[index])
    return None


def _lasts(sizes: Array, modulus: float, errors: Array, ks: Array) -> bool:
    """Whether a component goes on from its peak as its root says. One of an earlier manifold is suddenly gone."""
    peak = int(sizes.argmax())
    expected = sizes[peak] * modulus ** (ks[peak:] - ks[peak]) * errors[peak] / errors[peak:]
    return bool(sizes[peak] > _LASTING * expected.max())
