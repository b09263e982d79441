"""The observed rate. It is measured on the steps x_k − x_{k−1}, and never sees M or x*.

A straight line through log Δ_k is biased when the error oscillates or several modes decay almost alike.
So a linear recurrence is fitted to the steps (dynamic mode decomposition), and the rate is the modulus of
the slowest component that is really present in them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from mifb_core.checks import Array

_SKETCH = 32
_SNAPSHOTS = 120
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class RateFit:
    rate: float
    window: tuple[int, int]


def sketcher(last: Array) -> Callable[[Array], Array]:
    """A linear map from rows of x_k − last to a few numbers each, so that long runs take little memory."""
    used = np.flatnonzero(last)
    if 0 < len(used) <= _SKETCH or last.size <= _SKETCH:
        return lambda rows: rows[:, used] if last.size > _SKETCH else rows
    used = used if len(used) else np.arange(last.size)
    random = np.random.default_rng(0)
    order = np.resize(random.permutation(used), (-(-len(used) // _SKETCH), _SKETCH))
    signs = random.standard_normal(order.shape)
    return lambda rows: np.einsum("kij,ij->kj", rows[:, order], signs)


def fit_rate(path: Array, delta: Array, start: int, depth: int, scale: float) -> RateFit | None:
    """Fit from iteration `start` down to the rounding floor. `path` is the sketched run, `scale` its ‖x‖."""
    envelope = np.maximum.accumulate(delta[::-1])[::-1]
    noise = max(_EPS * scale, min(float(envelope[-min(4 * depth, len(delta))]) / 1e3, 1e-13 * scale))
    last = int(np.count_nonzero(envelope > 1e3 * noise)) - 1
    # Far from the limit the dynamics are not linear yet, and are skipped if the run is long enough.
    first = max(start, min(int(np.count_nonzero(envelope > 1e-4 * scale)), (start + last) // 2))
    if last - first < 2 * depth + 2:
        first = start
    if last - first < 2 * depth + 2 or envelope[last] > 0.1 * envelope[first]:
        return None
    k = np.arange(first, last + 1)
    line = float(np.exp(np.polyfit(k, np.log(envelope[k]), 1)[0]))
    rate = _slowest_component(np.diff(path[first - 1 : last + 1], axis=0), envelope[k], depth, scale, noise)
    return RateFit(line if rate is None else rate, (first, last))


def _slowest_component(steps: Array, sizes: Array, depth: int, scale: float, noise: float) -> float | None:
    at = np.unique(np.linspace(0, len(steps) - depth - 1, _SNAPSHOTS).astype(int))
    states = steps[at[:, None] + np.arange(depth + 1)]
    # Each snapshot is weighed by its error: rounding when small, the quadratic terms when large.
    weights = 1.0 / (noise + 0.1 * sizes[at] ** 2 / scale)
    states = states * weights[:, None, None]
    before, after = states[:, :-1].reshape(len(at), -1), states[:, 1:].reshape(len(at), -1)
    u, sigma, vt = np.linalg.svd(before, full_matrices=False)
    clear = int(np.count_nonzero(sigma > max(30.0, 1e-10 * sigma[0])))
    if clear < 1:
        return None
    # A cut through a cluster of modes can invent a slow one. It does not survive a change of order, so orders vote.
    highest = min(int(np.count_nonzero(sigma > _EPS * sigma[0])), len(at) - 1)
    before, after = before @ vt.T, after @ vt.T
    orders = [min(clear + extra, highest) for extra in range(-3, 4)]
    rates = {n: _slowest_root(before[:, :n], after[:, :n], u[:, :n] / sigma[:n]) for n in set(orders) if n > 0}
    votes = [rate for n in orders if (rate := rates.get(n)) is not None]
    return median_low(votes) if votes else None


def _slowest_root(before: Array, after: Array, inverse: Array) -> float | None:
    """Of the recurrence that takes `before` to `after`. `inverse` is the transposed pseudo-inverse of `before`."""
    values, vectors = np.linalg.eig(inverse.T @ after)
    # An eigenvector picks one component out of the snapshots; a true one is multiplied by its eigenvalue.
    component, successor = before @ vectors, after @ vectors
    misfit = np.linalg.norm(successor - values * component, axis=0) / np.linalg.norm(component, axis=0)
    moduli = np.abs(values)
    true = (moduli < 1.0) & (misfit < 0.05 * (1.0 - moduli))
    return float(moduli[true].max()) if true.any() else None
