"""ρ(M) over a plane of parameters, with one limit held fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.solver.limit_test import is_fixed
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import INTERACTIVE_DENSE_M, Outcome
from mifb_core.theory.guarantees.classes import class_of
from mifb_core.theory.inertia_search import evolve
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_accuracy import is_sharp
from mifb_core.theory.local.roots import mode_roots
from mifb_core.theory.local.spectrum import Spectrum, dominant_eigenvalues, spectrum
from mifb_core.theory.named import EDGE_SHARE

ZONES = ("monotone", "oscillating", "unstable")


@dataclass(frozen=True, eq=False)
class RateMap:
    """`dominant[row, column]` is M's dominant eigenvalue at (xs[column], ys[row]).

    It is NaN at steps for which the limit is no fixed point, and where an inexact prox blurs it. `exact`
    is false in the cells where a reduced M stands in.
    """

    plane: Slice
    xs: Array
    ys: Array
    dominant: Array
    exact: Array
    is_uncertain: bool = False

    @property
    def rates(self) -> Array:
        return np.abs(self.dominant)

    @property
    def window(self) -> Window:
        return (float(self.xs[0]), float(self.xs[-1])), (float(self.ys[0]), float(self.ys[-1]))

    @property
    def zones(self) -> Array:
        """Indices into ZONES, and −1 where masked."""
        steady = (np.abs(self.dominant.imag) < 1e-7) & (self.dominant.real >= 0)
        return np.select([np.isnan(self.rates), self.rates >= 1.0, steady], [-1, 2, 0], 1)


def local_model(anchor: Outcome, step: float, modes: bool = True) -> Linearisation | None:
    """The anchor's linearisation at another step, or None if its limit is no fixed point there.

    With `modes`, also None if all its modes are flat.
    """
    local, limit = anchor.report.linearisation, anchor.report.limit
    if local is None or limit is None or not local.dim:
        return None
    if step != local.step and not is_fixed(anchor.run.problem, limit, step, anchor.run.scale(limit)):
        return None
    moved = local.at_step(step)
    return moved if moved.prox_is_smooth and (not modes or len(moved.modes)) else None


def spectrum_at(anchor: Outcome, method: Method, monitor: Monitor | None = None) -> Spectrum | None:
    """The spectrum that another method has at the anchor's limit."""
    step, a, b = method.limit
    if (local := local_model(anchor, step)) is None or not is_sharp(local, a, b).all():
        return None
    try:
        return spectrum(local, a, b, INTERACTIVE_DENSE_M, monitor)
    except InputError:
        return None


def quick_spectrum_at(anchor: Outcome, method: Method) -> Spectrum | None:
    """`spectrum_at` within a frame of a drag. Where that would take long, a reduced M stands in."""
    local, (step, a, b) = anchor.report.linearisation, method.limit
    if local is None or local_model(anchor, step, modes=False) is None:
        return None
    known = local.zero_q or (step == local.step and a == b)
    if (known and local.hessian.dense) or (len(a) + 1) * local.dim <= 300:
        return spectrum_at(anchor, method)
    if not local.is_symmetric and not known:
        return None
    if known:
        ends = local.at_step(step).rate_modes
        return Spectrum.sorted(mode_roots(a, b, ends).ravel(), np.repeat(ends, len(a) + 1), False, local.n_flat)
    return replace(spectrum(local.reduced.at_step(step), a, b), exact=False)


def map_ticks(anchor: Outcome, plane: Slice, window: Sequence[tuple[float, float]] | None = None) -> list[Array]:
    """A grid of round values, coarser where each cell or each new step needs its own eigenvalues."""
    local = anchor.report.linearisation
    assert local is not None
    coupled, large = not (plane.tied or local.zero_q), local.dim > 200 and not local.zero_q
    ticks = []
    for index, name in enumerate(plane.axes):
        low, high = axis_range(name, plane.here[index])
        count = 41 if coupled else 26 if large and name == "step" else 121 if name != "step" else 101
        start, stop = np.clip(window[index], low, high) if window else (low, high)
        start = 0.0 if name == "step" and start == low else start
        values = np.linspace(start, stop, count).round(6)
        ticks.append(values[values >= low])
    return ticks


def rate_map(anchor: Outcome, plane: Slice, xs: Array, ys: Array, monitor: Monitor | None = None) -> RateMap:
    """The prediction at every grid point. `monitor` gets the number of cells done."""
    steps, a, b = plane.parameters(xs, ys[:, None])
    dominant, done, is_uncertain = np.full(steps.shape, np.nan, dtype=complex), 0, False
    for step in np.unique(steps):
        cells, local = np.flatnonzero(steps == step), local_model(anchor, float(step))
        pieces = 1 if local is None or plane.tied or local.zero_q else len(cells) // 200 + 1
        for piece in np.array_split(cells, pieces):
            if local is not None:
                at = np.unravel_index(piece, steps.shape)
                sharp = is_sharp(local, a[at], b[at])
                dominant[at] = np.where(sharp, dominant_eigenvalues(local, a[at], b[at]), np.nan)
                is_uncertain = is_uncertain or not sharp.all()
            done += len(piece)
            if monitor:
                monitor(done)
    own = anchor.report.linearisation
    assert own is not None
    exact = ((a == b).all(axis=-1) | own.zero_q | own.is_small) & own.hessian.dense
    return RateMap(plane, xs, ys, dominant, exact | np.isnan(dominant), is_uncertain)


class Fastest(NamedTuple):
    """`among` says what it is the best of."""

    x: float
    y: float
    rate: float
    among: str


def fastest_point(anchor: Outcome, found: RateMap, monitor: Monitor | None = None) -> Fastest | None:
    """The map's best point, refined between the cells along each axis other than γL."""
    if not (found.rates < 1.0).any():
        return None
    plane, steps = found.plane, found.plane.parameters(found.xs, found.ys[:, None])[0]
    # Restart covers any inertia, but not a step that is too long.
    longest = max(EDGE_SHARE * class_of(anchor.run.problem).longest_step, steps.min())
    trusted = np.where(steps <= longest, np.nan_to_num(found.rates, nan=np.inf), np.inf)
    row, column = np.unravel_index(trusted.argmin(), trusted.shape)
    point = np.array([found.xs[column], found.ys[row]])
    free = [i for i, name in enumerate(plane.axes) if name != "step"]
    local = local_model(anchor, plane.method_at(*point).step)
    if local is None:
        return None

    def rates(rows: Array) -> Array:
        if monitor:
            monitor(1)
        points = np.tile(point, (len(rows), 1))
        points[:, free] = rows
        return np.abs(dominant_eigenvalues(local, *plane.parameters(*points.T)[1:]))

    bounds = np.array([found.xs[[0, -1]], found.ys[[0, -1]]])[free]
    start = np.clip(point[free], bounds[:, 0] + 1e-9, bounds[:, 1] - 1e-9)
    cheap = local.dim <= 100 and (plane.tied or local.zero_q)
    best = evolve(rates, bounds.tolist(), start, 100 if cheap else 25)
    point[free] = best.x
    # The search may have used a reduced M, which can take an unstable point for a fast one.
    exact = spectrum_at(anchor, plane.method_at(*point), monitor)
    among = f"with {anchor.run.problem.words.step} ≤ {longest:.3g}" if steps.max() > longest else "on this map"
    return Fastest(float(point[0]), float(point[1]), exact.radius, among) if exact and exact.radius < 1.0 else None
