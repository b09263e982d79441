"""What else a run shows: its manifold, its energies and its solution."""

import numpy as np
import plotly.graph_objects as go

from mifb_core.checks import Array
from mifb_core.experiments.instance import Instance
from mifb_core.figures import theme
from mifb_core.figures.theme import BLUE, GREEN, GREY, ORANGE, PINK, Trace, axis, curve, dots, figure, label, line
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.descent import lyapunov

_IMAGE_SIDE = 125


def manifold(outcome: Outcome, height: int = 340) -> go.Figure:
    """The size of the support, and the rank, over k."""
    run, found = outcome.run, outcome.report.identified_at
    # The interesting part is the beginning; the rest is flat by definition.
    stop = run.n_iter if found is None else min(run.n_iter, max(3 * found, 30))
    traces: list[Trace] = []
    layout = {"xaxis": axis("iteration k"), "yaxis": axis("non-zero entries", rangemode="tozero")}
    for part, (name, colour) in enumerate(zip(run.problem.penalty.parts, (BLUE, ORANGE), strict=False)):
        trace = curve(run.sizes[: stop + 1, part].astype(float), name, colour, yaxis="y2" if part else "y")
        trace["line"] |= {"shape": "hv", "dash": "dash" if part else "solid"}
        traces.append(trace)
        if part:
            second: Trace = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
            layout["yaxis2"] = axis("rank", rangemode="tozero", **second)
    if found is not None:
        traces.append(theme.ringed([found], [run.sizes[found, 0]], f"identified at k = {found}", GREEN))
    title = "Support and rank" if run.sizes.shape[1] > 1 else "Size of the support"
    return figure(title, traces, height, None, legend_rows=2, **layout)


def support_raster(outcome: Outcome, height: int = 340) -> go.Figure:
    """Which entries are non-zero at which k."""
    found = outcome.report.identified_at
    stop = min(outcome.run.n_iter, 600 if found is None else max(2 * found, 40))
    active = outcome.run.iterates()[: stop + 1] != 0
    used = np.flatnonzero(active.any(axis=0))
    used = used[np.argsort(-active[:, used].sum(axis=0), kind="stable")]
    traces = []
    for kept, name, colour in ((True, "in the final support", BLUE), (False, "dropped on the way", ORANGE)):
        x: list[float | None] = []
        y: list[float | None] = []
        for row, entry in enumerate(used):
            if bool(outcome.run.x[entry]) == kept:
                edges = np.flatnonzero(np.diff(active[:, entry], prepend=False, append=False))
                for begin, end in edges.reshape(-1, 2).tolist():
                    x, y = [*x, begin, end, None], [*y, row + 1, row + 1, None]
        traces.append(line(x, y, name, colour, width=max(min(220 / max(len(used), 1), 9), 2)))
    if found is not None:
        traces.append(line([found, found], [0, len(used) + 1], f"identified at k = {found}", GREEN, "dash"))
    layout = {"xaxis": axis("iteration k", range=[0, stop]), "yaxis": axis("entries of x, sorted")}
    return figure("Which entries are non-zero", traces, height, None, **layout)


def energies(outcome: Outcome, subgradient: Array | None = None, height: int = 340) -> go.Figure:
    """Φ and Ψ above their final value, with Δ_k and the subgradient norm on request."""
    run = outcome.run
    settled = outcome.report.limit is not None
    final = float(run.objective[-1]) if settled else 0.0
    shift = " − Φ(x*)" if settled else ""
    noise = 1e-13 * abs(final)
    traces = []
    for name, values, colour, dash in (("Φ", run.objective, BLUE, "solid"), ("Ψ", lyapunov(run).psi, ORANGE, "dash")):
        excess = values - final
        last = int(np.flatnonzero(excess > noise).max(initial=0))
        traces.append(curve(np.where(excess > noise, excess, 0.0)[: last + 1], name + shift, colour, True, dash=dash))
    if subgradient is not None:
        traces.append(curve(run.delta, "Δ<sub>k</sub>", GREEN, log=True))
        traces.append(curve(subgradient, "‖g<sub>k</sub>‖", PINK, log=True, first=1))
    title = "Objective Φ and Lyapunov function Ψ"
    if not any(np.isfinite(trace["y"]).any() for trace in traces):
        return theme.message(title, "Φ never rises above its final value.", height)
    return figure(title, traces, height, xaxis=axis("iteration k"), yaxis=theme.log_axis("value"), legend_rows=2)


