"""The Playground's charts: paths beside their errors, and basins of attraction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR, STEP, error_axes, named_in_place, no_limit
from mifb_core.figures.convergence import colours as colours_of
from mifb_core.figures.landscape import (
    SETS_START,
    backdrop,
    landscape,
    path_of,
    square_axes,
    start_mark,
    trail,
)
from mifb_core.figures.maps import categories
from mifb_core.figures.theme import (
    Chart,
    Trace,
    axis,
    figure,
)
from mifb_core.problems.base import AnyProblem
from mifb_core.studies.basins import Basins
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.planar_critical_points import CriticalPoint

_OPENING_STEP = 20
_FRAMES = 80
_LONGEST_BESIDE = 8  # Times the steps of the run with inertia.


def start_figure(problem: AnyProblem, x0: Array, window: Window, height: int, movable: bool = False) -> Chart:
    """For a start from which no run can begin. A click chooses another."""
    traces = [*landscape(problem, (), window, movable), start_mark(x0) | {"meta": "handle"}]
    return figure("", traces, height, None, meta=SETS_START, **square_axes(*window))


def playground_figure(
    outcomes: Sequence[Outcome],
    points: Sequence[CriticalPoint],
    window: Window,
    stacked: bool = False,
    height: int = 600,
    player: bool = True,
    movable: bool = False,
) -> Chart:
    """The paths beside their error curves, with a player that moves both. A click chooses x₀."""
    paths, colours = [path_of(outcome) for outcome in outcomes], colours_of(outcomes)
    errors = [outcome.run.delta if outcome.report.errors is None else outcome.report.errors for outcome in outcomes]
    last = max(len(path) for path in paths) - 1
    # Every early step gets a frame; later ones, where little moves, are skipped more and more.
    shown = np.union1d(
        np.arange(min(last, 40) + 1), np.geomspace(min(last, 40) or 1, last or 1, _FRAMES - 40).round().astype(int)
    )
    # The player opens a few steps in, where the lead of one run over the other shows.
    opening = min(last, _OPENING_STEP)
    second: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}

    def heads(k: int) -> list[Trace]:
        traces = []
        for path, error, colour in zip(paths, errors, colours, strict=True):
            at = min(k, len(path) - 1)
            traces.append(theme.ringed(path[at, :1], path[at, 1:], "", colour, size=15))
            traces.append(theme.ringed([at], [error[at] if error[at] > 0 else None], "", colour, size=13, **second))
        return traces

    across, decades = error_axes(outcomes)
    # Beside a far slower FB, the run of interest would be a vertical line.
    if outcomes[-1].run.status.has_limit:
        across = [0, min(across[1], _LONGEST_BESIDE * max(outcomes[-1].run.n_iter, _OPENING_STEP))]
    first, measured = outcomes[0].run, any(outcome.report.errors is not None for outcome in outcomes)
    traces = [*landscape(first.problem, points, window, movable), start_mark(first.x0) | {"meta": "handle"}]
    images = [backdrop(first.problem, window)] if player and not movable else []
    traces = traces[len(images) :]
    for outcome, path, error, colour in zip(outcomes, paths, errors, colours, strict=True):
        name = outcome.name + no_limit(outcome).removesuffix("" if measured else " (step length)")
        share = 0.7 if outcome is outcomes[0] else 0.3
        traces += [
            trail(path, outcome.name, colour, window) | {"showlegend": False},
            theme.curve(error, "", colour, log=True, **second),
        ]
        traces.append(named_in_place(error, name, colour, share, 0.9 * across[1], decades[1] + 1, **second))
    moving = list(range(len(traces), len(traces) + 2 * len(outcomes)))
    frames = [{"name": str(i), "data": heads(int(k)), "traces": moving} for i, k in enumerate(shown if player else ())]
    xs, ys = (theme.round_ticks(*span) for span in window)
    traces += [*heads(opening), theme.click_layer(xs, ys, "start at (%{x:.6~g}, %{y:.6~g})")]
    left, right = theme.panels(stacked, 0.61)
    right["y"] = right["y"] if stacked else [0.3, 0.76]
    layout = square_axes(*window, domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2", range=across)
    layout["yaxis2"] = theme.log_axis(
        ERROR if measured else STEP, domain=right["y"], anchor="x2", range=[decades[0], decades[1] + 1]
    )
    layout |= theme.scrubber([str(k) for k in shown], opening, "k = ", play=True) if player else {}
    if not stacked:
        # The player and the legend stand in the error's column, which leaves the whole height to the landscape.
        # The margins hold the usual labels, since Plotly draws all the contours again each time it must widen one.
        layout["margin"] = {"l": 52, "r": 16, "t": 16, "b": 60}
        layout["legend"] = {"x": 0.66, "y": 0.17, "yanchor": "top", "font": {"size": 11}, "bgcolor": "rgba(0,0,0,0)"}
        for slider, menu in zip(layout.get("sliders", ()), layout.get("updatemenus", ()), strict=True):
            slider |= {"x": 0.66, "len": 0.34, "y": 0.78, "pad": {"b": 0, "l": 0}}
            menu |= {"x": 0.66, "y": 1.0, "yanchor": "top", "pad": {}}
    return figure("", traces, height + 220 if stacked else height, frames, meta=SETS_START, images=images, **layout)


def basins_figure(found: Basins, index: int, name: str, height: int = 460) -> Chart:
    """Each start by the limit that method `index` reaches from it. Blank starts reach none."""
    labels, count = found.labels[index], len(found.limits)
    final = np.where(labels >= 0, np.append(found.objectives, np.nan)[labels.clip(min=-1)], np.nan)
    traces, lowest = categories(found.xs, found.ys, labels, count), found.lowest
    x, y = found.limits.T
    if count > lowest:
        name_of_rest = "other limits" if lowest else "limits, all of one Φ"
        traces.append(theme.ringed(x[lowest:], y[lowest:], name_of_rest, "#333", size=8, hoverinfo="skip"))
    if lowest:
        traces.append(theme.ringed(x[:lowest], y[:lowest], "lowest Φ", "#333", "star", 15, hoverinfo="skip"))
    words = theme.worded(final, "final Φ = %.4g", "no limit")
    traces.append(theme.click_layer(found.xs, found.ys, "from (%{x:.6~g}, %{y:.6~g})<br>%{text}", words))
    share = np.mean((labels >= 0) & (labels < (lowest or count)))
    title = f"{name}: {share:.0%} reach {'the lowest Φ' if lowest else 'a limit'}"
    return figure(title, traces, height, None, meta=SETS_START, **square_axes(found.xs[[0, -1]], found.ys[[0, -1]]))
