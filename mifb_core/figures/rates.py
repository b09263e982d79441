"""Charts of rates: against s, against one parameter, and predicted against observed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.theme import BLUE, GREEN, GREY, ORANGE, RED, SERIES, Chart, Trace, axis, dots, figure, line
from mifb_core.problems.words import OF_MINIMISATION, Words
from mifb_core.studies.claims import SeedResult
from mifb_core.theory.guarantees.admissibility import certified_sum, empirical_sum
from mifb_core.theory.tuning import Tuned


def best_rates(
    tuned: Mapping[str, Sequence[Tuned]],
    observed: Mapping[str, Sequence[float | None]] | None = None,
    words: Words = OF_MINIMISATION,
    height: int = 340,
) -> Chart:
    """The best rate against s for each named kind of search, with the Chebyshev bound."""
    first, traces = next(iter(tuned.values())), []
    memory = [item.method.s for item in first]
    for (name, items), colour in zip(tuned.items(), SERIES, strict=False):
        steps = [f"{words.step} = {item.method.step:.3g}" for item in items]
        traces.append(
            line(memory[: len(items)], [item.rate for item in items], name, colour, mode="lines+markers", text=steps)
        )
        if observed:
            traces.append(
                dots(memory[: len(items)], observed[name], "real run", colour, "circle-open", 14, showlegend=False)
            )
    if (bound := first[0].chebyshev) is not None:
        traces.append(line(memory, [bound] * len(memory), "bound for a continuum of modes (Chebyshev)", GREY, "dot"))
    return figure(
        f"Best rate against s{', and real runs as rings' * bool(observed)}",
        traces,
        height,
        xaxis=axis("memory s", dtick=1),
        yaxis=axis("ρ(M)"),
    )


def rate_against_step(tuned: Mapping[str, Sequence[Tuned]], chosen: int, height: int = 420) -> Chart:
    """Each named search at the same steps, with the `chosen` step marked."""
    first = next(iter(tuned.values()))
    steps = [each.method.step for each in first]
    traces = [line(steps, [first[0].chebyshev] * len(steps), "Chebyshev bound", GREY, "dot")]
    for (name, found), colour in zip(tuned.items(), (ORANGE, BLUE), strict=False):
        traces.append(line(steps, [each.rate for each in found], name, colour, mode="lines+markers"))
        traces.append(dots([steps[chosen]], [found[chosen].rate], "", colour, "circle-open", 18))
    across = theme.log_axis("step γL", tickvals=steps, ticktext=[f"{step:g}" for step in steps])
    return figure("", traces, height, xaxis=across, yaxis=axis("best rate ρ(M)", range=[0.3, 1.0]))


def _filled(xs: Any, ys: Any, name: str, colour: str, **options: Any) -> Trace:
    fill = {"fill": "toself", "fillcolor": theme.faded(colour, 0.25), "hoverinfo": "skip"}
    return line(xs, ys, name, colour, "solid", 0, **fill, **options)


def inertia_limits(values: Array, rates: Array, a: float, step: float, stacked: bool, height: int = 420) -> Chart:
    """ρ(M) along a = b at this step, and the same limits over step and inertia, with the point (a, step) in both."""
    low, high = 0.7, 1.17
    second: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}
    # A mode h is stable for 0 ≤ a < 1 if h < 1 + 1/(1 + 2a), and no mode exceeds γL.
    inertia, steps = np.linspace(0.0, 1.0, 41), np.linspace(0.0, 1.0, 61)
    stable = np.r_[0.0, inertia, 1.0], np.r_[0.0, 1.0 + 1.0 / (1.0 + 2.0 * inertia), 0.0]
    traces = [_filled(*stable, "stability region", BLUE, **second)]
    for name, limit, colour in (
        ("rule of thumb (2.4)", empirical_sum, ORANGE),
        ("the paper's condition (2.3)", certified_sum, GREEN),
    ):
        edge = float(limit(step))
        traces.append(_filled([0.0, edge, edge, 0.0], [low, low, high, high], name, colour))
        traces.append(_filled(np.r_[0.0, limit(steps)], np.r_[0.0, steps], "", colour, **second))
    traces += [
        line(values[[0, -1]], [1, 1], "edge of stability, ρ = 1", RED, "dash", 1.5),
        line(values, rates, "ρ(M)", BLUE, width=3),
        theme.ringed([a], [min(float(np.interp(a, values, rates)), high)], "current", RED),
        theme.ringed([a], [step], "", RED, **second),
    ]
    left, right = theme.panels(stacked, 0.5)
    across: dict[str, Any] = {"range": [0.0, float(values[-1])], "dtick": 0.5}
    layout = {
        "xaxis": axis("inertia a = b", domain=left["x"], **across),
        "yaxis": axis("local rate ρ(M)", domain=left["y"], range=[low, high]),
        "xaxis2": axis("inertia a = b", domain=right["x"], anchor="y2", **across),
        "yaxis2": axis("step γL", domain=right["y"], anchor="x2", range=[0.0, 2.1]),
    }
    return figure("", traces, height + 140 * stacked, None, **layout)


def kl_figure(heights: Array, slopes: Array, errors: Array, power: float, stacked: bool, height: int = 420) -> Chart:
    """The KL inequality along a run, and its error against k^(−power), both on logarithmic axes."""
    ks = np.unique(np.geomspace(1, len(errors) - 1, 80).astype(int))
    second: dict[str, Any] = {"xaxis": "x2", "yaxis": "y2"}
    traces = [
        line(heights[ks], slopes[ks], "the run", BLUE, width=3),
        line(ks, errors[ks], "", BLUE, width=3, **second),
        line(ks, errors[ks[-1]] * (ks[-1] / ks) ** power, "the predicted power of k", ORANGE, "dash", **second),
    ]
    left, right = theme.panels(stacked, 0.46)
    layout = {
        "xaxis": theme.log_axis("height Φ", domain=left["x"]),
        "yaxis": theme.log_axis("slope", domain=left["y"], dtick=1),
        "xaxis2": theme.log_axis("iteration k", domain=right["x"], anchor="y2", dtick=1),
        "yaxis2": theme.log_axis("error", domain=right["y"], anchor="x2", dtick=1),
    }
    return figure("", traces, height + 140 * stacked, None, **layout)


def agreement(results: Sequence[SeedResult], height: int = 480) -> Chart:
    """Observed against predicted, as 1 − ρ on log axes, where slow runs do not crowd together."""
    rows = [(result.seed, *entry) for result in results for entry in result.rates]
    if not rows:
        return theme.message("Predicted against observed", "No run had both rates.", height)
    seeds, names, predicted, observed = (np.array(column) for column in zip(*rows, strict=True))
    ends = [0.8 * (1.0 - max(predicted.max(), observed.max())), 1.25 * (1.0 - min(predicted.min(), observed.min()))]
    traces = [line(ends, ends, "equal", GREY, "dash", 1.5)]
    optimised = np.char.endswith(names, "optimised")
    for chosen, name, colour, symbol in (
        (~optimised, "untuned runs", BLUE, "circle-open"),
        (optimised, "optimised 2-iFB", ORANGE, "diamond"),
    ):
        text = [f"{method}, seed {seed}" for method, seed in zip(names[chosen], seeds[chosen], strict=True)]
        traces.append(dots(1.0 - predicted[chosen], 1.0 - observed[chosen], name, colour, symbol, 8, text=text))
    layout = {"xaxis": theme.log_axis("predicted 1 − ρ", dtick=1), "yaxis": theme.log_axis("observed 1 − ρ", dtick=1)}
    return figure("Predicted against observed", traces, height, None, **layout)
