"""The map of what is known: the paper's condition, our energy test, the open strip, and the cycles."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import distance_transform_edt

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.figures import theme
from mifb_core.figures.paper_regions import (
    UNPROVED,
    beyond_sliders,
    current_point,
    ellipsoid,
    map_layout,
    paper_outlines,
)
from mifb_core.figures.theme import BLUE, GREEN, GREY, ORANGE, RED, Chart, Trace, faded, figure, line
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import (
    CERTIFIED,
    CYCLE,
    OPEN,
    RESTART,
    SHARP,
    Window,
    ZoneMap,
    is_plain,
    zone_map,
)
from mifb_core.theory.guarantees.admissibility import admissibility
from mifb_core.theory.guarantees.classes import AnyClass

_LABELS = {
    SHARP: ("guaranteed", BLUE),
    OPEN: ("unknown", GREY),
    CYCLE: ("some problems cycle", RED),
    RESTART: ("guaranteed with restart", BLUE),
}


def usual_plane(method: Method, words: Words = OF_MINIMISATION) -> Slice:
    """a₀ against b₀ if they differ, else against a₁, else against γL."""
    return Slice(method, ("a0", "b0" if method.b is not None else "a1" if method.s > 1 else "step"), words.step)


def whole_window(plane: Slice) -> Window:
    """Each axis's whole range, but for older steps, whose weights are of no interest above 1."""
    x, y = (
        (axis_range(name)[0], 1.0 if name[1:] in ("1", "2", "3", "4") and here <= 1.0 else axis_range(name, here)[1])
        for name, here in zip(plane.axes, plane.here, strict=True)
    )
    return x, y


def guarantee_window(plane: Slice, within: AnyClass, square: bool = False) -> Window:
    """A window around the guaranteed zone, widened to the whole range if the current point is outside it."""
    convex = within.longest_step > 1.0 or not within.restart_is_safe
    usual = {
        "step": (0.01, 2.1 if convex else 1.2),
        "a1": (-1.0, 1.0 if square else 0.8) if convex or square else (-0.65, 0.6),
    }
    spans = [usual.get(name, (-1.0, 1.8) if convex or name[0] == "b" else (-0.7, 1.2)) for name in plane.axes]
    x, y = (
        span if span[0] <= here <= span[1] else (min(axis_range(name)[0], here), max(axis_range(name)[1], here))
        for name, span, here in zip(plane.axes, spans, plane.here, strict=True)
    )
    return x, y


def _zone(rings: list[Array], colour: str, opacity: float) -> list[Trace]:
    """One filled path that returns to its first point after each ring, so that holes stay empty, and its edge."""
    if not rings:
        return []
    filled = np.vstack([part for ring in rings for part in (ring, rings[0][:1])])
    edge = np.vstack([part for ring in rings for part in (ring, [[np.nan, np.nan]])])
    fill = line(filled[:, 0], filled[:, 1], "", colour, "solid", 0, fill="toself", fillcolor=faded(colour, opacity))
    return [fill, line(edge[:, 0], edge[:, 1], "", colour, "solid", 1.5)]


def _labels(found: ZoneMap, compact: bool, within: AnyClass, shape: str) -> list[Trace]:
    """Each zone's name at its deepest point that keeps clear of the names before it."""
    x, y = np.meshgrid(found.xs, found.ys)
    wide, high = (0.15 if compact else 0.14) * np.ptp(found.xs), (0.1 if compact else 0.06) * np.ptp(found.ys)
    free = (np.abs(x - x.mean()) < np.ptp(x) / 2 - wide) & (np.abs(y - y.mean()) < np.ptp(y) / 2 - high)
    if "certified" in within.regions:
        # The verdicts stand at the top, and on a phone take most of its width.
        free &= y < found.ys[-1] - 0.24 * np.ptp(found.ys)
    traces = []
    labels = {CERTIFIED: (f"the paper's {shape} (2.3)", GREEN)} | _LABELS | {CYCLE: (within.failure, RED)}
    labels |= {} if within.is_thorough else {OPEN: ("checked on release", GREY)}
    for zone, (name, colour) in labels.items():
        inside = found.zones == zone
        depth = np.where(free, distance_transform_edt(np.pad(inside, 1), (2.0, 1.0))[1:-1, 1:-1], 0.0)
        # A strip one cell wide has no room, and its name would seem to be its neighbour's.
        if depth.max() > (2.0 if zone == OPEN else 0.0):
            at = np.unravel_index(depth.argmax(), depth.shape)
            small = zone == CERTIFIED and (compact or depth.max() < 12)
            words = f"{shape}<br>(2.3)" if small else name
            traces.append(theme.text(x[at], y[at], f"<b>{words}</b>", colour))
            free &= (np.abs(x - x[at]) > (1.2 if small else 1.6) * wide) | (np.abs(y - y[at]) > 1.2 * high)
    return traces


