"""The spectrum of M in the complex plane, and how it moves with one parameter."""

from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.display import rate_text
from mifb_core.figures import theme
from mifb_core.figures.convergence import ERROR
from mifb_core.figures.theme import BLUE, GREY, ORANGE, Chart, Trace, axis, dots, equal_axes, figure, label, line
from mifb_core.studies.locus import Locus
from mifb_core.theory.local.spectrum import Spectrum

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
    modes = np.abs(modes) if np.iscomplexobj(modes) else modes
    options |= {"marker": {"coloraxis": "coloraxis"}, "showlegend": False}
    return dots(values.real, values.imag, name, modes, size=size, hovertemplate=hover, **options)


def _distinct(values: Array, pixel: float) -> Array:
    """The first of the values that fall on each pixel, since thousands may coincide."""
    return np.sort(np.unique(np.round(values / pixel), return_index=True)[1])


def _flat_marker(found: Spectrum, **options: Any) -> list[Trace]:
    if not found.n_flat:
        return []
    name = "flat directions  "
    mark = dots([1.0], [0.0], "flat directions", theme.GREEN, "square-open", 13, showlegend=False, **options)
    return [mark, theme.text(1.0, 0.0, name, theme.GREEN, "top left", **options)] if options else [mark]


def _mode_label(found: Spectrum) -> str:
    return "mode |h|" if np.iscomplexobj(found.modes) else "mode h"


def _zoom_window(found: Spectrum) -> tuple[complex, float]:
    """Its centre and half its width. Near 1 it holds the stretch along which inertia moves the slowest roots."""
    top = complex(found.values[0].real, abs(found.values[0].imag))
    if abs(1.0 - top) > 0.4:
        return top, float(np.clip(2.5 * abs(1.0 - found.radius), 0.05, 0.35 * max(found.radius, 1.0)))
    slowest = float(np.nan_to_num(np.abs(found.modes[found.modes.real > 0]).min(initial=np.inf), posinf=0.0))
    half = float(np.clip(max(1.2 * abs(1.0 - top), 1.2 * slowest**0.5), 1e-3, 0.45))
    return complex(max(1.0 - 0.75 * half, top.real - 0.8 * half)), half


def spectrum_figure(
    found: Spectrum,
    title: str = "Eigenvalues of M",
    by_mode: bool = False,
    stacked: bool = False,
    height: int = 340,
    where: str = "",
    is_rate: bool = True,
) -> Chart:
    """The whole spectrum, and a zoom on its dominant end. `where` names a limit that is not the run's own.

    Unless ρ `is_rate`, its value is not printed.
    """
    rho, values, (centre, half) = found.radius, found.values, _zoom_window(found)
    extent, size = 1.25 * max(rho, 1.0), 7 if len(values) < 200 else 4
    whole, near = _distinct(values, extent / 100), np.flatnonzero(np.abs(values - centre) < max(3.0 * half, 0.5))
    near = near[_distinct(values[near], half / 60)]
    arc = np.union1d(_TURN, np.angle(centre) + np.linspace(-2, 2, 41) * min(half, 1.0))
    zoom: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}
    caption = f"ρ {'=' if found.exact else '≈'} {rate_text(rho)}" if is_rate else "ρ(M) is not this run's rate"
    below = where or ("" if found.complete else "dominant ones only")
    traces = [
        _circle(1.0, "", GREY, "solid"),
        _circle(rho, "", ORANGE, "dash"),
        _points(values[whole], found.modes[whole] if by_mode else None, "eigenvalues", size) | {"showlegend": False},
        *_flat_marker(found),
        theme.text(0.0, 1.12, caption, ORANGE),
        theme.text(0.0, -1.12, below or "unit circle", theme.RED if where else GREY),
        _circle(1.0, "", GREY, "solid", arc, **zoom),
        _circle(rho, "", ORANGE, "dash", arc, **zoom),
        _points(values[near], found.modes[near] if by_mode else None, "eigenvalues", size + 2, **zoom)
        | {"showlegend": False},
        *(_flat_marker(found, **zoom) if abs(centre.imag) < half else []),
    ]
    x_range, y_range = (centre.real - half, centre.real + half), (centre.imag - half, centre.imag + half)
    box = {"type": "rect", "x0": x_range[0], "x1": x_range[1], "y0": y_range[0], "y1": y_range[1]}
    layout = equal_axes("Re", "Im", (-extent, extent), (-extent, extent), domain=[0, 0.45])
    layout |= equal_axes("Re (zoom)", "", x_range, y_range, "2", domain=[0.58, 1], nticks=4)
    if stacked:
        for suffix, rows in (("", [0.55, 1]), ("2", [0, 0.43])):
            layout[f"xaxis{suffix}"]["domain"], layout[f"yaxis{suffix}"]["domain"] = [0, 1], rows
    layout |= {"shapes": [box | {"line": {"color": GREY, "width": 1}}]}
    if by_mode:
        layout["coloraxis"] = {"colorscale": _MODE_SCALE, "colorbar": theme.colour_bar(_mode_label(found), len=0.8)}
    else:
        layout["legend_rows"] = 0
    return figure(title, traces, height + 140 if stacked else height, None, **layout)


def locus_figure(path: Locus, zoom: bool = False, stacked: bool = False, height: int = 540) -> Chart:
    """The root locus beside the error of a real run. One scrubber moves both, in the browser."""
    level, now = float(path.errors[path.current][0]), path.spectra[path.current]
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
            line(k, errors[0] * rho**k, "predicted slope", ORANGE, "dash", 1.5, **second),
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
    measured = "step length" if path.are_steps else ERROR
    layout["yaxis2"] = theme.log_axis(measured, domain=right["y"], anchor="x2", range=decades)
    layout |= theme.scrubber([f"{value:.4g}" for value in path.values], path.current, f"{path.label} = ")
    layout["coloraxis"] = {"colorscale": _MODE_SCALE, "showscale": False}
    return figure("", fixed + moving(path.current), height + 220 if stacked else height, frames, **layout)


def spectrum_with_error(found: Spectrum, errors: Array, colour: str, stacked: bool = False, height: int = 400) -> Chart:
    """The right half of the spectrum beside the error curve that it explains."""
    left, right = theme.panels(stacked, 0.42)
    traces = [
        _circle(1.0, "unit circle", GREY, "solid"),
        _circle(found.radius, "radius ρ", ORANGE, "dash"),
        theme.text(0.27, -0.36, f"ρ = {found.radius:.4f}", ORANGE, "middle right"),
        _points(found.values, None, "eigenvalues", 8),
        theme.curve(errors, "error", colour, log=True, xaxis="x2", yaxis="y2"),
    ]
    layout = equal_axes("Re", "Im", (0.25, 1.05), (-0.4, 0.4), domain=left["x"])
    layout["yaxis"]["domain"] = left["y"]
    layout["xaxis2"] = axis("iteration k", domain=right["x"], anchor="y2", range=[0, 1400])
    layout["yaxis2"] = theme.log_axis(ERROR, domain=right["y"], anchor="x2", range=[-13, -1.5])
    note = label(0.27, 0.36, "Eigenvalues of M", xanchor="left")
    return figure("", traces, height + 160 if stacked else height, None, annotations=[note], **layout)
