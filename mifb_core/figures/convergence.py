"""The error over k, for one run or many."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures.theme import (
    GREY,
    METHOD_COLOURS,
    PINK,
    RED,
    SERIES,
    SKY,
    Chart,
    Trace,
    axis,
    curve,
    dots,
    faded,
    figure,
    line,
    log_axis,
    message,
    plotly_text,
    ringed,
    text,
)
from mifb_core.floats import EPS
from mifb_core.status import Status
from mifb_core.studies.outcome import Outcome, method_name
from mifb_core.theory.reporting.curve import continuation

ERROR = "‖x<sub>k</sub> − x*‖"
STEP = "‖x<sub>k</sub> − x<sub>k−1</sub>‖"
_START = {"symbol": "diamond", "size": 8, "color": GREY}
_ABOUT_START = (
    "The prediction starts at k = {k}. It uses the iterates here,<br>and the run's parameters and rejections, "
    "but no later iterate.<extra></extra>"
)


def slope(outcome: Outcome, rate: float, name: str, colour: str, dash: str = "dash") -> Trace | None:
    """A line of the given rate. It starts a little above the curve, so that both stay visible."""
    report = outcome.report
    if report.errors is None or not 0 < rate < 1:
        return None
    first = max([report.identified_at or 0, *(phase.start for phase in outcome.run.phases)])
    first = min(first, outcome.run.n_iter)
    anchor = report.fit_window[0] if report.fit_window and rate == report.predicted_rate else first
    level = float(report.errors[anchor:].max())
    if not level > 0:
        return None
    floor = max(float(report.errors[-1]), 1e-16 * float(report.errors.max()))
    last = min(outcome.run.n_iter, anchor + np.log(floor / level) / np.log(rate))
    k = np.array([max(first, anchor + 30 / np.log(rate)), max(last, first + 1)])
    return line(k, 3.0 * level * rate ** (k - anchor), name, colour, dash, 1.5)


def _prediction(outcome: Outcome, colour: str, straight: bool) -> list[Trace]:
    """The predicted curve with a mark at its start, or else the slope. A forecast goes on where the run ends."""
    report, traces = outcome.report, []
    if (found := report.curve) and not straight:
        # A run can stand on its noise floor for long, while the prediction falls beyond what any double could show.
        last = np.flatnonzero(found.errors > EPS * outcome.size).max(initial=found.start)
        shown = found.errors[found.start : last + 1].clip(max=1e30)
        traces.append(curve(shown, "", colour, True, found.start, dash="dot", width=1.8))
        hover = {"hovertemplate": _ABOUT_START.format(k=found.start), "hoverinfo": "all"}
        traces.append(dots([found.start], [found.errors[found.start]], "", colour, "diamond", 9, **hover))
    elif report.predicted_rate and (predicted := slope(outcome, report.predicted_rate, "", colour)):
        traces.append(predicted)
    if report.forecast:
        traces.append(line(*continuation(outcome.run, report.forecast, report.errors is None), "", colour, "dash", 1.5))
    return traces


def _length(outcome: Outcome) -> float:
    """The work of a run, with as much of its forecast as leaves the run itself visible."""
    done, ahead = int(outcome.run.work[-1]), outcome.report.forecast
    return done + min(ahead.iterations, 4 * done) if ahead else done


def colours(outcomes: Sequence[Outcome]) -> list[str]:
    """A method has its own colour on every page. Only where two runs would share one does the later get another."""
    own = [
        RED if each.run.phases else METHOD_COLOURS.get(method_name(replace(each.run.method, restart=False)), SKY)
        for each in outcomes
    ]
    spare = cycle([colour for colour in SERIES if colour not in own] or SERIES)
    return [next(spare) if colour in own[:index] else colour for index, colour in enumerate(own)]


def error_axes(outcomes: Sequence[Outcome]) -> tuple[list[float], list[float]]:
    """Ranges for k and for the decades of the error. They follow the first run, so that a drag has room to move in."""
    first, lengths = outcomes[0], list(map(_length, outcomes))
    curves = [each.run.delta if each.report.errors is None else each.report.errors for each in outcomes]
    # Every curve begins in view. The steps of a run with no limit begin at k = 1.
    openings = np.concatenate([curves[0][:20], *(values[:2] for values in curves[1:])])
    top = np.log10(float(openings[np.isfinite(openings)].max(initial=0.0)) or 1.0) + 1.2
    room = 7.0 * any(outcome.run.status is Status.DIVERGED for outcome in outcomes)
    last = min(max(lengths), 4 * lengths[0]) if first.run.status.has_limit and lengths[0] > 20 else max(lengths)
    return [0, 1.04 * max(last, 5)], [top - 14.0, top + room]


def no_limit(outcome: Outcome) -> str:
    """What follows the name of a run whose curve is its step length, since it has no distance to a limit."""
    ending = {Status.DIVERGED: " diverges", Status.CYCLING: " cycles", Status.DRIFTING: " drifts"}
    return f"{ending.get(outcome.run.status, '')} (step length)" if outcome.report.errors is None else ""


def named_in_place(
    values: Array, name: str, colour: str, share: float, last: float, top: float, **options: Any
) -> Trace:
    """A label just above the curve, this share of the way along what is visible, or where it leaves at the `top`."""
    if (above := np.flatnonzero(values > 10.0**top)).size and above[0] < last and not values[-1] <= 10.0**top:
        side = "bottom right" if above[0] < 0.5 * last else "bottom left"
        return text(int(above[0]), 10.0**top, f"<b> ↑ {name} </b>", RED, side, **options)
    k = int(share * min(len(values) - 1, last))
    level = float(values[k:][np.isfinite(values[k:])].max(initial=0.0))
    level = min(level, 3.0 * float(values[:20].max())) or float(values.max()) or 1.0
    k = min(k, int(0.45 * last)) if len(name) > 12 else k
    return text(k, min(4.0 * level, 10.0 ** (top - 1.2)), " " + name, colour, "top right", **options)


def _against_work(traces: list[Trace], outcome: Outcome, unit: float) -> None:
    """Move one run's traces from k to the work done by then, so that a rejected step costs what it does."""
    work = outcome.run.work
    for trace in traces:
        if outcome.run.rejections.size:
            ahead = np.maximum(np.subtract(trace["x"], outcome.run.n_iter), 0) * (1.0 + outcome.report.rejection_share)
            trace["x"] = np.interp(trace["x"], np.arange(len(work)), work) + ahead
        trace["y"] = np.divide(trace["y"], unit)