def _shape(plane: Slice) -> str:
    """Of (2.3), by Remark 2.3."""
    return "region" if "step" in plane.axes or "sum" in plane.axes else "ball" if plane.tied else "ellipsoids"


def _verdicts(plane: Slice, window: Window) -> list[Trace]:
    """Of the paper's two conditions at the current point, in the map's corner."""
    judged, (left, right), (low, high) = admissibility(plane.method), *window
    rule = {True: "met", False: "not met", None: "needs b = a"}[judged.empirical]
    lines = (f"condition (2.3): {'met' if judged.certified else 'not met'}", f"rule of thumb (2.4): {rule}")
    x, ys = left + 0.01 * (right - left), high - (high - low) * np.array([0.05, 0.13])
    return [
        theme.text(x, y, f"<b>{words}</b>", colour, "middle right") | {"name": name}
        for y, words, colour, name in zip(ys, lines, (GREEN, ORANGE), ("", UNPROVED[0]), strict=True)
    ]


@lru_cache(maxsize=256)
def _layers(plane: Slice, window: Window, within: AnyClass, compact: bool) -> tuple[list[Trace], list[Trace]]:
    # The outlines close beyond the window, so that its frame is not taken for a border.
    x, y = (
        (1e-3 if name == "step" else low - 0.02 * (high - low), high + 0.02 * (high - low))
        for name, (low, high) in zip(plane.axes, window, strict=True)
    )
    wider = x, y
    found = zone_map(plane, wider, within, 25 if compact else 61)
    certified, others = paper_outlines(plane, wider) if "certified" in within.regions else ([], [])
    others = others[:1] if compact else others
    filled = [trace | {"fill": "toself", "fillcolor": faded(GREEN, 0.22), "showlegend": False} for trace in certified]
    cycling = _zone(found.cycling, RED, 0.13)
    if not is_plain(plane.method):
        name = "cycles without restart" if plane.method.constant else "cycles without the schedule"
        cycling = [
            edge | {"name": name, "showlegend": True, "line": edge["line"] | {"dash": "dot"}} for edge in cycling[1:]
        ]
    # Under a schedule, (2.3) is all that is guaranteed.
    beyond = plane.method.constant or plane.method.restart
    zones = [*cycling, *_zone(found.guaranteed if beyond else [], BLUE, 0.14)]
    return [*zones, *filled, *others], _labels(found, compact, within, _shape(plane))


def guaranteed_outline(plane: Slice, within: AnyClass, window: Window) -> list[Trace]:
    """For maps of rates on which the paper's outlines have no meaning."""
    edges = _zone(zone_map(plane.canonical, window, within).guaranteed, BLUE, 0.0)[1:]
    return [edge | {"name": "guaranteed", "showlegend": True, "line": {"color": GREEN, "width": 2.5}} for edge in edges]


def guarantee_figure(
    plane: Slice,
    within: AnyClass,
    window: Window | None = None,
    constants: tuple[float, float] | None = None,
    height: int = 340,
    caveat: str = "",
    compact: bool = True,
) -> Chart:
    """The four zones for a class of problems, with the paper's other outlines. A `compact` one is quick.

    `caveat` stands at the point, and says why its zone does not hold for the run.
    """
    title = f"Guarantees for {within.name}"
    if plane.method.adapts:
        return theme.message(
            title, "This run chooses its own parameters,<br>so no point of the map stands for it.", height
        )
    window = window or guarantee_window(plane, within)
    zones, labels = _layers(plane.canonical, window, within, compact)
    remark = []
    if "certified" in within.regions:
        remark = [*([] if compact and plane.tied else ellipsoid(plane, window, constants)), *_verdicts(plane, window)]
    traces = [*zones, *remark, *labels, *beyond_sliders(plane, window)]
    traces.append(current_point(plane) | {"hoverinfo": "skip"})
    is_tested = within.restart_is_safe or is_plain(plane.method) or plane.proofs(within, *plane.here).guaranteed
    if not (caveat or is_tested):
        caveat = "no test applies"
    if caveat := caveat or (
        "" if plane.method.constant or plane.method.restart else "only the paper's condition applies"
    ):
        side = "top right" if plane.here[0] < np.mean(window[0]) else "top left"
        traces.append(
            theme.text(plane.here[0], plane.here[1] + 0.04 * np.ptp(window[1]), f"<b>{caveat}</b>", RED, side)
        )
    hover = f"{plane.labels[0]} = %{{x:.6~g}}<br>{plane.labels[1]} = %{{y:.6~g}}"
    traces.append(theme.click_layer(theme.round_ticks(*window[0]), theme.round_ticks(*window[1]), hover))
    rows = 1 if compact and is_plain(plane.method) else 2
    return figure(title, traces, height, legend_rows=rows, **map_layout(plane, window))
