"""What a run has learnt: its steps, its weights, and its errors against the bound of constant weights."""

from itertools import cycle
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.slices import axis_labels
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR, colours
from mifb_core.figures.theme import GREY, RED, Chart, Trace, axis, curve, figure, line
from mifb_core.studies.gain import chebyshev_rate, longest_step
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.reporting.work import TOLERANCE

_FEW_DECADES = 1e4
_WEIGHT_TICKS = np.array([-1e4, -1e3, -100, -10, -1, 0, 1, 10, 100, 1e3, 1e4])


def _shown_steps(outcome: Outcome) -> int:
    """Beyond its work, a run learns from its rounding."""
    run, report = outcome.run, outcome.report
    return max(run.n_iter if report.work is None else int(np.searchsorted(run.work, report.work)), 1)


def _identification(outcome: Outcome, low: float, high: float) -> list[Trace]:
    k = outcome.report.identified_at
    return [line([k, k], [low, high], "identification", GREY, "dot", 1.5)] if k else []


def _marks(low: float, high: float) -> dict[str, Any]:
    """Plotly's own would overlap on a logarithmic axis of a decade or two."""
    ticks = np.outer(10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high)), [1, 3]).ravel()
    return {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]} if high < _FEW_DECADES * low else {}


def steps_figure(outcome: Outcome, height: int = 340) -> Chart:
    count, longest = _shown_steps(outcome), longest_step(outcome)
    steps = outcome.run.used.step[:count]
    traces = [curve(steps, "γ<sub>k</sub>", colours([outcome])[0]), line([0, count], [1, 1], "1/L", GREY, "dash", 1.5)]
    traces[0]["line"]["shape"] = "hv"
    if longest:
        traces.append(line([0, count], [longest] * 2, "longest stable step at the limit", RED, "dash", 1.5))
    low, high = min(steps.min(), 1.0) / 1.5, max(steps.max(), longest or 1.0, 1.0) * 2.0
    vertical = theme.log_axis("γ<sub>k</sub> over 1/L", range=np.log10([low, high]).tolist(), **_marks(low, high))
    traces += _identification(outcome, low, high)
    return figure("The step that was found", traces, height, legend_rows=2, xaxis=axis("iteration k"), yaxis=vertical)


def weights_figure(outcome: Outcome, height: int = 340) -> Chart:
    """On a scale that is even up to 1 and logarithmic beyond, since the weights span decades with both signs."""
    weights = np.arcsinh(outcome.run.used.a[: _shown_steps(outcome)])
    names = axis_labels(weights.shape[1]).values()
    traces = [
        curve(values, name, colour, width=1.5, hoverinfo="skip")
        for values, name, colour in zip(weights.T, names, cycle(theme.SERIES), strict=False)
    ]
    reach = 1.1 * max(float(np.abs(weights).max()), 1.0)
    ticks = {"tickvals": np.arcsinh(_WEIGHT_TICKS), "ticktext": [f"{tick:g}" for tick in _WEIGHT_TICKS]}
    vertical = axis("weight", range=[-reach, reach]) | ticks
    traces += _identification(outcome, -reach, reach)
    return figure(
        "The weights that were learnt", traces, height, legend_rows=3, xaxis=axis("iteration k"), yaxis=vertical
    )


def learnt_figure(other: Outcome, learnt: Outcome, stacked: bool, height: int = 420) -> Chart:
    """Both errors down to where work is counted, beside the weights."""
    weights, second = weights_figure(learnt), {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
    traces = []
    for each, colour in zip((other, learnt), (GREY, theme.BLUE), strict=True):
        assert each.report.errors is not None
        last = _shown_steps(each) + 1
        traces.append(line(each.run.work[:last], each.report.errors[:last] / each.size, each.name, colour))
    longest = max(trace["x"][-1] for trace in traces)
    traces.append(line([0, longest], [TOLERANCE] * 2, "work is counted to here", RED, "dash", 1.5))
    left, right = theme.panels(stacked, 0.52)
    layout = {
        "xaxis": axis("steps", domain=left["x"]),
        "yaxis": theme.log_axis("relative error", domain=left["y"], range=[-10, 0.5]),
        "xaxis2": axis("iteration k", domain=right["x"], anchor="y2"),
        "yaxis2": weights.layout["yaxis"] | {"domain": right["y"], "anchor": "x2", "automargin": True},
    }
    return figure("", [*traces, *(trace | second for trace in weights.data)], height + 140 * stacked, None, **layout)


def bound_figure(outcome: Outcome, errors: Array, rate: float, height: int) -> Chart:
    title = "Against the Chebyshev bound"
    first, last = outcome.report.identified_at or 0, _shown_steps(outcome)
    ks = np.array([first, max(last, first + 1)])
    traces = [
        curve(errors[: last + 1], theme.plotly_text(outcome.name), colours([outcome])[0], log=True, width=3),
        line(ks, errors[first] * rate ** (ks - first), f"best constant parameters, {rate:.3f}", RED, "dash", 1.5),
    ]
    top = np.log10(errors.max() or 1.0)
    vertical = theme.log_axis(ERROR, range=[top - 11.0, top + 0.5])
    return figure(title, traces, height, legend_rows=2, xaxis=axis("iteration k"), yaxis=vertical)


def adapted_charts(outcome: Outcome, height: int) -> dict[str, Chart]:
    """Two or three, by the rules that are on."""
    method = outcome.run.method
    charts = {"steps_found": steps_figure(outcome, height)} if method.search else {}
    charts |= {"weights_learnt": weights_figure(outcome, height)} if method.learn else {}
    if (errors := outcome.report.errors) is not None and (rate := chebyshev_rate(outcome)):
        charts["chebyshev_bound"] = bound_figure(outcome, errors, rate, height)
    return charts
