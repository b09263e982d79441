"""One visual style. The colours follow Okabe and Ito's colour-blind-safe set, and read on light and dark alike.

Figures are built from plain dictionaries without Plotly's validation, which would take longer than the
mathematics. The tests validate them.
"""

import html
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mifb_core.checks import Array

Trace = dict[str, Any]


@dataclass
class Chart:
    """A figure as plain data. A frame of a drag sends its traces, and never builds the Plotly object."""

    data: list[Trace]
    layout: dict[str, Any]
    frames: list[dict[str, Any]]

    def plotly(self) -> go.Figure:
        return go.Figure({"data": self.data, "layout": self.layout, "frames": self.frames}, _validate=False)


BLUE, ORANGE, GREEN, PINK, RED, SKY = "#2b86cf", "#e09400", "#00a377", "#cc79a7", "#d95f0e", "#56b4e9"
GREY = "#8a8f98"
SERIES = (BLUE, ORANGE, PINK, GREEN, RED, SKY, "#b3a400")
METHOD_COLOURS = {"FB": GREY, "1-iFB": ORANGE, "2-iFB": BLUE, "3-iFB": PINK, "heavy ball": GREEN, "FISTA": RED}
METHOD_COLOURS |= {"backtracking": GREEN, "Anderson": PINK, "automatic": BLUE}
SEQUENTIAL = "Viridis"
_FONT = 13
_DRAWN_POINTS = 800


def faded(colour: str, opacity: float) -> str:
    red, green, blue = (int(colour[i : i + 2], 16) for i in (1, 3, 5))
    return f"rgba({red},{green},{blue},{opacity})"


