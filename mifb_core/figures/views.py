"""The views of one or several runs that `plot` offers."""

import re
from collections.abc import Sequence
from functools import lru_cache
from textwrap import wrap
from typing import Any

import numpy as np

from mifb_core.checks import InputError
from mifb_core.experiments.slices import Slice
from mifb_core.figures import theme
from mifb_core.figures.adapted import adapted_charts
from mifb_core.figures.convergence import colours, convergence
from mifb_core.figures.eigenvalues import spectrum_figure
from mifb_core.figures.explanations import EXPLANATIONS, Explanation, Subject, explanation
from mifb_core.figures.guarantee_map import guarantee_figure, guarantee_window, usual_plane
from mifb_core.figures.maps import predicted_figure
from mifb_core.figures.paper_regions import with_point
from mifb_core.figures.run_details import energies, inertia_used, manifold
from mifb_core.figures.theme import Chart, plotly_text
from mifb_core.solver.run import Run
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import rate_map
from mifb_core.theory.guarantees.classes import AnyClass, class_of
from mifb_core.theory.reporting.analysis import analyse

_HEIGHT = 400
_ABOVE, _BELOW = 40, 60
"""The pixels that a row leaves for its title and its axis."""


def view_of(named: Sequence[tuple[str, Run]], view: str, narrow: bool = False) -> Chart:
    """A `narrow` figure stacks its panels, and leaves its sentences to a caption."""
    outcomes = [Outcome(name, run, analyse(run)) for name, run in named]
    if view == "descent" and not all(run.problem.has_objective for _, run in named):
        raise InputError('A fixed-point iteration with no objective has no view "descent". Try "trajectory".')
    if view == "errors":
        return convergence(outcomes, height=_HEIGHT)
    if view == "identification" and len({each.run.problem.penalty.parts for each in outcomes}) == 1:
        return manifold(outcomes, _HEIGHT)
    if view == "region" and (plane := _common_plane(outcomes)):
        return _region(outcomes, plane)
    if view in EXPLANATIONS:
        names = ("modes", "direction") if view == "modes" and not narrow else (view,)
        found = [(each.name, explanation(name, Subject(each, stacked=narrow))) for each in outcomes for name in names]
        charts = [(name, each.chart if narrow else _with_sentence(each)) for name, each in found]
        return charts[0][1] if len(charts) == 1 else _rows(charts)
    if view == "inertia" and all(each.run.method.adapts for each in outcomes):
        return _rows([(each.name, chart) for each in outcomes for chart in adapted_charts(each, _HEIGHT).values()])
    draw = {
        "identification": lambda each: manifold([each], _HEIGHT),
        "spectrum": run_spectrum,
        "region": lambda each: _region([each], usual_plane(each.run.method, each.run.problem.words)),
        "inertia": lambda each: inertia_used(each, _HEIGHT),
        "descent": lambda each: energies(each, height=_HEIGHT),
    }[view]
    return draw(outcomes[0]) if len(outcomes) == 1 else _rows([(each.name, draw(each)) for each in outcomes])


def _with_sentence(found: Explanation) -> Chart:
    """A notebook has no caption, so it goes below the title."""
    lines = "<br>".join(map(plotly_text, wrap(found.sentence, 110)))
    if lines:
        found.chart.layout["title"]["text"] += f"<br><span style='font-size:12px'>{lines}</span>"
        found.chart.layout["title"]["pad"]["t"] += 14
        found.chart.layout["margin"]["t"] += 20 * lines.count("<br>") + 28
    return found.chart


def beside_baseline(outcome: Outcome, baseline: Outcome) -> list[Outcome]:
    """A run without inertia is its own baseline."""
    return [outcome] if outcome.name == outcome.run.problem.words.plain else [baseline, outcome]


