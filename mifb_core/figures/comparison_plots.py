"""Methods over seeds: the median error, and a performance profile."""

from itertools import cycle

import numpy as np

from mifb_core.figures import theme
from mifb_core.figures.theme import GREY, SERIES, Chart, axis, faded, figure, line, plotly_text
from mifb_core.studies.comparison_result import Comparison

_POINTS = 300
_TOP = 1.0


def comparison_figure(found: Comparison, stacked: bool = False, height: int = 420) -> Chart:
    finished = [row["work"] for row in found.rows if row["work"]] or [100]
    medians = [work for work in found._columns()["work"] if work < np.inf]
    work, ratios = np.linspace(0, 1.1 * max(medians or finished) + 1, _POINTS), found._ratios()
    widest = 1.3 * max(float(own[np.isfinite(own)].max(initial=1.5)) for own in ratios.values())
    bottom, colours, traces = np.log10(found._tol) - 1.0, cycle(SERIES), []
    for method, own in ratios.items():
        colour, name = GREY if method in ("FB", "no inertia") else next(colours), plotly_text(method)
        low, middle, high = found._error_quartiles(method, work)
        band = 10.0 ** np.r_[low, high[::-1]].clip(bottom - 1.0, _TOP + 1.0)
        shade = {"fill": "toself", "fillcolor": faded(colour, 0.15), "legendgroup": name}
        traces.append(line(np.r_[work, work[::-1]], band, "", colour, "solid", 0, **shade))
        traces.append(
            line(work, np.where(middle < np.inf, 10.0 ** middle.clip(max=30), np.nan), name, colour, legendgroup=name)
        )
        factors = np.union1d(np.geomspace(1.0, widest, 60), own[np.isfinite(own)])
        shares = (own <= factors[:, None]).mean(axis=1)
        traces.append(line(factors, shares, name, colour, legendgroup=name, showlegend=False, xaxis="x2", yaxis="y2"))
        traces[-1]["line"]["shape"] = "hv"
    left, right = ({"x": [0, 1], "y": [0.58, 1]}, {"x": [0, 1], "y": [0, 0.4]}) if stacked else theme.panels(False, 0.5)
    ticks = [tick for tick in (1, 2, 5, 10, 20, 50, 100, 1000, 10000) if tick <= widest]
    layout = {
        "xaxis": axis("steps, with the rejected ones", domain=left["x"], range=[0, work[-1]]),
        "yaxis": theme.log_axis("median error / ‖x*‖", domain=left["y"], range=[bottom, _TOP]),
        "xaxis2": axis("work over the least on that seed", type="log", domain=right["x"], anchor="y2", tickvals=ticks),
        "yaxis2": axis("share of the seeds", domain=right["y"], anchor="x2", range=[-0.02, 1.04]),
    }
    title = "Error with quartiles, and performance profile"
    return figure(title, traces, height + 220 * stacked, None, meta={"linked": True}, **layout)
