"""One run: is it guaranteed, how does it converge, and why."""

import streamlit as st

from mifb_core.checks import Array
from mifb_core.figures import run_details
from mifb_core.figures.convergence import convergence
from mifb_core.figures.eigenvalues import spectrum_figure
from mifb_core.figures.found import solution
from mifb_core.figures.known import known_figure, known_window, telling_plane
from mifb_core.figures.theme import Chart
from mifb_core.figures.views import run_spectrum
from mifb_core.solver.method import Method
from mifb_core.theory.descent import subgradient_norms
from mifb_core.theory.spectrum import Spectrum
from pages.ui import known, state
from pages.ui.controls import sidebar
from pages.ui.following import LAST_LIMIT, Charts, show_run, shown_class
from pages.ui.layout import page
from pages.ui.runs import Runs
from pages.ui.widgets import setting
from pages.ui.work import cached

HEIGHT = 285


def eigenvalues(runs: Runs) -> Chart:
    report = runs.current.report
    if not (report.spectrum or report.forecast) and (found := runs.spectrum_at(runs.baseline)):
        return spectrum_figure(found, height=HEIGHT, where="at FB's limit")
    return run_spectrum(runs.current, HEIGHT)


def subgradient(runs: Runs) -> Array:
    with st.spinner("Computing the subgradients"):
        return cached(("lemma", runs.key, runs.method), lambda: subgradient_norms(runs.current.run)[0], runs.heavy)


known.open_counterexample()
with page("Multi-step inertial forward–backward", presentable=True) as exports:
    runs = sidebar(exports)
    problem, plane = runs.instance.problem, telling_plane(runs.method.build())
    within = shown_class(problem)
    window = known_window(plane, within)

    def region(method: Method) -> Chart:
        return known_figure(telling_plane(method), within, window, height=HEIGHT)

    def charts(moved: Runs) -> Charts:
        outcomes = [moved.current] if moved.current.name == "FB" else [moved.baseline, moved.current]
        return {
            "convergence": convergence(outcomes, height=HEIGHT, in_place=True),
            "guarantee": region(moved.current.run.method),
            "eigenvalues": eigenvalues(moved),
            "manifold": run_details.manifold(outcomes, HEIGHT),
        }

    def predicted(method: Method, found: Spectrum | None) -> Charts:
        return {"guarantee": region(method)} | (
            {"eigenvalues": spectrum_figure(found, where=LAST_LIMIT)} if found else {}
        )

    show_run(exports, runs, charts, predicted)
    drawn = charts(runs)
    if exports.large:
        with st.sidebar:
            beside = setting("view", "beside")
        drawn = {name: chart for name, chart in drawn.items() if name in ("convergence", beside)}
    else:
        outcome, lemma = runs.current, state.current().view.lemma
        drawn["energies"] = run_details.energies(outcome, subgradient(runs) if lemma else None, replay=lemma)
        drawn["solution"] = solution(runs.instance, outcome)
    slots = [column for _ in range(0, len(drawn), 2) for column in st.columns([1.1, 1][: len(drawn)])]
    for slot, (name, chart) in zip(slots, drawn.items(), strict=True):
        with slot:
            exports.chart(name, chart, known.on_click(plane, problem) if name == "guarantee" else None)
            if name == "energies":
                setting("view", "lemma")
    if not exports.large:
        setting("view", "problem_class", "buttons")
        st.caption(f"**The map of what is known.** {known.HOW_TO}")