def run_charts(outcome: Outcome, baseline: Outcome, within: AnyClass, window: Window, height: int) -> dict[str, Chart]:
    """The charts of one run beside FB."""
    outcomes = beside_baseline(outcome, baseline)
    if outcome.run.method.adapts:
        # No point of a map, and no one M, stands for such a run.
        between = dict(list(adapted_charts(outcome, height).items())[:2])
    else:
        between = {
            "guarantee": run_region(outcome, within, window, height)
            if within.has_test
            else predicted_region(outcome, baseline, window, height),
            "eigenvalues": run_spectrum(outcome, height),
        }
    charts = {"convergence": convergence(outcomes, height=height, in_place=True), **between}
    if outcome.run.problem.penalty.parts:
        charts["manifold"] = manifold(outcomes, height)
    return charts


def caveat(outcome: Outcome) -> str:
    """Why a run has no guarantee, although its point may lie in a zone that has one."""
    covered = outcome.report.guarantee
    if covered and covered.withdrawn:
        return "the run breaks an assumption"
    varies = covered and covered.restart and not covered.holds and not outcome.run.method.constant
    return "the step varies with k" if varies else ""


def run_region(outcome: Outcome, within: AnyClass, window: Window, height: int) -> Chart:
    own = within.name == class_of(outcome.run.problem).name or outcome.report.guaranteed
    why = caveat(outcome) or ("" if own else "not this problem's class")
    plane = usual_plane(outcome.run.method, outcome.run.problem.words)
    return guarantee_figure(plane, within, window, height=height, caveat=why)


def predicted_region(outcome: Outcome, baseline: Outcome, window: Window, height: int) -> Chart:
    """Where nothing can be guaranteed, the rates near the limit are all that a map can show."""
    plane = usual_plane(outcome.run.method, outcome.run.problem.words)
    if not (anchor := next((each for each in (baseline, outcome) if each.report.spectrum), None)):
        return theme.message("Predicted rate", "It needs a fixed point to predict at,<br>and none was found.", height)
    return with_point(_predicted_map(anchor, plane.canonical, window, height), plane)


@lru_cache(maxsize=4)
def _predicted_map(anchor: Outcome, plane: Slice, window: Window, height: int) -> Chart:
    xs, ys = (np.linspace(*span, 49).round(6) for span in window)
    within = class_of(anchor.run.problem)
    return predicted_figure(rate_map(anchor, plane, xs, ys), None, height=height, within=within, legend_rows=1)


def run_spectrum(outcome: Outcome, height: int = _HEIGHT) -> Chart:
    """The eigenvalues at the run's limit, or at its forecast."""
    report = outcome.report
    if found := report.spectrum or (report.forecast and report.forecast.spectrum):
        where = "" if report.spectrum else "at the forecast limit"
        return spectrum_figure(found, height=height, where=where, is_rate=report.rate_is_rho)
    if any(each.code in ("no_single_rate", "periodic_parameters") for each in report.findings):
        return theme.message(
            "Eigenvalues of M", "The parameters keep changing,<br>so no one M describes this run.", height
        )
    if outcome.run.is_capped:
        return theme.message(
            "Eigenvalues of M", "The online rule still caps the inertia,<br>so no one M describes this run.", height
        )
    lacks = "this run has none" if report.limit is None else "this limit has no smooth one to move on"
    return theme.message("Eigenvalues of M", f"M is built on the manifold of a limit,<br>and {lacks}.", height)


def _common_plane(outcomes: Sequence[Outcome]) -> Slice | None:
    """A plane that holds every method, if there is one and the problems are of one class."""
    methods = [each.run.method for each in outcomes]
    if len({(each.run.method.s, each.run.method.restart, class_of(each.run.problem)) for each in outcomes}) > 1:
        return None
    for axes in (*(usual_plane(method).axes for method in methods), ("a0", "step")):
        if len({Slice(method, axes).signature for method in methods}) == 1:
            return Slice(methods[0], axes, outcomes[0].run.problem.words.step)
    return None