def solution(instance: Instance, outcome: Outcome, height: int = 340) -> go.Figure:
    """The last iterate beside the truth: stems, or images for PCP."""
    x, truth, data = outcome.run.x, instance.problem.truth, instance.data
    title = ("Solution" if outcome.report.limit is not None else "Last iterate") + " and truth" * (truth is not None)
    if data.kind == "pcp":
        return _images(title, x, truth, data.matrix.shape, height)
    # Rounded, so that runs with one limit give one figure, which the browser then need not draw again.
    x = x.clip(-1e30, 1e30).astype(np.float32)
    index, support = np.arange(len(x)), np.flatnonzero(x)
    names = ("intercept",) * (data.kind == "svm") + data.columns if data.columns else ()
    # A few named entries stand side by side, so that their names have room.
    named = bool(names) and 0 < len(support) <= 12
    at = np.arange(len(support)) if named else support
    tips = np.column_stack((0 * x[support], x[support], np.full(len(support), np.nan))).ravel()
    hover: Trace = {"text": [theme.plotly_text(names[i]) for i in support]} if names else {}
    traces = [
        line([-0.5, len(at if named else x) - 0.5], [0, 0], "", GREY, width=1),
        line(np.repeat(at, 3), tips, "", BLUE, width=1.5),
        dots(at, x[support], "found", BLUE, size=7, **hover),
    ]
    if truth is not None:
        traces.append(dots(index[truth != 0], truth[truth != 0], "truth", ORANGE, "diamond-open", 12))
    entries = axis("entry (0 is the intercept)" if data.kind == "svm" else "entry")
    if named:
        entries = axis("", tickvals=at, ticktext=[theme.plotly_text(names[i][:22]) for i in support])
    return figure(title, traces, height, xaxis=entries, yaxis=axis("value"), legend_rows=None if data.columns else 1)


def _images(title: str, x: Array, truth: Array | None, shape: tuple[int, ...], height: int) -> go.Figure:
    sources = {"found": x} if truth is None else {"found": x, "true": truth}
    reach = float(np.abs(x if truth is None else truth).max()) or 1.0
    scale = [[0, BLUE], [0.5, theme.faded(GREY, 0.08)], [1, theme.RED]]
    traces, layout, notes = [], {}, []
    for row, (source, values) in enumerate(sources.items()):
        for column, (part, image) in enumerate(zip(("sparse", "low-rank"), values.reshape(2, *shape), strict=True)):
            suffix = str(2 * row + column + 1).removeprefix("1")
            top, left = 1 - row / len(sources), 0.51 * column
            corner = (
                (np.round(image[:_IMAGE_SIDE, :_IMAGE_SIDE] / reach, 4) * reach + 0.0)
                .clip(-1e30, 1e30)
                .astype(np.float32)
            )
            traces.append({"type": "heatmap", "z": corner, "coloraxis": "coloraxis", "name": f"{source} {part}"})
            traces[-1] |= {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
            layout[f"xaxis{suffix}"] = {"domain": [left, left + 0.49], "visible": False}
            vertical = [top - 1 / len(sources), top - 0.08]
            layout[f"yaxis{suffix}"] = {"domain": vertical, "visible": False, "autorange": "reversed"}
            notes.append(
                label(
                    left, top - 0.08, f"{source} {part}", xref="paper", yref="paper", xanchor="left", yanchor="bottom"
                )
            )
    colours = {"colorscale": scale, "cmin": -reach, "cmax": reach, "colorbar": theme.colour_bar("")}
    title += f" (first {_IMAGE_SIDE} rows, columns)" * (max(shape) > _IMAGE_SIDE)
    return figure(title, traces, height, None, coloraxis=colours, annotations=notes, **layout)
