"""Methods, and the paper's claims, over many seeds."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import streamlit as st

from mifb_core.checks import Monitor
from mifb_core.exports.latex import to_latex
from mifb_core.exports.paper_table import latex_table
from mifb_core.exports.tables import comparison_columns, to_csv
from mifb_core.figures.comparison_plots import comparison_figure
from mifb_core.figures.rates import agreement
from mifb_core.solver.method import Method
from mifb_core.studies.claims import claims_table, judge_seed
from mifb_core.studies.comparison_result import Comparison
from mifb_core.studies.one_seed import SEED, has_seeded_data, trials, tuned_on_other_seeds
from mifb_core.studies.outcome import common_tolerance, method_name
from mifb_core.studies.usual_methods import AUTOMATIC, HELD_OUT, Methods, usual_methods
from mifb_core.theory.guarantees.classes import class_of
from pages.ui.panels.share import Exports
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import session
from pages.ui.runtime.text import markdown_text, table
from pages.ui.runtime.widgets import button, setting
from pages.ui.runtime.work import cached, monitor

Result = TypeVar("Result")


def _each_seed(runs: Runs, study: Hashable, count: int, compute: Callable[[int, Monitor], Result]) -> list[Result]:
    def one(seed: int) -> Result:
        progress = monitor(f"Seed {seed + 1} of {count}", count)
        return cached((study, seed), lambda: compute(seed, lambda _: progress(seed)), runs.heavy)

    with (stop := st.empty()):
        button("Stop", "stop_seeds", lambda: session().ask_for(None), "Finished seeds are kept.", undoable=False)
    results = list(map(one, range(count)))
    stop.empty()
    return results


def _pinned_methods(runs: Runs) -> dict[str, Method]:
    """Those that were pinned on this problem, at any of its seeds, and no inertia at the first one's step."""

    def but_for_seed(each: Runs) -> Hashable:
        more = tuple(pair for pair in each.problem.more if pair[0] != SEED)
        return replace(each, problem=replace(each.problem, seed=0, more=more)).key

    experiment, plain, found = state.current(), runs.instance.problem.words.plain, dict[str, Method]()
    for number, pin in enumerate(experiment.pins, 1):
        if but_for_seed(Runs.of(experiment, pin)) == but_for_seed(runs):
            found[f"{pin.name} (pin {number})" if pin.name in (plain, *found) else pin.name] = pin.method.build()
    if not found or any(method.constant and method_name(method) == "FB" for method in found.values()):
        return found
    return {plain: Method(next(iter(found.values())).step)} | found


def _usual(runs: Runs) -> Methods:
    return usual_methods(runs.method.step, runs.instance.problem.words)


def _methods(exports: Exports, runs: Runs, study: Hashable, count: int, pinned: Methods) -> None:
    base, methods = state.current(), dict(pinned or _usual(runs))
    if not pinned and AUTOMATIC in methods:
        progress = monitor("Tuning on other seeds", 3000)
        methods[HELD_OUT] = cached((study, HELD_OUT), lambda: tuned_on_other_seeds(base, range(count), progress), True)
    tolerance = common_tolerance(runs.baseline)
    found = _each_seed(runs, study, count, lambda seed, progress: trials(base, methods, seed, tolerance, progress))
    compared = Comparison.of(
        [row for rows in found for row in rows], base, methods, tolerance, runs.instance.problem.words
    )
    exports.chart("methods_over_seeds", comparison_figure(compared, exports.narrow, 380))
    table({name: list(values) for name, values in comparison_columns(compared).items()})
    st.caption(markdown_text(" ".join((compared.lead, *compared.notes))))
    runs_table = {key: [row.get(key) for row in compared.rows] for key in compared.rows[0]}
    exports.offer("Table (CSV)", "methods.csv", lambda: to_csv(compared.columns()))
    exports.offer("Table (LaTeX)", "methods.tex", lambda: latex_table(compared))
    exports.offer("Every run (CSV)", "runs.csv", partial(to_csv, runs_table))


def _claims(exports: Exports, runs: Runs, study: Hashable, count: int) -> None:
    results = _each_seed(
        runs, study, count, lambda seed, progress: judge_seed(replace(runs.problem, seed=seed), progress)
    )
    columns = dict(zip(("Claim, by section", "Held / decided"), zip(*claims_table(results), strict=True), strict=True))
    left, right = st.columns(2)
    with left:
        exports.chart("agreement", agreement(results))
        st.caption("A seed is left out of a claim if a run that the claim needs has no limit or no rate.")
    with right:
        table(columns)
    exports.offer("Claims (CSV)", "claims.csv", lambda: to_csv(columns))
    exports.offer("Claims (LaTeX)", "claims.tex", lambda: to_latex(columns))


def many_seeds(exports: Exports, runs: Runs) -> None:
    pinned, step = _pinned_methods(runs), runs.method.step
    of_methods, of_claims = (
        ("methods", runs.key, tuple(pinned.items()), step, runs.method.max_iter),
        ("claims", runs.key),
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = setting("view", "seeds", "slider", width=240)
        ask = partial(session().ask_for, (of_methods, count))
        button("Compare the methods", "run_methods", ask, "One run for each seed.", primary=True, undoable=False)
        if runs.problem.about.generator and "certified" in class_of(runs.instance.problem).regions:
            about = "Runs both figures on new data for each seed, and counts how often each claim holds."
            button(
                "Test the paper's claims",
                "run_claims",
                partial(session().ask_for, (of_claims, count)),
                about,
                undoable=False,
            )
    if session().study == (of_methods, count):
        _methods(exports, runs, of_methods, count, pinned)
    elif session().study == (of_claims, count):
        _claims(exports, runs, of_claims, count)
    else:
        words = runs.instance.problem.words
        usual = f"{'; '.join(_usual(runs))}, at {words.step} = {step:g}"
        varied = "new data" if has_seeded_data(state.current()) else "another start"
        methods = f"your pinned runs on this problem, and {words.plain}: {', '.join(pinned)}" if pinned else usual
        hint = "" if pinned else " Pin runs to compare your own."
        st.caption(markdown_text(f"Compares {methods}. Each seed has {varied}.{hint}"))
