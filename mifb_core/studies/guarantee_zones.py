"""The map of what is known: where convergence is proved on a plane of parameters, and where a cycle exists."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import LineType, contour_generator

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.classes import AnyClass

Window = tuple[tuple[float, float], tuple[float, float]]

CERTIFIED, SHARP, OPEN, CYCLE, RESTART = range(5)
_ONE_BORDER = 0.01  # Of the cells. So few may lie on the border of an exact test.


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """`zones[row, column]` is the zone at (xs[column], ys[row]). Each border is a list of closed rings of points."""

    xs: Array
    ys: Array
    zones: Array
    guaranteed: list[Array]
    cycling: list[Array]
    """Where constant parameters without restart can cycle. That is a zone only for such a method."""


def is_plain(method: Method) -> bool:
    """Whether it is of the kind that the counter-examples are built against."""
    return method.constant and not method.restart


def _border(xs: Array, ys: Array, inside: Array, test: Callable[[Array, Array], Array], rounds: int) -> list[Array]:
    """The rings around the cells that are `inside`, with each crossing of a grid line found by bisection."""
    padded = np.pad(inside, 1)
    rings: Any = contour_generator(z=padded.astype(float), line_type=LineType.Separate).lines(0.5)
    if not rings:
        return []
    crossings = np.concatenate(rings)
    low, high = np.floor(crossings).astype(int), np.ceil(crossings).astype(int)
    swapped = padded[high[:, 1], high[:, 0]][:, None]
    ticks = [np.r_[values[0], values, values[-1]] for values in (xs, ys)]
    inner, outer = (
        np.column_stack((ticks[0][cells[:, 0]], ticks[1][cells[:, 1]]))
        for cells in (np.where(swapped, high, low), np.where(swapped, low, high))
    )
    for _ in range(rounds):
        middle = (inner + outer) / 2.0
        holds = test(*middle.T)[:, None]
        inner, outer = np.where(holds, middle, inner), np.where(holds, outer, middle)
    return np.split(inner, np.cumsum([len(ring) for ring in rings[:-1]]))


def zone_map(plane: Slice, window: Window, within: AnyClass, count: int = 61) -> ZoneMap:
    # The guarantees centre on zero inertia, so the grid holds that line.
    xs, ys = (np.union1d(np.linspace(low, high, count), np.clip([0.0], low, high)) for low, high in window)
    x, y = np.meshgrid(xs, ys)

    def is_guaranteed(x: Array, y: Array) -> Array:
        return plane.proofs(within, x, y).guaranteed

    def cycles(x: Array, y: Array) -> Array:
        return within.has_counterexample(*plane.parameters(x, y))

    found, cycling = plane.proofs(within, x, y), np.zeros(x.shape, dtype=bool)
    # The search for cycles is the slow part, and has nothing to find where their absence is proved.
    plain = found if is_plain(plane.method) else within.quick.proofs(Method(), plane.parameters(x, y))
    searched = ~plain.guaranteed
    cycling[searched] = cycles(x[searched], y[searched])
    # Each round of bisection may cost a programme for each point of the border.
    is_costly = is_plain(plane.method) and within != within.quick
    guaranteed = _border(xs, ys, found.guaranteed, is_guaranteed, 3 if is_costly else 8 if plane.method.restart else 6)
    zones = np.select(
        [found.certified, found.guaranteed, cycling & is_plain(plane.method)],
        [CERTIFIED, RESTART if plane.method.restart and within.restart_is_safe else SHARP, CYCLE],
        OPEN,
    )
    # Where the two borders are one, they must be found alike.
    rounds = 3 if is_costly else 6 if np.mean(cycling != searched) < _ONE_BORDER else 4 if count > 40 else 3
    return ZoneMap(
        xs,
        ys,
        zones,
        guaranteed,
        _border(xs, ys, cycling, cycles, rounds),
    )
