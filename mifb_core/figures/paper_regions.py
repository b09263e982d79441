"""Where convergence is guaranteed: the regions of (2.3) and (2.4)."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from contourpy import LineType, contour_generator

from mifb_core.checks import Array
from mifb_core.experiments.slices import INERTIA_RANGE, Slice, axis_range
from mifb_core.figures import theme
from mifb_core.figures.theme import GREEN, GREY, ORANGE, PINK, Chart, Trace, axis, faded, figure, line, ringed
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import Window
from mifb_core.theory.guarantees import admissibility as theory
from mifb_core.theory.guarantees.schedule_tail import late_parameters

Margin = Callable[[Array, Array, Array], Array]


UNPROVED = "rule of thumb (2.4)", "the paper's misprinted ball"
"""The names of the outlines that guarantee nothing."""


def level_lines(xs: Array, ys: Array, values: Array, level: float = 0.0) -> tuple[Array, Array]:
    """The contour of `values` as one polyline, with NaN between its pieces."""
    lines: Any = contour_generator(xs, ys, np.ma.masked_invalid(values), line_type=LineType.ChunkCombinedNan).lines(
        level
    )
    points = np.empty((0, 2)) if lines[0][0] is None else lines[0][0]
    return points[:, 0], points[:, 1]


def _outline(plane: Slice, margin: Margin, window: Window) -> tuple[Array, Array]:
    """The closed edge of {margin > 0}. A second pass zooms in, so that a tiny region keeps its shape."""
    for count in (49, 81):
        # The margins peak at zero inertia, so the grid always holds that line, and the current point.
        xs, ys = (
            np.union1d(np.linspace(low, high, count), np.clip([0.0, here], low, high))
            for (low, high), here in zip(window, plane.here, strict=True)
        )
        values = np.maximum(margin(*plane.parameters(xs, ys[:, None])), -10.0)
        rows, columns = np.nonzero(values > 0)
        if not rows.size:
            return np.empty(0), np.empty(0)
        window = _around(xs, columns), _around(ys, rows)
    xs, ys = (np.concatenate(([ticks[0] - 1e-9], ticks, [ticks[-1] + 1e-9])) for ticks in (xs, ys))
    return level_lines(xs, ys, np.pad(values, 1, constant_values=-1.0))


def _around(ticks: Array, inside: Array) -> tuple[float, float]:
    return float(ticks[max(inside.min() - 2, 0)]), float(ticks[min(inside.max() + 2, len(ticks) - 1)])


def _empirical(plane: Slice, window: Window) -> tuple[Array, Array]:
    if plane.tied:
        return _outline(plane, lambda step, a, _: theory.empirical_margin(step, a), window)
    # (2.4) speaks of b = a only, which in a plane of aᵢ and bᵢ is at most the diagonal.
    diagonal = np.linspace(*axis_range("a0"), 3001)
    if "step" not in plane.axes:
        step, a, b = plane.parameters(diagonal, diagonal)
        diagonal = diagonal[(a == b).all(axis=-1) & (theory.empirical_margin(step, a) > 0)]
        if diagonal.size:
            return diagonal[[0, -1]], diagonal[[0, -1]]
    return np.empty(0), np.empty(0)


def _drawn(outline: tuple[Array, Array], name: str, colour: str, dash: str, width: float = 2) -> list[Trace]:
    return [line(*outline, name, colour, dash, width, hoverinfo="skip")] if outline[0].size else []


@lru_cache(maxsize=64)
def paper_outlines(plane: Slice, window: Window) -> tuple[list[Trace], list[Trace]]:
    """The edge of (2.3), and those of (2.4) and the printed ball, for a canonical slice."""
    others = _drawn(_empirical(plane, window), UNPROVED[0], ORANGE, "dashdot")
    if plane.tied and plane.method.s > 1:
        printed = _outline(plane, lambda step, a, _: theory.printed_margin(step, a), window)
        others += _drawn(printed, UNPROVED[1], PINK, "dash")

    def signed_margin(step: Array, a: Array, b: Array) -> Array:
        found = theory.certificate(late_parameters(plane.method, (step, a, b)))
        return np.where(found.holds, 1.0, -1.0) * np.abs(step * found.margin)

    return _drawn(_outline(plane, signed_margin, window), "the paper's condition (2.3)", GREEN, "solid"), others


def ellipsoid(plane: Slice, window: Window, constants: tuple[float, float] | None = None) -> list[Trace]:
    """Remark 2.3 at Young's `constants`, or at those that best suit the nearest point that (2.3) covers."""
    if not constants and plane.method.step < 1.0:
        nearest = theory.shrunk_to_certified(plane.method_at(*plane.here))
        constants = float((best := theory.best_constants(*nearest.limit[1:]))[0]), float(best[1])
    if not constants:
        return []
    mu, nu = constants

    def section(through: Slice, name: str) -> list[Trace]:
        outline = _outline(through, lambda step, a, b: theory.margin_at(step, a, b, mu, nu), window)
        return _drawn(outline, name, GREEN, "dot", 2.5)

    # Where the other weights alone are too large, the plane misses it.
    zeros = [0.0] * plane.method.s
    central = Slice(Method(plane.method.step, zeros, None if plane.tied else zeros), plane.axes)
    return section(plane, "ellipsoid for fixed μ, ν") or section(central, "ellipsoid, if the other weights were 0")


