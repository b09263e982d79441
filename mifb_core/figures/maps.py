"""Maps over two parameters: predicted, and observed."""

from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.figures import theme
from mifb_core.figures.guarantee_map import guaranteed_outline
from mifb_core.figures.paper_regions import beyond_sliders, current_point, level_lines, map_layout, paper_outlines
from mifb_core.figures.theme import GREY, Chart, Trace, colour_bar, dots, faded, figure, label, line
from mifb_core.solver.method import Method
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.observed_map import DIVERGED, LAYERS, UNSETTLED, ObservedMap
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.proved_rate import ProvedMap
from mifb_core.studies.rate_map import ZONES, Fastest, RateMap
from mifb_core.theory.guarantees.classes import CLASSES, AnyClass
from mifb_core.theory.named import FOR_A_CLASS

# The share of a map's width that a number needs.
_DIGIT = 0.045
_COUNTS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10000)


def _heat(xs: Array, ys: Array, values: Array, **options: Any) -> Trace:
    return {"type": "heatmap", "x": xs, "y": ys, "z": values, "hoverinfo": "skip", **options}


def _grey_cells(xs: Array, ys: Array, cells: Array, name: str, opacity: float) -> list[Trace]:
    grey = faded(GREY, opacity)
    heat = _heat(
        xs, ys, np.where(cells, 1, np.nan).astype(np.float32), colorscale=[[0, grey], [1, grey]], showscale=False
    )
    return [heat, dots([None], [None], name, grey, "square", 11)]


def _rate_colours(rates: Array, predicted: RateMap, per_digit: bool) -> Trace:
    """A heatmap's values and scale. The predicted map sets the scale, so that the observed one shares it."""

    def shown(values: Array) -> Array:
        stable = np.where(values < 1.0, values, np.nan)
        return np.log10(-1.0 / np.log10(np.maximum(stable, 1e-9))) if per_digit else stable

    known = shown(predicted.rates)
    bar = colour_bar("iterations per digit", tickvals=np.log10(_COUNTS), ticktext=list(map(str, _COUNTS)))
    low, high = float(np.fmin.reduce(known, None, initial=9.0)), float(np.fmax.reduce(known, None, initial=0.0))
    scale = {"colorscale": theme.SEQUENTIAL, "reversescale": True, "zmin": min(low, high), "zmax": high}
    return scale | {"z": shown(rates).astype(np.float32), "colorbar": bar if per_digit else colour_bar("rate")}


def _map(
    title: str, traces: list[Trace], height: int, plane: Slice, window: Window, notes: list[Trace], legend_rows: int = 3
) -> Chart:
    layout = map_layout(plane, window)
    return figure(
        title, traces, height, None, annotations=notes, legend_rows=legend_rows, bar_room=72, hoverdistance=-1, **layout
    )


def _hover(plane: Slice) -> str:
    return f"{plane.labels[0]} = %{{x:.6~g}}<br>{plane.labels[1]} = %{{y:.6~g}}<br>%{{text}}"


def _zone_labels(found: RateMap, avoid: list[tuple[float, float]]) -> list[dict[str, Any]]:
    free, notes = np.ones(found.zones.shape, dtype=bool), []
    x_extent, y_extent = 0.1 * np.ptp(found.xs), 0.08 * np.ptp(found.ys)
    masked = "no prediction" if found.is_uncertain else "the limit changes<br>at this step"
    for zone, name in (*enumerate(ZONES), (-1, masked)):
        for x, y in avoid:
            free &= (np.abs(found.xs - x) > x_extent) | (np.abs(found.ys - y)[:, None] > y_extent)
        # The deepest point of a zone has the most room for its name.
        depth = ndimage.distance_transform_edt(np.pad(found.zones == zone, 1))[1:-1, 1:-1] * free
        if depth.max() >= 2:
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            x = float(np.clip(found.xs[column], found.xs[0] + x_extent, found.xs[-1] - x_extent))
            avoid = [(x, float(found.ys[row]))]
            notes.append(label(*avoid[0], name, boxed=True))
    return notes


