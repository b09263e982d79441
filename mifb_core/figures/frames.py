"""A frame: what a page shows for one setting of its controls, in the form that the browser draws."""

import base64
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.figures.theme import Chart, Trace

_PAINTED = ("type", "x", "y", "mode", "line", "fill", "fillcolor", "textposition", "textfont", "xaxis", "yaxis", "meta")


@dataclass
class Frame:
    """Charts are named as on the page, which dims those that are left out."""

    charts: dict[str, Chart] = field(default_factory=dict)
    headline: dict[str, Any] | None = None
    tracks: dict[str, Any] | None = None


def packed(trace: Trace) -> Trace:
    """With x and y as Plotly's typed arrays. Single precision is finer than a pixel, and can hold NaN."""

    def typed(values: Any) -> dict[str, str]:
        numbers = np.asarray(values, dtype=float).clip(-1e30, 1e30).astype("<f4")
        return {"dtype": "f4", "bdata": base64.b64encode(numbers.tobytes()).decode()}

    return trace | {"x": typed(trace["x"]), "y": typed(trace["y"])} if trace["type"] == "scatter" else trace


def paintable(chart: Chart) -> list[Trace]:
    """As much of a chart as canvas.js draws."""
    traces = []
    for trace in chart.data:
        if trace["type"] == "scatter" and trace.get("meta") != "click":
            kept = {key: trace[key] for key in (*_PAINTED, *["text"] * (trace["mode"] == "text")) if key in trace}
            marker = {key: value for key, value in trace.get("marker", {}).items() if not isinstance(value, np.ndarray)}
            traces.append(packed(kept | {"marker": marker}))
    return traces
