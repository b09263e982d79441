"""The error over k, for one run or many."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from mifb_core.figures.theme import GREY, SERIES, Trace, axis, curve, figure, line, log_axis, plotly_text, ringed
from mifb_core.studies.outcome import Outcome

ERROR = "‖x<sub>k</sub> − x*‖"
STEP = "‖x<sub>k</sub> − x<sub>k−1</sub>‖"


def slope(outcome: Outcome, rate: float, name: str, colour: str, dash: str = "dash") -> Trace | None:
    """A line of the given rate. It starts a little above the curve, so that both stay visible."""
    report = outcome.report
    if report.errors is None or report.identified_at is None or not 0 < rate < 1:
        return None
    first = max([report.identified_at, *(phase.start for phase in outcome.run.phases)])
    first = min(first, outcome.run.n_iter)
    anchor = report.fit_window[0] if report.fit_window and rate == report.predicted_rate else first
    level = float(report.errors[anchor:].max())
    if not level > 0:
        return None
    floor = max(float(report.errors[-1]), 1e-16 * float(report.errors.max()))
    last = min(outcome.run.n_iter, anchor + np.log(floor / level) / np.log(rate))
    k = np.array([max(first, anchor + 30 / np.log(rate)), max(last, first + 1)])
    return line(k, 3.0 * level * rate ** (k - anchor), name, colour, dash, 1.5)


def convergence(
    outcomes: Sequence[Outcome],
    title: str = "Distance to the limit",
    references: Mapping[str, float] | None = None,
    height: int = 340,
) -> go.Figure:
    """Each run against its own limit, with its predicted slope and a dot at identification.

    A run with no limit shows its step length instead. `references` adds named slopes to the last run.
    """
    traces: list[Trace] = []
    colours = iter(SERIES * 3)
    colour, sloped, dotted = GREY, False, False
    for index, outcome in enumerate(outcomes):
        report = outcome.report
        group: Trace = {"legendgroup": str(index)}
        colour = GREY if outcome.name == "FB" and len(outcomes) > 1 else next(colours)
        if report.errors is None:
            name = f"{plotly_text(outcome.name)}: no limit, so {STEP}"
            traces.append(curve(outcome.run.delta, name, colour, log=True, dash="dot", **group))
            continue
        # A curve that later ones will cover is drawn wider, so that it shows around them.
        covering = sum(
            abs(later.run.n_iter - outcome.run.n_iter) < 0.03 * outcome.run.n_iter for later in outcomes[index + 1 :]
        )
        traces.append(
            curve(report.errors, plotly_text(outcome.name), colour, log=True, width=2 + 2.5 * min(covering, 2), **group)
        )
        if report.predicted_rate and (predicted := slope(outcome, report.predicted_rate, "", colour)):
            traces.append(predicted | group)
            sloped = True
        if (k := report.identified_at) is not None and report.errors[k] > 0:
            hover = {"hovertemplate": "identified at k = %{x}<extra></extra>", "hoverinfo": "all"}
            traces.append(ringed([k], [report.errors[k]], "", colour, size=11, cliponaxis=False, **hover, **group))
            dotted = True
    for (name, rate), dash in zip((references or {}).items(), ("dashdot", "dot"), strict=False):
        if reference := slope(outcomes[-1], rate, f"{name} = {rate:.4f}", colour, dash):
            traces.append(reference)
    traces += [line([None], [None], "predicted slope", GREY, "dash", 1.5)] * sloped
    traces += [ringed([None], [None], "identification", GREY, size=10)] * dotted
    measured = any(outcome.report.errors is not None for outcome in outcomes)
    vertical = log_axis(ERROR if measured else STEP)
    brief = len(outcomes) < 3 and all(len(trace.get("name", "")) < 20 for trace in traces)
    horizontal = axis("iteration k", rangemode="nonnegative")
    return figure(title, traces, height, xaxis=horizontal, yaxis=vertical, legend_rows=2 if brief else None)


def with_slopes(outcome: Outcome, rates: Mapping[str, float], height: int = 340) -> go.Figure:
    """One run, with competing predictions drawn from the same point."""
    report = outcome.report
    assert report.errors is not None
    first = report.fit_window[0] if report.fit_window else 0
    level, floor = float(report.errors[first:].max()), max(float(report.errors[-1]), 1e-300)
    traces = [curve(report.errors, "observed", SERIES[0], log=True, width=3)]
    for (name, rate), colour in zip(rates.items(), SERIES[1:], strict=False):
        last = first + np.log(floor / level) / np.log(rate) if 0 < rate < 1 - 1e-9 and level > 0 else np.inf
        k = np.array([first, min(last, outcome.run.n_iter)])
        traces.append(line(k, level * min(rate, 1.0) ** (k - first), f"{name}: {rate:.5f}", colour, "dash"))
    return figure("Predicted against observed", traces, height, xaxis=axis("iteration k"), yaxis=log_axis(ERROR))
