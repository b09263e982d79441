"""What else a run shows: its manifold, its energies and its solution."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.slices import axis_labels
from mifb_core.figures import theme
from mifb_core.figures.convergence import colours
from mifb_core.figures.theme import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    Chart,
    Trace,
    axis,
    curve,
    figure,
    line,
)
from mifb_core.floats import DIGIT, STEP_ROUNDING
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.guarantees.descent import lyapunov


def manifold(outcomes: Sequence[Outcome], height: int = 340) -> Chart:
    """The size of the support, and the rank, over k. The last run's identification is marked."""
    run, found = outcomes[-1].run, outcomes[-1].report.identified_at
    if run.problem.penalty.unnamed(run.problem.size) and not outcomes[-1].is_told_by_support:
        reached = "" if found is None else f"<br>The run is on it from k = {found:,}."
        dimension = outcomes[-1].dimension
        said = "Its dimension is not known." if dimension is None else f"At the limit it has dimension {dimension:,}."
        said += reached
        return theme.message("The manifold", f"{said}<br>A pattern(x) on the penalty would name it.", height)
    # The interesting part is the beginning; the rest is flat by definition.
    settled = [
        each.run.n_iter if each.report.identified_at is None else 2 * each.report.identified_at for each in outcomes
    ]
    stop = max(min(max(settled), 10 * settled[0] + 200), 30)
    top = 1.3 * max(int(each.run.sizes[: stop + 1, :1].max(initial=1)) for each in outcomes)
    parts = run.problem.penalty.parts or ("support",)
    counted = {"support": "non-zero entries", "pattern": "entries in the pattern"}.get(parts[0], parts[0])
    layout = {"xaxis": axis("iteration k", range=[0, stop]), "yaxis": axis(counted, range=[0, top])}
    traces: list[Trace] = []
    for index, (each, colour) in enumerate(zip(outcomes, colours(outcomes), strict=True)):
        for part, name in enumerate(run.problem.penalty.parts[:2]):
            sizes = each.run.sizes[: 4 * stop, part].astype(float)
            trace = curve(
                sizes, f"{theme.plotly_text(each.name)}: {name}", colour, yaxis="y2" if part else "y", showlegend=False
            )
            trace["line"] |= {"shape": "hv", "dash": "dash" if part else "solid"}
            traces.append(trace)
            if not part:
                k = min(int(stop * (0.88 - 0.2 * index)), len(sizes) - 1)
                traces.append(theme.text(k, sizes[k] + 0.02 * top, theme.plotly_text(each.name), colour, "top center"))
    if parts == ("support",) and run.problem.penalty.parts and not any(each.run.sizes.any() for each in outcomes):
        return theme.message("Support over the run", "No entry ever gets past the penalty.", height)
    if not run.problem.penalty.parts:
        return theme.message("The manifold", "Without a penalty there is no manifold to identify.", height)
    # The manifold can change while its size stays the same.
    swaps = np.flatnonzero(run.changed[1 : 4 * stop] & ~np.diff(run.sizes[: 4 * stop], axis=0).any(axis=1))[:200] + 1
    traces.append(
        theme.dots(swaps, run.sizes[swaps, 0], "exchange", colours(outcomes)[-1], "x-thin-open", 6, showlegend=False)
    )
    if len(run.problem.penalty.parts) > 1:
        second: Trace = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        layout["yaxis2"] = axis("rank (dashed)", range=[0, 2 * int(run.sizes[: stop + 1, 1].max()) + 1], **second)
    if found is not None and traces:
        colour, size = colours(outcomes)[-1], run.sizes[found, 0]
        # The label stands above all curves, since the rank's may run anywhere near the dot.
        traces += [
            line([found, found], [size, 0.94 * top], "", colour, "dot", 1),
            theme.ringed([found], [size], "", colour),
            theme.text(found, 0.94 * top, f" identified at k = {found}", colour, "middle right"),
        ]
    return figure(" and ".join(parts).capitalize() + " over the run", traces, height, None, legend_rows=0, **layout)


def support_raster(outcome: Outcome, height: int = 340) -> Chart:
    """Which entries are non-zero at which k."""
    found = outcome.report.identified_at
    stop = min(outcome.run.n_iter, 600 if found is None else max(2 * found, 240))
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
        traces.append(line([found, found], [0, 60], "identification", GREEN, "dash"))
    layout = {
        "xaxis": axis("iteration k", range=[0, stop]),
        "yaxis": axis("entries of x, sorted", range=[0, max(len(used) + 1, 24)]),
    }
    return figure("Which entries are non-zero", traces, height, None, **layout)


def energies(outcome: Outcome, subgradient: Array | None = None, height: int = 340, replay: bool = True) -> Chart:
    """Φ and the Lyapunov sequences above their final value, with Δ_k and the subgradient norm on request.

    Without `replay`, a sequence that needs the run repeated is left out.
    """
    run = outcome.run
    settled = outcome.report.limit is not None
    final = float(run.objective[-1]) if settled else 0.0
    noise = DIGIT * STEP_ROUNDING * abs(final)
    traces = []
    series = [("Φ", run.objective, colours([outcome])[0], "solid")]
    has_lyapunov = "energies" in run.problem.words.lower_charts and not (run.phases or run.method.adapts)
    if has_lyapunov:
        found = lyapunov(run)
        series.append(("the paper's energy Ψ", found.psi, RED, "dash"))
        ours = found.sharp if replay and outcome.sharp_lyapunov is None else outcome.sharp_lyapunov
        if ours is not None:
            series.append(("that of the energy test", ours, theme.SKY, "dot"))
    for name, values, colour, dash in series:
        excess = values - final
        last = int(np.flatnonzero(excess > noise).max(initial=0))
        traces.append(curve(np.where(excess > noise, excess, 0.0)[: last + 1], name, colour, True, dash=dash))
    if subgradient is not None:
        traces.append(curve(run.delta, "Δ<sub>k</sub>", GREEN, log=True))
        traces.append(curve(subgradient, "‖g<sub>k</sub>‖", PINK, log=True, first=1))
    title = "Objective and Lyapunov sequences" if has_lyapunov else "Objective"
    if not any(np.isfinite(trace["y"]).any() for trace in traces):
        return theme.message(title, "Φ never rises above its final value.", height)
    return figure(
        title,
        traces,
        height,
        xaxis=axis("iteration k"),
        yaxis=theme.log_axis("above Φ(x*)" if settled else "value"),
        legend_rows=2,
    )


def inertia_used(outcome: Outcome, height: int = 340) -> Chart:
    """aₖ, and bₖ and γₖL, as each step really took them."""
    run = outcome.run
    s = run.used.a.shape[1]
    rows = np.tile(run.method.limit.flat(), (2, 1)) if run.parameters is None else run.parameters
    names = list(axis_labels(s).values())[: s if run.method.symmetric else 2 * s]
    series = [*zip(names, rows[:, 1:].T, strict=False), (run.problem.words.step, rows[:, 0])]
    traces = []
    for (name, values), colour, dash in zip(series, cycle(theme.SERIES), cycle(("solid", "dash", "dot")), strict=False):
        traces.append(trace := curve(values, name, colour, dash=dash))
        trace["line"]["shape"] = "hv"
        trace["x"] = [0, run.n_iter] if run.parameters is None else trace["x"]
    layout = {"xaxis": axis("iteration k"), "yaxis": axis("value at step k")}
    return figure("The inertia and step that were used", traces, height, legend_rows=1, **layout)