def convergence(
    outcomes: Sequence[Outcome],
    title: str = "Distance to the limit",
    references: Mapping[str, float] | None = None,
    height: int = 340,
    in_place: bool = False,
    relative: bool = False,
    straight: bool = False,
) -> Chart:
    """Each run against its own limit, with its predicted curve and a dot at identification.

    A run with no limit shows its step length instead. `references` adds named slopes to the last run. With `in_place`
    the curves are labelled where they run, on axes that suit a drag. `relative` errors are over ‖x*‖. `straight`
    draws the predicted slope in the place of the curve, as the paper does.
    """
    if all(outcome.report.errors is not None and not outcome.report.errors.any() for outcome in outcomes):
        return message(title, "The start is a fixed point at this step,<br>so the run never moves.", height)
    traces: list[Trace] = []
    across, decades = error_axes(outcomes)
    for index, (outcome, colour) in enumerate(zip(outcomes, colours(outcomes), strict=True)):
        report, name = outcome.report, plotly_text(outcome.name)
        group: Trace = {"showlegend": False} if in_place else {"legendgroup": str(index)}
        first = len(traces)
        if report.errors is None:
            name += no_limit(outcome)
            traces.append(curve(outcome.run.delta, name, colour, log=True, dash="dot", width=3, **group))
        else:
            # A curve that later ones will cover is drawn wider, so that it shows around them.
            length = outcome.run.n_iter
            covering = sum(abs(later.run.n_iter - length) < 0.03 * length for later in outcomes[index + 1 :])
            # The prediction lies right on the curve, so it needs a wide and pale one to show against.
            pale, width = (colour, 2) if straight or not report.curve else (faded(colour, 0.5), 4.5)
            traces.append(curve(report.errors, name, pale, log=True, width=width + 2.5 * min(covering, 2), **group))
        if in_place:
            values = outcome.run.delta if report.errors is None else report.errors
            share = (0.45, 0.72, 0.25)[index % 3]
            traces.append(named_in_place(values, name, colour, share, 0.9 * across[1], decades[1]))
        traces += [trace | group for trace in _prediction(outcome, colour, straight)]
        if report.errors is not None and (k := report.identified_at) is not None and report.errors[k] > 0:
            hover = {"hovertemplate": f"identified at k = {k}<extra></extra>", "hoverinfo": "all"}
            traces.append(ringed([k], [report.errors[k]], "", colour, size=11, cliponaxis=False, **hover, **group))
        if (rejected := outcome.run.rejections).size:
            values = outcome.run.delta if report.errors is None else report.errors
            rejected = rejected[:: len(rejected) // 150 + 1]
            traces.append(dots(rejected, values[rejected], "", colour, "x-thin-open", 7, **group))
        _against_work(traces[first:], outcome, outcome.size if relative else 1.0)
    for (name, rate), dash in zip((references or {}).items(), ("dashdot", "dot"), strict=False):
        if reference := slope(outcomes[-1], rate, f"{name} = {rate:.4f}", colours(outcomes)[-1], dash):
            _against_work([reference], outcomes[-1], outcomes[-1].size if relative else 1.0)
            traces.append(reference)
    measured = any(outcome.report.errors is not None for outcome in outcomes)
    if measured:
        traces += [
            line([None], [None], "predicted slope", GREY, "dash", 1.5)
            if straight or not any(outcome.report.curve for outcome in outcomes)
            else line(
                [None], [None], "prediction, from its start", GREY, "dot", 1.8, mode="lines+markers", marker=_START
            ),
            ringed([None], [None], "identification", GREY, size=10),
        ]
    if any(outcome.report.forecast for outcome in outcomes):
        traces.append(line([None], [None], "forecast", GREY, "dash", 1.5))
    if restarts := any(outcome.run.rejections.size for outcome in outcomes):
        traces.append(dots([None], [None], "rejection", GREY, "x-thin-open", 7))
    horizontal = axis("steps, with the rejected ones" if restarts else "iteration k", rangemode="nonnegative")
    vertical = log_axis((ERROR + " / ‖x*‖" * relative) if measured else STEP)
    if in_place:
        horizontal["range"], vertical["range"] = across, decades
    return figure(title, traces, height, xaxis=horizontal, yaxis=vertical, legend_rows=1 if in_place else None)


def with_slopes(outcome: Outcome, rates: Mapping[str, float], height: int = 340) -> Chart:
    """One run, with competing predictions drawn from the same point."""
    report = outcome.report
    assert report.errors is not None
    first = report.fit_window[0] if report.fit_window else 0
    level, floor = float(report.errors[first:].max()), max(float(report.errors[-1]), 1e-300)
    across, decades = error_axes([outcome])
    traces = [curve(report.errors, "observed", colours([outcome])[0], log=True, width=3)]
    for row, ((name, rate), colour) in enumerate(zip(rates.items(), (RED, PINK), strict=False)):
        last = first + np.log(floor / level) / np.log(rate) if 0 < rate < 1 - 1e-9 and level > 0 else np.inf
        k = np.array([first, min(last, outcome.run.n_iter)])
        traces.append(line(k, level * min(rate, 1.0) ** (k - first), name, colour, "dash"))
        traces.append(text(0, 10 ** (decades[0] + 2.2 - 1.2 * row), f"  {name}: {rate:.5f}", colour, "middle right"))
    layout = {"xaxis": axis("iteration k", range=across), "yaxis": log_axis(ERROR, range=decades)}
    return figure("Predicted against observed", traces, height, None, **layout)
