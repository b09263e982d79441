"""What a run found: its entries, or its pictures."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.data.original import Original
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.solution import Entries, Pictures, Series, Solution
from mifb_core.figures import theme
from mifb_core.figures.theme import BLUE, GREY, ORANGE, RED, Chart, Trace, axis, dots, figure, label, line
from mifb_core.studies.outcome import Outcome

_NAMED = 12
_SIDE = 160
# A picture whose negative values stay below this share of its largest is drawn in grey.
_NEARLY_POSITIVE = 0.25
_FRAMES = 60
_SERIES_POINTS = 4000
_SIGNED = [[0, BLUE], [0.5, theme.faded(GREY, 0.08)], [1, RED]]


def solution(instance: Instance, outcome: Outcome, height: int = 340) -> Chart:
    """The last iterate, beside the truth if there is one."""
    found = instance.solution(outcome.run.x.clip(-1e30, 1e30))
    title = "Solution" if outcome.report.limit is not None else "Last iterate"
    return drawn(found, title, height)


def drawn(found: Solution, title: str, height: int = 340) -> Chart:
    if isinstance(found, Entries):
        return _entries(title, found, height)
    if isinstance(found, Series):
        return _series(title, found, height)
    if found.frame:
        data, background, foreground = found.found.values()
        return _video(data, background, foreground, found.frame, height)
    return _matrices(title, found, height)


def _entries(title: str, found: Entries, height: int) -> Chart:
    # Rounded, so that runs with one limit give one figure, which the browser then need not draw again.
    x, truth, names = found.x.astype(np.float32), found.truth, found.names
    if found.joined or found.levels:
        return _signal(title, found, height)
    support = np.flatnonzero(x)
    # A few named entries stand side by side, so that their names fit.
    named = bool(names) and 0 < len(support) <= _NAMED
    at = np.arange(len(support)) if named else support
    tips = np.column_stack((0 * x[support], x[support], np.full(len(support), np.nan))).ravel()
    hover: Trace = {"text": [theme.plotly_text(names[i]) for i in support]} if names else {}
    traces = [
        line([-0.5, len(at if named else x) - 0.5], [0, 0], "", GREY, width=1),
        line(np.repeat(at, 3), tips, "", BLUE, width=1.5),
        dots(at, x[support], "found", BLUE, size=7, **hover),
    ]
    if found.blurred is not None:
        traces.insert(0, line(np.arange(len(x)), found.blurred, "blurred data", GREY, width=1.5))
    if found.groups is not None and not named:
        traces[:0] = _group_bands(found.groups, x[found.unpenalised :], found.unpenalised)
    if truth is not None:
        title += " and truth"
        traces.append(dots(np.flatnonzero(truth), truth[truth != 0], "truth", ORANGE, "diamond-open", 12))
    entries = axis("entry (0 is the intercept)" if found.unpenalised else "entry")
    if named:
        entries = axis("", tickvals=at, ticktext=[theme.plotly_text(names[i][:22]) for i in support])
    return figure(title, traces, height, xaxis=entries, yaxis=axis("value"), legend_rows=None if names else 1)


def _group_bands(groups: Array, x: Array, first: int) -> list[Trace]:
    """A band behind each stretch of entries whose group is kept."""
    ends = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
    kept = [
        (a, b) for a, b in pairwise(ends + first - 0.5) if groups[int(a + 0.5) - first] in set(groups[x != 0].tolist())
    ]
    top = 1.1 * float(np.abs(x).max())
    xs = [end for a, b in kept for end in (a + 0.1, b - 0.1, b - 0.1, a + 0.1, a + 0.1, np.nan)]
    fill = {"fill": "toself", "fillcolor": theme.faded(theme.GREEN, 0.18), "hoverinfo": "skip"}
    return [line(xs, [-top, -top, top, top, -top, np.nan] * len(kept), "kept groups", theme.GREEN, "solid", 0, **fill)]


def _signal(title: str, found: Entries, height: int) -> Chart:
    """A line, with a mark at each jump or active bound."""
    x, k = found.x[found.unpenalised :].astype(np.float32), np.arange(found.unpenalised, len(found.x))
    traces = [line(k[[0, -1]], [level, level], "", GREY, "dot", 1) for level in found.levels]
    if found.truth is not None:
        title += " and truth"
        traces.append(line(k, found.truth[found.unpenalised :], "truth", ORANGE, "dash"))
    traces.append(line(k, x, "found", BLUE))
    if found.joined:
        at = np.flatnonzero(np.diff(found.x[found.unpenalised :]))
        traces.append(dots(k[at] + 0.5, (x[at] + x[at + 1]) / 2, "jumps", theme.GREEN, "diamond", 8))
    else:
        at = np.flatnonzero(np.isin(found.x[found.unpenalised :], found.levels))
        traces.append(dots(k[at], x[at], "active bounds", theme.GREEN, "square", 6))
    for trace in traces[:-1] if found.joined else ():
        trace["line"]["shape"] = "hvh"
    return figure(title, traces, height, xaxis=axis("entry"), yaxis=axis("value"), legend_rows=1)


def _ticks(names: Sequence[str], most: int, stride: int = 1) -> dict[str, Any]:
    """An even choice of the names, at their places among every `stride`-th."""
    shown = names[::stride]
    places = np.arange(0, len(shown), -(-len(shown) // most))
    return {"tickvals": places, "ticktext": [theme.plotly_text(shown[place][:14]) for place in places.tolist()]}


def _series(title: str, found: Series, height: int) -> Chart:
    stride = -(-len(found.times) // _SERIES_POINTS)
    values, fit = (each[::stride].astype(np.float32) for each in (found.values, found.fit))
    k = np.arange(len(fit))
    hover: Trace = {"hovertemplate": "%{text}: %{y:.6~g}"}
    texts = list(map(theme.plotly_text, found.times[::stride]))
    traces = [
        dots(k[: len(values)], values, "data" if len(values) else "", GREY, size=5, text=texts) | hover,
        line(k, fit, "denoised", BLUE, text=texts, showlegend=bool(len(values))) | hover,
    ]
    traces[1]["line"]["shape"] = "hvh"
    times = axis(theme.plotly_text(found.time_name), **_ticks(found.times, 6, stride))
    title += "" if stride == 1 else f" (1 value in {stride})"
    return figure(title, traces, height, xaxis=times, yaxis=axis(theme.plotly_text(found.value_name)))


def _panel(
    index: int, name: str, place: tuple[int, int], vertical: list[float], square: bool
) -> tuple[Trace, dict[str, Any], Trace]:
    """A picture's trace without its values, its axes, and its caption. `place` is its column, of so many."""
    suffix, width = str(index + 1) if index else "", 1.02 / place[1] - 0.02
    left = (width + 0.02) * place[0]
    x = {"domain": [left, min(left + width, 1.0)], "visible": False, "anchor": f"y{suffix}", "constrain": "domain"}
    y = {"domain": vertical, "visible": False, "autorange": "reversed", "anchor": f"x{suffix}", "constrain": "domain"}
    if square:
        y |= {"scaleanchor": f"x{suffix}", "constraintoward": "top"}
    caption = label(left + width / 2, vertical[1], name, xref="paper", yref="paper", xanchor="center", yanchor="bottom")
    trace = {"type": "heatmap", "name": name, "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
    return trace, {f"xaxis{suffix}": x, f"yaxis{suffix}": y}, caption


def _named_axes(table: Original, strides: tuple[int, int], is_first: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The user's names along a panel's axes. Those of the rows stand at the first panel alone."""
    shown = {"visible": True, "showgrid": False, "zeroline": False, "automargin": True, "tickfont": {"size": 11}}
    columns = _ticks([table.names[place] for place in table.used], 12, strides[1])
    rows = _ticks(table.row_names or [str(row + 1) for row in range(len(table.values))], 8, strides[0])
    return shown | columns | {"tickangle": -60}, shown | rows if is_first else {}


def _matrices(title: str, pictures: Pictures, height: int) -> Chart:
    """The truths stand below what was found, or beside it if there is room."""
    parts = pictures.found | {f"true {name}": part for name, part in pictures.truths.items()}
    units, table = pictures.units, pictures.table
    colours = {name: (part - units.means) / units.scales if units else part for name, part in parts.items()}
    data, rows, columns = next(iter(colours.values())), 1 if len(parts) <= 3 else 2, min(len(parts), 3)
    extent = float(np.nanmax(np.abs(data))) or 1.0
    down, across = (-(-side // _SIDE) for side in data.shape)
    layout: dict[str, Any] = {}
    traces, notes = [], []
    for index, (name, part) in enumerate(colours.items()):
        top = 0.5 if index >= 3 else 1.0
        column = list(pictures.found).index(name.removeprefix("true ")) if index >= 3 else index
        trace, axes, caption = _panel(
            index, name, (column, columns), [top - 1.0 / rows, top - 0.09], pictures.has_square_cells
        )
        shown = plain_zeros(np.round(part[::down, ::across] / extent, 4) * extent).astype(np.float32)
        traces.append(trace | {"z": shown, "coloraxis": "coloraxis", "hoverongaps": False})
        if units:
            traces[-1] |= {"customdata": parts[name][::down, ::across], "hovertemplate": "%{customdata:.6~g}"}
        if table and table.has_header and not table.is_picture:
            for each, named in zip(axes.values(), _named_axes(table, (down, across), not column), strict=True):
                each |= named
        layout |= axes
        notes.append(caption)
    bar = theme.colour_bar("deviations from the column's mean" if units else "")
    scale = {"colorscale": _SIGNED, "cmin": -extent, "cmax": extent, "colorbar": bar}
    if pictures.has_square_cells and np.nanmin(data) > -_NEARLY_POSITIVE * extent:
        scale |= {"colorscale": [[0, "#000"], [1, "#fff"]], "cmin": 0}
    if thinned := [f"1 {name} in {stride}" for name, stride in (("row", down), ("column", across)) if stride > 1]:
        title += f" ({', '.join(thinned)})"
    return figure(title, traces, height, None, coloraxis=scale, annotations=notes, **layout)


def _video(data: Array, background: Array, foreground: Array, frame: tuple[int, int], height: int) -> Chart:
    """The three side by side in grey, with a slider that runs in the browser."""
    shown = np.unique(np.linspace(0, data.shape[1] - 1, _FRAMES).round().astype(int))
    stride, low, spread = -(-max(frame) // 96), data.min(), float(np.ptp(data)) or 1.0
    parts = {"video": data - low, "background": background - low, "foreground": 2.0 * np.abs(foreground)}
    films = [
        (255 * part[:, shown].T.reshape(-1, *frame)[:, ::stride, ::stride] / spread).clip(0, 255).astype(np.uint8)
        for part in parts.values()
    ]
    grey = {"colorscale": [[0, "#000"], [1, "#fff"]], "zmin": 0, "zmax": 255, "showscale": False, "hoverinfo": "skip"}
    panels = [_panel(index, name, (index, 3), [0.0, 0.9], True) for index, name in enumerate(parts)]
    traces = [trace | grey | {"z": film[0]} for (trace, _, _), film in zip(panels, films, strict=True)]
    frames = [
        {"name": str(i), "data": [{"type": "heatmap", "z": film[i].tolist()} for film in films], "traces": [0, 1, 2]}
        for i in range(len(shown))
    ]
    layout = {name: value for _, axes, _ in panels for name, value in axes.items()}
    layout |= theme.scrubber([str(column + 1) for column in shown], 0, "frame ", play=True, redraw=True)
    return figure("", traces, height, frames, annotations=[caption for _, _, caption in panels], **layout)
