"""Pictures of problems in two variables."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.plane_spec import EXTENT
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR, error_axes, named_in_place, no_limit
from mifb_core.figures.convergence import colours as colours_of
from mifb_core.figures.maps import categories
from mifb_core.figures.theme import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    Chart,
    Trace,
    axis,
    dots,
    faded,
    figure,
    label,
    line,
)
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.polygon import roots_of_unity
from mifb_core.problems.problem import Problem
from mifb_core.solver.status import Status
from mifb_core.studies.anatomy import Anatomy
from mifb_core.studies.basins import Basins
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.critical import CriticalPoint

_SQUARE = (-EXTENT, EXTENT)
_FIRST, _SECOND = "first entry of x", "second entry of x"
_SETS_START = {"axes": ("x1", "x2")}
_OPENING_STEP = 20
_FRAMES = 80
_CYCLE_EXTENT = 2.2
_LABEL_OFFSETS = ((20, -40), (-40, 30), (-10, 45), (40, -30))
_PATH_POINTS = 600


def polygon_traces(problem: Problem) -> list[Trace]:
    """What a counter-example is made of: the polygon P of its loss, and the set that its penalty allows."""
    assert problem.loss.polygon is not None
    period, vertex = problem.loss.polygon
    ring = roots_of_unity(period)[np.arange(period + 1) % period]
    corners = vertex * (ring @ [1, 1j])
    allowed = dots(ring[:, 0], ring[:, 1], "the points that R allows", GREEN, "circle-open", 13 if period < 30 else 8)
    if not problem.penalty.weak_convexity:
        allowed = line(
            ring[:, 0], ring[:, 1], "the polygon that R allows", GREEN, fill="toself", fillcolor=faded(GREEN, 0.12)
        )
    return [
        line(corners.real, corners.imag, "F's polygon P", PINK, "dash", hoverinfo="skip"),
        allowed | {"hoverinfo": "skip"},
    ]


def cycle_figure(outcome: Outcome, cycle: Array, stacked: bool, height: int = 420) -> Chart:
    """A run that starts on a counter-example's cycle: in the plane, and its first entry over k."""
    run, colour, steps = outcome.run, colours_of([outcome])[0], max(3 * len(cycle), 24)
    ring, past = np.vstack((cycle, cycle[:1])), cycle[-2:]
    path = run.iterates()[np.minimum(np.arange(steps + 1), run.n_iter)]
    path, k = np.vstack((past, path)), np.arange(-len(past), steps + 1)
    marks: Trace = {"mode": "lines+markers", "marker": {"size": 7, "color": colour}}
    second: Trace = {"xaxis": "x2", "yaxis": "y2"}
    traces = [
        polygon_traces(run.problem)[1] | {"showlegend": False},
        line(ring[:, 0], ring[:, 1], "the cycle", GREY, "dash", hoverinfo="skip"),
        line(path[:, 0], path[:, 1], "the run", colour, width=3, **marks),
        theme.ringed(path[2:3, 0], path[2:3, 1], "start", RED, "square", 13),
        line(k, cycle[k % len(cycle), 0], "", GREY, "dash", **second),
        line(k, path[:, 0], "", colour, width=3, **marks, **second),
        theme.text(0.0, 0.0, "<b>goes round for ever</b>" if run.status is Status.CYCLING else "<b>stops</b>", colour),
    ]
    left, right = theme.panels(stacked, 0.45)
    layout = _plane_axes((-1.3, 1.3), (-1.3, 1.3), domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2", range=[-2.5, 24.5])
    layout["yaxis2"] = axis(_FIRST, domain=right["y"], anchor="x2", range=[-1.3, 1.3])
    return figure("", traces, height, None, **layout)


def usual_window(problem: Problem) -> Window:
    side = (-_CYCLE_EXTENT, _CYCLE_EXTENT) if problem.loss.polygon else _SQUARE
    return side, side


def window_around(outcome: Outcome) -> Window:
    """A square that holds this run."""
    path = outcome.run.iterates()[: 2 if outcome.run.status is Status.DIVERGED else None]
    path = path if (ahead := outcome.report.forecast) is None else np.vstack((path, ahead.limit))
    half = float(f"{0.9 * np.ptp(path, axis=0).max() or 1.0:.2g}")
    x, y = ((path.max(axis=0) + path.min(axis=0)) / 2).round(1 - int(np.floor(np.log10(half)))).tolist()
    return (x - half, x + half), (y - half, y + half)


@lru_cache(maxsize=8)
def _heights(problem: Problem, window: Window) -> tuple[Array, Array, Array]:
    # An even count keeps the grid off the axes, where ℓ0 jumps.
    xs, ys = (np.linspace(*span, 60 if problem.custom else 80) for span in window)
    function = problem.loss.value if problem.loss.polygon else problem.objective
    with np.errstate(all="ignore"):
        values = function(np.stack(np.meshgrid(xs, ys), axis=-1))
    values = np.where(np.isfinite(values), values, np.nan)
    heights = np.sqrt(values - np.fmin.reduce(values, axis=None))
    return xs, ys, (np.sqrt(heights) if problem.custom else heights).astype(np.float32)


def _landscape(problem: Problem, points: Sequence[CriticalPoint], window: Window) -> list[Trace]:
    (xs, ys, height), cycle = _heights(problem, window), bool(problem.loss.polygon)
    shade = {"colorscale": [[0, faded(theme.SKY, 0.4)], [1, faded(theme.SKY, 0.0)]], "showscale": False}
    lines = {"line": {"color": faded(GREY, 0.45), "width": 0.7}, "contours": {"coloring": "heatmap"}, "ncontours": 18}
    traces: list[Trace] = [{"type": "contour", "x": xs, "y": ys, "z": height, "hoverinfo": "skip", **shade, **lines}]
    if cycle:
        traces += polygon_traces(problem)
    elif isinstance(problem.penalty, Separable):
        name = (
            f"axes: Φ drops by {problem.penalty.weight:g}" if problem.penalty.piecewise_constant else "axes: kinks of R"
        )
        cross = [*window[0], None, 0, 0], [0, 0, None, *window[1]]
        traces.append(line(*cross, name, faded(GREEN, 0.55), width=4, hoverinfo="skip"))
    kinds = (
        ("minimum", "star", 12, lambda point: point.minimum and point.fixed),
        ("minimum that this γ skips", "star-open", 9, lambda point: point.minimum and not point.fixed),
        ("saddle or maximum", "x-thin-open", 7, lambda point: not point.minimum),
    )
    for name, symbol, size, belongs in kinds:
        if chosen := [point.x for point in points if belongs(point)]:
            traces.append(
                dots([x[0] for x in chosen], [x[1] for x in chosen], name, PINK, symbol, size, hoverinfo="skip")
            )
    return traces


def _path(outcome: Outcome) -> Array:
    # Far outside the picture only the direction matters, and huge coordinates break the drawing.
    path = np.concatenate(list(islice(outcome.run.blocks(), 8)))[:_PATH_POINTS]
    far = 100 * max(EXTENT, np.abs(path[:2]).max(), np.abs(outcome.run.x).max() * outcome.run.status.has_limit)
    return path / np.maximum(np.abs(path).max(axis=1, keepdims=True) / far, 1.0)


def _trail(path: Array, name: str, colour: str) -> Trace:
    marks: Trace = {"mode": "lines+markers", "marker": {"size": 4, "color": colour}}
    # Points that would be drawn on top of the last one are left out.
    apart = np.flatnonzero(np.abs(path - path[-1]).max(axis=1) > 1e-3 * np.abs(path - path[-1]).max())
    path = np.vstack((path[: apart.max(initial=0) + 1], path[-1:]))
    return line(path[:, 0], path[:, 1], name, colour, hoverinfo="skip", **marks)


def _start(outcome: Outcome) -> Trace:
    # As lists, since the browser reads them to find the point under the hand.
    x, y = outcome.run.x0.tolist()
    return theme.ringed([x], [y], "start x₀", RED, "square", 13, hoverinfo="skip")


def paths_figure(
    outcomes: Sequence[Outcome],
    points: Sequence[CriticalPoint],
    steps: int | None = None,
    height: int = 420,
    square: tuple[float, float] | None = None,
) -> Chart:
    """The contours of Φ around the origin, with each run's path up to iteration `steps` and a dot where it is then."""
    window = (square, square) if square else (_SQUARE, (-2.7, 2.3))
    traces = _landscape(outcomes[0].run.problem, points, window)
    paths = [_path(outcome)[: steps and steps + 1] for outcome in outcomes]
    for outcome, path, colour in zip(outcomes, paths, colours_of(outcomes), strict=True):
        traces.append(_trail(path, outcome.name, colour))
    traces += [
        theme.ringed(path[-1:, 0], path[-1:, 1], "", c, size=16)
        for path, c in zip(paths, colours_of(outcomes), strict=True)
    ]
    title = f"The first {steps} iterations" if steps else ""
    return figure(title, [*traces, _start(outcomes[0])], height, None, **_plane_axes(*window))


def _plane_axes(horizontal: Any, vertical: Any, **x_options: Any) -> dict[str, Any]:
    layout = theme.equal_axes(_FIRST, _SECOND, horizontal, vertical, **x_options)
    return {name: options | {"showgrid": False} for name, options in layout.items()}


def playground_figure(
    outcomes: Sequence[Outcome],
    points: Sequence[CriticalPoint],
    stacked: bool = False,
    height: int = 600,
    player: bool = True,
    window: Window | None = None,
) -> Chart:
    """The paths beside their error curves, with a player that moves both. A click chooses x₀."""
    paths, colours = [_path(outcome) for outcome in outcomes], colours_of(outcomes)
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
    window = window or usual_window(outcomes[0].run.problem)
    traces = [*_landscape(outcomes[0].run.problem, points, window), _start(outcomes[0]) | {"meta": "handle"}]
    for outcome, path, error, colour in zip(outcomes, paths, errors, colours, strict=True):
        name, share = outcome.name + no_limit(outcome), 0.7 if outcome is outcomes[0] else 0.3
        traces += [
            _trail(path, outcome.name, colour) | {"showlegend": False},
            theme.curve(error, "", colour, log=True, **second),
        ]
        traces.append(named_in_place(error, name, colour, share, 0.9 * across[1], decades[1] + 1, **second))
    moving = list(range(len(traces), len(traces) + 2 * len(outcomes)))
    frames = [{"name": str(i), "data": heads(int(k)), "traces": moving} for i, k in enumerate(shown if player else ())]
    xs, ys = (np.array([float(f"{tick:.6g}") for tick in np.linspace(*span, 81).round(12)]) for span in window)
    traces += [*heads(opening), theme.click_layer(xs, ys, "start at (%{x:.3~g}, %{y:.3~g})")]
    left, right = theme.panels(stacked, 0.61)
    right["y"] = right["y"] if stacked else [0.3, 0.76]
    layout = _plane_axes(*window, domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2", range=across)
    layout["yaxis2"] = theme.log_axis(ERROR, domain=right["y"], anchor="x2", range=[decades[0], decades[1] + 1])
    layout |= theme.scrubber([str(k) for k in shown], opening, "k = ", play=True) if player else {}
    if not stacked:
        # The player and the legend stand in the error's column, which leaves the whole height to the landscape.
        # The margins hold the usual labels, since Plotly draws all the contours again each time it must widen one.
        layout["margin"] = {"l": 52, "r": 16, "t": 16, "b": 60}
        layout["legend"] = {"x": 0.66, "y": 0.17, "yanchor": "top", "font": {"size": 11}, "bgcolor": "rgba(0,0,0,0)"}
        for slider, menu in zip(layout.get("sliders", ()), layout.get("updatemenus", ()), strict=True):
            slider |= {"x": 0.66, "len": 0.34, "y": 0.78, "pad": {"b": 0, "l": 0}}
            menu |= {"x": 0.66, "y": 1.0, "yanchor": "top", "pad": {}}
    return figure("", traces, height + 220 if stacked else height, frames, meta=_SETS_START, **layout)


def _arrows(path: Any, name: str, colour: str, dash: str = "solid") -> Trace:
    path = np.asarray(path)
    # A move at rounding level has no direction, so it gets no head.
    moves = np.linalg.norm(np.diff(path, axis=0), axis=1) > 1e-14 * np.abs(path).max()
    sizes = [0, *(12 * moves).tolist()]
    marker = {
        "symbol": "arrow",
        "angleref": "previous",
        "size": sizes,
        "color": colour,
        "opacity": 1,
        "line": {"width": 0},
    }
    return line(path[:, 0], path[:, 1], name, colour, dash, 2.5, mode="lines+markers", marker=marker)


def anatomy_figure(step: Anatomy, height: int = 480) -> Chart:
    """The inertial terms, the gradient step and the prox, as arrows."""
    y_a, y_b, x = step.path_a[-1], step.path_b[-1], step.past[-1]
    forward, apart = y_a + step.descent, not np.array_equal(y_a, y_b)
    everything = np.vstack((step.path_a, step.path_b, forward, y_b + step.descent, step.following))
    centre = (everything.max(axis=0) + everything.min(axis=0)) / 2
    half = max(0.75 * float(np.ptp(everything, axis=0).max()), 1e-9)
    traces = []
    if zone := step.dead_zone:
        far = float(np.abs(centre).max() + 10 * half + zone)
        across, along = [-zone, zone, zone, -zone, -zone], [-far, -far, far, far, -far]
        fill = {"fill": "toself", "fillcolor": faded(GREEN, 0.15), "hoverinfo": "skip"}
        traces.append(
            line([*across, None, *along], [*along, None, *across], "dead zone of the prox", GREEN, "solid", 0, **fill)
        )
    traces += [
        _trail(step.past, "earlier steps", GREY),
        _arrows(step.path_a, "inertia a", BLUE),
        *(
            [_arrows(step.path_b, "inertia b", PINK, "dot"), _arrows([y_b, y_b + step.descent], "", ORANGE, "dot")]
            if apart
            else []
        ),
        _arrows([y_a, forward], "−γ∇F(y<sub>b</sub>)", ORANGE),
        _arrows([forward, step.following], "prox", GREEN),
        theme.ringed([x[0], step.following[0]], [x[1], step.following[1]], "", RED, size=9),
    ]
    # Points that coincide share one label, and each label points in its own direction.
    named: dict[tuple[float, ...], list[str]] = {}
    for point, name in zip((x, y_b, y_a, step.following), ("x_k", "y_b", "y_a", "x_k+1"), strict=True):
        named.setdefault(tuple(point), []).append(f"{name[0]}<sub>{name[2:]}</sub>")
    leader: Trace = {"showarrow": True, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": GREY, "standoff": 5}
    notes = [
        label(point[0], point[1], " = ".join(names), font={"size": 17}, ax=across, ay=down, **leader)
        for (point, names), (across, down) in zip(named.items(), _LABEL_OFFSETS, strict=False)
    ]
    wide, high = centre[:, None] + half * np.array([[-1.3, 1.3], [-1, 1]])
    layout = theme.equal_axes(_FIRST, _SECOND, wide, high)
    return figure(f"The step from k = {step.k}", traces, height, None, annotations=notes, **layout)


def basins_figure(found: Basins, index: int, name: str, height: int = 460) -> Chart:
    """Each start by the limit that method `index` reaches from it. Blank starts reach none."""
    labels, count = found.labels[index], len(found.limits)
    final = np.append(found.objectives, [np.nan, np.nan])[labels]
    traces = categories(found.xs, found.ys, labels, count)
    if count:
        x, y = found.limits.T
        traces.append(theme.ringed(x[1:], y[1:], "other limits", "#333", size=8, hoverinfo="skip"))
        traces.append(theme.ringed(x[:1], y[:1], "lowest limit", "#333", "star", 15, hoverinfo="skip"))
    traces.append(
        theme.click_layer(found.xs, found.ys, "from (%{x:.2f}, %{y:.2f})<br>final Φ = %{customdata:.4g}", final)
    )
    title = f"{name}: {np.mean(labels == 0):.0%} reach the lowest limit"
    return figure(title, traces, height, None, meta=_SETS_START, **_plane_axes(found.xs[[0, -1]], found.ys[[0, -1]]))
