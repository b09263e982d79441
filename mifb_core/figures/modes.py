"""Why the error falls as it does: its modes, and the response ρ(h) of the method to each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.display import mode_text, rate_text
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR, error_axes
from mifb_core.figures.spirals import complex_response_figure
from mifb_core.figures.theme import BLUE, GREEN, GREY, ORANGE, PINK, RED, Chart, Trace, axis, dots, faded, figure, line
from mifb_core.solver.method import Method
from mifb_core.studies.error_by_mode import ErrorModes
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_directions import response, slowest_first
from mifb_core.theory.local.spectrum import decouples
from mifb_core.theory.tuning import SMALLER_MODES

MODE_COLOURS = (RED, BLUE, GREEN, PINK)
_TURN = np.linspace(-np.pi, np.pi, 361)
_MOST_TICKS = 300
_LARGEST_H = 4.0


def _curve(ks: Array, values: Array, name: str, colour: str, **options: Any) -> Trace:
    trace = theme.curve(values, name, colour, log=True, legendgroup=name, **options)
    return trace | {"x": ks[trace["x"]]}


def _window(roots: Array) -> tuple[list[float], list[float]]:
    """Around 1 and the roots that matter, which are those of more than half the largest size."""
    near = roots[np.abs(roots) > 0.5 * np.abs(roots).max()]
    low, high, tall = (
        min(float(near.real.min()), 0.99),
        max(float(near.real.max()), 1.0),
        float(np.abs(near.imag).max()),
    )
    half = 0.6 * max(high - low, 2.0 * tall)
    return [(low + high) / 2 - half, (low + high) / 2 + half], [-half, half]


def modes_figure(outcome: Outcome, found: ErrorModes, stacked: bool = False, height: int = 420) -> Chart:
    """Each mode's part of the error, in the colour of its eigenvalues. Pointing at one picks out the other."""
    assert outcome.report.spectrum is not None
    values, second = outcome.report.spectrum.values, {"xaxis": "x2", "yaxis": "y2"}
    others = values[:: len(values) // 2000 + 1]
    traces = [
        _curve(found.ks, found.whole, "whole error", faded(GREY, 0.45), width=6),
        _curve(found.ks, found.rest, "the rest", GREY, dash="dot"),
        line(np.cos(_TURN), np.sin(_TURN), "", GREY, width=1.3, **second),
        dots(others.real, others.imag, "the rest", GREY, size=5, showlegend=False, legendgroup="the rest", **second),
    ]
    for number, (mode, colour) in reversed(list(enumerate(zip(found.modes, MODE_COLOURS, strict=False), 1))):
        name = f"mode {number}, h = {mode_text(mode.h)}" + (f" (×{mode.multiplicity})" if mode.multiplicity > 1 else "")
        traces.append(_curve(found.ks, mode.lengths, name, colour, legendrank=number))
        marks = theme.ringed(mode.roots.real, mode.roots.imag, name, colour, size=11, legendgroup=name, **second)
        traces.append(marks | {"showlegend": False})
    left, right = theme.panels(stacked, 0.56)
    across, decades = error_axes([outcome])
    roots = values[:8] if found.is_coupled else np.concatenate([mode.roots for mode in found.modes])
    layout = theme.equal_axes("eigenvalues of M: Re", "Im", *_window(roots), "2", domain=right["x"], nticks=5)
    layout["yaxis2"]["domain"] = right["y"]
    layout["xaxis"] = axis("iteration k", domain=left["x"], range=[0, min(across[1], 1.04 * outcome.run.n_iter)])
    layout["yaxis"] = theme.log_axis(ERROR, domain=left["y"], range=decades)
    return figure("The error by mode", traces, height + 260 * stacked, None, meta={"linked": True}, **layout)


def _bands(h: Array, inside: Array, name: str, colour: str, top: float) -> Trace:
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    xs = [value for first, last in edges for value in (*h[[first, last - 1, last - 1, first, first]], np.nan)]
    fill = {"fill": "toself", "fillcolor": faded(colour, 0.14), "hoverinfo": "skip"}
    return line(xs, [0, 0, top, top, 0, np.nan] * len(edges), name, colour, "solid", 0, **fill)


def _rings(roots: Array) -> Array:
    return (np.abs(roots.imag) > 1e-7) | (roots.real < 0)


def _onset(method: Method, h: Array, inside: Array, is_inside: Callable[[Array], Array], what: str) -> str:
    """Where a stretch begins, refined between its two samples."""
    if not inside.any():
        return f"no {what} up to h = {_LARGEST_H:g}"
    if not (first := int(inside.argmax())):
        return f"{what} from the smallest h"
    between = np.linspace(h[first - 1], h[first], 100)
    return f"{what} from h = {between[is_inside(response(*method.limit[1:], between)).argmax()]:.3g}"


def response_figure(local: Linearisation, method: Method, tuned: bool = False, height: int = 400) -> Chart:
    """ρ(h), with the problem's modes as ticks. Beside a `tuned` method, the ticks are also drawn smaller."""
    if not local.is_symmetric:
        return complex_response_figure(local, method, height)
    (_, a, b), modes, top = method.limit, local.modes[local.modes > 0], 2.0
    if not len(modes):
        return theme.message("The response ρ(h)", "Φ curves upwards along no mode at this limit.", height)
    # The axis does not follow γ, so that the ticks move along it.
    lowest = 10.0 ** np.floor(np.log10(modes[0] / local.step / 20.0))
    h = np.union1d(np.geomspace(lowest / 10.0, _LARGEST_H, 400), modes[[0, -1]])
    roots, ticks = response(a, b, h), modes[:: len(modes) // _MOST_TICKS + 1]
    rates, own = np.abs(roots), np.abs(response(a, b, ticks))
    bottom = max(np.floor(10.0 * min(float(own.min()), 0.9) - 2.0) / 10.0, 0.0)
    high, unstable = 1.0 + 0.45 * (1.0 - bottom), rates >= 1.0
    ringing = _rings(roots) & ~unstable
    traces = [
        _bands(h, ringing, _onset(method, h, ringing, _rings, "ringing"), ORANGE, top),
        _bands(h, unstable, _onset(method, h, unstable, lambda z: np.abs(z) >= 1.0, "instability"), RED, top),
        line(h[[0, -1]], [1, 1], "", GREY, "dash", 1),
        line(h, np.minimum(rates, top), "ρ(h)", BLUE, width=2.5, showlegend=False),
        line(
            np.repeat(ticks, 3),
            np.tile([bottom, bottom + 0.05 * (high - bottom), np.nan], len(ticks)),
            "",
            GREY,
            width=1.5,
        ),
        dots(ticks, own, "the problem's modes" if local.hessian.dense else "the extreme modes", BLUE, size=7),
    ]
    if tuned:
        smaller = SMALLER_MODES * ticks
        traces.append(dots(smaller, np.abs(response(a, b, smaller)), "20% smaller", PINK, "circle-open", 8))
    setter = float(local.modes[slowest_first(local, a, b)[0]])
    rate = float(np.abs(response(a, b, np.array([setter]))[0]))
    said = (
        f"h = {setter:.3g} sets ρ(M) = {rate_text(rate)}"
        if decouples(local, a, b)
        else "Q couples the modes: only a guide"
    )
    if decouples(local, a, b):
        traces.append(theme.ringed([setter], [min(rate, high)], "", RED, size=13))
    for row, words in enumerate((said, traces[0]["name"], traces[1]["name"])):
        colour, level = (RED, ORANGE, RED)[row], high - (0.05 + 0.08 * row) * (high - bottom)
        traces.append(theme.text(lowest, level, f" {words}" if row else f"<b> {words}</b>", colour, "middle right"))
    traces[0]["showlegend"] = traces[1]["showlegend"] = False
    across = theme.log_axis("mode h", range=np.log10([lowest, _LARGEST_H]).tolist(), dtick=1)
    upwards = axis("rate ρ(h)", range=[bottom, high])
    return figure("The response ρ(h)", traces, height, xaxis=across, yaxis=upwards, legend_rows=1)
