"""A frame: what a page shows for one setting of its controls, in the form that the browser draws."""

import base64
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from plotly.io.json import to_json_plotly

from mifb_core.checks import Array
from mifb_core.figures.theme import Chart, Trace

_PAINTED = ("type", "x", "y", "mode", "line", "fill", "fillcolor", "textposition", "textfont", "xaxis", "yaxis", "meta")


@dataclass
class Frame:
    """Charts are named as on the page, which dims those that are left out."""

    charts: dict[str, Chart] = field(default_factory=dict)
    headline: dict[str, Any] | None = None
    tracks: dict[str, Any] | None = None


def _typed(numbers: Array, dtype: str) -> dict[str, str]:
    """One of Plotly's typed arrays, which can hold NaN."""
    bdata = base64.b64encode(numbers.astype(f"<{dtype}").tobytes()).decode()
    return {"dtype": dtype, "bdata": bdata} | ({"shape": str(numbers.shape)[1:-1]} if numbers.ndim > 1 else {})


def packed(trace: Trace) -> Trace:
    """With x and y in single precision, which is finer than a pixel."""
    if trace["type"] != "scatter":
        return trace
    return trace | {name: _typed(np.asarray(trace[name], dtype=float).clip(-1e30, 1e30), "f4") for name in "xy"}


def chart_json(chart: Chart) -> str:
    """The whole chart, for chart.js. A Plotly object would check every frame of an animation first."""

    def typed(trace: Trace) -> Trace:
        return trace | {
            name: _typed(values, f"f{values.itemsize}")
            for name, values in trace.items()
            if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.size
        }

    frames = [frame | {"data": list(map(typed, frame["data"]))} for frame in chart.frames]
    return to_json_plotly({"data": list(map(typed, chart.data)), "layout": chart.layout, "frames": frames})


def paintable(chart: Chart) -> list[Trace]:
    """As much of a chart as canvas.js draws."""
    traces = []
    for trace in chart.data:
        if trace["type"] == "scatter" and trace.get("meta") != "click":
            kept = {key: trace[key] for key in (*_PAINTED, *["text"] * (trace["mode"] == "text")) if key in trace}
            marker = {key: value for key, value in trace.get("marker", {}).items() if not isinstance(value, np.ndarray)}
            traces.append(packed(kept | {"marker": marker}))
    return traces
