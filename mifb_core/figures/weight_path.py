"""How the model and its rate depend on the weight."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from mifb_core.experiments.families.base import Weights
from mifb_core.experiments.weight_path import PathPoint
from mifb_core.figures import theme
from mifb_core.figures.theme import BLUE, ORANGE, RED, Chart, Trace, axis, dots, figure, line
from mifb_core.theory.local.roots import iterations_per_digit


def _path_hover(point: PathPoint, weight: float) -> str:
    if point.rate is None:
        return "<br>".join([f"weight {weight:g}: no rate", *map(theme.plotly_text, textwrap.wrap(point.note, 48))])
    return f"weight {weight:g}<br>rate {point.rate:.6g}" + (", a forecast" if point.forecast else "")


def path_figure(
    points: Sequence[PathPoint], current: Weights, varied: int = 0, score: str = "score", height: int = 440
) -> Chart:
    """The size, the held-out score or else the fit, and the rate against one weight, with point i at x = i.

    The weights at which features enter can lie a percent apart, too close to click on a scale.
    """
    weights, places = [point.weights[varied] for point in points], list(range(len(points)))
    per_digit = [point.rate and iterations_per_digit(point.rate) for point in points]
    scores, score = [point.held_out for point in points], f"held-out<br>{score}"
    rows: dict[str, list[Any]] = {
        "rank" if varied else "size of the<br>manifold": [point.sizes[varied] for point in points],
        **({score: scores} if any(scores) else {"fit F": [point.fit for point in points]}),
        "iterations<br>per digit": per_digit,
    }
    hover: Trace = {"hovertemplate": "%{text}<extra></extra>", "cliponaxis": False}
    texts = list(map(_path_hover, points, weights))
    name, ticks = "low-rank weight" if varied else "penalty weight", [f"{weight:g}" for weight in weights]
    traces = []
    layout = {"xaxis": axis(f"{name}, falling", anchor="y3", tickvals=places, ticktext=ticks, zeroline=False)}
    for row, (name, values) in enumerate(rows.items()):
        suffix, domain = str(row + 1) if row else "", [max(0.72 - 0.36 * row, 0.0), 1.0 - 0.36 * row]
        marks: Trace = {"mode": "lines+markers", "marker": {"size": 10}, "text": texts, "showlegend": False}
        traces.append(line(places, values, name, BLUE, yaxis=f"y{suffix}", **marks, **hover))
        top = max(filter(None, values), default=1.0)
        layout[f"yaxis{suffix}"] = axis(name, domain=domain, nticks=4)
        layout[f"yaxis{suffix}"] |= {} if name == score else {"range": [-0.1 * top, 1.1 * top]}
    if missing := [place for place in places if per_digit[place] is None]:
        why = [texts[place] for place in missing]
        traces.append(
            dots(missing, [0] * len(missing), "no rate found", RED, "x-thin-open", yaxis="y3", text=why) | hover
        )
    at = float(np.interp(-current[varied], np.negative(weights), places, left=-0.4, right=places[-1] + 0.4))
    here = {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    shapes = [here | {"line": {"color": ORANGE, "dash": "dash"}, "name": "in use", "showlegend": True}]
    return figure("The weight path", traces, height, None, shapes=shapes, **layout)
