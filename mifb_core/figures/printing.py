"""A figure as a journal prints it: one column wide, on white, and legible in grey."""

import re
from itertools import cycle
from typing import Any

from mifb_core.figures.paper_regions import UNPROVED
from mifb_core.figures.theme import Chart, Trace

COLUMN_PIXELS = 326
"""3.4 inches, at the 96 pixels to the inch of a PDF or SVG file."""

# 10 pixels are 7.5 points.
_FONT, _SHRINK = 10, 0.72
_SYMBOLS = ("square", "triangle-up", "diamond", "circle", "x", "triangle-down", "cross", "star")
_BLACK = "#000"


def _restyled(value: Any, key: str = "", parent: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _restyled(item, name, key) for name, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_restyled(item, key, parent) for item in value]
    if key == "size" and parent.endswith("font"):
        return _FONT
    if key == "color" and parent.endswith("font"):
        return _BLACK
    is_length = (key, parent) in (("size", "marker"), ("width", "line"), ("standoff", "title"))
    return _SHRINK * value if is_length and type(value) in (int, float) else value


def _hue(colour: Any) -> tuple[int, ...]:
    """The same for a colour and its paler shades."""
    if isinstance(colour, str) and colour.startswith("#") and len(colour) == 7:
        return tuple(bytes.fromhex(colour[1:]))
    return tuple(map(int, re.findall(r"\d+", colour)[:3])) if isinstance(colour, str) else ()


def _with_symbols(traces: list[Trace]) -> None:
    """What colour tells apart on a screen, a symbol along each curve does in grey."""
    curves = [
        t
        for t in traces
        if t.get("mode") in ("lines", "lines+markers")
        and t.get("name")
        and t["line"]["dash"] == "solid"
        and (len(t["x"]) > 8 or t["mode"] != "lines")
    ]
    curves = [trace for trace in curves if "fill" not in trace]
    symbols = dict(zip(dict.fromkeys(_hue(trace["line"]["color"]) for trace in curves), cycle(_SYMBOLS)))
    if len(symbols) < 2:
        return
    for trace in curves:
        hue = _hue(trace["line"]["color"])
        marker = {
            "symbol": symbols[hue],
            "size": 5.5,
            "maxdisplayed": 6,
            "color": "#fff",
            "line": {"color": _BLACK, "width": 0.8},
        }
        trace |= {"mode": "lines+markers", "marker": marker, "cliponaxis": False}
    for trace in traces:
        if trace.get("mode") == "markers" and trace.get("xaxis") == "x2" and trace["marker"].get("symbol") == "circle":
            trace["marker"]["symbol"] = symbols.get(_hue(trace["marker"]["color"]), "circle")


def for_print(chart: Chart, unproved: bool = False) -> Chart:
    """The title goes, since a caption takes its place. So do the `unproved` outlines, unless they are wanted."""
    kept = (t for t in chart.data if t.get("meta") != "click" and (unproved or t.get("name") not in UNPROVED))
    layout, traces = _restyled(chart.layout), list(map(_restyled, kept))
    _with_symbols(traces)
    frame = {"showline": True, "linecolor": _BLACK, "ticks": "outside", "ticklen": 3, "automargin": True}
    for name in [name for name in layout if name.startswith(("xaxis", "yaxis"))]:
        layout[name] = layout[name] | frame | {"showgrid": False, "tickfont": {"size": _FONT}}
    layout["legend"] = {
        "orientation": "h",
        "x": 0,
        "xref": "container",
        "y": 0,
        "yref": "container",
        "yanchor": "bottom",
    }
    layout["legend"] |= {"font": {"size": _FONT}, "tracegroupgap": 0}
    entries = sum(bool(trace.get("showlegend")) for trace in traces)
    layout |= {"width": COLUMN_PIXELS, "height": round(0.6 * layout["height"]) + 10 * entries, "title": {"text": ""}}
    layout |= {
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "margin": {"l": 4, "r": 8, "t": 18 if layout.get("annotations") else 8, "b": 4 if entries else 40},
    }
    layout["font"] = {"size": _FONT, "color": _BLACK, "family": "Helvetica, Arial, DejaVu Sans, sans-serif"}
    return Chart(traces, layout, [])
