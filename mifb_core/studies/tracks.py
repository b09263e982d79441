"""What holds along each slider's track while the other sliders stay where they are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.solver.method import history_weights
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import local_model
from mifb_core.theory.guarantees.classes import AnyClass
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.roots import dominant_roots, largest, largest_root, mode_weights
from mifb_core.theory.named import EDGE_SHARE

Intervals = list[tuple[float, float]]

_MODES = 8


@dataclass(frozen=True)
class Track:
    """`stable` is where ρ(M) < 1 at the anchor's limit, and `best` is where ρ(M) is least.

    If `exact` is false, these two come from a reduced M.
    """

    certified: Intervals
    guaranteed: Intervals
    stable: Intervals
    best: float | None
    exact: bool = True


def _intervals(values: Array, inside: Array) -> Intervals:
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    return [(round(float(values[first]), 4), round(float(values[last - 1]), 4)) for first, last in edges]


def _fixed_steps(anchor: Outcome, values: Array) -> Array:
    """Which steps keep the limit fixed. A longer step only widens the prox's dead zone, so they are an interval."""
    own = int(np.searchsorted(values, anchor.run.method.step))

    def first(low: int, high: int, fixed: bool) -> int:
        while low < high:
            middle = (low + high) // 2
            found = local_model(anchor, float(values[middle]), modes=False) is not None
            low, high = (low, middle) if found == fixed else (middle + 1, high)
        return low

    return np.isin(np.arange(len(values)), np.arange(first(0, own, True), first(own, len(values), False)))


@lru_cache(maxsize=8)
def _spread(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, _MODES).round().astype(int))


def _rates(local: Linearisation, line: Slice, values: Array) -> Array:
    """ρ(M) along the line. Of many modes, the ends and a few between are used."""
    steps, a, b = line.parameters(values)
    if not (local.zero_q or line.tied):
        small = local.reduced
        matrices = np.array(
            [small.at_step(float(g)).block_matrices(*inertia) for g, *inertia in zip(steps, a, b, strict=True)]
        )
        roots = np.linalg.eigvals(matrices)
        return np.abs(largest(np.where(np.abs(roots - 1.0) < 1e-9, 0.0, roots) if small.n_flat else roots))
    if not local.is_symmetric:
        return np.abs(dominant_roots(a, b, local.rate_modes[local.rate_modes.imag >= 0], steps / local.step))
    if local.zero_q or line.axes != ("step",):
        modes = np.union1d(local.rate_modes[:1], local.modes[_spread(len(local.modes))]) * (steps / local.step)[:, None]
    else:
        modes = np.array([local.reduced.at_step(float(step)).rate_modes for step in steps])
        modes = modes[:, _spread(modes.shape[1])]
    weights = mode_weights(history_weights(a)[:, None], history_weights(b)[:, None], modes[..., None])
    return np.abs(largest_root(weights)).max(axis=1)


def track(line: Slice, within: AnyClass, anchor: Outcome | None) -> Track:
    """For the line's one axis."""
    values = np.linspace(*axis_range(line.axes[0], line.here[0]), 301)
    found = line.proofs(within, values)
    proved = _intervals(values, found.certified), _intervals(values, found.guaranteed)
    on_step = line.axes == ("step",)
    local = anchor and local_model(anchor, anchor.run.method.step if on_step else line.method.step)
    if anchor is None or not local or not local.resolved or line.method.adapts:
        return Track(*proved, [], None)
    if not (local.is_symmetric or local.zero_q) and (on_step or not line.tied):
        return Track(*proved, [], None)
    cheap = local.zero_q or (line.tied and not on_step)
    values = values[::2] if cheap else values[::10]
    values = values[_fixed_steps(anchor, values)] if on_step else values
    rates = _rates(local, line, values) if values.size else values
    if not (rates < 1.0).any():
        return Track(*proved, [], None, cheap or local.is_small)
    stable = _intervals(values, rates < 1.0)
    # The mark switches restart on, which covers any inertia, but not a step that is too long.
    trusted = line.parameters(values)[0] <= EDGE_SHARE * within.longest_step
    near, rates = values[trusted], rates[trusted]
    if not (rates < 1.0).any():
        return Track(*proved, stable, None, cheap or local.is_small)
    for _ in range(2):
        least = int(rates.argmin())
        near = np.linspace(near[max(least - 1, 0)], near[min(least + 1, len(near) - 1)], 41 if cheap else 11)
        rates = _rates(local, line, near)
    return Track(*proved, stable, round(float(near[rates.argmin()]), 6), cheap or local.is_small)
