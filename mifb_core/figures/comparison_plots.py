"""Methods over seeds: the median error, and a performance profile."""

from itertools import cycle
from typing import Any

import numpy as np

from mifb_core.figures import theme
from mifb_core.figures.theme import GREY, SERIES, Chart, axis, faded, figure, line, plotly_text
from mifb_core.studies.comparison_result import Comparison

_POINTS = 300
_TOP = 1.0
_BASELINES = ("FB", "no inertia")


def comparison_figure(found: Comparison, stacked: bool = False, height: int = 420, lettered: bool = False) -> Chart:
    finished = [row["work"] for row in found.rows if row["work"]] or [100]
    counted = np.array(found.columns()["work"], dtype=float)
    works = {name: work for name, work in zip(found.methods, counted, strict=True) if np.isfinite(work)}
    # The range is that of the methods of interest. The baseline may leave it.
    medians = [work for name, work in works.items() if name not in _BASELINES] or list(works.values())
    work, ratios = np.linspace(0, 1.25 * max(medians or finished) + 1, _POINTS), found.ratios()
    widest = 1.3 * max(float(own[np.isfinite(own)].max(initial=1.5)) for own in ratios.values())
    bottom, colours, traces = np.log10(found.tol) - 1.0, cycle(SERIES), []
    for method, own in ratios.items():
        colour, name = GREY if method in _BASELINES else next(colours), plotly_text(method)
        low, middle, high = found.error_quartiles(method, work)
        band = 10.0 ** np.r_[low, high[::-1]].clip(bottom - 1.0, _TOP + 1.0)
        shade = {"fill": "toself", "fillcolor": faded(colour, 0.15), "legendgroup": name}
        traces.append(line(np.r_[work, work[::-1]], band, "", colour, "solid", 0, **shade))
        traces.append(
            line(work, np.where(middle < np.inf, 10.0 ** middle.clip(max=30), np.nan), name, colour, legendgroup=name)
        )
        if not own.size:
            continue
        factors = np.union1d(np.geomspace(1.0, widest, 60), own[np.isfinite(own)])
        shares = (own <= factors[:, None]).mean(axis=1)
        traces.append(line(factors, shares, name, colour, legendgroup=name, showlegend=False, xaxis="x2", yaxis="y2"))
        traces[-1]["line"]["shape"] = "hv"
    left: Any
    right: Any
    left, right = ({"x": [0, 1], "y": [0.6, 1]}, {"x": [0, 1], "y": [0, 0.38]}) if stacked else theme.panels(False, 0.5)
    ticks = [tick for tick in (1, 2, 5, 10, 20, 50, 100, 1000, 10000) if tick <= widest]
    layout: dict[str, Any] = {
        "xaxis": axis("iterations", domain=left["x"], range=[0, work[-1]]),
        "yaxis": theme.log_axis("relative error", domain=left["y"], range=[bottom, _TOP]),
        "xaxis2": axis(
            "performance ratio",
            type="log",
            domain=right["x"],
            anchor="y2",
            tickvals=ticks,
            range=[-0.03 * np.log10(widest), 1.03 * np.log10(widest)],
        ),
        "yaxis2": axis("fraction of problems", domain=right["y"], anchor="x2", range=[-0.05, 1.06]),
    }
    corner: dict[str, Any] = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    panels = ((left, "(a)"), (right, "(b)")) if lettered else ()
    layout["annotations"] = [theme.label(panel["x"][0], panel["y"][1], letter, **corner) for panel, letter in panels]
    if not any(own.size for own in ratios.values()):
        # Plotly draws no axes that no trace uses.
        middle = theme.text(np.sqrt(widest), 0.5, "Noise hides the work<br>at this tolerance.", GREY)
        traces.append(middle | {"xaxis": "x2", "yaxis": "y2"})
    title = "Error with quartiles, and performance profile"
    return figure(title, traces, height + 220 * stacked, None, meta={"linked": True}, **layout)
