"""The plane with the contours of Φ, and paths on it."""

import base64
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, cast

import numpy as np
from contourpy import contour_generator

from mifb_core.checks import Array
from mifb_core.experiments.plane_spec import EXTENT, FORMULA, PlaneSpec
from mifb_core.figures import theme
from mifb_core.figures.convergence import colours as colours_of
from mifb_core.figures.paper_regions import level_lines
from mifb_core.figures.theme import (
    GREEN,
    GREY,
    PINK,
    RED,
    Chart,
    Trace,
    dots,
    faded,
    figure,
    line,
)
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.polygon import roots_of_unity
from mifb_core.status import Status
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.planar_critical_points import CriticalPoint

FIRST, SECOND = "first entry of x", "second entry of x"
SETS_START = {"axes": ("x1", "x2")}
_SQUARE = (-EXTENT, EXTENT)
_CYCLE_EXTENT = 2.2
# A path is drawn on a grid of so many cells a side, which are about two pixels wide, and with so many steps at most.
_CELLS, _MOST_SEGMENTS = 300, 1500
_LEVELS = 18
_BACKDROP_PIXELS = 2000
_HIGHEST = 1e150  # Its fourth root is a number in single precision.


def polygon_traces(problem: AnyProblem) -> list[Trace]:
    """What a counter-example is made of: the polygon P of its loss, and the set that its penalty allows."""
    assert problem.loss.polygon is not None
    period, vertex = problem.loss.polygon
    ring = roots_of_unity(period)[np.arange(period + 1) % period]
    corners = vertex * (ring @ [1, 1j])
    allowed = dots(ring[:, 0], ring[:, 1], "the points that R allows", GREEN, "circle-open", 13 if period < 30 else 8)
    if not problem.penalty.weak_convexity:
        allowed = line(
            ring[:, 0], ring[:, 1], "the polygon that R allows", GREEN, fill="toself", fillcolor=faded(GREEN, 0.12)
        )
    return [
        line(corners.real, corners.imag, "F's polygon P", PINK, "dash", hoverinfo="skip"),
        allowed | {"hoverinfo": "skip"},
    ]


def usual_window(plane: PlaneSpec) -> Window:
    half = {"cycle": _CYCLE_EXTENT, FORMULA: plane.extent}.get(plane.landscape, EXTENT)
    return (-half, half), (-half, half)


def window_around(outcome: Outcome) -> Window:
    """A square that holds this run."""
    path = outcome.run.iterates()[: 2 if outcome.run.status is Status.DIVERGED else None]
    path = path if (ahead := outcome.report.forecast) is None else np.vstack((path, ahead.limit))
    half = float(f"{0.9 * np.ptp(path, axis=0).max() or 1.0:.2g}")
    x, y = ((path.max(axis=0) + path.min(axis=0)) / 2).round(1 - int(np.floor(np.log10(half)))).tolist()
    return (x - half, x + half), (y - half, y + half)


@lru_cache(maxsize=8)
def _heights(problem: AnyProblem, window: Window) -> tuple[Array, Array, Array]:
    # An even count keeps the grid off the axes, where ℓ0 jumps.
    xs, ys = (np.linspace(*span, 60 if problem.custom else 80) for span in window)
    function = problem.loss.value if problem.loss.polygon else problem.objective
    with np.errstate(all="ignore"):
        values = function(np.stack(np.meshgrid(xs, ys), axis=-1))
    values = np.where(np.abs(values) < _HIGHEST, values, np.nan)
    heights = np.sqrt(values - np.fmin.reduce(values, axis=None))
    return xs, ys, (np.sqrt(heights) if problem.custom or problem.loss.is_arbitrary else heights).astype(np.float32)


def _levels(height: Array) -> Array:
    return np.linspace(0.0, np.fmax.reduce(height, axis=None), _LEVELS + 2)[1:-1]


def _contours(xs: Array, ys: Array, height: Array, movable: bool) -> Trace:
    """Only plain lines can follow a drag."""
    if movable:
        levels = _levels(height)
        x, y = np.hstack([np.c_[np.array(level_lines(xs, ys, height, level)), [np.nan] * 2] for level in levels])
        return line(x, y, "", faded(theme.SKY, 0.75), width=1)
    shade = {"colorscale": [[0, faded(theme.SKY, 0.4)], [1, faded(theme.SKY, 0.0)]], "showscale": False}
    lines = {"line": {"color": faded(GREY, 0.45), "width": 0.7}, "contours": {"coloring": "heatmap"}}
    grid = {"x": xs, "y": ys, "z": height, "ncontours": _LEVELS, "connectgaps": False}
    return {"type": "contour", "hoverinfo": "skip", **grid, **shade, **lines}


