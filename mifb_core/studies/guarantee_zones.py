"""The map of what is known: where convergence is proved on a plane of parameters, and where a cycle exists."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import LineType, contour_generator

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.theory.admissibility import best_margin
from mifb_core.theory.cycles import shortest_periods
from mifb_core.theory.guarantee import ROUNDING
from mifb_core.theory.sharp import ProblemClass, sharp_margin

Window = tuple[tuple[float, float], tuple[float, float]]

CERTIFIED, SHARP, OPEN, CYCLE, RESTART = range(5)
MAP_PERIOD = 64
"""The longest period that a map looks for."""


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """`zones[row, column]` is the zone at (xs[column], ys[row]). Each border is a list of closed rings of points."""

    xs: Array
    ys: Array
    zones: Array
    guaranteed: list[Array]
    cycling: list[Array]
    restarted: list[Array]
    """With restart, the zone that it guarantees. The other borders are then those without it."""


def _guaranteed(plane: Slice, within: ProblemClass, x: Array, y: Array) -> Array:
    step, a, b = plane.parameters(x, y)
    return (sharp_margin(step, a, b, within) > ROUNDING) | (best_margin(step, a, b) > 0)


def _cycling(plane: Slice, within: ProblemClass, x: Array, y: Array) -> Array:
    return shortest_periods(*plane.parameters(x, y), within, MAP_PERIOD) > 0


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


def zone_map(plane: Slice, window: Window, within: ProblemClass, count: int = 61) -> ZoneMap:
    # The guarantees centre on zero inertia, so the grid holds that line.
    xs, ys = (np.union1d(np.linspace(low, high, count), np.clip([0.0], low, high)) for low, high in window)
    x, y = np.meshgrid(xs, ys)
    guaranteed, cycling = _guaranteed(plane, within, x, y), np.zeros(x.shape, dtype=bool)
    cycling[~guaranteed] = _cycling(plane, within, x[~guaranteed], y[~guaranteed])
    zones = np.select([best_margin(*plane.parameters(x, y)) > 0, guaranteed, cycling], [CERTIFIED, SHARP, CYCLE], OPEN)

    def restarted(x: Array, y: Array) -> Array:
        return plane.method.restart & (plane.parameters(x, y)[0] < within.longest_step)

    if plane.method.restart:
        zones = np.select([zones == CERTIFIED, restarted(x, y)], [CERTIFIED, RESTART], OPEN)
    return ZoneMap(
        xs,
        ys,
        zones,
        _border(xs, ys, guaranteed, lambda x, y: _guaranteed(plane, within, x, y), 6),
        _border(xs, ys, cycling, lambda x, y: _cycling(plane, within, x, y), 4 if count > 40 else 3),
        _border(xs, ys, restarted(x, y), restarted, 8),
    )
