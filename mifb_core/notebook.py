"""`plot`: the dashboard's figures, for a notebook."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from mifb_core.checks import InputError, one_of
from mifb_core.display import numbers_text
from mifb_core.solver.run import Run
from mifb_core.studies.comparison_result import COLUMNS, Comparison
from mifb_core.studies.outcome import method_name

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

VIEWS = (
    "errors",
    "identification",
    "spectrum",
    "region",
    "descent",
    "inertia",
    "modes",
    "response",
    "margins",
    "trajectory",
)


def _names(runs: list[Run]) -> list[str]:
    """The paper's names, with the parameters in which namesakes differ, or else with numbers."""
    names = ["two-phase" if run.phases else method_name(run.method, run.problem.words) for run in runs]
    symbol = runs[0].problem.words.step
    texts = [
        {symbol: f"{step:.6g}", "a": numbers_text(a), "b": "a" if a == b else numbers_text(b)}
        for step, a, b in (run.method.limit for run in runs)
    ]
    full = []
    for name, own in zip(names, texts, strict=True):
        namesakes = [other for same, other in zip(names, texts, strict=True) if same == name]
        telling = [f"{key} = {text}" for key, text in own.items() if any(other[key] != text for other in namesakes)]
        full.append(f"{name} ({'; '.join(telling)})" if telling else name)
    counts = Counter(full)
    return [name if counts[name] == 1 else f"{name}, run {index + 1}" for index, name in enumerate(full)]


def _named(given: Any) -> list[tuple[str, Run]]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    runs = list(given.values() if isinstance(given, Mapping) else given if is_many else [given])
    if strays := [run for run in runs if not isinstance(run, Run)]:
        raise InputError(f"plot takes the results of solve, not {type(strays[0]).__name__}.")
    if not runs:
        raise InputError("plot needs at least one run.")
    runs = [run.pairs or run for run in runs]
    return list(zip(map(str, given) if isinstance(given, Mapping) else _names(runs), runs, strict=True))


def plot(
    run: Run | Iterable[Run] | Mapping[str, Run] | Comparison,
    view: str = "errors",
    *,
    for_print: bool = False,
    unproved: bool = False,
) -> "Figure":
    """One of the dashboard's figures, for a run or for several to compare.

    Parameters
    ----------
    run : Run, or a list or dict of them
        A dict's keys name the runs. The result of `compare` gives its median errors and performance profile.
        If it has varied the problem, it gives lines or a phase diagram, of the work or of the column that `view` names.
    view : {"errors", "identification", "spectrum", "region", "descent", "inertia", "modes", "response", "margins", \
            "trajectory"}
        ‖x_k − x*‖ with the predicted curve; the support size and rank over k; the eigenvalues of M in (3.4); the
        parameters on the map of what is known for the problem's class; Φ with the Lyapunov sequences; the aₖ and γₖ
        that were really used; the error split into its modes, with the slowest direction; ρ(h) with the problem's
        modes; the forward point against the prox's threshold; or the late path in the plane of its slowest modes.
    for_print : bool
        One column wide, on white, with symbols that tell the curves apart in grey. The figure's `write_image` then
        saves it as PDF or SVG, with the extra "print" installed.
    unproved : bool
        Whether a map for print also shows (2.4) and the paper's misprinted ball, as one for the screen does.

    Returns
    -------
    plotly.graph_objects.Figure
        Runs share their axes where that is true to each of them, and otherwise have a row each.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> runs = mifb.solve_many(mifb.Experiment().build().problem, [mifb.Method(0.3), mifb.Method(0.3, [0.5, 0.2])])
    >>> [trace.name for trace in mifb.plot(runs, "errors").data if trace.name]
    ['FB', '2-iFB', 'prediction, from its start', 'identification']
    """
    # Plotly takes longer to import than all the rest.
    from mifb_core.figures import comparison_plots, printing, varied_plots, views

    if not isinstance(run, Comparison):
        view = one_of(view, "view", VIEWS)
        chart = views.view_of(_named(run), view, for_print)
    elif run.varied:
        chart = varied_plots.varied_figure(
            run, one_of("work" if view == "errors" else view, "view", COLUMNS), for_print
        )
    else:
        one_of(view, "view", VIEWS[:1])
        chart = comparison_plots.comparison_figure(run, for_print, lettered=for_print)
    return (printing.for_print(chart, unproved) if for_print else chart).plotly()
