"""Single steps in the plane, taken apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.convergence import colours as colours_of
from mifb_core.figures.landscape import (
    FIRST,
    SECOND,
    landscape,
    path_of,
    polygon_traces,
    square_axes,
    start_mark,
    trail,
)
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
from mifb_core.status import Status
from mifb_core.studies.anatomy import Anatomy, rejected_point
from mifb_core.studies.guarantee_zones import Window
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.planar_critical_points import CriticalPoint
from mifb_core.theory.reporting.identification import forward_points

_SECOND_PANEL: Trace = {"xaxis": "x2", "yaxis": "y2"}
_RESTART_STEPS = 60
_LABEL_OFFSETS = ((20, -40), (-40, 30), (-10, 45), (40, -30))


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
        trail(step.past, "earlier steps", GREY),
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
    layout = theme.equal_axes(FIRST, SECOND, wide, high)
    return figure(f"The step from k = {step.k}", traces, height, None, annotations=notes, **layout)


def _segments(starts: Array, ends: Array, name: str, colour: str, dash: str = "solid", **options: Any) -> Trace:
    points = np.stack((starts, ends, np.full_like(starts, np.nan)), axis=1).reshape(-1, 2)
    return line(points[:, 0], points[:, 1], name, colour, dash, hoverinfo="skip", **options)


def splitting_figure(outcome: Outcome, steps: int, height: int = 420) -> Chart:
    """The first steps of FB, each as its gradient step and its prox."""
    run, window = outcome.run, ((-0.3, 4.1), (-0.5, 2.1))
    path = run.iterates()[: steps + 1]
    forward = np.array([z for _, z, _ in forward_points(run, range(1, steps + 1))])
    traces = [
        *landscape(run.problem, (), window),
        _segments(path[:-1], forward, "forward: the gradient step", ORANGE, width=3),
        _segments(forward, path[1:], "backward: the prox", BLUE, width=3),
        theme.ringed(path[1:, 0], path[1:, 1], "iterates", RED, size=9),
        theme.ringed(run.x[:1], run.x[1:], "limit", PINK, "star", 14),
        start_mark(run.x0),
    ]
    return figure("", traces, height, None, **square_axes(*window))


def _beside_plane(stacked: bool, window: Window, across: dict[str, Any], upwards: dict[str, Any]) -> dict[str, Any]:
    """The axes of the plane, and of a second panel."""
    left, right = theme.panels(stacked, 0.48)
    layout = square_axes(*window, domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    return layout | {
        "xaxis2": across | {"domain": right["x"], "anchor": "y2"},
        "yaxis2": upwards | {"domain": right["y"], "anchor": "x2"},
    }


def restart_figure(outcome: Outcome, points: Sequence[CriticalPoint], stacked: bool, height: int = 420) -> Chart:
    """A run in the plane and its Φ over k, with the steps that restart rejected."""
    run, colour, window = outcome.run, colours_of([outcome])[0], ((-3.0, 5.0), (-3.5, 4.0))
    path, ks = path_of(outcome)[: _RESTART_STEPS + 1], run.restarts[run.restarts <= _RESTART_STEPS]
    rejected = np.reshape([rejected_point(run, k) for k in ks], (-1, 2))
    heights = run.problem.objective(rejected)
    traces = [
        *landscape(run.problem, points, window),
        trail(path, "the run", colour),
        _segments(path[ks - 1], rejected, "", RED, "dot"),
        dots(rejected[:, 0], rejected[:, 1], "rejected step", RED, "x", 10),
        start_mark(run.x0),
        theme.curve(run.objective[: len(path)], "", colour, log=True, width=3, **_SECOND_PANEL),
        _segments(np.c_[ks - 1, run.objective[ks - 1]], np.c_[ks, heights], "", RED, "dot", **_SECOND_PANEL),
        dots(ks, heights, "", RED, "x", 10, **_SECOND_PANEL),
    ]
    across, upwards = axis("iteration k", range=[0, _RESTART_STEPS]), theme.log_axis("Φ", range=[-9, 3])
    return figure("", traces, height + 120 * stacked, None, **_beside_plane(stacked, window, across, upwards))


def cycle_figure(outcome: Outcome, cycle: Array, stacked: bool, height: int = 420) -> Chart:
    """A run that starts on a counter-example's cycle: in the plane, and its first entry over k."""
    run, colour, steps = outcome.run, colours_of([outcome])[0], max(len(cycle), 24)
    past, k = run.first, np.arange(steps + 1)
    path = run.iterates()[np.minimum(k, run.n_iter)]
    _, forward, _ = next(forward_points(run, [1]))
    marks: Trace = {"mode": "lines+markers", "marker": {"size": 7, "color": colour}}
    earlier: Trace = {"mode": "lines+markers", "marker": {"size": 6, "color": GREY}}
    is_cycle = run.status is Status.CYCLING
    traces = [
        polygon_traces(run.problem)[1] | {"name": "the corners"},
        line(past[:, 0], past[:, 1], "the move before the start", GREY, "dash", **earlier),
        line(path[:, 0], path[:, 1], "the run", colour, width=3, **marks),
        _segments(np.vstack((path[0], forward)), np.vstack((forward, path[1])), "", BLUE, "dot"),
        dots(forward[:1], forward[1:], "first forward point", BLUE, "diamond"),
        start_mark(run.x0),
        line(np.arange(1 - len(past), 1), past[:, 0], "", GREY, "dash", **earlier, **_SECOND_PANEL),
        line(k, path[:, 0], "", colour, width=3, **marks, **_SECOND_PANEL),
        theme.text(0.0, 0.0, "<b>goes round for ever</b>" if is_cycle else "<b>stays put</b>", colour),
    ]
    across, upwards = axis("iteration k", range=[-2.5, 24.5]), axis(FIRST, range=[-1.3, 1.3])
    layout = _beside_plane(stacked, ((-1.4, 1.4), (-1.4, 1.4)), across, upwards)
    return figure("", traces, height + 120 * stacked, None, **layout)
