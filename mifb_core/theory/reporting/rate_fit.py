"""The observed rate. It is measured on the steps x_k − x_{k−1}, and never sees M or x*.

A straight line through log Δ_k is biased when the error oscillates or several modes decay almost alike.
So a linear recurrence is fitted to the steps (dynamic mode decomposition), and the rate is the modulus of
the slowest component that is really present in them. When many modes share one modulus, as in heavy ball, no short
recurrence fits but the line is straight. So each estimate is checked against the other.
"""

from statistics import median_low

import numpy as np

from mifb_core.checks import Array
from mifb_core.theory.findings import Finding, finding

_SKETCH = 32
_SNAPSHOTS = 120
_EPS = float(np.finfo(float).eps)


def _window(envelope: Array, start: int, depth: int, scale: float, lowest: float) -> tuple[int, int] | None:
    last = int(np.count_nonzero(envelope > lowest)) - 1
    # Far from the limit the dynamics are not linear yet, and are skipped if the run is long enough.
    first = max(start, min(int(np.count_nonzero(envelope > 1e-4 * scale)), (start + last) // 2))
    if last - first < 2 * depth + 2:
        first = start
    return None if last - first < 2 * depth + 2 or envelope[last] > 0.1 * envelope[first] else (first, last)


def _decay(sizes: Array) -> float:
    """The factor per step of the least-squares line through log `sizes`."""
    k = np.arange(len(sizes)) - (len(sizes) - 1) / 2.0
    return float(np.exp(k @ np.log(sizes) / (k @ k)))


class RateFit:
    """Chooses its window from the step lengths `delta`, then `take`s the iterates as they pass.

    The window opens at iteration `start` at the earliest. `depth` is s + 1, `scale` is the size of x, and `noise`
    that of any noise beyond rounding.
    """

    def __init__(self, delta: Array, start: int, depth: int, last: Array, scale: float, noise: float = 0.0) -> None:
        self._delta, self._depth, self._last, self._scale = delta, depth, last, scale
        self._envelope = np.maximum.accumulate(delta[::-1])[::-1]
        self._noise = max(_EPS * scale, min(float(self._envelope[-min(4 * depth, len(delta))]) / 1e3, 1e-13 * scale))
        lowest = max(
            1e3 * self._noise, 2.0 * max(noise, float(delta[-min(64, len(delta) // 4) :].max())) if noise else 0.0
        )
        self._noise = max(self._noise, noise)
        self.last = int(np.count_nonzero(self._envelope > lowest)) - 1
        """The last k whose step stands clear of rounding and noise."""
        self.window = _window(self._envelope, start, depth, scale, lowest)
        first, end = self.window or (1, depth + 1)
        self._snapshots = np.unique(np.linspace(first, end - depth, _SNAPSHOTS).astype(int))
        # A snapshot at k holds the steps k … k + depth, so it needs one more iterate than that.
        self._needed = self._snapshots[:, None] + np.arange(-1, depth + 1)
        self._ks = np.unique(self._needed) if self.window else np.arange(0)
        # Random sums over disjoint groups of entries keep each mode, in a few numbers.
        random = np.random.default_rng(0)
        used = np.flatnonzero(last) if last.size > _SKETCH and last.any() else np.arange(last.size)
        self._entries = np.sort(random.permutation(used)[: 256 * _SKETCH])
        self._sketch = np.eye(len(self._entries)) if len(self._entries) <= _SKETCH else None
        if self._sketch is None:
            groups = random.permutation(len(self._entries)) % _SKETCH
            self._sketch = np.eye(_SKETCH)[groups] * random.standard_normal((len(groups), 1))
        self._taken: list[Array] = []

    def take(self, k: int, columns: Array | None, rows: Array) -> None:
        """x_k, x_{k+1}, …, in the form of `Run.stretches`."""
        wanted = self._ks[np.searchsorted(self._ks, k) : np.searchsorted(self._ks, k + len(rows))] - k
        if wanted.size:
            # After identification the stored columns hold the whole support.
            at = (
                self._entries if columns is None else np.searchsorted(columns, self._entries).clip(max=len(columns) - 1)
            )
            values = rows[wanted[:, None], at]
            values = values if columns is None else np.where(columns[at] == self._entries, values, 0.0)
            self._taken.append((values - self._last[self._entries]) @ self._sketch)

    def rate(self) -> float | Finding:
        """The observed rate, or why there is none."""
        if self.window is None:
            return finding("too_few_steps")
        first, last = self.window
        path = np.concatenate(self._taken)[np.searchsorted(self._ks, self._needed)]
        steps, sizes = np.diff(path, axis=1), self._envelope[self._snapshots]
        lengths = np.maximum(self._delta[first : last + 1], 1e-3 * self._envelope[first : last + 1])
        count = len(lengths)
        whole, late = _decay(lengths), _decay(lengths[count // 2 :])

        def near(rate: float | None, other: float, share: float) -> bool:
            return rate is not None and other < 1.0 and abs(rate - other) <= share * (1.0 - other)

        # Each snapshot is weighed by its error: rounding when small, the quadratic terms when large.
        errors = self._noise + 0.1 * sizes**2 / self._scale
        rate, order = _slowest_component(steps / errors[:, None, None])
        # The recurrence is reliable while the window determines it several times over.
        if rate and order < min(count / 8, _SKETCH) and (near(rate, late, 0.3) or near(rate, whole, 0.3)):
            return rate
        # Too many modes are present, so only those above a thousandth of each step are fitted.
        first_fit, (rate, _) = rate, _slowest_component(steps / (errors + 1e-3 * sizes)[:, None, None])
        quarters = [_decay(part) for part in np.array_split(lengths[count // 2 :], 2)] if count >= 8 else [0.0, 1.0]
        straight = near(quarters[0], quarters[1], 0.005) and near(whole, late, 0.005)
        if rate and near(rate, late, 0.01 if straight else 0.1):
            return rate
        if rate and not straight and near(first_fit, rate, 0.01) and near(rate, whole, 0.15):
            return rate
        if near(quarters[0], quarters[1], 0.01):
            return late
        fitted = "no recurrence fits them" if rate is None else f"a recurrence fitted to them gives {rate:.5f}"
        return finding("uneven_steps", first=first, last=last, decay=late, fitted=fitted)


def _slowest_component(states: Array) -> tuple[float | None, int]:
    """Its modulus, and the order of the recurrence. `states[snapshot, lag, :]` are steps, in units of their error."""
    before, after = states[:, :-1].reshape(len(states), -1), states[:, 1:].reshape(len(states), -1)
    u, sigma, vt = np.linalg.svd(before, full_matrices=False)
    clear = int(np.count_nonzero(sigma > max(30.0, 1e-10 * sigma[0])))
    if clear < 1:
        return None, 0
    # A cut through a cluster of modes can invent a slow one. It does not survive a change of order, so orders vote.
    highest = min(int(np.count_nonzero(sigma > _EPS * sigma[0])), len(states) - 1)
    before, after = before @ vt.T, after @ vt.T
    orders = [min(clear + extra, highest) for extra in range(-3, 4)]
    rates = {n: _slowest_root(before[:, :n], after[:, :n], u[:, :n] / sigma[:n]) for n in set(orders) if n > 0}
    votes = [rate for n in orders if (rate := rates.get(n)) is not None]
    return median_low(votes) if votes else None, clear


def _slowest_root(before: Array, after: Array, inverse: Array) -> float | None:
    """Of the recurrence that takes `before` to `after`. `inverse` is the transposed pseudo-inverse of `before`."""
    values, vectors = np.linalg.eig(inverse.T @ after)
    # An eigenvector picks one component out of the snapshots; a true one is multiplied by its eigenvalue.
    component, successor = before @ vectors, after @ vectors
    misfit = np.linalg.norm(successor - values * component, axis=0) / np.linalg.norm(component, axis=0)
    moduli = np.abs(values)
    true = (moduli < 1.0) & (misfit < 0.05 * (1.0 - moduli))
    return float(moduli[true].max()) if true.any() else None