@lru_cache(maxsize=8)
def backdrop(problem: AnyProblem, window: Window) -> dict[str, Any]:
    """The shaded contours as a picture of the layout. Plotly's player erases a contour trace, but leaves this."""
    xs, ys, height = _heights(problem, window)
    pixels = np.linspace(0.0, _BACKDROP_PIXELS, len(xs))
    contours = contour_generator(pixels, pixels[::-1], np.ma.masked_invalid(height), fill_type="OuterOffset")

    def drawn(lines: Iterable[Array]) -> str:
        return "".join("M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in points.tolist()) for points in lines)

    shades, edges = [], []
    for level in _levels(height) if np.isfinite(height).any() else ():
        for points, offsets in zip(*contours.filled(-1.0, level), strict=True):
            shades.append(f'<path d="{drawn(np.split(points, offsets[1:-1]))}"/>')
        edges.append(drawn(cast(list[Array], contours.lines(level))))
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_BACKDROP_PIXELS} {_BACKDROP_PIXELS}">'
        f'<g fill="{theme.SKY}" fill-opacity="0.028" fill-rule="evenodd">{"".join(shades)}</g>'
        f'<path d="{"".join(edges)}" fill="none" stroke="{GREY}" stroke-opacity="0.5" stroke-width="3"/></svg>'
    )
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    place = {"xref": "x", "yref": "y", "x": xs[0], "y": ys[-1], "sizex": np.ptp(xs), "sizey": np.ptp(ys)}
    return {"source": source, "layer": "below", "sizing": "stretch", **place}


def landscape(
    problem: AnyProblem, points: Sequence[CriticalPoint], window: Window, movable: bool = False
) -> list[Trace]:
    traces = [_contours(*_heights(problem, window), movable)]
    if problem.loss.polygon:
        traces += polygon_traces(problem)
    elif isinstance(problem.penalty, Separable):
        name = (
            f"axes: Φ drops by {problem.penalty.weight:g}" if problem.penalty.piecewise_constant else "axes: kinks of R"
        )
        cross = [*window[0], None, 0, 0], [0, 0, None, *window[1]]
        traces.append(line(*cross, name, faded(GREEN, 0.55), width=4, hoverinfo="skip"))
    kinds = (
        ("minimum", "star", 12, lambda point: point.minimum and point.fixed),
        ("minimum that this γ skips", "star-open", 9, lambda point: point.minimum and not point.fixed),
        ("saddle or maximum", "x-thin-open", 7, lambda point: not point.minimum),
    )
    for name, symbol, size, belongs in kinds:
        if chosen := [point.x for point in points if belongs(point)]:
            traces.append(
                dots([x[0] for x in chosen], [x[1] for x in chosen], name, PINK, symbol, size, hoverinfo="skip")
            )
    return traces


def path_of(outcome: Outcome) -> Array:
    # Far outside the picture only the direction matters, and huge coordinates break the drawing.
    path = outcome.run.iterates().clip(-_HIGHEST, _HIGHEST)
    far = 100 * max(EXTENT, np.abs(path[:2]).max(), np.abs(outcome.run.x).max() * outcome.run.status.has_limit)
    return path / np.maximum(np.abs(path).max(axis=1, keepdims=True) / far, 1.0)


def trail(path: Array, name: str, colour: str, window: Window | None = None) -> Trace:
    """The whole path, without the steps that would not show: those within one cell, and those drawn before."""
    width = np.ptp(window[0]) if window else np.ptp(path, axis=0).max() or 1.0
    cells = np.round(path / (width / _CELLS))
    is_kept = np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)]
    is_kept[-1] = True
    path, cells = path[is_kept], cells[is_kept]
    if len(path) > 2:
        # Only real steps are drawn. Joining every nth point of a cycle would show chords that it never takes.
        starts = np.sort(np.unique(np.hstack((cells[:-1], cells[1:])), axis=0, return_index=True)[1])
        starts = np.union1d(starts[:: -(-len(starts) // _MOST_SEGMENTS)], len(path) - 2)
        ks = np.union1d(starts, starts + 1)
        breaks = np.flatnonzero(~np.isin(ks[:-1], starts)) + 1
        path = np.insert(path[ks], breaks, np.nan, axis=0)
    marks: Trace = {"mode": "lines+markers", "marker": {"size": 4, "color": colour}}
    return line(path[:, 0], path[:, 1], name, colour, hoverinfo="skip", **marks)


def start_mark(x0: Array) -> Trace:
    # As lists, since the browser reads them to find the point under the hand.
    x, y = x0.tolist()
    return theme.ringed([x], [y], "start x₀", RED, "square", 13, hoverinfo="skip")


def paths_figure(
    outcomes: Sequence[Outcome],
    points: Sequence[CriticalPoint],
    steps: int | None = None,
    height: int = 420,
    square: tuple[float, float] | None = None,
) -> Chart:
    """The contours of Φ around the origin, with each run's path up to iteration `steps` and a dot where it is then."""
    window = (square, square) if square else (_SQUARE, (-2.7, 2.3))
    traces = landscape(outcomes[0].run.problem, points, window)
    paths = [path_of(outcome)[: steps and steps + 1] for outcome in outcomes]
    for outcome, path, colour in zip(outcomes, paths, colours_of(outcomes), strict=True):
        traces.append(trail(path, outcome.name, colour, window))
    traces += [
        theme.ringed(path[-1:, 0], path[-1:, 1], "", c, size=16)
        for path, c in zip(paths, colours_of(outcomes), strict=True)
    ]
    title = f"The first {steps} iterations" if steps else ""
    return figure(title, [*traces, start_mark(outcomes[0].run.x0)], height, None, **square_axes(*window))


def square_axes(horizontal: Any, vertical: Any, **x_options: Any) -> dict[str, Any]:
    layout = theme.equal_axes(FIRST, SECOND, horizontal, vertical, **x_options)
    return {name: options | {"showgrid": False} for name, options in layout.items()}
