"""A comparison against what was varied in its problem: lines for one argument, and a phase diagram for two."""

from itertools import cycle
from string import ascii_lowercase
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.theme import GREY, SERIES, Chart, Trace, axis, figure, line, plotly_text
from mifb_core.studies.comparison_result import COLUMNS, Comparison

_WIDE_RANGE = 10.0  # Values that span this factor are drawn on a logarithmic axis.
_PANEL_HEIGHT, _PANEL_GAP, _ABOVE_PANEL = 230, 0.1, 0.3


def _is_wide(values: Any) -> bool:
    numbers = [value for value in values if isinstance(value, int | float) and np.isfinite(value)]
    return len(numbers) > 1 and min(numbers) > 0 and max(numbers) >= _WIDE_RANGE * min(numbers)


def _text(value: Any) -> str:
    return plotly_text(f"{value:.4g}" if isinstance(value, float) else str(value))


def _medians(found: Comparison, column: str) -> tuple[list[list[Any]], dict[str, Array]]:
    """The values of each varied argument, and for each method an array over them. A failed median is NaN."""
    summary = found.columns()
    axes = [list(dict.fromkeys(summary[name])) for name in found.varied]
    values = np.array(summary[column], dtype=float).reshape(*map(len, axes), -1)
    values[np.isinf(values)] = np.nan
    return axes, dict(zip(found.methods, np.moveaxis(values, -1, 0), strict=True))


def varied_figure(found: Comparison, column: str, narrow: bool = False) -> Chart:
    return _lines(found, column) if len(found.varied) == 1 else _phase_diagram(found, column, narrow)


def _lines(found: Comparison, column: str) -> Chart:
    ((xs,), medians), colours = _medians(found, column), cycle(SERIES)
    is_numeric = all(isinstance(x, int | float) for x in xs)
    order = np.argsort(xs) if is_numeric else np.arange(len(xs))
    at = [xs[index] if is_numeric else _text(xs[index]) for index in order]
    traces = [
        line(at, values[order], plotly_text(method), GREY if method == "FB" else next(colours), mode="lines+markers")
        for method, values in medians.items()
    ]
    scale = "log" if _is_wide(xs) else "linear" if is_numeric else "category"
    across = axis(plotly_text(found.varied[0]), type=scale, tickvals=at, ticktext=[_text(xs[i]) for i in order])
    upwards = theme.log_axis if _is_wide(np.ravel(list(medians.values())).tolist()) else axis
    return figure("Medians over the seeds", traces, 400, None, xaxis=across, yaxis=upwards(COLUMNS[column]))


def _phase_diagram(found: Comparison, column: str, narrow: bool) -> Chart:
    """A panel for each method, on one colour scale. A cell whose median is a failure stays blank."""
    (xs, ys), medians = _medians(found, column)
    is_log = _is_wide(np.ravel(list(medians.values())).tolist())
    across = min(len(medians), 2 if narrow else 3)
    down = -(-len(medians) // across)
    traces: list[Trace] = []
    layout: dict[str, Any] = {"annotations": []}
    for index, (method, values) in enumerate(medians.items()):
        row, place = divmod(index, across)
        suffix = str(index + 1) if index else ""
        x_span = [place / across + _PANEL_GAP / across * bool(place), (place + 1) / across]
        y_span = [1.0 - (row + 1) / down, 1.0 - (row + _ABOVE_PANEL) / down]
        cells = {"x": list(map(_text, xs)), "y": list(map(_text, ys)), "z": (np.log10(values) if is_log else values).T}
        hover = {"customdata": values.T, "hovertemplate": "%{x}, %{y}: %{customdata:.4g}<extra></extra>"}
        traces.append({"type": "heatmap", "coloraxis": "coloraxis", "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
        traces[-1] |= cells | hover
        is_lowest = index + across >= len(medians)
        x_name, y_name = (plotly_text(name) for name in found.varied)
        frame: dict[str, Any] = {"type": "category", "showgrid": False}
        layout[f"xaxis{suffix}"] = axis(
            x_name * is_lowest, domain=x_span, anchor=f"y{suffix}", showticklabels=is_lowest, **frame
        )
        layout[f"yaxis{suffix}"] = axis(
            y_name * (not place), domain=y_span, anchor=f"x{suffix}", showticklabels=not place, **frame
        )
        name = plotly_text(method).replace(" on other", "<br>on other")
        corner: dict[str, Any] = {
            "xref": "paper",
            "yref": "paper",
            "xanchor": "left",
            "yanchor": "bottom",
            "align": "left",
        }
        layout["annotations"].append(
            theme.label(x_span[0], y_span[1], f"({ascii_lowercase[index % 26]}) {name}", **corner)
        )
    ticks = np.outer(10.0 ** np.arange(-6, 7), [1, 3]).ravel()
    marks: dict[str, Any] = {"tickvals": np.log10(ticks), "ticktext": [f"{tick:g}" for tick in ticks]} if is_log else {}
    layout["coloraxis"] = {"colorscale": "Viridis", "colorbar": theme.colour_bar(COLUMNS[column], **marks)}
    return figure("Medians over the seeds", traces, 80 + _PANEL_HEIGHT * down, None, legend_rows=0, **layout)