def _outlines(plane: Slice, window: Window, within: AnyClass) -> list[Trace]:
    if "certified" in within.regions:
        return paper_outlines(plane.canonical, window)[0]
    return guaranteed_outline(plane, within, window)


def predicted_figure(
    found: RateMap,
    fastest: Fastest | None,
    per_digit: bool = False,
    here: Slice | None = None,
    exact_here: float | None = None,
    height: int = 600,
    window: Window | None = None,
    within: AnyClass = CLASSES["any"],
    legend_rows: int = 3,
) -> Chart:
    """ρ(M) in colour, with the guarantees on top. `here` is the plane through the current point."""
    xs, ys, rates, plane = found.xs, found.ys, found.rates, here or found.plane
    unstable = [[0, faded(GREY, 0.3)], [1, faded(GREY, 0.3)]]
    monotone = np.where(found.zones == 2, np.nan, found.zones == 0)
    traces = [
        _heat(xs, ys, np.where(rates >= 1.0, 1.0, np.nan).astype(np.float32), colorscale=unstable, showscale=False),
        _heat(xs, ys, rates) | _rate_colours(rates, found, per_digit),
        line(*level_lines(xs, ys, monotone, 0.5), "", "rgba(255,255,255,0.6)", width=1),
        line(*level_lines(xs, ys, rates, 1.0), "ρ = 1", theme.RED, width=2.5, hoverinfo="skip"),
        *_outlines(plane, found.window, within),
        *beyond_sliders(plane, found.window),
        current_point(plane) | {"hoverinfo": "skip"},
    ]
    # Zone names keep clear of the certified region too, which lies around zero inertia.
    around = (-0.2, 0.0, 0.2) if np.ptp(xs) > 2 and "step" not in plane.axes else ()
    marked = [(plane.here[0], plane.here[1]), *product(around, around)]
    if fastest:
        x, y, rate, among = fastest
        name = f"best {among}, ρ = {rate:.4f}"
        traces.append(theme.ringed([x], [y], name, theme.BLUE, "star", 16, hoverinfo="skip", legendrank=1))
        marked.append((x, y))
    notes, title = _zone_labels(found, marked), "Predicted rate"
    title = "ρ(M): the rate if no step is rejected" if plane.method.restart else title
    title += (
        "" if plane.method.constant else ", without the search" if plane.method.search else ", at the schedule's limit"
    )
    exactly, roughly = (theme.worded(rates, f"ρ(M) {sign} %.5f", "no prediction") for sign in "=≈")
    traces.append(theme.click_layer(xs, ys, _hover(plane), np.where(found.exact, exactly, roughly)))
    if not found.exact.all():
        title += ", approximate where marked ≈"
        notes = [note | {"text": f"≈ {note['text']}"} if note["text"] in ZONES else note for note in notes]
        if exact_here is not None:
            notes.append(label(plane.here[0], plane.here[1], f"exact ρ = {exact_here:.5f}", True, yshift=-20))
    return _map(title, traces, height, plane, window or found.window, notes, legend_rows)