def _region(outcomes: Sequence[Outcome], plane: Slice) -> Chart:
    within, planes = class_of(outcomes[0].run.problem), [plane.through(each.run.method) for each in outcomes]
    windows = [guarantee_window(each, within) for each in planes]
    x, y = ((min(low for low, _ in spans), max(high for _, high in spans)) for spans in zip(*windows, strict=True))
    constant = plane.through(plane.method_at(*plane.here))
    chart = guarantee_figure(constant, within, (x, y), height=_HEIGHT + 60, compact=False)
    chart.data = [trace for trace in chart.data if trace.get("meta") not in ("handle", "click")]
    for outcome, each, colour in zip(outcomes, planes, colours(outcomes), strict=True):
        # The energy test and the cycles are about constant parameters.
        varies = outcome.run.phases or not outcome.run.method.constant
        name = plotly_text(outcome.name) + (": varies with k, so the zones do not apply" if varies else "")
        x_at, y_at = each.here
        chart.data.append(theme.ringed([x_at], [y_at], name, colour, size=14, showlegend=False))
        chart.data.append(theme.text(x_at, y_at + 0.02 * (y[1] - y[0]), name, colour, "top center"))
    return chart


def _renumbered(item: dict[str, Any], offset: int) -> dict[str, Any]:
    """A trace, shape or axis, with each axis that it refers to moved on by `offset`."""

    def moved(reference: Any) -> Any:
        found = re.fullmatch(r"([xy])(\d?)", str(reference))
        return f"{found[1]}{_suffix(int(found[2] or 1) + offset)}" if found else reference

    keys = ("xaxis", "yaxis", "xref", "yref", "anchor", "scaleanchor", "overlaying")
    return {key: moved(value) if key in keys else value for key, value in item.items()}


def _suffix(number: int) -> str:
    return "" if number == 1 else str(number)


def _rows(charts: Sequence[tuple[str, Chart]]) -> Chart:
    """Charts of up to two panels, one below the other. The legend names each kind of trace once."""
    height = sum(chart.layout["height"] for _, chart in charts)
    layout: dict[str, Any] = {"annotations": [], "shapes": []}
    layout |= next(({"coloraxis": chart.layout["coloraxis"]} for _, chart in charts if "coloraxis" in chart.layout), {})
    traces, top, in_legend = [], 1.0, set()
    for row, (name, chart) in enumerate(charts):
        offset, share = 2 * row, chart.layout["height"] / height
        domain = [top - share + _BELOW / height, top - max(_ABOVE, chart.layout["margin"]["t"]) / height]
        for key, options in chart.layout.items():
            if found := re.fullmatch(r"([xy])axis(\d?)", key):
                placed = {"anchor": "y" if found[1] == "x" else "x"} | options | {"automargin": True}
                if found[1] == "y" and "overlaying" not in options:
                    placed["domain"] = np.interp(options.get("domain", [0, 1]), [0, 1], domain).tolist()
                layout[f"{found[1]}axis{_suffix(int(found[2] or 1) + offset)}"] = _renumbered(placed, offset)
        for trace in chart.data:
            first = trace.get("showlegend") and trace["name"] not in in_legend
            in_legend |= {trace["name"]} if first else set()
            traces.append(_renumbered({"xaxis": "x", "yaxis": "y"} | trace, offset) | {"showlegend": bool(first)})
        layout["shapes"] += [
            _renumbered({"xref": "x", "yref": "y"} | box, offset) for box in chart.layout.get("shapes", ())
        ]
        layout["annotations"] += [note | {"y": sum(domain) / 2} for note in chart.layout.get("annotations", ())]
        title = f"<b>{plotly_text(name)}</b>: {chart.layout['title']['text']}"
        place: dict[str, Any] = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom", "yshift": 6}
        layout["annotations"].append(theme.label(0, domain[1], title, font={"size": 15}, align="left", **place))
        top -= share
    return theme.figure("", traces, height + 40, None, **layout)