def map_layout(plane: Slice, window: Window) -> dict[str, Any]:
    """Its `meta` tells the browser which parameters the point on the map sets."""
    x, y = (axis(name, range=list(span)) for name, span in zip(plane.labels, window, strict=True))
    return theme.plane_axes(x, y, "step" not in plane.axes) | {"meta": {"axes": plane.axes}}


def current_point(plane: Slice) -> Trace:
    x, y = plane.here
    return ringed([x], [y], "current", theme.RED, size=15, showlegend=False, meta="handle")


def with_point(chart: Chart, plane: Slice) -> Chart:
    return replace(chart, data=[current_point(plane) if t.get("meta") == "handle" else t for t in chart.data])


def certified_window(plane: Slice) -> Window:
    """A window around the certified region and the current point."""
    extent = max(1.3 * abs(1.0 - plane.method.step) / 2.0, 0.12)
    extent = max(
        [extent] + [1.2 * abs(here) for name, here in zip(plane.axes, plane.here, strict=True) if name != "step"]
    )
    if not plane.tied:
        extent = max(extent, min(0.55 * abs(1.0 - plane.method.step) / plane.method.step, 1.25))
    x, y = (
        (0.01, max(1.1, 1.1 * here)) if name == "step" else (-extent, extent)
        for name, here in zip(plane.axes, plane.here, strict=True)
    )
    return within_sliders(plane, (x, y))


def within_sliders(plane: Slice, window: Window) -> Window:
    """A map shows no value that a click could not set. Only Σaᵢ can itself lie beyond the range of its axis."""
    x, y = (
        (max(low, min(axis_range(name)[0], here)), min(high, max(axis_range(name)[1], here)))
        for name, (low, high), here in zip(plane.axes, window, plane.here, strict=True)
    )
    return x, y


def beyond_sliders(plane: Slice, window: Window) -> list[Trace]:
    """Covers the part of a map of Σaᵢ in which one aᵢ would have to leave its range."""
    if "sum" not in plane.axes:
        return []
    low, high = INERTIA_RANGE
    edge = _outline(plane, lambda _, a, __: np.maximum(low - a.min(axis=-1), a.max(axis=-1) - high) - 1e-9, window)
    cover = line(*edge, "beyond the sliders", GREY, width=0, fill="toself", fillcolor=GREY, hoverinfo="skip")
    return [cover] if edge[0].size else []


def sum_figure(method: Method, height: int = 380) -> Chart:
    """The largest Σaᵢ against γL."""
    step = np.linspace(0.0, 1.0, 301)
    certified = theory.certified_sum(step)
    traces = [
        line(step, theory.empirical_sum(step), UNPROVED[0], ORANGE, "dashdot"),
        line(step, certified, "the paper's condition (2.3)", GREEN, fill="tozeroy", fillcolor=faded(GREEN, 0.2)),
    ]
    # With other weights, the sum does not say on which side a method lies.
    if method.symmetric and len(set(method.a)) == 1 and method.a[0] >= 0:
        traces.append(ringed([method.step], [sum(method.a)], "current", theme.RED))
    if method.s > 1:
        traces.insert(2, line(step, certified * method.s**0.5, UNPROVED[1], PINK, "dash"))
    return figure("Largest Σaᵢ for equal weights, with b = a", traces, height, xaxis=axis("γL"), yaxis=axis("Σaᵢ"))


def ball_figure(method: Method, height: int = 380) -> Chart:
    """For s = 3 and b = a: the ball of (2.3) and the two planes of (2.4)."""
    radius, bound = float(theory.certified_sum(method.step)) / 3**0.5, float(theory.empirical_sum(method.step))
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 37), np.linspace(0, np.pi, 19))
    sphere = np.array([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)])
    across = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])
    disc = np.tensordot(across.T, np.array([np.cos(around), np.sin(around)]) * down / np.pi, 1) * max(
        2.5 * radius, 0.5 * bound
    )

    def surface(points: Array, name: str, colour: str, opacity: float) -> Trace:
        style = {"colorscale": [[0, colour], [1, colour]], "showscale": False, "opacity": opacity, "showlegend": True}
        return {"type": "surface", "x": points[0], "y": points[1], "z": points[2], "name": name, **style}

    x, y, z = ([value] for value in method.a)
    traces = [
        surface(radius * sphere, "the ball (2.3)", GREEN, 0.75),
        surface(disc, "Σaᵢ = 0", GREY, 0.3),
        surface(disc + bound / 3, f"Σaᵢ = {bound:.3g}", ORANGE, 0.35),
        {
            "type": "scatter3d",
            "mode": "markers",
            "x": x,
            "y": y,
            "z": z,
            "name": "current",
            "marker": {"color": theme.RED, "size": 5},
        },
    ]
    scene: dict[str, Any] = {
        f"{name}axis": {"title": {"text": text}, "nticks": 4}
        for name, text in zip("xyz", ("a₀", "a₁", "a₂"), strict=True)
    }
    scene |= {"aspectmode": "data", "camera": {"eye": {"x": 1.9, "y": -1.5, "z": 0.5}}}
    return figure("The ball and the rule of thumb: drag to turn", traces, height, scene=scene)
