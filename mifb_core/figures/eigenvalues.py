"""The spectrum of M in the complex plane, and how it moves with one parameter."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR
from mifb_core.figures.theme import BLUE, GREY, ORANGE, Trace, axis, dots, equal_axes, figure, label, line
from mifb_core.studies.locus import Locus
from mifb_core.theory.spectrum import Spectrum

_TURN = np.linspace(-np.pi, np.pi, 121)
_MODE_SCALE = [[0, theme.RED], [0.35, theme.PINK], [1, BLUE]]


def _circle(radius: float, name: str, colour: str, dash: str, angles: Array = _TURN, **options: Any) -> Trace:
    return line(radius * np.cos(angles), radius * np.sin(angles), name, colour, dash, 1.3, hoverinfo="skip", **options)


def _points(values: Array, modes: Array | None, name: str, size: float, **options: Any) -> Trace:
    """Coloured by mode where `modes` has them."""
    hover = "λ = %{x:.5f} %{y:+.5f}i"
    if modes is None or np.isnan(modes).any():
        return dots(values.real, values.imag, name, BLUE, size=size, hovertemplate=hover + "<extra></extra>", **options)
    hover += "<br>mode h = %{marker.color:.4g}<extra></extra>"
    # A legend entry would have no single colour.
    options |= {"marker": {"coloraxis": "coloraxis"}, "showlegend": False}
    return dots(values.real, values.imag, name, modes, size=size, hovertemplate=hover, **options)


def _distinct(values: Array, pixel: float) -> Array:
    """The first of the values that fall on each pixel, since thousands may coincide."""
    return np.sort(np.unique(np.round(values / pixel), return_index=True)[1])


def spectrum_figure(
    found: Spectrum, title: str = "Eigenvalues of M", by_mode: bool = False, stacked: bool = False, height: int = 340
) -> go.Figure:
    """The whole spectrum, and a zoom on its dominant end."""
    rho, values = found.radius, found.values
    top = complex(values[0].real, abs(values[0].imag))
    reach, half = 1.12 * max(rho, 1.0), float(np.clip(2.5 * abs(1.0 - rho), 1e-3, 0.35 * max(rho, 1.0)))
    size = 7 if len(values) < 200 else 4
    whole = _distinct(values, reach / 150)
    near = np.flatnonzero(np.abs(values - top) < 1.5 * half)
    near = near[_distinct(values[near], half / 100)]
    arc = np.angle(top) + np.linspace(-1, 1, 61) * min(np.pi, 3 * half / max(min(rho, 1.0), 1e-9))
    zoom: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2", "showlegend": False}
    name = "eigenvalues" if found.complete else "dominant ones only"
    traces = [
        _circle(1.0, "unit circle", GREY, "solid"),
        _circle(rho, f"ρ = {rho:.5f}", ORANGE, "dash"),
        _points(values[whole], found.modes[whole] if by_mode else None, name, size),
        _circle(1.0, "", GREY, "solid", arc, **zoom),
        _circle(rho, "", ORANGE, "dash", arc, **zoom),
        _points(values[near], found.modes[near] if by_mode else None, name, size + 2, **zoom),
    ]
    x_range, y_range = (top.real - half, top.real + half), (top.imag - half, top.imag + half)
    box = {"type": "rect", "x0": x_range[0], "x1": x_range[1], "y0": y_range[0], "y1": y_range[1]}
    layout = equal_axes("Re", "Im", (-reach, reach), (-reach, reach), domain=[0, 0.45])
    layout |= equal_axes("Re (zoom)", "", x_range, y_range, "2", domain=[0.6, 1], nticks=4)
    if stacked:
        for suffix, rows in (("", [0.55, 1]), ("2", [0, 0.43])):
            layout[f"xaxis{suffix}"]["domain"], layout[f"yaxis{suffix}"]["domain"] = [0, 1], rows
    layout |= {"shapes": [box | {"line": {"color": GREY, "width": 1}}]}
    if by_mode:
        layout["coloraxis"] = {"colorscale": _MODE_SCALE, "colorbar": theme.colour_bar("mode h", len=0.8)}
    else:
        layout["legend_rows"] = 2
    return figure(title, traces, height + 140 * stacked, None, **layout)


def locus_figure(path: Locus, zoom: bool = False, stacked: bool = False, height: int = 540) -> go.Figure:
    """The root locus beside the error of a real run. One scrubber moves both, in the browser."""
    level, now = float(path.errors[0][0]), path.spectra[path.current]
    # The zoom holds the point where the dominant roots meet, and the unit circle that they cross.
    half = float(np.clip(1.3 * abs(1.0 - now.values[0]), 0.35, 1.25)) if zoom and now else 1.25
    centre = 0.0 if half == 1.25 else min(0.92, 1.25 - half)

    def moving(index: int) -> list[Trace]:
        found, errors = path.spectra[index], path.errors[index]
        values = np.empty(0, dtype=complex) if found is None else found.values
        rho = np.nan if found is None else found.radius
        k = np.array([0, min(longest, 28 / max(abs(np.log(max(rho, 1e-9))), 1e-9))] if found else [np.nan] * 2)
        second: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}
        caption = "x* is no fixed point here" if found is None else f"ρ = {rho:.5f}"
        if found and not found.exact:
            caption = f"ρ ≈ {rho:.3f}, from a reduced M that can miss an instability"
        return [
            _circle(rho, "radius ρ", ORANGE, "dash"),
            _points(values, None if found is None else found.modes, "eigenvalues", 9),
            theme.curve(errors.astype(np.float64), "real run", BLUE, log=True, **second),
            line(k, level * rho**k, "predicted slope", ORANGE, "dash", 1.5, **second),
            {
                "type": "scatter",
                "mode": "text",
                "x": [centre - half],
                "textposition": "middle right",
                "y": [0.92 * half],
                "text": [caption],
                "hoverinfo": "skip",
                "showlegend": False,
            },
        ]

    longest = max(len(errors) for errors in path.errors) - 1
    trail = np.concatenate([found.values for found in path.spectra if found] or [np.empty(0, dtype=complex)])
    trail = trail[_distinct(trail, half / 100)]
    fixed = [
        _circle(1.0, "unit circle", GREY, "solid"),
        dots(trail.real, trail.imag, "locus", theme.faded(GREY, 0.6), size=3, hoverinfo="skip"),
    ]
    frames = [{"name": str(i), "data": moving(i), "traces": list(range(2, 7))} for i in range(len(path.values))]
    left, right = theme.panels(stacked)
    layout = equal_axes("Re", "Im", (centre - half, centre + half), (-half, half), domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    decades = [np.log10(level) - 12, np.log10(level) + 3]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2", range=[0, longest])
    layout["yaxis2"] = theme.log_axis(ERROR, domain=right["y"], anchor="x2", range=decades)
    layout |= theme.scrubber([f"{value:.4g}" for value in path.values], path.current, f"{path.label} = ")
    layout["coloraxis"] = {"colorscale": _MODE_SCALE, "showscale": False}
    return figure("", fixed + moving(path.current), height + 220 * stacked, frames, **layout)


def spectrum_with_error(found: Spectrum, errors: Array, stacked: bool = False, height: int = 400) -> go.Figure:
    """The right half of the spectrum beside the error curve that it explains."""
    left, right = theme.panels(stacked, 0.42)
    traces = [
        _circle(1.0, "unit circle", GREY, "solid"),
        _circle(found.radius, f"ρ = {found.radius:.4f}", ORANGE, "dash"),
        _points(found.values, None, "eigenvalues", 8),
        theme.curve(errors, "error", BLUE, log=True, xaxis="x2", yaxis="y2"),
    ]
    layout = equal_axes("Re", "Im", (0.25, 1.05), (-0.4, 0.4), domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2")
    layout["yaxis2"] = theme.log_axis(ERROR, domain=right["y"], anchor="x2")
    note = label(0.27, 0.36, "Eigenvalues of M", xanchor="left")
    return figure("", traces, height + 160 * stacked, None, annotations=[note], **layout)