def _borders(xs: Array, ys: Array, labels: Array) -> Trace:
    """The edges between cells of different labels."""
    dx, dy = (xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2
    (i, j), (k, m) = (np.nonzero(np.diff(labels, axis=along)) for along in (1, 0))
    x = np.r_[np.add.outer(xs[j], [dx, dx, np.nan]), np.add.outer(xs[m], [-dx, dx, np.nan])]
    y = np.r_[np.add.outer(ys[i], [-dy, dy, np.nan]), np.add.outer(ys[k], [dy, dy, np.nan])]
    return theme.line(x.ravel(), y.ravel(), "", GREY, width=1, hoverinfo="skip")


def categories(xs: Array, ys: Array, labels: Array, count: int) -> list[Trace]:
    """A map of limit indices. Each patch is outlined, and numbered if there is room. Negative labels stay blank."""
    colours = [faded(theme.SERIES[i % 7], (0.6, 0.4, 0.2)[i // 7 % 3]) for i in range(max(count, 1))]
    scale = [[(i + edge) / len(colours), colour] for i, colour in enumerate(colours) for edge in (0, 1)]
    shown = np.where(labels >= 0, labels, np.nan)
    heat = _heat(xs, ys, shown, colorscale=scale, zmin=-0.5, zmax=len(colours) - 0.5, showscale=False)
    places = []
    for index in np.unique(labels[labels >= 0]).astype(int).tolist():
        patches, number = ndimage.label(labels == index)
        depth = ndimage.distance_transform_edt(np.pad(patches, 1))[1:-1, 1:-1]
        # The very middle of a basin is where its limit is marked.
        depth = depth.clip(max=max(2 * _DIGIT * len(xs), 2))
        for row, column in ndimage.maximum_position(depth, patches, range(1, number + 1)):
            if 2 * depth[row, column] >= _DIGIT * len(xs):
                places.append((xs[column], ys[row], str(index + 1)))
    x, y, numbers = map(list, zip(*places, strict=True)) if places else ([], [], [])
    marks = {"type": "scatter", "mode": "text", "x": x, "y": y, "text": numbers, "hoverinfo": "skip"}
    return [heat, _borders(xs, ys, labels), marks | {"showlegend": False, "textfont": {"size": 14, "weight": "bold"}}]


def _layer_traces(
    found: ObservedMap, layer: str, predicted: RateMap, per_digit: bool
) -> tuple[list[Trace], Array, str]:
    """Its picture, and the values and their format for its hover."""
    xs, ys, values, known = found.xs, found.ys, found.filled_in(layer, layer), found.layers[layer]
    if layer == "limit":
        traces = categories(xs, ys, np.nan_to_num(values, nan=-1), len(found.limits))
        return traces, np.where(known >= 0, known + 1, np.nan), "limit no. %d"
    if layer == "gap":
        scale = [[0, theme.BLUE], [0.5, faded(GREY, 0.25)], [1, theme.RED]]
        heat = _heat(xs, ys, 100.0 * values, colorscale=scale, zmin=-5, zmax=5, colorbar=colour_bar("% of 1 − ρ"))
        return [heat], 100.0 * known, "gap = %.3g%% of 1 − ρ"
    heat = _heat(xs, ys, values, colorscale=theme.SEQUENTIAL, reversescale=True, colorbar=colour_bar(LAYERS[layer]))
    if layer == "rate":
        heat |= _rate_colours(values, predicted, per_digit)
    elif layer == "work":
        bar = colour_bar("steps", tickvals=np.log10(_COUNTS), ticktext=list(map(str, _COUNTS)))
        heat |= {"z": np.log10(np.maximum(values, 1.0)).astype(np.float32), "colorbar": bar}
    return [heat], known, found.name_of(layer) + " = %.6g"


def _work_marks(found: ObservedMap, anchor: Outcome, fastest: Fastest | None) -> list[Trace]:
    """The quickest cell may owe that to a poor limit."""
    (elsewhere, worse), traces = found.against(anchor), []
    size = float(np.clip(170 / len(found.xs), 3.5, 7))
    for cells, name, colour in ((worse, "a worse limit", theme.RED), (elsewhere & ~worse, "another, no worse", "#bbb")):
        rows, columns = np.nonzero(cells)
        traces.append(dots(found.xs[columns], found.ys[rows], name, colour, "x", size, hoverinfo="skip"))
    if least := found.least_work(anchor):
        name = f"fewest steps, {least[2]:,}"
        traces.append(
            theme.ringed([least[0]], [least[1]], name, theme.PINK, "diamond", 14, hoverinfo="skip", legendrank=1)
        )
    if fastest:
        name = f"best local rate {fastest.among}"
        traces.append(
            theme.ringed([fastest[0]], [fastest[1]], name, theme.BLUE, "star", 16, hoverinfo="skip", legendrank=2)
        )
    return traces


def subtitle(chart: Chart, text: str) -> None:
    chart.layout["title"]["subtitle"] = {"text": text, "font": {"size": 11}}


def observed_figure(
    found: ObservedMap,
    layer: str,
    here: Slice,
    predicted: RateMap,
    anchor: Outcome,
    fastest: Fastest | None = None,
    per_digit: bool = False,
    height: int = 520,
    window: Window | None = None,
) -> Chart:
    """One quantity read off the real runs, on the `predicted` map's axes. Limits are compared with the `anchor`'s."""
    xs, ys, limits, done = found.xs, found.ys, found.filled_in("limit", layer), found.done(layer)
    traces, values, form = _layer_traces(found, layer, predicted, per_digit)
    for code, name, opacity in ((DIVERGED, "diverged", 0.22), (UNSETTLED, "did not settle", 0.7)):
        traces += _grey_cells(xs, ys, limits == code, name, opacity)
    traces += _work_marks(found, anchor, fastest) if layer == "work" else []
    cases = ~found.is_known(layer), limits == DIVERGED, limits == UNSETTLED
    missing = np.select(cases, ("not run yet", "diverged", "did not settle"), "not measured in this run")
    hover = theme.click_layer(xs, ys, _hover(here), theme.worded(values, form, missing))
    traces += [current_point(here) | {"hoverinfo": "skip"}, hover]
    title = f"{found.name_of(layer)}: {done:,} of {found.total:,} runs"
    chart = _map(title, traces, height, here, window or predicted.window, [])
    if 0 < done < found.total:
        subtitle(chart, "still coarse")
    chart.layout["legend"]["itemsizing"] = "constant"
    return chart


def _named_marks(plane: Slice, condition: float) -> list[Trace]:
    """A method whose other parameters differ from the plane's is only projected onto it, and is drawn hollow."""
    traces = []
    for (name, make), symbol in zip(FOR_A_CLASS.items(), ("square", "triangle-up", "diamond"), strict=True):
        step, a, b = make(1.0 / condition).limit.padded(plane.method.s)
        x, y = Slice(Method(step, a, b), plane.axes).here
        is_on = np.allclose(np.hstack(plane.parameters(x, y)), np.r_[step, a, b], atol=1e-3)
        mark, words = (theme.ringed, name) if is_on else (dots, f"{name}, off this plane")
        traces.append(mark([x], [y], words, theme.PINK, symbol if is_on else f"{symbol}-open", 11, hoverinfo="skip"))
    return traces


def proved_figure(found: ProvedMap, here: Slice, predicted: RateMap | None, height: int) -> Chart:
    """On the colour scale of the `predicted` map."""
    xs, ys, rates, lower = found.xs, found.ys, found.filled_in(found.rates), found.filled_in(found.lower)
    scale = predicted or RateMap(here, xs, ys, rates, np.ones(rates.shape, dtype=bool))
    traces = [_heat(xs, ys, rates) | _rate_colours(rates, scale, per_digit=True)]
    unproved = np.isinf(rates) & (lower < 1.0)
    for cells, name, opacity in ((lower >= 1.0, "a quadratic diverges", 0.22), (unproved, "no rate is proved", 0.7)):
        traces += _grey_cells(xs, ys, cells, name, opacity)
    missing = np.select((lower >= 1.0, unproved), ("a quadratic diverges", "no rate is proved"), "not computed yet")
    # The map's own rates are found only to about 1% of 1 − ρ.
    words = theme.worded(np.where(np.isfinite(found.rates), found.rates, np.nan), "proved rate ≈ %.4f", missing)
    traces += [*_named_marks(here, found.condition), current_point(here) | {"hoverinfo": "skip"}]
    traces.append(theme.click_layer(xs, ys, _hover(here), words))
    chart = _map(f"Proved rate for L/μ ≤ {found.condition:,.4g}", traces, height, here, found.window, [])
    if found.done() < found.total:
        subtitle(chart, f"still coarse: {found.done():,} of {found.total:,} cells")
    return chart
