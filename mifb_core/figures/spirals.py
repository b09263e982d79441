"""Lines and spirals: the late path of a run, and the response to complex modes."""

import numpy as np

from mifb_core.display import angle_text, mode_text, rate_text
from mifb_core.figures import theme
from mifb_core.figures.paper_regions import level_lines
from mifb_core.figures.theme import BLUE, GREEN, GREY, RED, Chart, dots, faded, figure, line
from mifb_core.solver.method import Method, history_weights
from mifb_core.studies.trajectory import Trajectory
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_directions import response, slowest_first
from mifb_core.theory.local.roots import largest_root

_TURN = np.exp(1j * np.linspace(-np.pi, np.pi, 121))
_RING_DECADES = 3
_LEVELS = 0.5, 0.7, 0.9
_GRID = 61  # Enough for smooth contours, and quick enough for a drag.
_BORDER = 0.15  # Of the modes' extent, on each side.


def trajectory_figure(found: Trajectory, height: int = 400) -> Chart:
    """The distance from the centre is logarithmic, so that every turn stays visible."""
    points, reach = found.points, float(np.abs(found.points).max())
    first = np.ceil(found.decades_at_centre) - found.decades_at_centre + _RING_DECADES - 1.0
    rings = np.arange(first, reach + 1.0, _RING_DECADES)[:, None] * np.append(_TURN, np.nan)
    traces = [
        line(rings.real.ravel(), rings.imag.ravel(), "size of the error", faded(GREY, 0.4), "dot", 1),
        line(points.real, points.imag, "", faded(BLUE, 0.6), width=1.2),
        dots(points.real, points.imag, "iterates", BLUE, size=4, hoverinfo="text", text=[f"k = {k}" for k in found.ks]),
        theme.ringed(points.real[:1], points.imag[:1], f"k = {found.ks[0]}", GREEN, size=10),
        theme.ringed([0.0], [0.0], "limit", RED, "star", 13),
    ]
    for radius in np.abs(rings[:, 0]):
        error = f"1e{found.decades_at_centre + radius:.0f}"
        traces.append(theme.text(-radius * np.sqrt(0.5), radius * np.sqrt(0.5), f"<b>{error}</b>", GREY))
    extent = (-1.1 * reach, 1.1 * reach)
    layout = theme.equal_axes(*found.axes, extent, extent, showticklabels=False)
    layout["yaxis"] |= {"showticklabels": False, "showgrid": False}
    title = f"Turns {angle_text(found.observed_angle)} a step; predicted {angle_text(found.predicted_angle)}"
    return figure(title if found.observed_angle is not None else "The late path", traces, height, None, **layout)


def complex_response_figure(local: Linearisation, method: Method, height: int = 400) -> Chart:
    """Contours of ρ(h) over the plane of modes, with the problem's own as dots."""
    (_, a, b), modes = method.limit, local.modes
    if not len(modes):
        return theme.message("The response ρ(h)", "Every direction is flat at this limit.", height)
    # The window does not follow γ up to 1, so that the dots move in it.
    size = float(np.abs(modes).max()) * max(1.0 / local.step, 1.0)
    across = min(float(modes.real.min()), 0.0) - _BORDER * size, (1.0 + 3 * _BORDER) * size
    half = max(0.5 * size, float(modes.imag.max())) + _BORDER * size
    xs, ys = np.linspace(*across, _GRID), np.linspace(-half, half, _GRID)
    grid = xs + 1j * ys[:, None]
    rates = np.abs(largest_root(history_weights(a) - grid[..., None] * history_weights(b)))
    traces = [
        line(*level_lines(xs, ys, rates, level), f"ρ = {level:g}", faded(GREEN, 1.2 - level), width=1.5)
        for level in _LEVELS
    ]
    traces.append(line(*level_lines(xs, ys, rates, 1.0), "ρ = 1", RED, width=2.5))
    own = np.abs(response(a, b, modes))
    hover = [f"h = {mode_text(h)}<br>ρ(h) = {rate:.4f}" for h, rate in zip(modes, own, strict=True)]
    name = "the problem's modes" if local.hessian.dense else "its slowest modes"
    traces.append(dots(modes.real, modes.imag, name, BLUE, size=7, hoverinfo="text", text=hover))
    setter = modes[slowest_first(local, a, b)[0]]
    traces.append(theme.ringed([setter.real] * 2, [setter.imag, -setter.imag], "", RED, size=12))
    title = f"The response: ρ = {rate_text(float(own.max()))} at h = {mode_text(setter)}"
    layout = theme.equal_axes("mode h: Re", "Im", across, (-half, half))
    return figure(title, traces, height, legend_rows=3, **layout)