def plotly_text(text: str) -> str:
    """Users' text, made safe for Plotly's labels, which take HTML tags, templates and TeX."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def axis(title: str = "", *, standoff: int = 10, **options: Any) -> dict[str, Any]:
    label = {"text": title, "standoff": standoff, "font": {"size": _FONT}}
    return {"title": label, "automargin": True, "zeroline": False, "gridcolor": faded(GREY, 0.18), **options}


def log_axis(title: str, **options: Any) -> dict[str, Any]:
    ticks: dict[str, Any] = {"exponentformat": "power", "minorloglabels": "complete", "tickfont": {"size": 11}}
    # Plotly leaves no room for a subscript in the title.
    return axis(title, standoff=18, type="log", **ticks, **options)


def equal_axes(x: str, y: str, x_range: Any, y_range: Any, suffix: str = "", **x_options: Any) -> dict[str, Any]:
    """A pair of axes at the same scale. `suffix` is "2" for a second panel."""
    return {
        f"xaxis{suffix}": axis(x, range=list(x_range), constrain="domain", anchor=f"y{suffix}", **x_options),
        f"yaxis{suffix}": axis(
            y, range=list(y_range), constrain="domain", scaleanchor=f"x{suffix}", anchor=f"x{suffix}"
        ),
    }


def figure(title: str, traces: list[Trace], height: int = 340, frames: Any = None, **layout: Any) -> Chart:
    """`legend_rows` fixes the margins. Plotly then draws once instead of measuring and drawing again."""
    legend = {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom", "font": {"size": 12}}
    heading = {"text": title, "font": {"size": 15}, "x": 0, "xref": "container", "xanchor": "left", "pad": {"l": 4}}
    base: dict[str, Any] = {
        "title": heading | {"y": 1, "yref": "container", "yanchor": "top", "pad": {"l": 4, "t": 10}},
        "height": height,
        "template": {"layout": {}},
        "font": {"size": _FONT},
        "margin": {"l": 8, "r": 12, "t": 36 if title else 8, "b": 8},
        "legend": legend | {"bgcolor": "rgba(0,0,0,0)", "tracegroupgap": 0},
        "hovermode": "closest",
    }
    if (rows := layout.pop("legend_rows", None)) is not None:
        space = 10 + 19 * rows
        right = 56 if "yaxis2" in layout and "overlaying" in layout["yaxis2"] else layout.pop("bar_room", 12)
        base["margin"] = {"l": 72, "r": right, "t": 36, "b": 44 + space, "autoexpand": False}
        base["legend"] |= {"y": space / height, "yanchor": "top", "maxheight": space + 2, "xref": "container"}
        for name in layout:
            if name.startswith(("xaxis", "yaxis")):
                layout[name] = layout[name] | {"automargin": False}
    return Chart(traces, base | layout, frames or [])


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2, **options: Any) -> Trace:
    """An empty name keeps the trace out of the legend and the hover."""
    style = {"color": colour, "dash": dash, "width": width}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": style, **_named(name), **options}


def dots(x: Any, y: Any, name: str, colour: Any, symbol: str = "circle", size: float = 9, **options: Any) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": size, **options.pop("marker", {})}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, **_named(name), **options}


def ringed(x: Any, y: Any, name: str, colour: str, symbol: str = "circle", size: float = 12, **options: Any) -> Trace:
    """A marker that stands out on any background."""
    return dots(x, y, name, colour, symbol, size, marker={"line": {"color": "white", "width": 1.5}}, **options)


def text(x: float, y: float, words: str, colour: str, position: str = "middle center", **options: Any) -> Trace:
    """A label in place. It is a trace, so that it follows a drag."""
    font = {"color": colour, "size": 13}
    trace = {"type": "scatter", "mode": "text", "x": [x], "y": [y], "text": [words], "textposition": position}
    return trace | {"textfont": font, **_named(""), **options}


def enlarged(chart: Chart, factor: float, height: int) -> Chart:
    """The chart for a projector: its type, lines and margins are scaled."""

    def scaled(value: Any, key: str = "", parent: str = "") -> Any:
        if isinstance(value, dict):
            return {name: scaled(item, name, key) for name, item in value.items()}
        grows = (key in ("size", "width") and parent.endswith(("font", "line", "marker"))) or parent == "margin"
        return factor * value if grows and type(value) in (int, float) else value

    # The frames of a drag are painted at `scale`.
    layout = scaled(chart.layout) | {"height": height, "meta": chart.layout.get("meta", {}) | {"scale": factor}}
    for control in layout.get("sliders", ()):
        control["pad"] = control["pad"] | {"l": factor * control["pad"]["l"]}
    for name in [name for name in layout if name.startswith(("xaxis", "yaxis"))]:
        layout[name]["tickfont"] = {"size": 12 * factor}
    if "maxheight" in (legend := layout["legend"]):
        legend |= {
            "maxheight": factor * legend["maxheight"],
            "y": factor * legend["y"] * chart.layout["height"] / height,
        }
    return Chart([scaled(trace) for trace in chart.data], layout, [scaled(frame) for frame in chart.frames])


def without_legend(chart: Chart) -> Chart:
    """For a low chart, which has no room for one."""
    return replace(
        chart,
        layout=chart.layout | {"showlegend": False, "margin": chart.layout["margin"] | {"l": 52, "t": 30, "b": 36}},
    )


def _named(name: str) -> Trace:
    return {"name": name, "showlegend": True} if name else {"showlegend": False, "hoverinfo": "skip"}


def label(x: float, y: float, text: str, boxed: bool = False, **options: Any) -> dict[str, Any]:
    box = {"bgcolor": "rgba(255,255,255,0.8)", "font": {"color": "#222", "size": 12}, "borderpad": 2} if boxed else {}
    return {"x": x, "y": y, "text": text, "showarrow": False, **box, **options}


def plane_axes(x: dict[str, Any], y: dict[str, Any], equal: bool) -> dict[str, Any]:
    """The axes of a map of parameters. Two inertias get `equal` scales, so that a ball is round."""
    style = {"fixedrange": True, "showgrid": False, "ticks": "outside", "constrain": "domain"}
    return {"xaxis": x | style, "yaxis": y | style | ({"scaleanchor": "x"} if equal else {})}


def message(title: str, words: str, height: int = 340) -> Chart:
    """Stands in for a plot that has nothing to show, and says why."""
    hidden = {"visible": False}
    note = label(0.5, 0.5, words, xref="paper", yref="paper", bordercolor=faded(GREY, 0.5), borderpad=12)
    # For a frame of a drag, which has traces only.
    spoken = line([], [], "", GREY, meta=f"message:{words}")
    return figure(title, [spoken], height, xaxis=hidden, yaxis=hidden, annotations=[note])


def colour_bar(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0, "xpad": 4, **options}


def thinned(values: Array, limit: int = _DRAWN_POINTS) -> Array:
    """The indices worth drawing: the ends, and the lowest and highest value of each stretch."""
    if len(values) <= limit:
        return np.arange(len(values))
    width = -(-2 * len(values) // limit)
    rows = np.pad(np.nan_to_num(values), (0, -len(values) % width), mode="edge").reshape(-1, width)
    offsets = width * np.arange(len(rows))
    picks = np.concatenate((offsets + rows.argmin(axis=1), offsets + rows.argmax(axis=1), [0, len(values) - 1]))
    return np.unique(picks)


def curve(values: Array, name: str, colour: str, log: bool = False, first: int = 0, **options: Any) -> Trace:
    """A series over k = first, first + 1, …, thinned. On a log axis, what is not positive is left out."""
    k = thinned(values)
    shown = np.where(np.isfinite(values[k]) & ((values[k] > 0) | (not log)), values[k], np.nan)
    return line(k + first, shown, name, colour, **options)


def click_layer(xs: Array, ys: Array, hover: str, words: Any = None) -> Trace:
    """Invisible cells that say what a click there sets. `hover` may hold the cell's `words` as %{text}.

    Scattered points would not do, since Plotly takes all within a few pixels of the pointer as equally near.
    """
    # As lists, since the browser reads them to find the cell of a click.
    trace = {"type": "heatmap", "x": xs.tolist(), "y": ys.tolist(), "z": np.zeros((len(ys), len(xs)), np.float32)}
    trace |= {"opacity": 0, "showscale": False, "hovertemplate": hover + "<extra></extra>", "meta": "click"}
    return trace if words is None else trace | {"text": np.asarray(words).tolist()}


def worded(values: Array, form: str, missing: Any) -> Array:
    """Each value in this % format, or where there is none the `missing` words."""
    return np.where(np.isnan(values), missing, np.char.mod(form, np.nan_to_num(values)))


def round_ticks(low: float, high: float, most: int = 80) -> Array:
    """Up to so many multiples of a round unit."""
    decade = 10.0 ** np.floor(np.log10((high - low) / most))
    unit = next(times * decade for times in (1, 2, 4, 5, 10) if (high - low) / (times * decade) <= most)
    multiples = np.arange(np.ceil(round(low / unit, 9)), np.floor(round(high / unit, 9)) + 1)
    return np.array([float(f"{value:.12g}") for value in multiples * unit]) + 0.0


def scrubber(names: list[str], active: int, prefix: str, play: bool = False, redraw: bool = False) -> dict[str, Any]:
    """Layout for a slider, and optionally Play and Pause, that step through frames in the browser."""

    def go_to(frames: Any, duration: int) -> list[Any]:
        timing = {"frame": {"duration": duration, "redraw": redraw}, "transition": {"duration": 0}}
        return [frames, timing | {"mode": "immediate", "fromcurrent": True}]

    slider = {
        "active": active,
        "steps": [{"label": name, "method": "animate", "args": go_to([str(i)], 0)} for i, name in enumerate(names)],
        "currentvalue": {"prefix": prefix, "font": {"size": 14}, "xanchor": "right", "offset": 6},
        "y": 1.0,
        "yanchor": "bottom",
        "pad": {"b": 14, "l": 130 if play else 0},
        "bgcolor": BLUE,
        "activebgcolor": BLUE,
        "bordercolor": faded(GREY, 0.6),
        "tickcolor": faded(GREY, 0.6),
        "ticklen": 3,
        "minorticklen": 0,
        "font": {"size": 11},
    }
    buttons = [
        {"label": "Play", "method": "animate", "args": go_to(None, 80)},
        {"label": "Pause", "method": "animate", "args": go_to([None], 0)},
    ]
    menu = {"type": "buttons", "direction": "left", "buttons": buttons, "showactive": False, "pad": {"b": 30}}
    menu |= {"x": 0, "xanchor": "left", "y": 1.0, "yanchor": "bottom", "bgcolor": "#eef1f5", "font": {"color": "#222"}}
    return {"sliders": [slider], "updatemenus": [menu] if play else [], "margin": {"l": 8, "r": 12, "t": 76, "b": 8}}


def panels(stacked: bool, share: float = 0.52) -> tuple[dict[str, Any], dict[str, Any]]:
    """The domains of two panels, side by side or, on a phone, one above the other."""
    if stacked:
        return {"x": [0, 1], "y": [0.44, 1]}, {"x": [0, 1], "y": [0, 0.33]}
    return {"x": [0, share], "y": [0, 1]}, {"x": [share + 0.13, 1], "y": [0, 1]}
